"""Follow trajectories from segment to segment: closed form where it is safe, power series elsewhere."""

import math

from dsrbench.kernels.compiling import entry, inlined, kernel
from dsrbench.kernels.exact import layout as at
from dsrbench.kernels.exact import series, spectral
from dsrbench.kernels.exact.algebra import copy
from dsrbench.kernels.exact.first_switch import first_switch
from dsrbench.kernels.exact.layout import Model, Regions, Tape, Work
from dsrbench.kernels.exact.regions import find_region
from dsrbench.kernels.integrator import DIVERGED, OK, STEP_LIMIT, TAPE_FULL
from dsrbench.kernels.vectors import Array

LARGEST_STATE = 1e100
MOST_GROWTH = 200.0  # in e-folds per segment, which keeps all intermediate values finite
MOST_CANCELLATION = 1e5  # of amplitudes against the state; beyond it the series takes the step


@kernel
def _pick_region(model: Model, work: Work, n_units: int) -> None:
    """Set MASK and SIDE of the first `n_units` from STATE. On a boundary the first non-zero derivative decides."""
    rows, size = work.rows, model.matrices.shape[1]
    first_relu, derivatives = size - model.n_relu, work.terms[0]
    for i in range(n_units):
        rows[at.MASK, i] = i < first_relu
        if i >= first_relu:
            rows[at.SIDE, i - first_relu] = 0.0
    derivative = rows[at.STATE]
    for order in range(size + 2):
        undecided = False
        for i in range(first_relu, n_units):
            if rows[at.SIDE, i - first_relu] == 0.0:
                if derivative[i] == 0.0 and order <= size:
                    undecided = True
                else:
                    rows[at.MASK, i] = derivative[i] > 0.0
                    rows[at.SIDE, i - first_relu] = 2.0 * rows[at.MASK, i] - 1.0
        if not undecided:
            return
        rate = max(series.jacobian_norm(model, rows), 1e-100)
        series.next_term(model, rows, derivative, 1.0 / rate, order == 0, derivatives[order % 2])
        derivative = derivatives[order % 2]


@inlined
def _largest(row: Array) -> float:
    """The maximum norm; infinite if a value is NaN."""
    largest, checksum = 0.0, 0.0
    for value in row:
        largest = max(largest, abs(value))
        checksum += value
    return largest if math.isfinite(checksum) else math.inf


@kernel
def _plan_closed_form(model: Model, regions: Regions, work: Work, slot: int, horizon: float) -> tuple[float, int, int]:
    """Duration, crossing unit and work of the segment from STATE; no work if the closed form is unsafe here."""
    matrices, vectors, rows = regions.matrices[slot], regions.vectors[slot], work.rows
    amplitudes = spectral.start_modes(matrices, vectors, regions.partners[slot], rows)
    fastest, growth = _largest(vectors[at.SPEED]), 0.0
    if amplitudes > MOST_CANCELLATION * _largest(rows[at.STATE]):
        drift = _largest(model.vectors[at.BIAS]) * min(horizon, 1.0 / fastest)
        if amplitudes > MOST_CANCELLATION * drift:
            return 0.0, -1, 0
    for rate in vectors[at.GROWTH]:
        growth = max(growth, rate)
    horizon = min(horizon, MOST_GROWTH / growth)
    if model.n_relu == 0:
        return horizon, -1, 1
    return first_switch(matrices, vectors, rows, work.terms[0], model.n_relu, horizon, 2.0 / fastest)


@kernel
def _follow(
    model: Model, regions: Regions, work: Work, tape: Tape, trajectory: int, times: Array, data: Array,
    interval: int, closed_form: bool, slowest_rate: float, budget: int, out: Array, switches: Array,
) -> tuple[int, float]:  # fmt: skip
    """One trajectory from STATE. Returns its status and the time reached."""
    rows, counters, size, n_out = work.rows, work.counters, model.matrices.shape[1], out.shape[1]
    _pick_region(model, work, size)
    now, rounding = times[0], 0.0  # a compensated sum: a plain one drifts over many switches
    sample, stop = 1, min(interval, len(times) - 1)
    while sample < len(times):
        if budget <= 0:
            return STEP_LIMIT, now
        horizon = max((times[stop] - now) - rounding, 0.0)
        duration, unit, effort, slot, step, order = 0.0, -1, 0, 0, 0.0, 0
        if closed_form:
            slot = find_region(model, regions, work, slowest_rate)
            if regions.labels[at.USABLE, slot]:
                duration, unit, effort = _plan_closed_form(model, regions, work, slot, horizon)
        if effort == 0:
            norm = series.jacobian_norm(model, rows)
            step = max(min(horizon, series.STRIDE / norm), 1e-300)
            order = series.expand(model, rows, step, norm, work.terms[0])
            fraction, unit = series.first_crossing(model, work, order)
            duration, effort = fraction * step, 1
            counters[at.N_SERIES_STEPS] += 1
        budget -= effort

        first, arrived = sample, duration >= horizon
        matrices, vectors = regions.matrices[slot], regions.vectors[slot]
        while sample <= stop and (arrived or (times[sample] - now) - rounding <= duration):
            elapsed = max((times[sample] - now) - rounding, 0.0)
            if order:
                series.state_at(work.terms[0], order, elapsed / step, n_out, rows[at.SPARE])
            else:
                spectral.state_at(matrices, vectors, rows, elapsed, n_out, rows[at.SPARE])
            for i in range(n_out):
                out[sample, i] = rows[at.SPARE, i]
            sample += 1

        if len(tape.clocks):
            entry = counters[at.N_SEGMENTS]
            if entry == len(tape.clocks):
                return TAPE_FULL, now
            copy(rows[at.STATE], tape.starts[entry, at.STATE])
            copy(rows[at.MASK], tape.starts[entry, at.MASK])
            clock, samples = tape.clocks[entry], tape.samples[entry]
            clock[0], clock[1], clock[2], clock[3] = now, rounding, duration, step
            samples[0], samples[1], samples[2] = trajectory, first, sample
        counters[at.N_SEGMENTS] += 1

        if order:
            series.state_at(work.terms[0], order, duration / step, size, rows[at.STATE])
        else:
            spectral.state_at(matrices, vectors, rows, duration, size, rows[at.STATE])
        if _largest(rows[at.STATE]) > LARGEST_STATE:
            return DIVERGED, now + duration
        later = now + duration
        taken = later - now
        now, rounding = later, rounding + ((now - (later - taken)) + (duration - taken))

        if unit >= 0:
            rows[at.MASK, unit] = 1.0 - rows[at.MASK, unit]
            rows[at.SIDE, unit - size + model.n_relu] *= -1.0
            if counters[at.N_SWITCHES] < len(switches):
                switches[counters[at.N_SWITCHES], 0], switches[counters[at.N_SWITCHES], 1] = (
                    now + rounding,
                    unit,
                )
            counters[at.N_SWITCHES] += 1
        if sample > stop and sample < len(times):
            for i in range(n_out):
                rows[at.STATE, i] = data[stop, i]
            _pick_region(model, work, n_out)
            now, rounding, stop = times[stop], 0.0, min(stop + interval, len(times) - 1)
    return OK, now


@entry
def follow_all(
    model: Model, regions: Regions, work: Work, tape: Tape, z0: Array, times: Array, data: Array,
    interval: int, closed_form: bool, slowest_rate: float, budget: int, out: Array, switches: Array, endings: Array,
) -> None:  # fmt: skip
    """Write the read-out `out` (B, T, N) of the trajectories from `z0` (B, M) at `times` (B, T).

    Every `interval`-th read-out is replaced by `data` (B, T, N). An empty tape records nothing.
    `switches` (S, 2) takes time and unit while it has room; `endings` (B, 2) takes status and time reached.
    """
    for b in range(len(z0)):
        for row in (at.STATE, at.ADJOINT, at.OFFSET, at.MODES, at.SPARE, at.SPARE_2):
            for i in range(work.rows.shape[1]):  # a failed trajectory may have left NaN in the padding
                work.rows[row, i] = 0.0
        for i in range(z0.shape[1]):
            work.rows[at.STATE, i] = z0[b, i]
        for i in range(out.shape[2]):
            out[b, 0, i] = z0[b, i]
        endings[b, 0], endings[b, 1] = _follow(
            model,
            regions,
            work,
            tape,
            b,
            times[b],
            data[b],
            interval,
            closed_form,
            slowest_rate,
            budget,
            out[b],
            switches,
        )
