"""The real eigendecomposition of a region's matrix, after Golub and Van Loan, Matrix Computations, chapter 7.

Householder reduction and Francis's double-shift QR steps give the real Schur form of `matrix` (n, padded); each
transformation of its rows is applied to those of `frame` (n, padded) too. At this size LAPACK's `dgeev` spends most
of its time on calls. The eigenvectors are then found all at once, with one in each lane.
"""

import math
from typing import NamedTuple

import numpy as np

from dsrbench.solvers.compiling import fused, inlined, kernel
from dsrbench.solvers.exact.algebra import EPSILON, WIDTH, add_scaled, clear, copy, dot, multiply, weighted_rows
from dsrbench.solvers.exact.records import Model, Region, Scratch, of_partners, partner_of
from dsrbench.solvers.vectors import Array, full, load, load_one, sqrt, store, where

MOST_SWEEPS = 60  # for one eigenvalue


@inlined
def _reflect_rows(rows: Array, normal: Array, first: int, factor: float) -> None:
    for column in range(0, len(rows), WIDTH):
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
                add_scaled(-factor * dot(normal, matrix[i]), normal, matrix[i])
        for i in range(k + 2, size):
            matrix[i, k] = 0.0


class Mirror(NamedTuple):  # the reflection `I - factor n n'` with the normal n = (x, y, z)
    x: float
    y: float
    z: float  # 0 where it acts on two rows; the second then stands in for the third
    factor: float
    image: float  # where on the first axis it takes the vector that it was made for


@fused
def _mirror(x: float, y: float, z: float) -> Mirror:
    square = x * x + y * y + z * z
    length = math.copysign(math.sqrt(square), x)
    return Mirror(x + length, y, z, 1.0 / (square + x * length) if square > 1e-300 else 0.0, -length)


@inlined
def _mirror_rows(rows: Array, m: Mirror, k: int, third: int) -> None:
    for column in range(0, len(rows), WIDTH):
        u, v, w = load(rows, k, column), load(rows, k + 1, column), load(rows, third, column)
        change = m.factor * (m.y * v + m.z * w + m.x * u)
        store(u - m.x * change, rows, k, column)
        store(w - m.z * change, rows, third, column)
        store(v - m.y * change, rows, k + 1, column)


@fused
def _mirror_columns(rows: Array, m: Mirror, k: int, third: int) -> None:
    a, b, c = np.uint64(k), np.uint64(k + 1), np.uint64(third)  # unsigned indices need no check for wrapping
    for i in range(np.uint64(len(rows))):
        p, q, r = rows[i, a], rows[i, b], rows[i, c]
        change = m.factor * (m.x * p + m.y * q + m.z * r)
        rows[i, a], rows[i, c], rows[i, b] = p - m.x * change, r - m.z * change, q - m.y * change


@inlined
def _first_mirror(matrix: Array, low: int, high: int, exceptional: bool) -> Mirror:
    """That of the first column of `(matrix - a) (matrix - d) - coupling`, whose roots are the two shifts."""
    a, d = matrix[high - 1, high - 1], matrix[high, high]
    coupling = matrix[high - 1, high] * matrix[high, high - 1]
    half = 0.5 * (a - d)
    if exceptional:  # breaks the symmetry on which the usual shifts can stall
        size = abs(matrix[high, high - 1]) + abs(matrix[high - 1, high - 2])
        a, d, coupling = d + 0.75 * size, d + 0.75 * size, -0.4375 * size * size
    elif half * half + coupling > 0.0:  # of two real shifts, the nearer one twice converges sooner
        a = d = d + half - math.copysign(math.sqrt(half * half + coupling), half)
        coupling = 0.0
    corner, below = matrix[low, low], matrix[low + 1, low]
    x = (corner - a) * (corner - d) - coupling + matrix[low, low + 1] * below
    return _mirror(x, below * ((corner - a) + (matrix[low + 1, low + 1] - d)), below * matrix[low + 2, low + 1])


@kernel
def _sweep(matrix: Array, frame: Array, low: int, high: int, exceptional: bool) -> None:
    """One implicit double-shift step on the rows `low` to `high`, which chases a bulge down the diagonal."""
    mirror = _first_mirror(matrix, low, high, exceptional)
    for k in range(low, high):
        third = min(k + 2, high)
        if k > low:
            mirror = _mirror(matrix[k, k - 1], matrix[k + 1, k - 1], matrix[third, k - 1] if k + 1 < high else 0.0)
        _mirror_rows(matrix, mirror, k, third)
        _mirror_columns(matrix[: min(k + 3, high) + 1], mirror, k, third)
        _mirror_rows(frame, mirror, k, third)
        if k > low:
            matrix[k, k - 1], matrix[k + 1, k - 1], matrix[third, k - 1] = mirror.image, 0.0, 0.0


@kernel
def _split_if_real(matrix: Array, frame: Array, k: int) -> None:
    """Make the 2 x 2 block at k triangular, if its eigenvalues are real."""
    half = 0.5 * (matrix[k, k] - matrix[k + 1, k + 1])
    discriminant = half * half + matrix[k, k + 1] * matrix[k + 1, k]
    if discriminant >= 0.0:
        mirror = _mirror(half + math.copysign(math.sqrt(discriminant), half), matrix[k + 1, k], 0.0)  # an eigenvector
        _mirror_rows(matrix, mirror, k, k + 1)
        _mirror_columns(matrix[: k + 2], mirror, k, k + 1)
        _mirror_rows(frame, mirror, k, k + 1)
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
def _read_blocks(schur: Array, region: Region, vectors: Array) -> None:
    """Set the eigenvalue of each block of `schur`, and the block's own eigenvector as the same block of `vectors`."""
    growth, frequency = region.growth, region.frequency
    for k in range(len(schur)):
        growth[k], frequency[k], vectors[k, k] = schur[k, k], 0.0, 1.0
        if k > 0 and schur[k, k - 1] != 0.0:
            half, above = 0.5 * (schur[k - 1, k - 1] - schur[k, k]), schur[k - 1, k]
            turning = math.sqrt(-(half * half + above * schur[k, k - 1]))
            growth[k - 1] = growth[k] = schur[k, k] + half
            frequency[k - 1], frequency[k] = turning, -turning
            vectors[k, k - 1], vectors[k, k] = -half / above, turning / above


@kernel
def _substitute(matrix: Array, block: tuple, known: tuple, region: Region, vectors: Array, sums: Array) -> None:
    """Solve `matrix v = lambda v` for the rows `range(*block)` of all `vectors`, from their rows `range(*known)`.

    A block has one or two rows. The imaginary part of an eigenvector is the real part of its partner.
    """
    (first, end), (start, stop), frequency = block, known, region.frequency
    for i in range(first, end):
        for column in range(0, stop, WIDTH):
            store(weighted_rows(vectors[start:], matrix[i, start:], stop - start, column), sums, i - first, column)
    for i in range(first, end):
        p = first + end - 1 - i
        own, other = sums[i - first], sums[p - first]
        for column in range(0, stop, WIDTH):
            x, y = load(own, column), of_partners(frequency, own, column)  # x + iy is to be divided by a + ib
            a, b = load(region.growth, column) - matrix[i, i], load(frequency, column)
            if p != i:  # Cramer's rule
                gap, coupling = load(region.growth, column) - matrix[p, p], matrix[i, p]
                x, y = gap * x - b * y, gap * y + b * x
                x, y = x + coupling * load(other, column), y + coupling * of_partners(frequency, other, column)
                a, b = a * gap - b * b - coupling * matrix[p, i], b * (a + gap)
            # At a repeated eigenvalue: 0 if it is not defective, and otherwise so large that the condition check fails.
            square = a * a + b * b
            entry = where(square > 1e-280, (x * a + y * b) / square, x * 1e140)
            store(load(vectors, i, column) + entry, vectors, i, column)


@inlined
def _normalise(vectors: Array, units: Array, region: Region, squares: Array) -> None:
    """Set `basis` to the `vectors` at length 1, whose row a belongs to `units[a]`."""
    for column in range(0, len(units), WIDTH):
        square = full(vectors, 1e-300)
        for a in range(len(units)):
            square += load(vectors, a, column) * load(vectors, a, column)
        store(square, squares, column)
    for column in range(0, len(units), WIDTH):
        scale = 1.0 / sqrt(load(squares, column) + of_partners(region.frequency, squares, column))
        for a in range(len(units)):
            store(scale * load(vectors, a, column), region.basis, units[a], column)


@inlined
def _sort_units(mask: Array, units: Array) -> int:
    """The active ones come first. Returns their number."""
    n_active, last = 0, len(units) - 1
    for i in range(len(units)):
        if mask[i]:
            units[n_active], n_active = i, n_active + 1
        else:
            units[last], last = i, last - 1
    return n_active


@kernel
def eigenvectors(model: Model, region: Region, scratch: Scratch) -> bool:
    """Set the region's eigenvalues, and its unit eigenvectors as the columns of `basis`. False if that fails.

    The column of an inactive unit holds only its diagonal entry, which thus is an eigenvalue with a unit vector.
    Only the block of the active units needs iterating. Their modes come first.
    """
    units, squares = scratch.units, scratch.squares
    size, n_active = len(units), _sort_units(region.mask, units)
    matrix, frame, of_schur, vectors = squares[0], squares[1], squares[2], squares[3]
    for a in range(size):
        for square in range(4):
            clear(squares[square, a])
        weights = model.weights[units[a]]
        for b in range(n_active):
            matrix[a, b] = weights[np.uint64(units[b])]
        matrix[a, a] += model.diagonal[units[a]]
        frame[a, a] = 1.0
    schur, frame = matrix[:n_active], frame[:n_active]
    _to_hessenberg(schur, frame, scratch.row[:n_active])
    if not _to_schur(schur, frame):
        return False
    _read_blocks(schur, region, of_schur)
    for k in range(n_active, size):
        region.growth[k], region.frequency[k] = matrix[k, k], 0.0

    end = n_active
    while end > 0:
        first = min(end - 1, partner_of(region.frequency, end - 1))
        _substitute(matrix, (first, end), (end, n_active), region, of_schur, scratch.pair)
        end = first
    multiply(frame, of_schur, vectors)
    for k in range(n_active, size):  # the active units drive the others
        _substitute(matrix, (k, k + 1), (0, n_active), region, vectors, scratch.pair)
        vectors[k, k] = 1.0
    _normalise(vectors, units, region, scratch.row)
    return True


@kernel
def invert(region: Region, scratch: Scratch) -> None:
    """Set `inverse` and its transpose, by Gauss-Jordan steps in place. A singular basis makes them not finite."""
    size, work, pivots, step = len(region.basis), scratch.squares[0], scratch.units, scratch.row
    for i in range(size):
        copy(region.basis[i], work[i])
        pivots[i] = i
    for k in range(size - 1, -1, -1):  # first the modes of inactive units, which are unit vectors and cost nothing
        best, greatest = k, 0.0
        for i in range(k + 1):
            candidate = abs(work[pivots[i], k])
            if candidate > greatest:
                best, greatest = i, candidate
        pivots[k], pivots[best] = pivots[best], pivots[k]
        row = work[pivots[k]]
        scale, row[k] = 1.0 / row[k], 1.0
        for column in range(0, size, WIDTH):
            store(scale * load(row, column), row, column)
        copy(row, step)
        step[k] += 1.0  # this also clears column k, where the inverse grows
        for i in range(size):
            if i != pivots[k] and work[i, k] != 0.0:
                add_scaled(-work[i, k], step, work[i])
    for j in range(size):
        unit = np.uint64(pivots[j])
        for k in range(size):
            region.inverse[k, unit] = region.inverse_t[unit, k] = work[np.uint64(pivots[k]), j]
