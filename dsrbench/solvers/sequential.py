"""The adaptive steps of lanes/runge_kutta.py on the spectral solver's terms: one sequence at a time, in float64.

Vectors run across units. The last stage of the solution is the step's end, so its slope also starts the next step.
"""

import math
from typing import NamedTuple

import numpy as np

from dsrbench.solvers import polynomials
from dsrbench.solvers.compiling import entry, inlined
from dsrbench.solvers.exact.algebra import WIDTH, clear, copy, padded, weighted_rows
from dsrbench.solvers.integrator import DIVERGED, OK, STATUS_NAMES, STEP_LIMIT, Field, Gradient, SolverFailure
from dsrbench.solvers.lanes.runge_kutta import FIRST_STEP, LEAST_LOG_ERROR, Control, step_factor
from dsrbench.solvers.tableaus import TABLEAUS, Tableau
from dsrbench.solvers.vectors import Array, aligned_zeros, full, load, maximum, store, total, where

MOST_STEPS = 2**18  # of one batch; the part of the tape that stays untouched costs no memory
STEP = np.dtype([("sequence", int), ("first", int), ("end", int), ("span", float), ("restarts", bool)], align=True)


class Run(NamedTuple):
    field: Field  # padded to whole vectors
    weights_t: Array  # (M, padded)
    floor: Array  # (padded,): phi(z) = max(floor, z)
    tableau: Tableau
    times: Array  # (B, T)
    interval: int
    work: Array  # (3, S, padded)
    stages: Array  # the tape (steps, S, padded): the states at which the field is evaluated
    steps: Array  # the tape (steps,) of STEP, which covers the samples from `first` to `end`
    dense: Array  # the tape (B, T, WIDTH): the weight of each slope in each sample


@inlined
def _evaluate(run: Run, stages: Array, s: int, span: float) -> None:
    """Set stage `s` and its slope from the slopes before it."""
    slopes, phi = run.work[0], run.work[1, 0]
    for column in range(0, len(phi), WIDTH):
        z = load(stages, 0, column) + span * weighted_rows(slopes, run.tableau.a[s], s, column)
        store(z, stages, s, column)
        store(maximum(load(run.floor, column), z), phi, column)
    for column in range(0, len(phi), WIDTH):
        own = load(run.field.A, column) * load(stages, s, column) + load(run.field.h, column)
        store(own + weighted_rows(run.weights_t, phi, len(run.weights_t), column), slopes, s, column)


@inlined
def _log_error(run: Run, control: Control, z: Array, z_next: Array, span: float) -> float:
    worst = 0.0
    for weights in run.tableau.errors:
        squares = full(z, 0.0)
        for column in range(0, len(z), WIDTH):
            allowed = control.atol + control.rtol * maximum(abs(load(z, column)), abs(load(z_next, column)))
            ratio = span * weighted_rows(run.work[0], weights, len(weights), column) / maximum(1e-300, allowed)
            squares += ratio * ratio
        worst = max(worst, total(squares)) if total(squares) < math.inf else math.inf
    return 0.5 * math.log(worst / len(run.weights_t) + 1e-30)


@entry
def integrate(run: Run, control: Control, z0: Array, data: Array, out: Array) -> tuple[int, int, int]:
    """Write `out[:, 1:]` (B, T, N). Returns the status, and the numbers of steps taken and tried."""
    tableau, slopes, change, taken, tried = run.tableau, run.work[0], run.work[2, 0], 0, 0
    last, degree, n_out = tableau.n_solution_stages - 1, len(tableau.dense) - 1, out.shape[2]
    for b, times in enumerate(run.times):
        copy(z0[b], run.stages[taken, 0])
        for start in range(0, len(times) - 1, run.interval):
            now, n, stop = times[start], start + 1, min(start + run.interval, len(times) - 1)
            proposed, last_log_error, first_step = FIRST_STEP, LEAST_LOG_ERROR, taken
            for i in range(n_out if start else 0):
                run.stages[taken, 0, i] = data[b, start, i]
            _evaluate(run, run.stages[taken], 0, 0.0)
            while n <= stop:
                stages, step, arrives = run.stages[taken], run.steps[taken], times[stop] - now <= proposed * (1 + 1e-9)
                span, end = (times[stop] - now, times[stop]) if arrives else (proposed, now + proposed)
                for s in range(1, len(stages)):
                    _evaluate(run, stages, s, span)
                log_error, tried = _log_error(run, control, stages[0], stages[last], span), tried + 1
                if log_error == math.inf or tried == control.most_rounds:
                    return DIVERGED if log_error == math.inf else STEP_LIMIT, taken, tried
                proposed = span * step_factor(log_error, last_log_error, tableau.order)
                if log_error > 0.0:
                    continue
                step.sequence, step.first, step.span, step.restarts = b, n, span, taken == first_step
                while n <= stop and times[n] <= end:
                    fraction, weights = full(change, (times[n] - now) / max(span, 1e-30)), run.dense[b, n]
                    store(span * fraction * polynomials.evaluate(tableau.dense, degree, fraction), weights)
                    for column in range(0, n_out, WIDTH):
                        store(weighted_rows(slopes, weights, last + 1, column), change, column)
                    for i in range(n_out):
                        out[b, n, i] = stages[0, i] + change[i]
                    n += 1
                step.end, now, taken, last_log_error = n, end, taken + 1, max(log_error, LEAST_LOG_ERROR)
                copy(stages[last], run.stages[taken, 0])
                copy(slopes[last], slopes[0])
    return OK, taken, tried


@entry
def integrate_back(run: Run, n_steps: int, cotangent: Array, sums: Gradient) -> None:
    """Add to the padded `sums`. Step sizes count as constants."""
    d_slopes, d_stages, phi, a = run.work[0], run.work[1], run.work[2], run.tableau.a
    last, size, n_out = run.tableau.n_solution_stages - 1, len(sums.W), cotangent.shape[2]
    for k in range(n_steps - 1, -1, -1):
        step, stages = run.steps[k], run.stages[k]
        b, adjoint, lowest = step.sequence, sums.z0[step.sequence], 0 if step.restarts else 1
        copy(d_slopes[0], d_slopes[last])  # the later step began with this step's last slope, unless it restarted
        for s in range(last + (k == n_steps - 1 or run.steps[k + 1].restarts)):
            clear(d_slopes[s])
        for n in range(step.first, step.end):
            for i in range(n_out):
                for s in range(last + 1):
                    d_slopes[s, i] += run.dense[b, n, s] * cotangent[b, n, i]
        for s in range(last, -1, -1):
            for column in range(0, size, WIDTH):
                uses = weighted_rows(d_stages[s + 1 :], a[s + 1 :, s], last - s, column)
                store(load(d_slopes, s, column) + step.span * uses, d_slopes, s, column)
            for column in range(0, size if s >= lowest else 0, WIDTH):
                z, floor, d_slope = load(stages, s, column), load(run.floor, column), load(d_slopes, s, column)
                back = where(z > floor, weighted_rows(run.field.W, d_slopes[s], size, column), 0.0)
                back += load(run.field.A, column) * d_slope
                store(load(adjoint, column) + back, adjoint, column)
                store(load(adjoint, column) if s == last else back, d_stages, s, column)
                store(maximum(floor, z), phi, s, column)
                store(load(sums.A, column) + d_slope * z, sums.A, column)
                store(load(sums.h, column) + d_slope, sums.h, column)
        for column in range(0, size, WIDTH):
            for i in range(size):
                products = weighted_rows(phi[lowest:], d_slopes[lowest:, i], last + 1 - lowest, column)
                store(load(sums.W, i, column) + products, sums.W, i, column)
        for i in range(n_out):  # no gradient passes through the units that forcing replaced
            forced = step.restarts and step.first > 1
            adjoint[i] = 0.0 if forced else adjoint[i] + cotangent[b, step.first : step.end, i].sum()


def _pad(array: Array) -> Array:
    out = aligned_zeros((*array.shape[:-1], padded(array.shape[-1])))
    out[..., : array.shape[-1]] = array
    return out


class SequentialRungeKutta:
    """An `Integrator` without `free`, for timings. `solver` is "rk4" or "tsit5"."""

    def __init__(self, solver: str, rtol: float, atol: float) -> None:
        self.tableau = TABLEAUS[solver]._replace(dense=_pad(TABLEAUS[solver].dense))  # a vector across the stages
        self.control = Control(0.0, float(rtol), float(atol), MOST_STEPS)
        self.counts: dict[str, int] = {}
        self._stages, self._steps = np.zeros(0), np.zeros(MOST_STEPS, STEP)

    def forced(self, field: Field, z0: Array, times: Array, data: Array, interval: int) -> Array:
        rows = (self.tableau.a.shape[1], padded(len(field.A)))
        if self._stages.shape[1:] != rows:
            self._stages = aligned_zeros((MOST_STEPS, *rows))
        self._run = Run(
            field=Field(_pad(field.A), _pad(field.W), _pad(field.h), field.n_relu),
            weights_t=_pad(field.W.T),
            floor=_pad(np.repeat([-np.inf, 0], [len(field.A) - field.n_relu, field.n_relu])),
            tableau=self.tableau,
            times=np.array(times, float, order="C"),
            interval=interval,
            work=aligned_zeros((3, *rows)),
            stages=self._stages,
            steps=self._steps,
            dense=aligned_zeros((*times.shape, WIDTH)),
        )
        out = np.empty(data.shape)
        out[:, 0] = z0[:, : data.shape[2]]
        status, taken, tried = integrate(self._run, self.control, _pad(z0), np.array(data, float, order="C"), out)
        self.counts = {"steps": taken, "rejected_steps": tried - taken}
        if status != OK:
            raise SolverFailure(STATUS_NAMES[status], f"The Runge-Kutta solver stopped after {tried} steps.")
        return out

    def gradient(self, cotangent: Array) -> Gradient:
        size = len(self._run.weights_t)
        sums = Gradient(*(aligned_zeros((*rows, padded(size))) for rows in ((), (size,), (), (len(cotangent),))))
        integrate_back(self._run, self.counts["steps"], np.array(cotangent, float, order="C"), sums)
        sums.z0[:, : cotangent.shape[2]] += cotangent[:, 0]
        return Gradient(*(part[..., :size] for part in sums))
