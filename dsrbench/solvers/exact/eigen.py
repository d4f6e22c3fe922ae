"""The real eigendecomposition of a region's matrix, after Golub and Van Loan, Matrix Computations, chapter 7.

Householder reduction and Francis's double-shift QR steps give the real Schur form of `matrix` (n, padded); each
transformation of its rows is applied to those of `frame` (n, padded) too. At this size LAPACK's `dgeev` spends most
of its time on calls; docs/performance.md has the measurement.
"""

import math

import numpy as np

from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.exact.algebra import EPSILON, WIDTH, add_scaled, clear, combine, copy, dot, weighted_rows
from dsrbench.solvers.exact.records import Model, Region, Scratch
from dsrbench.solvers.vectors import Array, load, load_one, store

MOST_SWEEPS = 60  # for one eigenvalue


@inlined
def _reflect_rows(rows: Array, normal: Array, first: int, factor: float) -> None:
    for column in range(0, rows.shape[1], WIDTH):
        change = factor * weighted_rows(rows[first:], normal[first:], len(rows) - first, column)
        for i in range(first, len(rows)):
            store(load(rows, i, column) - load_one(normal, i) * change, rows, i, column)


@kernel
def _to_hessenberg(matrix: Array, frame: Array, normal: Array) -> None:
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
def _reflect(matrix: Array, frame: Array, k: int, three: bool, vector: tuple, last: int) -> float:
    """Apply the reflection of rows and columns k, k + 1 and perhaps k + 2 that takes `vector` to the first axis.

    Rows beyond `last` are zero in those columns. Returns the length that it gives.
    """
    x, y, z = vector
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
        length = _reflect(matrix, frame, k, three, (x, y, z), min(k + 3, high))
        if k > low:
            matrix[k, k - 1], matrix[k + 1, k - 1], matrix[k + 1 + three, k - 1] = length, 0.0, 0.0


@kernel
def _split_if_real(matrix: Array, frame: Array, k: int) -> None:
    """Make the 2 x 2 block at k triangular, if its eigenvalues are real."""
    half = 0.5 * (matrix[k, k] - matrix[k + 1, k + 1])
    discriminant = half * half + matrix[k, k + 1] * matrix[k + 1, k]
    if discriminant >= 0.0:
        eigenvector = (half + math.copysign(math.sqrt(discriminant), half), matrix[k + 1, k], 0.0)
        _reflect(matrix, frame, k, False, eigenvector, k + 1)
        matrix[k + 1, k] = 0.0


@kernel
def _to_schur(matrix: Array, frame: Array) -> bool:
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


@inlined
def _divide(numerator: complex, denominator: complex) -> complex:
    """At a repeated eigenvalue: 0 if it is not defective, and otherwise so large that the condition check fails."""
    square = denominator.real**2 + denominator.imag**2
    return numerator * denominator.conjugate() * (1.0 / square) if square > 1e-280 else numerator * 1e140


@inlined
def _row_times(schur: Array, i: int, real: Array, imaginary: Array, first: int, end: int) -> complex:
    x = y = 0.0
    for j in range(first, end):
        x += schur[i, j] * real[j]
        y += schur[i, j] * imaginary[j]
    return complex(x, y)


@kernel
def _schur_eigenvector(schur: Array, k: int, is_pair: bool, real: Array, imaginary: Array) -> complex:
    """The eigenvalue of the block at k, with positive frequency, and its eigenvector by back substitution."""
    value, end = complex(schur[k, k]), k + 1 + is_pair
    real[k], imaginary[k] = 1.0, 0.0
    if is_pair:
        half = 0.5 * (schur[k, k] - schur[k + 1, k + 1])
        frequency = math.sqrt(-(half * half + schur[k, k + 1] * schur[k + 1, k]))
        value = complex(schur[k, k] - half, frequency)
        real[k + 1], imaginary[k + 1] = -half / schur[k, k + 1], frequency / schur[k, k + 1]
    i = k - 1
    while i >= 0:
        lower, gap = _row_times(schur, i, real, imaginary, i + 1, end), value - schur[i, i]
        if i > 0 and schur[i, i - 1] != 0.0:  # another pair's block, by Cramer's rule
            upper, upper_gap = _row_times(schur, i - 1, real, imaginary, i + 1, end), value - schur[i - 1, i - 1]
            determinant = upper_gap * gap - schur[i - 1, i] * schur[i, i - 1]
            entry = _divide(upper_gap * lower + schur[i, i - 1] * upper, determinant)
            real[i], imaginary[i] = entry.real, entry.imag
            lower, gap, i = gap * upper + schur[i - 1, i] * lower, determinant, i - 1
        entry = _divide(lower, gap)
        real[i], imaginary[i] = entry.real, entry.imag
        i -= 1
    return value


@inlined
def _complete(model: Model, inactive: Array, value: complex, real: Array, imaginary: Array, scratch: Scratch) -> None:
    """Add the inactive units, which the active ones drive, to an eigenvector; then scale it to length 1."""
    combine(real, model.weights_t, scratch.row)
    combine(imaginary, model.weights_t, scratch.other_row)
    for i in inactive:
        entry = _divide(complex(scratch.row[i], scratch.other_row[i]), value - model.diagonal[i])
        real[i], imaginary[i] = entry.real, entry.imag
    scale = 1.0 / math.sqrt(dot(real, real) + dot(imaginary, imaginary))
    for column in range(0, len(real), WIDTH):
        store(scale * load(real, column), real, column)
        store(scale * load(imaginary, column), imaginary, column)


@kernel
def eigenvectors(model: Model, region: Region, scratch: Scratch) -> bool:
    """Set the region's eigenvalues, and its unit eigenvectors as the rows of `basis_t`. False if that fails.

    The column of an inactive unit holds only its diagonal entry, which thus is an eigenvalue with a unit vector.
    Only the block of the active units needs iterating. Their modes come first.
    """
    growth, frequency, basis_t, units = region.growth, region.frequency, region.basis_t, scratch.units
    size, n_active, n_inactive = len(basis_t), 0, 0
    for i in range(size):
        clear(basis_t[i])
        if region.mask[i]:
            units[n_active], n_active = i, n_active + 1
        else:
            units[size - 1 - n_inactive], n_inactive = i, n_inactive + 1
    schur, frame = scratch.squares[0, :n_active], scratch.squares[1, :n_active]
    for a in range(n_active):
        clear(schur[a])
        clear(frame[a])
        for b in range(n_active):
            schur[a, b] = model.weights[units[a], units[b]]
        schur[a, a] += model.diagonal[units[a]]
        frame[a, units[a]] = 1.0
    _to_hessenberg(schur, frame, scratch.row)
    if not _to_schur(schur, frame):
        return False

    k = 0
    while k < n_active:
        is_pair = k + 1 < n_active and schur[k + 1, k] != 0.0
        value = _schur_eigenvector(schur, k, is_pair, scratch.row, scratch.other_row)
        real, imaginary = basis_t[k], basis_t[k + 1] if is_pair else scratch.squares[2, 0]
        combine(scratch.row, frame[: k + 1 + is_pair], real)
        combine(scratch.other_row, frame[: k + 1 + is_pair], imaginary)
        _complete(model, units[n_active:], value, real, imaginary, scratch)
        growth[k + is_pair], frequency[k + is_pair] = value.real, -value.imag
        growth[k], frequency[k] = value.real, value.imag
        k += 1 + is_pair
    for k in range(n_active, size):
        growth[k], frequency[k], basis_t[k, units[k]] = model.diagonal[units[k]], 0.0, 1.0
    return True


@kernel
def invert(matrix: Array, inverse: Array, scratch: Array) -> None:
    """Gauss-Jordan with row pivoting on (M, padded) arrays. A singular matrix gives values that are not finite."""
    size = len(matrix)
    for i in range(size):
        copy(matrix[i], scratch[i])
        clear(inverse[i])
        inverse[i, i] = 1.0
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(scratch[i, k]) > abs(scratch[pivot, k]):
                pivot = i
        scale = 1.0 / scratch[pivot, k]
        for half in (scratch, inverse):
            for column in range(0, half.shape[1], WIDTH):
                row = load(half, pivot, column)
                store(load(half, k, column), half, pivot, column)
                store(row * scale, half, k, column)
        for i in range(size):
            factor = -scratch[i, k]
            if i != k and factor != 0.0:  # the modes of inactive units are unit vectors
                add_scaled(factor, scratch[k], scratch[i])
                add_scaled(factor, inverse[k], inverse[i])
