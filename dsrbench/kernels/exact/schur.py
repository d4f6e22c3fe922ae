"""The real Schur form of a small matrix: Householder reduction, then Francis's double-shift QR steps.

After Golub and Van Loan, Matrix Computations, chapter 7. At this size LAPACK's `dgeev` spends most of its time
on calls; docs/performance.md has the measurement. `matrix` is (n, padded), and each transformation of its rows is
applied to the rows of `frame` (n, padded) too.
"""

import math

import numpy as np

from dsrbench.kernels.compiling import inlined, kernel
from dsrbench.kernels.exact.algebra import WIDTH, add_scaled, clear, dot, weighted_rows
from dsrbench.kernels.vectors import Array, load, load_one, store

EPSILON = 2.0**-52
MOST_SWEEPS = 60  # for one eigenvalue


@inlined
def _reflect_rows(rows: Array, normal: Array, first: int, factor: float) -> None:
    for column in range(0, rows.shape[1], WIDTH):
        change = factor * weighted_rows(rows[first:], normal[first:], len(rows) - first, column)
        for i in range(first, len(rows)):
            store(load(rows, i, column) - load_one(normal, i) * change, rows, i, column)


@kernel
def to_hessenberg(matrix: Array, frame: Array, normal: Array) -> None:
    size = len(matrix)
    for k in range(size - 2):
        clear(normal)
        tail = 0.0
        for i in range(k + 2, size):
            normal[i] = matrix[i, k]
            tail += normal[i] ** 2
        if tail > 1e-290:
            length = math.copysign(math.sqrt(tail + matrix[k + 1, k] ** 2), matrix[k + 1, k])
            normal[k + 1] = matrix[k + 1, k] + length
            factor = 1.0 / (length * normal[k + 1])
            _reflect_rows(matrix, normal, k + 1, factor)
            _reflect_rows(frame, normal, k + 1, factor)
            for i in range(size):
                add_scaled(-factor * dot(matrix[i], normal), normal, matrix[i])
        for i in range(k + 2, size):
            matrix[i, k] = 0.0


@inlined
def _reflect(matrix: Array, frame: Array, k: int, three: bool, x: float, y: float, z: float, last: int) -> float:
    """Apply the reflection of rows and columns k, k + 1 and perhaps k + 2 that takes (x, y, z) to the first axis.

    Rows beyond `last` are zero in those columns. Returns the length that it gives.
    """
    length = math.copysign(math.sqrt(x * x + y * y + z * z), x)
    if length == 0.0:
        return 0.0
    factor, y, z = (x + length) / length, y / (x + length), z / (x + length)
    # With two rows z is 0, and the second stands in for the third. Unsigned indices need no check for wrapping.
    a, b, c = np.uint64(k), np.uint64(k + 1), np.uint64(k + 1 + three)
    for j in range(a, np.uint64(len(matrix))):
        p, q, r = matrix[a, j], matrix[b, j], matrix[c, j]
        change = factor * (p + y * q + z * r)
        matrix[a, j], matrix[c, j], matrix[b, j] = p - change, r - z * change, q - y * change
    for i in range(np.uint64(last + 1)):
        p, q, r = matrix[i, a], matrix[i, b], matrix[i, c]
        change = factor * (p + y * q + z * r)
        matrix[i, a], matrix[i, c], matrix[i, b] = p - change, r - z * change, q - y * change
    for column in range(0, frame.shape[1], WIDTH):
        u, v, w = load(frame, a, column), load(frame, b, column), load(frame, c, column)
        changes = factor * (u + y * v + z * w)
        store(u - changes, frame, a, column)
        store(w - z * changes, frame, c, column)
        store(v - y * changes, frame, b, column)
    return -length


@kernel
def _sweep(matrix: Array, frame: Array, low: int, high: int, exceptional: bool) -> None:
    """One implicit double-shift step on the rows `low` to `high`."""
    a, d = matrix[high - 1, high - 1], matrix[high, high]
    coupling = matrix[high - 1, high] * matrix[high, high - 1]
    if exceptional:  # breaks the symmetry on which the usual shifts can stall
        size = abs(matrix[high, high - 1]) + abs(matrix[high - 1, high - 2])
        a, d, coupling = d + 0.75 * size, d + 0.75 * size, -0.4375 * size * size
    corner, below = matrix[low, low], matrix[low + 1, low]
    x = (corner - a) * (corner - d) - coupling + matrix[low, low + 1] * below
    y, z = below * ((corner - a) + (matrix[low + 1, low + 1] - d)), below * matrix[low + 2, low + 1]
    for k in range(low, high):
        three = k + 2 <= high
        if k > low:  # chase the bulge
            x, y, z = matrix[k, k - 1], matrix[k + 1, k - 1], matrix[k + 1 + three, k - 1] * three
        length = _reflect(matrix, frame, k, three, x, y, z, min(k + 3, high))
        if k > low:
            matrix[k, k - 1], matrix[k + 1, k - 1], matrix[k + 1 + three, k - 1] = length, 0.0, 0.0


@kernel
def _split_if_real(matrix: Array, frame: Array, k: int) -> None:
    """Make the 2 x 2 block at k triangular, if its eigenvalues are real."""
    half = 0.5 * (matrix[k, k] - matrix[k + 1, k + 1])
    discriminant = half * half + matrix[k, k + 1] * matrix[k + 1, k]
    if discriminant >= 0.0:
        _reflect(
            matrix, frame, k, False, half + math.copysign(math.sqrt(discriminant), half), matrix[k + 1, k], 0.0, k + 1
        )
        matrix[k + 1, k] = 0.0


@kernel
def to_schur(matrix: Array, frame: Array) -> bool:
    """From Hessenberg form to a triangle with a 2 x 2 block per complex pair. False if it does not converge."""
    high, sweeps = len(matrix) - 1, 0
    while high > 0:
        low = high
        while low > 0:
            if abs(matrix[low, low - 1]) <= EPSILON * (abs(matrix[low - 1, low - 1]) + abs(matrix[low, low])) + 1e-140:
                matrix[low, low - 1] = 0.0
                break
            low -= 1
        if low >= high - 1:
            if low < high:
                _split_if_real(matrix, frame, low)
            high, sweeps = low - 1, 0
        elif sweeps == MOST_SWEEPS:
            return False
        else:
            sweeps += 1
            _sweep(matrix, frame, low, high, sweeps % 10 == 0)
    return True
