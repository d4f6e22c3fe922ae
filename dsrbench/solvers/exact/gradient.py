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
from dsrbench.solvers.exact.records import (
    Batch,
    Clock,
    Function,
    Region,
    Run,
    Solver,
    Sums,
    Tape,
    of_partners,
    time_until,
)
from dsrbench.solvers.exact.regions import divide_by_eigenvalues, find_region, look_up, region_at
from dsrbench.solvers.integrator import Gradient
from dsrbench.solvers.vectors import Array, Vector, full, load, load_one, store, where

# Rows of `waves`: the adjoint's jumps in the eigenbasis times exp(lambda t), and those times t.
COS, SIN, TIMED_COS, TIMED_SIN = range(4)


@entry
def replay(solver: Solver, batch: Batch, tape: Tape, cotangent: Array, gradient: Gradient, work: Array) -> None:
    """Add the gradient of `sum(cotangent * out)` to the padded `gradient`. `work` is (1 + orders, padded) zeros."""
    adjoint, waves, size, u = work[0], work[1:5], len(gradient.W), solver.model.u
    for k in range(solver.counts.segments - 1, -1, -1):
        segment = tape.entries[k]
        (b, first, end), clock = segment.samples, Clock(segment.clock[0], segment.clock[1])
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
                series.inject(d_terms, cotangent[b, n], time_until(clock, batch.times[b, n]) / segment.step)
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
                for i in range(len(waves)):
                    clear(waves[i])
                _inject(solver, f, waves, adjoint[:size], segment.duration, False)
                for n in range(first, end):
                    one_step_on = records.is_one_step_on(batch.times[b], first, n)
                    _inject(solver, f, waves, cotangent[b, n], time_until(clock, batch.times[b, n]), one_step_on)
                _pull_back(f, waves, start)
            _leave_eigenbasis(f, u, start, adjoint)

        if k == 0 or tape.entries[k - 1].samples[0] != b:
            add_scaled(1.0, adjoint, gradient.z0[b])
            clear(adjoint)
    _fold(solver, gradient)


@inlined
def _inject(solver: Solver, f: Function, waves: Array, cotangent: Array, time: float, one_step_on: bool) -> None:
    """Take in the `cotangent` of the state's first units, `time` into the segment."""
    region, sums, u = f.region, f.region.sums, solver.model.u
    for k in range(len(u)):
        for i in range(len(cotangent)):
            sums.jumps[k, i] += u[k] * cotangent[i]
    for column in range(0, waves.shape[1], WIDTH):
        cos, sin = records.update_waves(region, solver.scratch.waves, column, time, one_step_on)
        modes = load(f.constants.real, column) * cos - load(f.constants.imaginary, column) * sin
        adjoint = full(waves, 0.0)
        for i in range(len(cotangent)):
            weight = load_one(cotangent, i)
            adjoint += weight * load(region.basis, i, column)
            store(load(sums.boundary, i, column) + weight * modes, sums.boundary, i, column)
        cos, sin = adjoint * cos, adjoint * sin
        store(load(waves, COS, column) + cos, waves, COS, column)
        store(load(waves, SIN, column) + sin, waves, SIN, column)
        store(load(waves, TIMED_COS, column) + time * cos, waves, TIMED_COS, column)
        store(load(waves, TIMED_SIN, column) + time * sin, waves, TIMED_SIN, column)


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
def _resonate(sums: Sums, column: int, timed_adjoint: tuple[Vector, Vector], real: Array, imaginary: Array) -> None:
    """A mode resonates with its own adjoint: that integral grows with time, and has no gap to divide by."""
    (a, b), x, y = timed_adjoint, load(real, column), load(imaginary, column)
    store(load(sums.resonant_real, column) + a * x - b * y, sums.resonant_real, column)
    store(load(sums.resonant_imaginary, column) + a * y + b * x, sums.resonant_imaginary, column)


@kernel
def _pull_back_driven(
    solver: Solver, f: Function, run: Run, samples: tuple[int, int], clock: Clock, cotangent: Array, work: Array
) -> None:
    """`_inject` and `_pull_back` for a segment of driven.py, from the adjoint `work[0]` to `solver.scratch.row`."""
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
