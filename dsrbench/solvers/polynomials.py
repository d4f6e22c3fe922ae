"""The first root of one polynomial per lane, isolated with a proof.

A `polynomial` is (degree + 1, lanes), in rising powers, and is positive at 0.
"""

import math

import numpy as np

from dsrbench.solvers.compiling import inlined
from dsrbench.solvers.vectors import Array, Mask, Vector, any_lane, full, load, load_one, maximum, minimum, store, where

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


def bernstein_matrix(degree: int, size: int) -> Array:
    """Takes coefficients to the Bernstein basis on [0, 1]. It is padded to (size + 3, size) with its last row."""
    rows = [min(j, degree) for j in range(size + 3)]
    return np.array([[math.comb(j, k) / math.comb(degree, min(k, degree)) for k in range(size)] for j in rows])


@inlined
def _changes_sign_twice(polynomial: Array, degree: int, reach: Vector, to_bernstein: Array, scaled: Array) -> Mask:
    power = full(reach, 1.0)
    for k in range(degree + 1):
        store(load(polynomial, k) * power, scaled, k)
        power *= reach
    once = twice = reach < 0.0
    for j in range(1, degree + 1, 4):  # four coefficients at a time
        a = b = c = d = load(scaled, 0)
        for k in range(1, min(j + 4, degree + 1)):
            term = load(scaled, k)
            a, b = a + term * load_one(to_bernstein, j, k), b + term * load_one(to_bernstein, j + 1, k)
            c, d = c + term * load_one(to_bernstein, j + 2, k), d + term * load_one(to_bernstein, j + 3, k)
        for negative in (a < 0.0, b < 0.0, c < 0.0, d < 0.0):
            twice, once = twice | (once & ~negative), once | negative
    return twice


@inlined
def isolate(polynomial: Array, degree: int, reach: Vector, to_bernstein: Array, scratch: Array) -> Vector:
    """Shorten `reach` until [0, reach] holds at most one root, by Descartes' rule for Bernstein coefficients."""
    partial_sum = least = load(polynomial, 0)
    rebound = full(reach, -1.0)
    for k in range(1, degree + 1):
        partial_sum += load(polynomial, k)
        least, rebound = minimum(least, partial_sum), maximum(rebound, minimum(-least, partial_sum))
    if not any_lane(rebound > 0.0):  # Laguerre's cheaper rule: no more roots in (0, 1) than these sums change sign
        return reach
    for _ in range(MOST_HALVINGS):
        ambiguous = _changes_sign_twice(polynomial, degree, reach, to_bernstein, scratch)
        if not any_lane(ambiguous):
            break
        reach = where(ambiguous, 0.5 * reach, reach)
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
