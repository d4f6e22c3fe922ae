"""The gradient of the closed form.

The field is continuous across a boundary, so the terms of the switching times cancel and only
`dJ = integral of a z' dt` and `dh = integral of a dt` remain, with the adjoint a. In the eigenbasis both
follow from the values at the ends of each stretch. Those are summed per region and divided once, in `fold`.
"""

from dsrbench.kernels.compiling import inlined, kernel
from dsrbench.kernels.exact import layout as at
from dsrbench.kernels.exact.algebra import WIDTH, add_scaled, clear, combine, multiply
from dsrbench.kernels.exact.layout import Model, Regions, Work
from dsrbench.kernels.exact.spectral import propagator
from dsrbench.kernels.vectors import Array, full, load, load_one, store


@inlined
def begin_segment(rows: Array) -> None:
    for row in range(at.COS_SUM, at.TIMED_SIN_SUM + 1):
        clear(rows[row])


@inlined
def inject(matrices: Array, vectors: Array, rows: Array, cotangent: Array, n_units: int, time: float) -> None:
    """Take in the `cotangent` of the first `n_units` of the state, `time` into the segment."""
    for i in range(n_units):
        vectors[at.JUMP_SUM, i] += cotangent[i]
    for column in range(0, rows.shape[1], WIDTH):
        cos, sin = propagator(vectors, column, time)
        modes = load(rows, at.AMPLITUDE_RE, column) * cos - load(rows, at.AMPLITUDE_IM, column) * sin
        adjoint = full(rows, 0.0)
        for i in range(n_units):
            weight = load_one(cotangent, i)
            adjoint += weight * load(matrices, at.BASIS, i, column)
            store(
                load(matrices, at.BOUNDARY_SUM, i, column) + weight * modes,
                matrices,
                at.BOUNDARY_SUM,
                i,
                column,
            )
        cos, sin = adjoint * cos, adjoint * sin
        store(load(rows, at.COS_SUM, column) + cos, rows, at.COS_SUM, column)
        store(load(rows, at.SIN_SUM, column) + sin, rows, at.SIN_SUM, column)
        store(load(rows, at.TIMED_COS_SUM, column) + time * cos, rows, at.TIMED_COS_SUM, column)
        store(load(rows, at.TIMED_SIN_SUM, column) + time * sin, rows, at.TIMED_SIN_SUM, column)


@kernel
def end_segment(matrices: Array, vectors: Array, partners: Array, rows: Array) -> None:
    """Set ADJOINT to the adjoint at the start of the segment."""
    start, adjoint = rows[at.SPARE], rows[at.ADJOINT]
    for j in range(len(partners)):
        p = partners[j]
        start[j] = rows[at.COS_SUM, j] + rows[at.SIN_SUM, p]
        # A mode resonates with its own adjoint: that integral grows with time, and has no gap to divide by.
        real = rows[at.TIMED_COS_SUM, j] + rows[at.TIMED_SIN_SUM, p]
        imaginary = rows[at.TIMED_SIN_SUM, j] + rows[at.TIMED_COS_SUM, p] * (p != j)
        vectors[at.RESONANT_SUM_RE, j] += real * rows[at.AMPLITUDE_RE, j] - imaginary * rows[at.AMPLITUDE_IM, j]
        vectors[at.RESONANT_SUM_IM, j] += real * rows[at.AMPLITUDE_IM, j] + imaginary * rows[at.AMPLITUDE_RE, j]
    combine(start, matrices[at.INVERSE], adjoint)
    add_scaled(-1.0, adjoint, vectors[at.JUMP_SUM])
    for i in range(len(partners)):
        add_scaled(-adjoint[i], rows[at.AMPLITUDE_RE], matrices[at.BOUNDARY_SUM, i])


@kernel
def _integrals(ends: Array, vectors: Array, partners: Array, out: Array) -> None:
    """`out[i, j]`, the integral of adjoint mode i times mode j, from the differences `ends` of that product."""
    growth, frequency = vectors[at.GROWTH], vectors[at.FREQUENCY]
    for i in range(len(partners)):
        p = partners[i]
        for j in range(len(partners)):
            q = partners[j]
            ij, pj, iq, pq = (
                ends[i, j],
                ends[p, j] * (p != i),
                ends[i, q] * (q != j),
                ends[p, q] * (p != i and q != j),
            )
            gap = growth[j] - growth[i]
            beat, overtone = frequency[j] - frequency[i], frequency[j] + frequency[i]
            direct = ((ij + pq) * gap + (pj - iq) * beat) / (gap * gap + beat * beat)
            conjugate = ((ij - pq) * gap - (pj + iq) * overtone) / (gap * gap + overtone * overtone)
            if j == i:
                direct = vectors[at.RESONANT_SUM_RE, i]
            if j == p:
                conjugate = direct if p == i else -vectors[at.RESONANT_SUM_IM, i]
            out[i, j] = 0.5 * (direct + conjugate)


@kernel
def _fold(model: Model, matrices: Array, vectors: Array, partners: Array, work: Work) -> None:
    """Add one region's sums to the model's gradient, and clear them."""
    jump, modes, d_bias = work.rows[at.SPARE], work.rows[at.SPARE_2], work.rows[at.MODES]
    combine(vectors[at.JUMP_SUM], matrices[at.BASIS], jump)
    for j in range(len(partners)):
        turned = vectors[at.GROWTH, j] * jump[j] + vectors[at.FREQUENCY, j] * jump[partners[j]]
        modes[j] = -turned / vectors[at.SPEED, j] ** 2
    combine(modes, matrices[at.INVERSE], d_bias)
    add_scaled(1.0, d_bias, model.vectors[at.BIAS_SUM])

    d_jacobian, other = work.squares[0], work.squares[1]
    multiply(matrices[at.BASIS_T], matrices[at.BOUNDARY_SUM], other)
    _integrals(other, vectors, partners, d_jacobian)
    multiply(d_jacobian, matrices[at.BASIS_T], other)
    multiply(matrices[at.INVERSE_T], other, d_jacobian)
    for i in range(len(partners)):
        add_scaled(d_bias[i], vectors[at.EQUILIBRIUM], d_jacobian[i])
        model.vectors[at.DIAGONAL_SUM, i] += d_jacobian[i, i]
        for column in range(0, vectors.shape[1], WIDTH):
            d_weights = load(d_jacobian, i, column) * load(vectors, at.ACTIVE, column)
            store(
                load(model.matrices, at.WEIGHT_SUM, i, column) + d_weights,
                model.matrices,
                at.WEIGHT_SUM,
                i,
                column,
            )
        clear(matrices[at.BOUNDARY_SUM, i])
    for row in range(at.JUMP_SUM, at.RESONANT_SUM_IM + 1):
        clear(vectors[row])


@kernel
def fold_all(model: Model, regions: Regions, work: Work) -> None:
    for slot in range(work.counters[at.N_CACHED]):
        if regions.labels[at.HAS_SUMS, slot]:
            _fold(model, regions.matrices[slot], regions.vectors[slot], regions.partners[slot], work)
            regions.labels[at.HAS_SUMS, slot] = 0
