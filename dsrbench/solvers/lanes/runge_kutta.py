"""Explicit Runge-Kutta steps on the lanes, and the exact gradient of the steps taken.

Step sizes count as constants in the gradient. Samples come from the dense output; steps end at forcing times.
The last solution stage of RK4 and Tsit5 is the end of the step, so its slope is the next step's first. Only a
fresh round, one after some lane was forced or met a new input, evaluates that slope anew.
"""

import math
from typing import NamedTuple

from dsrbench.solvers.compiling import entry, inlined
from dsrbench.solvers.integrator import OK, STEP_LIMIT, TAPE_FULL
from dsrbench.solvers.lanes import clocks as clock
from dsrbench.solvers.lanes import field
from dsrbench.solvers.lanes.clocks import Clocks
from dsrbench.solvers.lanes.field import Sums, Weights
from dsrbench.solvers.tableaus import Tableau
from dsrbench.solvers.vectors import Array, Vector, full, load, load_one, maximum, prefetch, store, where

# The proportional-integral controller of DifferentialEquations.jl, which the paper uses.
FIRST_STEP, SAFETY, MOST_SHRINKING, MOST_GROWTH, LEAST_LOG_ERROR = 1.0, 0.9, 0.2, 10.0, math.log(1e-4)


class Control(NamedTuple):
    fixed_step: float  # 0 for adaptive steps
    rtol: float
    atol: float
    most_rounds: int


class Buffers(NamedTuple):
    stages: Array  # the tape (rounds, solution stages, units, lanes): the states at which the field is evaluated
    steps: Array  # the tape (rounds, lanes): 0 where a step was rejected
    is_fresh: Array  # the tape (rounds,)
    stacks: Array  # (3, S + 1, units, lanes)
    zero: Array  # (units, lanes)
    read_out: Array  # (N, degree + 1, lanes)
    vectors: Array  # (1, lanes)
    doubles: Array  # (4, lanes), float64


@inlined
def _squared_error(
    tableau: Tableau, control: Control, buffers: Buffers, step: Vector, z: Array, z_next: Array, size: int
) -> Vector:
    slopes, error, worst = buffers.stacks[0], buffers.stacks[1, 0], full(z, 0.0)
    for weights in tableau.errors:
        field.add_weighted(buffers.zero, step, weights, slopes, 0, len(weights), error)
        square = full(z, 0.0)
        for i in range(size):
            allowed = control.atol + control.rtol * maximum(abs(load(z, i)), abs(load(z_next, i)))
            ratio = load(error, i) / allowed
            square += ratio * ratio
        worst = maximum(worst, square * (1.0 / size))
    return worst


@inlined
def step_factor(log_error: float, last_log_error: float, order: int) -> float:
    memory = 0.4 * last_log_error if log_error <= 0.0 else 0.0
    return min(MOST_GROWTH, max(MOST_SHRINKING, SAFETY * math.exp((memory - 0.7 * log_error) / order)))


@entry
def integrate(
    weights: Weights, tableau: Tableau, control: Control, clocks: Clocks, buffers: Buffers,
    record: bool, z: Array, out: Array,
) -> tuple[int, int]:  # fmt: skip
    """Write `out` (lanes in use, T, N) from the state `z`. Returns the status and the number of rounds."""
    slopes, scratch, spare = buffers.stacks[0], buffers.stacks[1, 0], buffers.stacks[1, 1]
    proposed, last_log_error = buffers.doubles[0], buffers.doubles[1]
    spans, ends = buffers.doubles[2], buffers.doubles[3]
    errors, adaptive = buffers.vectors[0], control.fixed_step == 0.0
    n_stages = tableau.a.shape[1] if adaptive else tableau.n_solution_stages
    last, is_fresh = tableau.n_solution_stages - 1, True
    first_step = FIRST_STEP if adaptive else control.fixed_step
    clock.start(clocks)
    for lane in range(len(spans)):
        proposed[lane], last_log_error[lane] = first_step, LEAST_LOG_ERROR

    for round_ in range(control.most_rounds):
        slot = round_ if record else 0
        if slot == len(buffers.steps):
            return TAPE_FULL, round_
        stages, steps, running = buffers.stages[slot], buffers.steps[slot], False
        for lane in range(len(spans)):
            spans[lane], ends[lane] = 0.0, -math.inf
            if clock.is_running(clocks, lane):
                running, remaining = True, clock.time_to_stop(clocks, lane)
                arrives = remaining <= proposed[lane] * (1 + 1e-9)
                spans[lane] = remaining if arrives else proposed[lane]
                ends[lane] = clocks.times[lane, clocks.stop[lane]] if arrives else clocks.now[lane] + spans[lane]
            steps[lane] = spans[lane]
        if not running:
            return OK, round_

        step = load(steps, 0)
        clock.hold_inputs(clocks, clocks.next_sample)
        buffers.is_fresh[slot] = is_fresh
        for s in range(0 if is_fresh else 1, n_stages):
            stage = stages[s] if s < len(stages) else spare  # those of the error estimate need no tape
            field.add_weighted(z, step, tableau.a[s], slopes, 0, s, stage)
            field.evaluate(weights, stage, scratch, slopes[s])
            field.add_drive(weights, clocks.u, slopes[s])
            if s < len(stages):
                for i in range(len(z)):
                    prefetch(buffers.stages, slot + 1, s, i)  # the tape outgrows the cache
        z_next, is_fresh = stages[last], last == 0
        if last == 0:  # Euler's method has no stage at the end of its step
            z_next = spare
            field.add_weighted(z, step, tableau.a[-1], slopes, 0, 1, z_next)

        if adaptive:
            store(_squared_error(tableau, control, buffers, step, z, z_next, weights.size), errors, 0)
            for lane in range(len(out)):
                if not math.isfinite(errors[lane]):
                    clock.abandon(clocks, lane)
                elif spans[lane] > 0.0:
                    log_error = 0.5 * math.log(errors[lane] + 1e-30)
                    proposed[lane] = spans[lane] * step_factor(log_error, last_log_error[lane], tableau.order)
                    if log_error <= 0.0:
                        last_log_error[lane] = max(log_error, LEAST_LOG_ERROR)
                    else:
                        steps[lane], ends[lane] = 0.0, clocks.now[lane]

        for i in range(out.shape[2]):
            store(load(z, i), buffers.read_out, i, 0)
            for degree in range(len(tableau.dense)):
                term = full(z, 0.0)
                for s in range(tableau.n_solution_stages):
                    term += load_one(tableau.dense, degree, s) * load(slopes, s, i)
                store(step * term, buffers.read_out, i, degree + 1)
        clock.advance(clocks, buffers.read_out, len(tableau.dense), spans, ends, out)
        field.copy_where(load(steps, 0) > 0.0, z_next, z, scratch)
        field.copy_where(load(steps, 0) > 0.0, slopes[last], slopes[0], scratch)
        for lane in range(len(out)):
            is_fresh |= clock.is_at_stop(clocks, lane)
            if clock.force(clocks, lane, z):  # the state has jumped, so the controller starts afresh
                proposed[lane], last_log_error[lane] = first_step, LEAST_LOG_ERROR
        clock.remember(clocks, slot)
    return STEP_LIMIT, control.most_rounds


@entry
def integrate_back(
    weights: Weights, tableau: Tableau, clocks: Clocks, buffers: Buffers, n_rounds: int,
    cotangent: Array, adjoint: Array, sums: Sums,
) -> None:  # fmt: skip
    """Add to `sums`, and leave the first state's gradient in `adjoint`, which starts at zero."""
    d_slopes, d_stages, activations = buffers.stacks[0], buffers.stacks[1], buffers.stacks[2]
    n_stages, n_out, d_read_out = tableau.n_solution_stages, cotangent.shape[2], buffers.read_out
    # Column s of the tableau tells how later stages, and last the end of the step, use slope s.
    uses = buffers.vectors[0]
    d_reused = d_slopes[n_stages]  # by the slope that the next round took over
    field.copy(buffers.zero, d_reused)
    clock.start_rewind(clocks)
    for round_ in range(n_rounds - 1, -1, -1):
        stages, step = buffers.stages[round_], load(buffers.steps, round_)
        first = 0 if buffers.is_fresh[round_] else 1
        clock.rewind(clocks, round_, cotangent, d_read_out, len(tableau.dense), adjoint)
        field.copy(adjoint, d_stages[n_stages])
        for s in range(n_stages - 1, -1, -1):
            for later in range(s + 1, n_stages):
                uses[later] = tableau.a[later, s]
            uses[n_stages] = tableau.a[-1, s]
            d_slope = d_slopes[s]
            field.add_weighted(buffers.zero, step, uses, d_stages, s + 1, n_stages + 1, d_slope)
            for i in range(n_out):
                term = full(adjoint, 0.0)
                for degree in range(len(tableau.dense)):
                    term += load_one(tableau.dense, degree, s) * load(d_read_out, i, degree + 1)
                store(load(d_slope, i) + step * term, d_slope, i)
            if s == 0 or s == n_stages - 1:
                was_reused = step > 0.0 if s else step == 0.0
                for i in range(len(adjoint)):
                    store(load(d_slope, i) + where(was_reused, load(d_reused, i), 0.0), d_slope, i)
            if s >= first:
                field.add_drive_gradient(d_slope, clocks.u, sums)
                field.activate(weights, stages[s], activations[s])
                for i in range(len(adjoint)):
                    prefetch(buffers.stages, round_ - 1, s, i)
                field.pull_back(weights, stages[s], d_slope, d_stages[s], sums.h)
        field.copy(d_slopes[0] if first else buffers.zero, d_reused)
        field.add_weight_gradient(d_slopes[first:], activations[first:], n_stages - first, sums)
        field.add_diagonal_gradient(d_slopes[first:], stages[first:], n_stages - first, weights.first_relu, sums)
        for i in range(len(adjoint)):
            term = load(d_read_out, i, 0) if i < n_out else full(adjoint, 0.0)
            for s in range(first, n_stages + 1):
                term += load(d_stages, s, i)
            store(term, adjoint, i)
