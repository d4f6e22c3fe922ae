"""The exact solvers as an `Integrator`: buffers, retries and messages."""

from typing import NamedTuple

import numpy as np

from dsrbench.errors import unknown
from dsrbench.solvers.exact import driven, records
from dsrbench.solvers.exact.algebra import WIDTH, padded
from dsrbench.solvers.exact.algorithm_1 import LARGEST_STATE, compute_states
from dsrbench.solvers.exact.gradient import replay
from dsrbench.solvers.exact.records import Batch, Cache, Constants, Model, Scratch, Series, Solver, State, Tape, Trust
from dsrbench.solvers.exact.series import HIGHEST_ORDER
from dsrbench.solvers.integrator import DIVERGED, OK, TAPE_FULL, Field, Gradient, Maybe, SolverFailure, free_forcing
from dsrbench.solvers.polynomials import bernstein_matrix
from dsrbench.solvers.vectors import Array, aligned_zeros

SOLVERS = ("spectral", "series")
MAX_STEPS = 5_000_000
TRAINING_STEPS_PER_SAMPLE = 200  # a model that needs more has left all sense
# By the bytes of a weight. Near a defective matrix the gradient's error is up to 2e-17 times the amplification.
AMPLIFICATION = {8: 1e9, 4: 1e12}
MOST_TAPE_BYTES = 2**31
REGION_CACHE_BYTES = 2**26
MOST_REGIONS = 1024
ORDERS = HIGHEST_ORDER + 1
TO_BERNSTEIN = np.array([bernstein_matrix(order, ORDERS) for order in range(ORDERS)])


class Trajectory(NamedTuple):
    states: np.ndarray  # (T, M)
    switches: np.ndarray  # (S, 2): time and unit
    failure: SolverFailure | None


class ExactIntegrator:
    """`max_steps` limits the series steps and root-search intervals of one trajectory; None suits training."""

    def __init__(self, solver: str, max_steps: int | None = None) -> None:
        if solver not in SOLVERS:
            raise unknown("solver", solver, SOLVERS)
        self.closed_form = solver == "spectral"
        self.max_steps = max_steps
        self.counts: dict[str, int] = {}
        self._tape: Tape
        self._shape: tuple[int, int, int] | None = None

    def forced(self, field: Field, z0: Array, times: Array, data: Array, interval: int, inputs: Maybe = None) -> Array:
        times = _doubles(times)
        span = float((times[:, -1] - times[:, 0]).max())
        budget = self.max_steps or int(TRAINING_STEPS_PER_SAMPLE * max(times.shape[1], span))
        self._prepare(field, slowest_rate=1 / span if span > 0 else 1.0)
        self._batch = batch = _make_batch(z0, times, (data, interval), inputs, budget)
        while (statuses := self._run(batch, self._tape).endings[:, 0]).any():  # OK is 0
            if TAPE_FULL not in statuses:
                status, time = batch.endings[statuses != OK][0]
                raise _failure(status, time, budget)
            if 4 * self._tape.states.nbytes > MOST_TAPE_BYTES:
                raise SolverFailure("step_limit", "The solution has too many segments to keep for a gradient.")
            self._tape = _make_tape(len(field.A), 4 * len(self._tape.entries))
        return batch.out

    def gradient(self, cotangent: np.ndarray) -> Gradient:
        (size, width), n_drives = self._solver.model.weights.shape, len(self._solver.model.drives)
        rows, z0_at = aligned_zeros((2 + ORDERS + size + n_drives + len(cotangent), width)), 1 + size + n_drives
        sums = Gradient(rows[0], rows[1 : 1 + size], rows[1 + size : z0_at], rows[z0_at : -1 - ORDERS])
        sums.z0[:, : cotangent.shape[2]] = cotangent[:, 0]
        replay(self._solver, self._batch, self._tape, _doubles(cotangent), sums, rows[-1 - ORDERS :])
        return Gradient(*(part[..., :size].copy() for part in sums._replace(h=sums.h if n_drives > 1 else sums.h[0])))

    def free(
        self, field: Field, z0: Array, times: Array, n_out: int, inputs: Maybe = None, history: Maybe = None
    ) -> Array:
        return self._free(field, self._free_batch(z0, times, free_forcing(times, n_out, history), inputs), 0).out

    def trajectory(self, field: Field, z0: np.ndarray, times: np.ndarray) -> Trajectory:
        """One free run from `z0` (M,) at `times` (T,), with its switches."""
        batch = self._free_batch(z0[None], times[None], free_forcing(times[None], len(z0), None), None)
        batch = self._free(field, batch, min(self.max_steps or MAX_STEPS, MAX_STEPS))
        if self.counts["switches"] > len(batch.switches):
            batch = self._free(field, batch, self.counts["switches"])
        status, time = batch.endings[0]
        failure = None if status == OK else _failure(status, time, self.max_steps or MAX_STEPS)
        return Trajectory(batch.out[0], batch.switches[: self.counts["switches"]].copy(), failure)

    def _free_batch(self, z0: Array, times: Array, forcing: tuple[Array, int], inputs: Maybe) -> Batch:
        return _make_batch(z0, times, forcing, inputs, self.max_steps or max(MAX_STEPS, 50 * times.shape[1]))

    def _free(self, field: Field, batch: Batch, most_switches: int) -> Batch:
        self._prepare(field, slowest_rate=0.0)
        return self._run(batch._replace(switches=np.empty((most_switches, 2))), _make_tape(len(field.A), 0))

    def _prepare(self, field: Field, slowest_rate: float) -> None:
        size, trust = len(field.A), Trust(self.closed_form, slowest_rate, AMPLIFICATION[field.W.dtype.itemsize])
        drives = np.atleast_2d(field.h)
        if (size, field.n_relu, len(drives)) != self._shape:
            self._shape = (size, field.n_relu, len(drives))
            self._solver, self._tape = _make_solver(*self._shape, trust), _make_tape(size, 1024)
        self._solver = self._solver._replace(trust=trust)
        model = self._solver.model
        model.diagonal[:size], model.bias[:size], model.weights[:, :size] = field.A, drives[0], field.W
        model.drives[:, :size] = drives
        model.weights_t[:, :size], model.weight_sizes_t[:, :size] = field.W.T, abs(field.W.T)

    def _run(self, batch: Batch, tape: Tape) -> Batch:
        self._solver = self._solver._replace(counts=np.zeros(1, records.COUNTS)[0])
        compute_states(self._solver, batch, tape)
        self.counts = dict(zip(records.REPORTED, self._solver.counts.item(), strict=False))
        return batch


def _make_solver(size: int, n_relu: int, n_drives: int, trust: Trust) -> Solver:
    width = padded(size)
    slots = min(2**n_relu, max(4, REGION_CACHE_BYTES // (6 * 8 * size * width)), MOST_REGIONS)
    rows, matrices = aligned_zeros((29, width)), aligned_zeros((7, size, width))
    cached = (aligned_zeros((slots, *shape, width)) for shape in ((8,), (4, n_drives), (6, size)))
    drives = aligned_zeros((n_drives, width))
    return Solver(
        model=Model(rows[0], drives, np.ones(n_drives), rows[1], matrices[0], matrices[1], matrices[2], n_relu),
        trust=trust,
        counts=None,  # each run brings its own
        state=State(*rows[2:5]),
        constants=Constants(*rows[5:9]),
        cache=Cache._make((*cached, np.zeros(slots, records.LABEL))),
        series=Series(aligned_zeros((ORDERS, width + WIDTH)), aligned_zeros((2, ORDERS, WIDTH)), TO_BERNSTEIN),
        scratch=Scratch(rows[9], rows[10], rows[11:13], matrices[3:], np.zeros(size, int)),
        bounds=rows[13:],
        path=aligned_zeros((driven.MOST_SAMPLES, 5, width)),
    )


def _make_tape(size: int, capacity: int) -> Tape:
    return Tape(aligned_zeros((capacity, 2, padded(size))), np.zeros(capacity, records.ENTRY))


def _make_batch(z0: Array, times: Array, forcing: tuple[Array, int], inputs: Maybe, budget: int) -> Batch:
    (data, interval), inputs = forcing, _doubles(np.zeros((*times.shape, 0)) if inputs is None else inputs)
    out, endings = np.full((*times.shape, data.shape[2]), np.nan), np.zeros((len(z0), 2))
    out[:, 0] = z0[:, : data.shape[2]]
    return Batch(
        _doubles(z0), _doubles(times), _doubles(data), interval, inputs, budget, out, endings, np.zeros((0, 2))
    )


def _doubles(array: np.ndarray) -> np.ndarray:
    """One array type for the kernels, since each other one would be compiled anew."""
    array = np.ascontiguousarray(array, np.float64)
    return array if array.flags.writeable else array.copy()


def _failure(status: float, time: float, budget: int) -> SolverFailure:
    if status == DIVERGED:
        return SolverFailure("diverged", f"The solution blows up: it exceeds {LARGEST_STATE:g} by time {time:g}.")
    advice = "the model switches too often, or is too stiff for the series. Raise max_steps to go on."
    return SolverFailure("step_limit", f"Stopped at time {time:g} after {budget} steps: {advice}")
