"""The first root of one polynomial per lane, isolated with a proof.

A `polynomial` is (degree + 1, lanes), in rising powers, and is positive at 0.
"""

from dsrbench.kernels.compiling import inlined
from dsrbench.kernels.vectors import Array, Mask, Vector, any_lane, full, load, maximum, store, where

MOST_HALVINGS = 60


@inlined
def evaluate(polynomial: Array, degree: int, x: Vector) -> Vector:
    value = load(polynomial, degree)
    for k in range(degree - 1, -1, -1):
        value = value * x + load(polynomial, k)
    return value


@inlined
def add_margin(polynomial: Array, degree: int, relative: float) -> Vector:
    """Lift the polynomial by a rounding-sized margin, which is returned.

    A touch then is no crossing, and a unit that has just crossed starts safely inside its new region.
    """
    size = abs(load(polynomial, 0))
    for k in range(1, degree + 1):
        size += abs(load(polynomial, k))
    margin = size * relative
    store(maximum(0.0, load(polynomial, 0)) + margin, polynomial, 0)
    return margin


@inlined
def _sign_changes(polynomial: Array, degree: int, reach: Vector, bernstein: Array) -> tuple[Mask, Mask]:
    """Whether the Bernstein coefficients on [0, reach] change sign at least once, and more than once."""
    power, binomial = full(reach, 1.0), 1.0
    for k in range(degree + 1):
        store(load(polynomial, k) * power * (1.0 / binomial), bernstein, k)
        power *= reach
        binomial = binomial * (degree - k) / (k + 1)
    once = several = reach < 0.0
    for level in range(degree):
        upper = load(bernstein, degree)
        for k in range(degree, level, -1):
            lower = load(bernstein, k - 1)
            store(upper + lower, bernstein, k)
            upper = lower
        negative = load(bernstein, level + 1) < 0.0
        several = several | (once & ~negative)
        once = once | negative
    return once, several


@inlined
def isolate(polynomial: Array, degree: int, reach: Vector, scratch: Array) -> Vector:
    """Shorten `reach` until [0, reach] holds at most one root, by Descartes' rule for Bernstein coefficients."""
    fall = full(reach, 0.0)
    for k in range(degree, 0, -1):
        fall = (fall + maximum(0.0, -load(polynomial, k))) * reach
    if not any_lane(fall > load(polynomial, 0)):
        return reach
    for _ in range(MOST_HALVINGS):
        _once, several = _sign_changes(polynomial, degree, reach, scratch)
        if not any_lane(several):
            break
        reach = where(several, 0.5 * reach, reach)
    return reach


@inlined
def only_root(polynomial: Array, degree: int, high: Vector, margin: Vector, wanted: Mask) -> Vector:
    """The one root in [0, high], to within half the margin, in the `wanted` lanes: bracketed Newton."""
    low = full(high, 0.0)
    start = load(polynomial, 0)
    x = high * start / (start - evaluate(polynomial, degree, high))
    for _ in range(MOST_HALVINGS):
        value, slope = load(polynomial, degree), full(high, 0.0)
        for k in range(degree - 1, -1, -1):
            slope = slope * x + value
            value = value * x + load(polynomial, k)
        wanted = wanted & (abs(value) > 0.5 * margin)
        if not any_lane(wanted):
            break
        low, high = where(value > 0.0, x, low), where(value > 0.0, high, x)
        newton = x - value / slope
        x = where(wanted, where((newton > low) & (newton < high), newton, 0.5 * (low + high)), x)
    return x
