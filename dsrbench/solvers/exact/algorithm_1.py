"""Algorithm 1 of the paper: the states of a cPLRNN, from one switch to the next.

"Line" and "Eq." refer to that algorithm and to the paper's equations. J is the region's matrix W_Omega of Eq. 5.
We depart from the paper in four ways:
- A region is decomposed once and cached, since trajectories come back to it.
- Where Eq. 6 would lose its accuracy, a power series takes the step. The paper perturbs J (Algorithm 3).
- At a switch the unit's entry of D is flipped. The paper moves time on by 1e-4, which can skip another switch.
- The gradient needs no derivative of a switching time (Eq. 11), since those terms cancel: see gradient.py.
The paper has no inputs. With them, driven.py stands in for lines 9 to 11 wherever no switch is near.
"""

from dsrbench.solvers import polynomials
from dsrbench.solvers.compiling import entry, inlined, kernel
from dsrbench.solvers.exact import driven, records, series
from dsrbench.solvers.exact.algebra import WIDTH, clear, combine, exceeds, largest, weighted_rows
from dsrbench.solvers.exact.first_switch import first_switch
from dsrbench.solvers.exact.records import Batch, Clock, Constants, Function, Region, Segment, Solver, Tape, time_until
from dsrbench.solvers.exact.regions import cross, find_region, set_state
from dsrbench.solvers.integrator import DIVERGED, OK, STEP_LIMIT, TAPE_FULL
from dsrbench.solvers.stops import next_stop
from dsrbench.solvers.vectors import Array, full, load, maximum, minimum, store, total

LARGEST_STATE = 1e100
MOST_GROWTH = 200.0  # in e-folds per segment, which keeps all intermediate values finite


@entry
def compute_states(solver: Solver, batch: Batch, tape: Tape) -> None:
    """Write `batch.out` and `batch.endings`."""
    for b in range(len(batch.z0)):
        clear(solver.state.z)  # a failed trajectory may have left NaN in the padding
        batch.endings[b, 0], batch.endings[b, 1] = _follow(solver, batch, tape, b)


@kernel
def _follow(solver: Solver, batch: Batch, tape: Tape, b: int) -> tuple[int, float]:
    """Algorithm 1 for trajectory `b`. Returns its status and the time reached."""
    times, z, budget = batch.times[b], solver.state.z, batch.budget  # line 1
    records.hold_inputs(solver.model, batch, b, 0)
    set_state(solver, batch.z0[b], False)  # line 2
    first, clock = 1, Clock(times[0], 0.0)  # lines 3 and 5: n_b and t_tot
    stop = next_stop(batch.inputs, b, 0, batch.interval)  # it stands in for t_T

    while first < len(times):  # line 6
        if budget <= 0:
            return STEP_LIMIT, clock.time
        region, constants = parameters(solver)  # line 7, PARAMETERS
        f = Function(region, constants)  # line 8, FUNCTION
        end = first  # n_e + 1
        if region.usable and driven.pays(batch, b, first, stop):
            end = driven.follow(solver, f, records.run_of(batch, b), first, clock)
        if end > first:
            segment, stop = Segment(time_until(clock, times[end - 1]), -1, 1, 0.0, driven.BY_SAMPLE), end - 1
        else:
            horizon = time_until(clock, times[stop])
            segment = root(solver, f, horizon)  # line 9, ROOT
            while end <= stop and (segment.duration >= horizon or time_until(clock, times[end]) <= segment.duration):
                end += 1  # line 10
            for n in range(first, end):  # line 11
                one_step_on = records.is_one_step_on(times[first:], n - first)
                evaluate(solver, f, segment, time_until(clock, times[n]), one_step_on, batch.out[b, n])
        if not records.record(tape, solver, (b, first, end), clock, segment):
            return TAPE_FULL, clock.time

        if segment.order == driven.BY_SAMPLE:
            driven.state_at(f, solver.path[stop - first], len(z), z)
        else:
            evaluate(solver, f, segment, segment.duration, False, z)  # the z_s of line 9
        if exceeds(z, LARGEST_STATE):
            return DIVERGED, clock.time + segment.duration
        first, clock, budget = end, records.advance(clock, segment.duration), budget - segment.effort  # line 12
        if segment.unit >= 0:
            cross(solver, segment.unit, clock.time + clock.rounding, batch.switches)
        if stop < first < len(times):
            records.hold_inputs(solver.model, batch, b, stop)
            if stop % batch.interval == 0:  # sparse teacher forcing, of the channels that are not missing
                set_state(solver, batch.data[b, stop], True)
            clock, stop = Clock(times[stop], 0.0), next_stop(batch.inputs, b, stop, batch.interval)
    return OK, clock.time


@inlined
def parameters(solver: Solver) -> tuple[Region, Constants]:
    """Line 7: the region of the state, with its lambda and P, and the constants of Eqs. 6 and 7 for a start there."""
    region, c, z = find_region(solver), solver.constants, solver.state.z
    if not region.usable:
        return region, c
    set_amplitudes(solver, region)
    # Eq. 7: h~ is z* up to rounding. Taken as z - P c, it makes f start at exactly this state.
    for column in range(0, len(z), WIDTH):
        store(load(z, column) - weighted_rows(region.basis_t, c.real, len(region.basis), column), c.offset, column)
        x, y = abs(load(c.real, column)), abs(load(c.imaginary, column))
        store(maximum(x, y) + 0.415 * minimum(x, y), c.size, column)  # an octagon, since squares could underflow
    return region, c


@inlined
def set_amplitudes(solver: Solver, region: Region) -> None:
    """Eq. 6: c = P^-1 (z - z*), where z* = -J^-1 (h + C u) is the equilibrium of Eq. 13."""
    c, z, deviation = solver.constants, solver.state.z, solver.scratch.row
    for column in range(0, len(z), WIDTH):
        equilibrium = weighted_rows(region.equilibria, solver.model.u, len(solver.model.u), column)
        store(load(z, column) - equilibrium, deviation, column)
    combine(deviation, region.inverse_t, c.real)
    records.set_imaginary(Function(region, c))


@inlined
def root(solver: Solver, f: Function, horizon: float) -> Segment:
    """Line 9: the segment up to the switching time of Eq. 8, or up to `horizon` if no unit switches before."""
    if not f.region.usable or _cancels(solver, f, horizon):
        return series.plan(solver, horizon)
    horizon = min(horizon, MOST_GROWTH / f.region.top_growth)
    if solver.model.n_relu == 0:
        return Segment(horizon, unit=-1, effort=1, step=0.0, order=0)
    return first_switch(f, solver.state.side[: solver.model.n_relu], solver.bounds, horizon)


@inlined
def _cancels(solver: Solver, f: Function, horizon: float) -> bool:
    """Whether the terms of Eq. 7 dwarf both the state and its drift, so that their sum would lose its digits."""
    amplitudes = full(f.constants.size, 0.0)
    for column in range(0, len(f.constants.size), WIDTH):
        amplitudes += load(f.constants.size, column)
    if exceeds(solver.state.z, total(amplitudes) / records.MOST_CANCELLATION):
        return False
    drift = largest(solver.model.bias) * min(horizon, 1.0 / f.region.top_speed)
    return total(amplitudes) > records.MOST_CANCELLATION * drift


@inlined
def evaluate(solver: Solver, f: Function, segment: Segment, time: float, one_step_on: bool, out: Array) -> None:
    """Line 11: the first `len(out)` units of the state, `time` into the segment or `one_step_on` from the last."""
    state, real, imaginary = solver.scratch.row, solver.scratch.pair[0], solver.scratch.pair[1]
    if segment.order:
        for column in range(0, len(out), WIDTH):
            terms = solver.series.terms[:, column:]
            store(polynomials.evaluate(terms, segment.order, time / segment.step), state, column)
    else:  # Eq. 7: f(t) = P Re(c exp(lambda t)) + h~
        for column in range(0, len(real), WIDTH):
            if one_step_on:
                modes = records.one_step_on(f.region, column, (load(real, column), load(imaginary, column)))
            else:
                modes = records.modes_at(f, column, time)
            store(modes[0], real, column)
            store(modes[1], imaginary, column)
        for column in range(0, len(out), WIDTH):
            moving = weighted_rows(f.region.basis_t, real, len(f.region.basis), column)
            store(load(f.constants.offset, column) + moving, state, column)
    for i in range(len(out)):
        out[i] = state[i]
