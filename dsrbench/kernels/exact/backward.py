"""Replay the tape backwards for the gradient."""

from dsrbench.kernels.compiling import entry
from dsrbench.kernels.exact import layout as at
from dsrbench.kernels.exact import series, spectral, spectral_adjoint
from dsrbench.kernels.exact.algebra import clear, copy
from dsrbench.kernels.exact.layout import Model, Regions, Tape, Work
from dsrbench.kernels.exact.regions import find_region
from dsrbench.kernels.vectors import Array


@entry
def replay(
    model: Model, regions: Regions, work: Work, tape: Tape, times: Array, cotangent: Array,
    interval: int, slowest_rate: float, d_z0: Array,
) -> None:  # fmt: skip
    """Add the gradient of `sum(cotangent * out)` to the model's sums and to `d_z0` (B, M)."""
    rows, size, n_out = work.rows, model.matrices.shape[1], cotangent.shape[2]
    adjoint = rows[at.ADJOINT]
    clear(adjoint)
    for segment in range(work.counters[at.N_SEGMENTS] - 1, -1, -1):
        b, first, end = tape.samples[segment, 0], tape.samples[segment, 1], tape.samples[segment, 2]
        clock = tape.clocks[segment]
        now, rounding, duration, step = clock[0], clock[1], clock[2], clock[3]
        copy(tape.starts[segment, at.STATE], rows[at.STATE])
        copy(tape.starts[segment, at.MASK], rows[at.MASK])
        if end > first and (end - 1) % interval == 0:  # forced: no gradient passes through replaced units
            for i in range(n_out):
                adjoint[i] = 0.0

        if step > 0.0:
            d_terms = work.terms[1]
            order = series.expand(model, rows, step, series.jacobian_norm(model, rows), work.terms[0])
            series.begin_step(d_terms, order)
            series.inject(d_terms, order, adjoint, size, duration / step)
            for n in range(first, end):
                series.inject(d_terms, order, cotangent[b, n], n_out, max((times[b, n] - now) - rounding, 0.0) / step)
            series.end_step(model, work, order, step)
        else:
            slot = find_region(model, regions, work, slowest_rate)
            matrices, vectors, partners = (
                regions.matrices[slot],
                regions.vectors[slot],
                regions.partners[slot],
            )
            regions.labels[at.HAS_SUMS, slot] = 1
            spectral.start_modes(matrices, vectors, partners, rows)
            spectral_adjoint.begin_segment(rows)
            spectral_adjoint.inject(matrices, vectors, rows, adjoint, size, duration)
            for n in range(first, end):
                elapsed = max((times[b, n] - now) - rounding, 0.0)
                spectral_adjoint.inject(matrices, vectors, rows, cotangent[b, n], n_out, elapsed)
            spectral_adjoint.end_segment(matrices, vectors, partners, rows)

        if segment == 0 or tape.samples[segment - 1, 0] != b:
            for i in range(size):
                d_z0[b, i] += adjoint[i]
            clear(adjoint)
    spectral_adjoint.fold_all(model, regions, work)
