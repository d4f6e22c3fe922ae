"""The first switch of the closed form: interval Newton with depth-first branch and prune.

For each ReLU unit `g = SIDE * z` is non-negative inside the region. A unit crosses when g falls below
a rounding-sized margin, so a touch is no crossing. docs/solvers.md derives the enclosures.
"""

import math

from dsrbench.kernels.compiling import inlined, kernel
from dsrbench.kernels.exact import layout as at
from dsrbench.kernels.exact.algebra import WIDTH, exp
from dsrbench.kernels.exact.spectral import modes_at
from dsrbench.kernels.vectors import Array, full, load, load_one, maximum, minimum, store, total, where

EPSILON = 2.0**-52
MARGIN = 16 * EPSILON
SLOW = 2.0  # modes with |lambda| * radius below this are enclosed by their Taylor polynomial

# Rows of `bounds`, per mode: the slow modes' Taylor terms about the midpoint, the value there,
# the remainders of value and slope, and the largest size on the interval. All are in units of the radius.
TERM_0, TERM_1, TERM_2, TERM_3, MODE_VALUE, VALUE_SPREAD, SLOPE_SPREAD, SIZE = range(8)
# Rows of `bounds`, per unit: g at the midpoint, the least g, the enclosure of g' * radius, and the margin.
VALUE, LOWEST, SLOPE, CURVATURE, LEAST_SLOPE, GREATEST_SLOPE, TOLERANCE = range(8, 15)


@inlined
def _enclose_modes(vectors: Array, rows: Array, bounds: Array, middle: float, radius: float) -> None:
    for column in range(0, rows.shape[1], WIDTH):
        real, imaginary = modes_at(vectors, rows, column, middle)
        growth = load(vectors, at.GROWTH, column)
        size = load(rows, at.AMPLITUDE, column) * exp(growth * middle + abs(growth) * radius)
        turn = load(vectors, at.SPEED, column) * radius
        slow = turn <= SLOW
        store(real, bounds, MODE_VALUE, column)
        store(size, bounds, SIZE, column)
        fourth = size * (turn * turn) * (turn * turn)
        store(where(slow, fourth * (1 / 24), size), bounds, VALUE_SPREAD, column)
        store(where(slow, fourth * (1 / 6), size * turn), bounds, SLOPE_SPREAD, column)
        real, imaginary = where(slow, real, 0.0), where(slow, imaginary, 0.0)
        a, b = growth * radius, load(vectors, at.FREQUENCY, column) * radius
        for k in range(4):
            store(real, bounds, TERM_0 + k, column)
            real, imaginary = (
                (a * real - b * imaginary) * (1 / (k + 1)),
                (a * imaginary + b * real) * (1 / (k + 1)),
            )


@inlined
def _enclose_units(matrices: Array, rows: Array, bounds: Array, offsets: Array, n_relu: int) -> None:
    for column in range(0, n_relu, WIDTH):
        c0 = c1 = c2 = c3 = value = value_spread = slope_spread = size = full(rows, 0.0)
        for j in range(matrices.shape[1]):
            basis, reach = load(matrices, at.RELU_BASIS, j, column), load(matrices, at.RELU_REACH, j, column)
            c0 += basis * load_one(bounds, TERM_0, j)
            c1 += basis * load_one(bounds, TERM_1, j)
            c2 += basis * load_one(bounds, TERM_2, j)
            c3 += basis * load_one(bounds, TERM_3, j)
            value += basis * load_one(bounds, MODE_VALUE, j)
            value_spread += reach * load_one(bounds, VALUE_SPREAD, j)
            slope_spread += reach * load_one(bounds, SLOPE_SPREAD, j)
            size += reach * load_one(bounds, SIZE, j)
        side, offset = load(rows, at.SIDE, column), load(offsets, column)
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


@kernel
def _unit_at(basis_row: Array, vectors: Array, rows: Array, time: float) -> tuple[float, float, float]:
    """One unit's distance from its OFFSET, with the first two derivatives."""
    value = slope = curvature = full(rows, 0.0)
    for column in range(0, len(basis_row), WIDTH):
        real, imaginary = modes_at(vectors, rows, column, time)
        a, b, basis = (
            load(vectors, at.GROWTH, column),
            load(vectors, at.FREQUENCY, column),
            load(basis_row, column),
        )
        value += basis * real
        slope += basis * (a * real - b * imaginary)
        curvature += basis * ((a * a - b * b) * real - 2.0 * a * b * imaginary)
    return total(value), total(slope), total(curvature)


@kernel
def _falling_root(
    basis_row: Array, vectors: Array, rows: Array, side: float, offset: float,
    low: float, high: float, time: float, tolerance: float,
) -> float:  # fmt: skip
    """The root of a unit that falls throughout [low, high], by bracketed Halley steps from `time`."""
    for _ in range(200):
        moving, slope, curvature = _unit_at(basis_row, vectors, rows, time)
        value = offset + moving
        if side * value > 0:
            low = time
        else:
            high = time
        step = value / (slope - 0.5 * value * curvature / slope)
        converged = abs(value) <= 0.25 * tolerance
        if converged or high - low <= 2 * EPSILON * high:
            return min(max(time - step, low), high) if converged and math.isfinite(step) else time
        time = time - step if low < time - step < high else 0.5 * (low + high)
    return time


@kernel
def first_switch(
    matrices: Array, vectors: Array, rows: Array, bounds: Array, n_relu: int, horizon: float, width: float
) -> tuple[float, int, int]:
    """The first crossing within `horizon`: its time, its unit and the number of intervals examined.

    The unit is -1 if there is none up to the returned time. `width` is the first interval's.
    """
    first_relu = matrices.shape[1] - n_relu
    offsets = bounds[TOLERANCE + 1]
    for unit in range(n_relu):
        offsets[unit] = rows[at.OFFSET, first_relu + unit]
    left = 0.0
    for examined in range(1, 1000):  # then hand back, so that the caller can count the work
        right = horizon if left + 1.2 * width >= horizon else left + width
        radius = 0.5 * (right - left)
        middle = left + radius
        _enclose_modes(vectors, rows, bounds, middle, radius)
        _enclose_units(matrices, rows, bounds, offsets, n_relu)
        undecided = False
        for unit in range(n_relu):
            undecided |= _may_cross(bounds, unit) & (not bounds[GREATEST_SLOPE, unit] < 0.0)
        if undecided and radius > 4 * EPSILON * right:  # branch, left half first
            width = radius
            continue
        crossing, end = -1, right
        for unit in range(n_relu):
            if _may_cross(bounds, unit):
                root = _newton(matrices[at.BASIS, first_relu + unit], vectors, rows, bounds, unit, left, right, end)
                if root < end:
                    crossing, end = first_relu + unit, root
        if crossing >= 0 or right == horizon:
            return end, crossing, examined
        left, width = right, 3.0 * radius
    return left, -1, examined


@inlined
def _may_cross(bounds: Array, unit: int) -> bool:
    """False where the unit stays inside or only rises: then it is pruned."""
    return not ((bounds[LOWEST, unit] >= -bounds[TOLERANCE, unit]) | (bounds[LEAST_SLOPE, unit] >= 0.0))


@inlined
def _newton(
    basis_row: Array,
    vectors: Array,
    rows: Array,
    bounds: Array,
    unit: int,
    left: float,
    right: float,
    end: float,
) -> float:
    """The root before `end` of a unit that falls on [left, right]; infinity if it has none."""
    radius = 0.5 * (right - left)
    middle, value, tolerance = left + radius, bounds[VALUE, unit], bounds[TOLERANCE, unit]
    side, offset = rows[at.SIDE, unit], bounds[TOLERANCE + 1, unit]
    if not bounds[GREATEST_SLOPE, unit] < 0.0:  # an interval too short to halve
        return left if value < -tolerance else math.inf
    # The Newton image N(X) = m - g(m) / g'(X) holds the root; the margin covers the rounding of g(m).
    steep, gentle = -radius / bounds[LEAST_SLOPE, unit], -radius / bounds[GREATEST_SLOPE, unit]
    low = middle + min((value - tolerance) * steep, (value - tolerance) * gentle)
    high = middle + max((value + tolerance) * steep, (value + tolerance) * gentle)
    if low >= end:
        return math.inf
    if high > end:
        if side * (offset + _unit_at(basis_row, vectors, rows, end)[0]) >= -tolerance:
            return math.inf
        high = end
    low, high = max(low, left), max(high, left)
    slope = bounds[SLOPE, unit]
    guess = middle - radius * value / (slope - value * bounds[CURVATURE, unit] / slope)
    guess = guess if low < guess < high else 0.5 * (low + high)
    return _falling_root(basis_row, vectors, rows, side, offset, low, high, guess, tolerance)
