"""The gradient of Algorithm 1, from its tape read backwards.

The field is continuous across a boundary, so the terms of the switching times (Eqs. 9 to 12) cancel and only
`dJ = integral of a z' dt` and `dh = integral of a dt` remain, with the adjoint a. In the eigenbasis both
follow from the values at the ends of each stretch. Those are summed per region and divided once, in `_fold`.
"""

import math

from dsrbench.solvers.compiling import entry, inlined, kernel
from dsrbench.solvers.exact import driven, records, series
from dsrbench.solvers.exact.algebra import LANE_NUMBERS, WIDTH, add_scaled, clear, combine, copy, multiply
from dsrbench.solvers.exact.algorithm_1 import set_amplitudes
from dsrbench.solvers.exact.records import Batch, Clock, Function, Region, Run, Solver, Sums, Tape, Wave, of_partners
from dsrbench.solvers.exact.regions import divide_by_eigenvalues, find_region, look_up, region_at
from dsrbench.solvers.integrator import Gradient
from dsrbench.solvers.vectors import Array, full, load, load_one, prefetch, store, where

# Rows of `waves`: the adjoint's jumps in the eigenbasis times exp(lambda t), and those times t.
COS, SIN, TIMED_COS, TIMED_SIN = range(4)


@entry
def replay(solver: Solver, batch: Batch, tape: Tape, cotangent: Array, gradient: Gradient, work: Array) -> None:
    """Add the gradient of `sum(cotangent * out)` to the padded `gradient`. `work` is (1 + orders, padded) zeros."""
    adjoint, waves, size, u = work[0], work[1:5], len(gradient.W), solver.model.u
    for k in range(solver.counts.segments - 1, -1, -1):
        segment = tape.entries[k]
        (b, first, end), clock = segment.samples, Clock(segment.clock[0], segment.clock[1])
        for column in range(0, 2 * len(adjoint), WIDTH):  # the CPU does not foresee rows that are read backwards
            prefetch(tape.states, k - 2, 0, column)
        copy(tape.states[k, 0], solver.state.z)
        copy(tape.states[k, 1], solver.state.mask)
        records.hold_inputs(solver.model, batch, b, first - 1)
        if end > first and (end - 1) % batch.interval == 0:
            for i in range(cotangent.shape[2]):  # no gradient passes through the units that forcing replaced
                if not math.isnan(batch.data[b, end - 1, i]):
                    adjoint[i] = 0.0

        if segment.step > 0.0:
            d_terms = work[1 : 2 + series.expand(solver, segment.step, series.jacobian_norm(solver))]
            for i in range(len(d_terms)):
                clear(d_terms[i])
            series.inject(d_terms, adjoint[:size], segment.duration / segment.step)
            for n in range(first, end):
                series.inject(d_terms, cotangent[b, n], records.time_until(clock, batch.times[b, n]) / segment.step)
            series.pull_back(solver, d_terms, segment.step, gradient)
            copy(d_terms[0], adjoint)
        else:
            if solver.counts.cached == len(solver.cache.labels) and look_up(solver)[0] < 0:
                _fold(solver, gradient)  # before the cache starts afresh
            f = Function(find_region(solver), solver.constants)
            solver.cache.labels[f.region.slot].has_sums = True
            start = solver.scratch.row
            if segment.order == driven.BY_SAMPLE:
                set_amplitudes(solver, f.region)
                _pull_back_driven(solver, f, records.run_of(batch, b), (first, end), clock, cotangent[b], work)
            else:
                copy(tape.states[k, 0], f.constants.real)
                records.set_imaginary(f)
                samples = batch.times[b, first:end], cotangent[b, first:end]
                _add_jumps(f.region.sums.jumps, u, adjoint, samples[1])
                _inject_all(f, waves, adjoint[:size], segment.duration, samples, clock)
                _pull_back(f, waves, start)
            _leave_eigenbasis(f, u, start, adjoint)

        if k == 0 or tape.entries[k - 1].samples[0] != b:
            add_scaled(1.0, adjoint, gradient.z0[b])
            clear(adjoint)
    _fold(solver, gradient)


@inlined
def _inject(f: Function, cotangent: Array, column: int, wave: Wave) -> Wave:
    """Take in the `cotangent` of the state's first units, where `exp(lambda t)` is `wave`. Returns its own waves."""
    modes = records.turned(wave, f.constants.real, f.constants.imaginary, column)[0]
    adjoint, boundary = full(modes, 0.0), f.region.sums.boundary
    for i in range(len(cotangent)):
        weight = load_one(cotangent, i)
        adjoint += weight * load(f.region.basis, i, column)
        store(load(boundary, i, column) + weight * modes, boundary, i, column)
    return adjoint * wave[0], adjoint * wave[1]


@inlined
def _inject_all(f: Function, waves: Array, adjoint: Array, duration: float, samples: tuple, clock: Clock) -> None:
    """Set `waves` from the `adjoint` (M,) at the segment's end, and from the times and cotangents of its `samples`."""
    times, cotangents = samples
    for column in range(0, waves.shape[1], WIDTH):
        wave = records.wave_at(f.region, column, duration)
        cos, sin = _inject(f, adjoint, column, wave)
        timed_cos, timed_sin = duration * cos, duration * sin
        for n in range(len(times)):
            time = records.time_until(clock, times[n])
            if records.is_one_step_on(times, n):
                wave = records.one_step_on(f.region, column, wave)
            else:
                wave = records.wave_at(f.region, column, time)
            x, y = _inject(f, cotangents[n], column, wave)
            cos, sin, timed_cos, timed_sin = cos + x, sin + y, timed_cos + time * x, timed_sin + time * y
        store(cos, waves, COS, column)
        store(sin, waves, SIN, column)
        store(timed_cos, waves, TIMED_COS, column)
        store(timed_sin, waves, TIMED_SIN, column)


@inlined
def _add_jumps(jumps: Array, u: Array, adjoint: Array, cotangents: Array) -> None:
    for k in range(len(u)):
        add_scaled(u[k], adjoint, jumps[k])
        for i in range(cotangents.shape[1]):
            summed = 0.0
            for n in range(len(cotangents)):
                summed += cotangents[n, i]
            jumps[k, i] += u[k] * summed


@inlined
def _pull_back(f: Function, waves: Array, start: Array) -> None:
    """Set `start` to the adjoint at the start of the segment, in the eigenbasis."""
    frequency = f.region.frequency
    for column in range(0, len(start), WIDTH):
        store(load(waves, COS, column) + of_partners(frequency, waves[SIN], column), start, column)
        real = load(waves, TIMED_COS, column) + of_partners(frequency, waves[TIMED_SIN], column)
        imaginary = load(waves, TIMED_SIN, column) + of_partners(frequency, waves[TIMED_COS], column)
        _resonate(f.region.sums, column, (real, imaginary), f.constants.real, f.constants.imaginary)


@inlined
def _resonate(sums: Sums, column: int, timed_adjoint: Wave, real: Array, imaginary: Array) -> None:
    """A mode resonates with its own adjoint: that integral grows with time, and has no gap to divide by."""
    x, y = records.turned(timed_adjoint, real, imaginary, column)
    store(load(sums.resonant_real, column) + x, sums.resonant_real, column)
    store(load(sums.resonant_imaginary, column) + y, sums.resonant_imaginary, column)


@kernel
def _pull_back_driven(
    solver: Solver, f: Function, run: Run, samples: tuple[int, int], clock: Clock, cotangent: Array, work: Array
) -> None:
    """`_inject_all` and `_pull_back` for a segment of driven.py, from the adjoint `work[0]` to `solver.scratch.row`."""
    (first, end), sums, path = samples, f.region.sums, solver.path
    modal, later, first_modes = solver.scratch.row, work[1], work[2]
    copy(f.constants.real, first_modes)
    for n in range(first, end):
        driven.evolve(f, run, first, clock, n, path)
    copy(first_modes, f.constants.real)
    clear(modal)
    adjoint = work[0, : len(sums.boundary)]
    _inject_driven(f.region, run.inputs[end - 2], path[end - 1 - first, driven.REAL], adjoint, modal)
    for n in range(end - 1, first - 1, -1):
        point, duration = path[n - first], driven.duration_before(run, first, clock, n)
        if n < end - 1:
            for k in range(run.inputs.shape[1]):
                add_scaled(run.inputs[n, k] - run.inputs[n - 1, k], modal, sums.shifts[1 + k])
        _inject_driven(f.region, run.inputs[n - 1], point[driven.REAL], cotangent[n], modal)
        copy(modal, later)
        for column in range(0, len(modal), WIDTH):
            own, other = load(later, column), of_partners(f.region.frequency, later, column)
            _resonate(sums, column, (duration * own, duration * other), point[driven.REAL], point[driven.IMAGINARY])
            store(own * load(point, driven.COS, column) - other * load(point, driven.SIN, column), modal, column)


@inlined
def _inject_driven(region: Region, inputs: Array, modes: Array, cotangent: Array, modal: Array) -> None:
    """Add the `cotangent` of the state's first units to the adjoint in the eigenbasis, `modal`."""
    for i in range(len(cotangent)):
        region.sums.jumps[0, i] += cotangent[i]
        for k in range(len(inputs)):
            region.sums.jumps[1 + k, i] += inputs[k] * cotangent[i]
        add_scaled(cotangent[i], region.basis[i], modal)
        add_scaled(cotangent[i], modes, region.sums.boundary[i])


@inlined
def _leave_eigenbasis(f: Function, u: Array, start: Array, adjoint: Array) -> None:
    """Set `adjoint` from `start`, its value in the eigenbasis at the start of the segment."""
    sums, c = f.region.sums, f.constants
    combine(start, f.region.inverse, adjoint)
    for k in range(len(u)):
        add_scaled(-u[k], adjoint, sums.jumps[k])
    for i in range(len(sums.boundary)):
        add_scaled(-adjoint[i], c.real, sums.boundary[i])


@kernel
def _integrals(region: Region, ends: Array, out: Array) -> None:
    """`out[i, j]`, the integral of adjoint mode i times mode j, from the differences `ends` of that product."""
    growth, frequency, size = region.growth, region.frequency, len(ends)
    for i in range(size):
        p = records.partner_of(frequency, i)
        paired = 0.0 if p == i else 1.0
        for column in range(0, size, WIDTH):  # the lanes are the modes j, whose partners are q
            ij, iq = load(ends, i, column), of_partners(frequency, ends[i], column)
            pj, pq = load(ends, p, column) * paired, of_partners(frequency, ends[p], column) * paired
            gap = load(growth, column) - growth[i]
            beat, overtone = load(frequency, column) - frequency[i], load(frequency, column) + frequency[i]
            direct = ((ij + pq) * gap + (pj - iq) * beat) / (gap * gap + beat * beat)
            conjugate = ((ij - pq) * gap - (pj + iq) * overtone) / (gap * gap + overtone * overtone)
            j = load(LANE_NUMBERS, 0) + column
            direct = where(j == i, region.sums.resonant_real[i], direct)
            conjugate = where(j == p, direct if p == i else full(gap, -region.sums.resonant_imaginary[i]), conjugate)
            store(0.5 * (direct + conjugate), out, i, column)


@kernel
def _fold(solver: Solver, gradient: Gradient) -> None:
    """Add the sums of each region to `gradient`, and clear them."""
    jump, modes, squares = solver.scratch.row, solver.scratch.other_row, solver.scratch.squares
    d_jacobian, other, d_bias = squares[0], squares[1], squares[2, 0]
    for slot in range(solver.counts.cached):
        region, label = region_at(solver.cache, slot), solver.cache.labels[slot]
        if not label.has_sums:
            continue
        sums, label.has_sums = region.sums, False
        multiply(region.basis, sums.boundary, other)
        for k in range(1, len(sums.shifts)):  # where an input changed within a segment, the modes jumped
            for i in range(len(other)):
                add_scaled(sums.shifts[k, i], region.modal_equilibria[k], other[i])
        _integrals(region, other, d_jacobian)
        multiply(d_jacobian, region.inverse, other)
        multiply(other, region.basis_t, d_jacobian)
        for k in range(len(sums.jumps)):
            combine(sums.jumps[k], region.basis, jump)
            add_scaled(-1.0, sums.shifts[k], jump)
            divide_by_eigenvalues(region, jump, 1.0, modes)
            combine(modes, region.inverse, d_bias)
            add_scaled(1.0, d_bias, gradient.h[k])
            for i in range(len(d_jacobian)):
                add_scaled(d_bias[i], region.equilibria[k], d_jacobian[i])
            clear(sums.jumps[k])
            clear(sums.shifts[k])
        for i in range(len(d_jacobian)):
            gradient.A[i] += d_jacobian[i, i]
            for column in range(0, len(jump), WIDTH):
                d_weights = load(d_jacobian, i, column) * load(region.mask, column)
                store(load(gradient.W, i, column) + d_weights, gradient.W, i, column)
            clear(sums.boundary[i])
        clear(sums.resonant_real)
        clear(sums.resonant_imaginary)
