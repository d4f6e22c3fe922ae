"""The lane kernels as `Integrator`s: padding, and batches of any size."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dsrbench.errors import InputError
from dsrbench.solvers.integrator import Array, Field, Gradient, Maybe, free_forcing
from dsrbench.solvers.lanes.field import Sums, Weights
from dsrbench.solvers.lanes.group import Group, MapGroup, RungeKuttaGroup, Sequences, SeriesGroup
from dsrbench.solvers.lanes.tiles import TILE
from dsrbench.solvers.tableaus import TABLEAUS, Tableau
from dsrbench.solvers.vectors import aligned_zeros, lane_count


class LaneIntegrator:
    """Splits a batch into groups of one vector each, which `make_group` provides."""

    def __init__(self, make_group: Callable[..., Group], dtype: Any) -> None:
        self.make_group, self.dtype, self.lanes = make_group, dtype, lane_count(dtype)
        self.counts: dict[str, int] = {}
        self._layout: tuple | None = None

    def forced(self, field: Field, z0: Array, times: Array, data: Array, interval: int, inputs: Maybe = None) -> Array:
        self._weights = self._padded(field)
        units = len(self._weights.A)
        if (layout := (units, data.shape, field.h.shape)) != self._layout:
            self._layout, self._groups = layout, self._split(units, data.shape, record=True)
            self._sums = aligned_zeros((units + 3 + len(self._weights.C_t), units, self.lanes), self.dtype)
        out = _run(self._groups, self._weights, self._sequences(z0, times, (data, interval), inputs))
        self.counts = {"rounds": sum(group.n_rounds for _, group in self._groups)}
        return out

    def gradient(self, cotangent: np.ndarray) -> Gradient:
        size, units, stack = self._weights.size, len(self._weights.A), self._sums
        cotangent = np.ascontiguousarray(cotangent, self.dtype)
        stack[:] = 0
        sums, adjoint = Sums(A=stack[0], h=stack[1], W_t=stack[3 : 3 + units], C_t=stack[3 + units :]), stack[2]
        d_z0 = np.empty((len(cotangent), size), self.dtype)
        for rows, group in self._groups:
            group.backward(self._weights, cotangent[rows], adjoint, sums)
            d_z0[rows] = adjoint[:size, : group.shape[0]].T
            adjoint[:] = 0
        d_z0[:, : cotangent.shape[2]] += cotangent[:, 0]
        totals = (stack.reshape(-1, self.lanes) @ np.ones(self.lanes, self.dtype)).reshape(stack.shape[:2])
        d_diagonal, d_weights, n_linear = totals[0, :size], totals[3 : 3 + size, :size].T, self._weights.first_relu
        d_diagonal[:n_linear] = d_weights.diagonal()[:n_linear]
        d_bias = totals[[1, *range(3 + units, len(totals))], :size] if len(sums.C_t) else totals[1, :size]
        return Gradient(d_diagonal, d_weights, d_bias, d_z0)

    def free(
        self, field: Field, z0: Array, times: Array, n_out: int, inputs: Maybe = None, history: Maybe = None
    ) -> Array:
        weights = self._padded(field)
        groups = self._split(len(weights.A), (*times.shape, n_out), record=False)
        return _run(groups, weights, self._sequences(z0, times, free_forcing(times, n_out, history), inputs))

    def _padded(self, field: Field) -> Weights:
        size = len(field.A)
        units = -(-size // TILE) * TILE
        drives = np.atleast_2d(field.h)
        block = np.zeros((1 + units + len(drives), units), self.dtype)
        A, W, rows = block[0], block[1 : 1 + units], block[1 + units :]
        A[:size], W[:size, :size], rows[:, :size] = field.A, field.W, drives
        return Weights(A, W, W.T.copy(), rows[0], rows[1:], size - field.n_relu, size)

    def _split(self, units: int, shape: tuple[int, ...], record: bool) -> list[tuple[slice, Group]]:
        pieces = [slice(first, min(first + self.lanes, shape[0])) for first in range(0, shape[0], self.lanes)]
        return [(p, self.make_group(units, (p.stop - p.start, *shape[1:]), self.dtype, record)) for p in pieces]

    def _sequences(self, z0: np.ndarray, times: np.ndarray, forcing: tuple[Array, int], inputs: Maybe) -> Sequences:
        data, interval = forcing
        inputs = np.array(np.zeros((*times.shape, 0)) if inputs is None else inputs, self.dtype, order="C")
        if not (times.dtype == np.float64 and times.flags.carray):  # any other type would be compiled anew
            times = np.array(times, np.float64, order="C")
        out = np.full((*times.shape, data.shape[2]), np.nan, self.dtype)
        out[:, 0] = z0[:, : data.shape[2]]
        return Sequences(z0, times, np.ascontiguousarray(data, self.dtype), inputs, out, interval)


def _run(groups: list[tuple[slice, Group]], weights: Weights, run: Sequences) -> np.ndarray:
    for rows, group in groups:
        group.forward(weights, run.rows(rows))
    return run.out


def map_integrator(dtype: Any = np.float32) -> LaneIntegrator:
    """One application of the field per sample, whatever the times."""
    return LaneIntegrator(MapGroup, dtype)


def series_integrator(dtype: Any = np.float32) -> LaneIntegrator:
    return LaneIntegrator(SeriesGroup, dtype)


def runge_kutta_integrator(
    solver: str, step: float, rtol: float, atol: float, dtype: Any = np.float32
) -> LaneIntegrator:
    """`step` above 0 fixes the step size."""
    a, dense, errors, n_solution_stages, order = TABLEAUS[solver]
    if step == 0 and len(errors) == 0:
        raise InputError(f"The solver {solver} has no error estimate, so step must be above 0.")
    matrices = (np.ascontiguousarray(matrix, dtype) for matrix in (a, dense, errors))
    tableau = Tableau._make((*matrices, n_solution_stages, order))
    return LaneIntegrator(partial(RungeKuttaGroup, tableau, step, rtol, atol), dtype)


class EulerIntegrator:
    """Euler's method. Where each step ends on a sample it is a map of the same form, and takes that faster kernel."""

    def __init__(self, step: float, dtype: Any = np.float32) -> None:
        self.step = step
        self._as_map, self._general = (map_integrator(dtype), runge_kutta_integrator("euler", step, 0, 1, dtype))
        self.counts: dict[str, int] = {}

    def _choose(self, field: Field, times: np.ndarray) -> tuple[LaneIntegrator, Field]:
        if self.step == 1 and (times[:, 1:] - times[:, :-1] == 1).all():
            return self._as_map, field._replace(A=field.A + 1)
        return self._general, field

    def forced(self, field: Field, z0: Array, times: Array, data: Array, interval: int, inputs: Maybe = None) -> Array:
        self._used, field = self._choose(field, times)
        out = self._used.forced(field, z0, times, data, interval, inputs)
        self.counts = self._used.counts
        return out

    def gradient(self, cotangent: np.ndarray) -> Gradient:
        return self._used.gradient(cotangent)

    def free(
        self, field: Field, z0: Array, times: Array, n_out: int, inputs: Maybe = None, history: Maybe = None
    ) -> Array:
        integrator, field = self._choose(field, times)
        return integrator.free(field, z0, times, n_out, inputs, history)
