"""Small dense algebra and elementary functions on float64 rows padded to whole vectors."""

import math

import numpy as np

from dsrbench.solvers import vectors
from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.vectors import Array, Vector, floor, full, load, load_one, maximum, minimum, store, total

WIDTH = 8
LANE_NUMBERS = np.arange(float(WIDTH))
EPSILON = 2.0**-52
INVERSE_FACTORIALS = tuple(1 / math.factorial(k) for k in range(22))
# Split so that the products with a whole number of up to 2**27 are exact.
LN2_PARTS = (0.6931471803691238, 1.9082149292705877e-10)
PI_PARTS = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)


def padded(size: int) -> int:
    return max(1, -(-size // WIDTH)) * WIDTH


@inlined
def before(end: int, column: int) -> vectors.Mask:
    """Which lanes of the vector from `column` on have an index below `end`."""
    return load(LANE_NUMBERS, 0) < end - column


@inlined
def weighted_rows(matrix: Array, weights: Array, n_rows: int, column: int) -> Vector:
    """One vector of `weights[:n_rows] @ matrix`, from `column` on."""
    even, odd = full(matrix, 0.0), full(matrix, 0.0)  # two sums hide the latency of each
    for j in range(0, n_rows - 1, 2):
        even += load_one(weights, j) * load(matrix, j, column)
        odd += load_one(weights, j + 1) * load(matrix, j + 1, column)
    if n_rows % 2:
        even += load_one(weights, n_rows - 1) * load(matrix, n_rows - 1, column)
    return even + odd


@kernel
def combine(weights: Array, matrix: Array, out: Array) -> None:
    """`out = weights @ matrix`, for a `matrix` (M, padded)."""
    for column in range(0, matrix.shape[1], WIDTH):
        store(weighted_rows(matrix, weights, matrix.shape[0], column), out, column)


@kernel
def multiply(left: Array, right: Array, out: Array) -> None:
    """`out = left' @ right`, for a `left` (n, padded) and the first n rows and columns of the others."""
    size = len(left)
    for column in range(0, size, WIDTH):
        for i in range(0, size, 4):
            # The last block repeats rows rather than run past the end.
            j, k, m = min(i + 1, size - 1), min(i + 2, size - 1), min(i + 3, size - 1)
            a = b = c = d = full(out, 0.0)
            for inner in range(size):
                row = load(right, inner, column)
                a += load_one(left, inner, i) * row
                b += load_one(left, inner, j) * row
                c += load_one(left, inner, k) * row
                d += load_one(left, inner, m) * row
            store(a, out, i, column)
            store(b, out, j, column)
            store(c, out, k, column)
            store(d, out, m, column)


@kernel
def transpose(matrix: Array, out: Array) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[0]):
            out[j, i] = matrix[i, j]


@inlined
def add_scaled(factor: float, row: Array, out: Array) -> None:
    for column in range(0, len(row), WIDTH):
        store(load(out, column) + factor * load(row, column), out, column)


@inlined
def dot(left: Array, right: Array) -> float:
    products = full(left, 0.0)
    for column in range(0, len(left), WIDTH):
        products += load(left, column) * load(right, column)
    return total(products)


@inlined
def largest(row: Array) -> float:
    """The maximum norm; infinite if a value is NaN."""
    norm, checksum = 0.0, 0.0
    for value in row:
        norm = max(norm, abs(value))
        checksum += value
    return norm if math.isfinite(checksum) else math.inf


@inlined
def exceeds(row: Array, bound: float) -> bool:
    """`largest(row) > bound`, a vector at a time."""
    beyond = before(0, 0)
    for column in range(0, len(row), WIDTH):
        beyond = beyond | ~(abs(load(row, column)) <= bound)
    return vectors.any_lane(beyond)


@inlined
def copy(row: Array, out: Array) -> None:
    for column in range(0, len(out), WIDTH):
        store(load(row, column), out, column)


@inlined
def clear(row: Array) -> None:
    for column in range(0, len(row), WIDTH):
        store(full(row, 0.0), row, column)


@inlined
def exp_bound(x: Vector) -> Vector:
    """At most 6.2% above `exp(x)`: the chord between two powers of two."""
    x = minimum(1023.0, maximum(-1023.0, x * (1 / math.log(2))))
    return vectors.power_of_two(floor(x)) * (1.0 + (x - floor(x)))


@inlined
def exp(x: Vector) -> Vector:
    """To about one unit in the last place; 0 below -709, and capped above 709."""
    x = minimum(709.0, maximum(-709.0, x))
    n = floor(x * (1 / math.log(2)) + 0.5)
    r = x - n * LN2_PARTS[0] - n * LN2_PARTS[1]
    square = r * r
    even, odd = full(x, INVERSE_FACTORIALS[12]), full(x, INVERSE_FACTORIALS[13])
    for k in range(10, -1, -2):
        even = even * square + INVERSE_FACTORIALS[k]
        odd = odd * square + INVERSE_FACTORIALS[k + 1]
    return (even + r * odd) * vectors.power_of_two(n)


@inlined
def half_turns(n: Vector) -> Vector:
    """`(-1) ** n` for whole numbers."""
    return 1.0 - 2.0 * (n - 2.0 * floor(0.5 * n))


@inlined
def complex_exp(real: Vector, angle: Vector) -> tuple[Vector, Vector]:
    """The real and imaginary part of `exp(real + i angle)`."""
    size = exp(real)
    if not vectors.any_lane(abs(angle) > 0.0):  # as for the last modes, which are those of inactive units
        return size, angle
    n = floor(angle * (1 / math.pi) + 0.5)
    r = angle - n * PI_PARTS[0] - n * PI_PARTS[1] - n * PI_PARTS[2]
    square = -r * r
    cos, sin = full(r, INVERSE_FACTORIALS[20]), full(r, INVERSE_FACTORIALS[21])
    for k in range(18, -1, -2):
        cos = cos * square + INVERSE_FACTORIALS[k]
        sin = sin * square + INVERSE_FACTORIALS[k + 1]
    size *= half_turns(n)
    return size * cos, size * r * sin
