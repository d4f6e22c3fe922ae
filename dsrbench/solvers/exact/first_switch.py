"""The switching time of Eq. 8: interval Newton with depth-first branch and prune (the paper's Appendix C).

For each ReLU unit `g = side * z` is non-negative inside the region. A unit crosses when g falls below
a rounding-sized margin, so a touch is no crossing.
"""

import math
from typing import NamedTuple

from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.exact.algebra import EPSILON, WIDTH, exp_bound, weighted_rows
from dsrbench.solvers.exact.records import Function, Segment, modes_at
from dsrbench.solvers.vectors import Array, full, load, load_one, maximum, minimum, store, total, where

MARGIN = 16 * EPSILON
SHORT_STEP = (0.75 * MARGIN) ** (1 / 3)  # times |lambda|: a parabola then misses by an eighth of the margin at most
SLOW = 2.0  # modes with |lambda| * radius below this are enclosed by their Taylor polynomial

# Rows of `bounds`, per mode: the slow modes' Taylor terms about the midpoint, the value there,
# the remainders of value and slope, and the largest size on the interval. All are in units of the radius.
TERM_0, TERM_1, TERM_2, TERM_3, MODE_VALUE, VALUE_SPREAD, SLOPE_SPREAD, SIZE = range(8)
# Rows of `bounds`, per unit: g at the midpoint, the least g, the enclosure of g' * radius, the margin, and h~.
VALUE, LOWEST, SLOPE, CURVATURE, LEAST_SLOPE, GREATEST_SLOPE, TOLERANCE, OFFSET = range(8, 16)


class Unit(NamedTuple):
    basis: Array  # (padded,): its row of P
    side: float
    bounds: Array  # (16,): its column


@inlined
def _enclose_modes(f: Function, bounds: Array, middle: float, radius: float) -> None:
    for column in range(0, bounds.shape[1], WIDTH):
        real, imaginary = modes_at(f, column, middle)
        growth = load(f.region.growth, column)
        size = load(f.constants.size, column) * exp_bound(growth * middle + abs(growth) * radius)
        turn = load(f.region.speed, column) * radius
        slow = turn <= SLOW
        store(real, bounds, MODE_VALUE, column)
        store(size, bounds, SIZE, column)
        fourth = size * (turn * turn) * (turn * turn)
        store(where(slow, fourth * (1 / 24), size), bounds, VALUE_SPREAD, column)
        store(where(slow, fourth * (1 / 6), size * turn), bounds, SLOPE_SPREAD, column)
        real, imaginary = where(slow, real, 0.0), where(slow, imaginary, 0.0)
        a, b = growth * radius, load(f.region.frequency, column) * radius
        for k in range(4):
            store(real, bounds, TERM_0 + k, column)
            real, imaginary = (a * real - b * imaginary) * (1 / (k + 1)), (a * imaginary + b * real) * (1 / (k + 1))


@inlined
def _enclose_units(f: Function, bounds: Array, sides: Array, all_slow: bool) -> None:
    first_relu = len(f.region.basis) - len(sides)
    for column in range(0, len(sides), WIDTH):
        c0 = c1 = c2 = c3 = value_spread = size = full(bounds, 0.0)
        for j in range(len(f.region.basis)):
            basis = load(f.region.basis_t, j, first_relu + column)
            c0 += basis * load_one(bounds, TERM_0, j)
            c1 += basis * load_one(bounds, TERM_1, j)
            c2 += basis * load_one(bounds, TERM_2, j)
            c3 += basis * load_one(bounds, TERM_3, j)
            reach = load(f.region.relu_reach, j, column)
            value_spread += reach * load_one(bounds, VALUE_SPREAD, j)
            size += reach * load_one(bounds, SIZE, j)
        value, slope_spread = c0, 4.0 * value_spread
        if not all_slow:
            value = weighted_rows(f.region.basis_t, bounds[MODE_VALUE], len(f.region.basis), first_relu + column)
            slope_spread = weighted_rows(f.region.relu_reach, bounds[SLOPE_SPREAD], len(f.region.basis), column)
        side, offset = load(sides, column), load(bounds, OFFSET, column)
        c0, c1, c2, c3 = side * (offset + c0), side * c1, side * c2, side * c3
        # The cubic on [-1, 1] lies above the least of its four Bernstein coefficients.
        outer, inner = c0 + c2 - abs(c1 + c3), c0 - c2 * (1 / 3) - abs(c1 * (1 / 3) - c3)
        store(minimum(outer, inner) - value_spread, bounds, LOWEST, column)
        store(side * (offset + value), bounds, VALUE, column)
        store(c1, bounds, SLOPE, column)
        store(c2, bounds, CURVATURE, column)
        swing = 2.0 * abs(c2) + slope_spread
        store(c1 + minimum(0.0, 3.0 * c3) - swing, bounds, LEAST_SLOPE, column)
        store(c1 + maximum(0.0, 3.0 * c3) + swing, bounds, GREATEST_SLOPE, column)
        store(MARGIN * (abs(offset) + size) + 1e-290, bounds, TOLERANCE, column)


@inlined
def _unit_at(f: Function, unit: Unit, time: float) -> tuple[float, float, float]:
    """The unit's value (Eq. 7), its slope (Eq. 12) and its curvature."""
    value = slope = curvature = full(unit.basis, 0.0)
    for column in range(0, len(unit.basis), WIDTH):
        real, imaginary = modes_at(f, column, time)
        a, b, basis = load(f.region.growth, column), load(f.region.frequency, column), load(unit.basis, column)
        value += basis * real
        slope += basis * (a * real - b * imaginary)
        curvature += basis * ((a * a - b * b) * real - 2.0 * a * b * imaginary)
    return unit.bounds[OFFSET] + total(value), total(slope), total(curvature)


@inlined
def _falling_root(f: Function, unit: Unit, low: float, high: float, time: float) -> float:
    """The root of a unit that falls throughout [low, high], by bracketed Halley steps from `time`."""
    for _ in range(200):
        value, slope, curvature = _unit_at(f, unit, time)
        low, high = (time, high) if unit.side * value > 0 else (low, time)
        step = value / (slope - 0.5 * value * curvature / slope)
        converged = abs(value) <= 0.25 * unit.bounds[TOLERANCE]
        if abs(step) * f.region.top_speed < SHORT_STEP:  # the parabola tells the next value, which saves computing it
            converged |= abs(value - step * (slope - 0.5 * step * curvature)) <= 0.125 * unit.bounds[TOLERANCE]
        if converged or high - low <= 2 * EPSILON * high:
            return min(max(time - step, low), high) if converged and math.isfinite(step) else time
        time = time - step if low < time - step < high else 0.5 * (low + high)
    return time


@inlined
def _newton(f: Function, unit: Unit, left: float, right: float, end: float) -> float:
    """The root before `end` of a unit that falls on [left, right]; infinity if it has none."""
    radius, bounds = 0.5 * (right - left), unit.bounds
    middle, value, slope, tolerance = left + radius, bounds[VALUE], bounds[SLOPE], bounds[TOLERANCE]
    if not bounds[GREATEST_SLOPE] < 0.0:  # an interval too short to halve
        return left if value < -tolerance else math.inf
    # The Newton image N(X) = m - g(m) / g'(X) holds the root; the margin covers the rounding of g(m).
    steep, gentle = -radius / bounds[LEAST_SLOPE], -radius / bounds[GREATEST_SLOPE]
    low = middle + min((value - tolerance) * steep, (value - tolerance) * gentle)
    high = middle + max((value + tolerance) * steep, (value + tolerance) * gentle)
    if low >= end or (high > end and unit.side * _unit_at(f, unit, end)[0] >= -tolerance):
        return math.inf
    low, high = max(low, left), max(end if high > end else high, left)
    guess = middle - radius * value / (slope - value * bounds[CURVATURE] / slope)
    return _falling_root(f, unit, low, high, guess if low < guess < high else 0.5 * (low + high))


@inlined
def _may_cross(bounds: Array, k: int) -> bool:
    """False where unit k stays inside or only rises: then it is pruned."""
    return not ((bounds[LOWEST, k] >= -bounds[TOLERANCE, k]) | (bounds[LEAST_SLOPE, k] >= 0.0))


@kernel
def first_switch(f: Function, sides: Array, bounds: Array, horizon: float) -> Segment:
    """The segment up to the first crossing within `horizon`; its effort is the number of intervals examined.

    `sides` is (P,). A segment with no crossing may end before `horizon`.
    """
    first_relu = len(f.region.basis) - len(sides)
    for k in range(len(sides)):
        bounds[OFFSET, k] = f.constants.offset[first_relu + k]
    left, width = 0.0, 2.0 / f.region.top_speed
    for examined in range(1, 1000):  # then hand back, so that the caller can count the work
        right = horizon if left + 1.2 * width >= horizon else left + width
        radius = 0.5 * (right - left)
        _enclose_modes(f, bounds, left + radius, radius)
        _enclose_units(f, bounds, sides, f.region.top_speed * radius <= SLOW)
        undecided = False
        for k in range(len(sides)):
            undecided |= _may_cross(bounds, k) & (not bounds[GREATEST_SLOPE, k] < 0.0)
        if undecided and radius > 4 * EPSILON * right:  # branch, left half first
            width = radius
            continue
        crossing, end = -1, right
        for k in range(len(sides)):
            if _may_cross(bounds, k):
                root = _newton(f, Unit(f.region.basis[first_relu + k], sides[k], bounds[:, k]), left, right, end)
                if root < end:
                    crossing, end = first_relu + k, root
        if crossing >= 0 or right == horizon:
            return Segment(end, crossing, examined, step=0.0, order=0)
        left, width = right, 3.0 * radius
    return Segment(left, -1, examined, step=0.0, order=0)
