"""The real eigendecomposition of a region's matrix, and the inverse of its eigenvectors.

The column of an inactive unit holds only its diagonal entry, which thus is an eigenvalue with a unit vector.
Only the block of the active units needs iterating. Their modes come first.
"""

import math

from dsrbench.kernels.compiling import inlined, kernel
from dsrbench.kernels.exact import layout as at
from dsrbench.kernels.exact.algebra import WIDTH, add_scaled, clear, combine, copy, dot
from dsrbench.kernels.exact.layout import Model, Work
from dsrbench.kernels.exact.schur import to_hessenberg, to_schur
from dsrbench.kernels.vectors import Array, load, store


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
def _complete(model: Model, inactive: Array, value: complex, real: Array, imaginary: Array, rows: Array) -> None:
    """Add the inactive units, which the active ones drive, to an eigenvector; then scale it to length 1."""
    combine(real, model.matrices[at.WEIGHTS_T], rows[at.SPARE])
    combine(imaginary, model.matrices[at.WEIGHTS_T], rows[at.SPARE_2])
    for i in inactive:
        entry = _divide(complex(rows[at.SPARE, i], rows[at.SPARE_2, i]), value - model.vectors[at.DIAGONAL, i])
        real[i], imaginary[i] = entry.real, entry.imag
    scale = 1.0 / math.sqrt(dot(real, real) + dot(imaginary, imaginary))
    for column in range(0, len(real), WIDTH):
        store(scale * load(real, column), real, column)
        store(scale * load(imaginary, column), imaginary, column)


@kernel
def eigenvectors(model: Model, work: Work, growth: Array, frequency: Array, basis_t: Array) -> bool:
    """The eigenvalues in the region of MASK, and its unit eigenvectors as rows of `basis_t`."""
    size, rows, units = len(basis_t), work.rows, work.units
    n_active, n_inactive = 0, 0
    for i in range(size):
        clear(basis_t[i])
        if rows[at.MASK, i]:
            units[n_active], n_active = i, n_active + 1
        else:
            units[size - 1 - n_inactive], n_inactive = i, n_inactive + 1
    schur, frame = work.squares[0, :n_active], work.squares[1, :n_active]
    for a in range(n_active):
        clear(schur[a])
        clear(frame[a])
        for b in range(n_active):
            schur[a, b] = model.matrices[at.WEIGHTS, units[a], units[b]]
        schur[a, a] += model.vectors[at.DIAGONAL, units[a]]
        frame[a, units[a]] = 1.0
    to_hessenberg(schur, frame, rows[at.SPARE])
    if not to_schur(schur, frame):
        return False

    k = 0
    while k < n_active:
        is_pair = k + 1 < n_active and schur[k + 1, k] != 0.0
        value = _schur_eigenvector(schur, k, is_pair, rows[at.SPARE], rows[at.SPARE_2])
        real, imaginary = basis_t[k], basis_t[k + 1] if is_pair else work.squares[2, 0]
        combine(rows[at.SPARE], frame[: k + 1 + is_pair], real)
        combine(rows[at.SPARE_2], frame[: k + 1 + is_pair], imaginary)
        _complete(model, units[n_active:], value, real, imaginary, rows)
        growth[k + is_pair], frequency[k + is_pair] = value.real, -value.imag
        growth[k], frequency[k] = value.real, value.imag
        k += 1 + is_pair
    for k in range(n_active, size):
        growth[k], frequency[k], basis_t[k, units[k]] = model.vectors[at.DIAGONAL, units[k]], 0.0, 1.0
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
            if i != k:
                factor = -scratch[i, k]
                add_scaled(factor, scratch[k], scratch[i])
                add_scaled(factor, inverse[k], inverse[i])
