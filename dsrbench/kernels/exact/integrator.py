"""The exact solvers as an `Integrator`: buffers, retries and messages."""

from typing import NamedTuple

import numpy as np

from dsrbench.errors import unknown
from dsrbench.kernels.exact import layout as at
from dsrbench.kernels.exact.backward import replay
from dsrbench.kernels.exact.forward import LARGEST_STATE, follow_all
from dsrbench.kernels.integrator import DIVERGED, OK, STATUS_NAMES, TAPE_FULL, Field, Gradient, SolverFailure

SOLVERS = ("spectral", "series")
MAX_STEPS = 5_000_000
TRAINING_STEPS_PER_SAMPLE = 200  # a model that needs more has left all sense
# By the bytes of a weight. Near a defective matrix the gradient's error is up to 2e-17 times the amplification.
AMPLIFICATION = {8: 1e9, 4: 1e12}
MOST_TAPE_BYTES = 2**31
_NO_SWITCHES = np.zeros((0, 2))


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
        self._tape: at.Tape
        self._shape: tuple[int, int] | None = None

    def forced(self, field: Field, z0: np.ndarray, times: np.ndarray, data: np.ndarray, interval: int) -> np.ndarray:
        self._prepare(field)
        self._times, self._interval = _doubles(times), interval
        span = float((self._times[:, -1] - self._times[:, 0]).max())
        self._slowest_rate = 1 / span if span > 0 else 1.0
        budget = self.max_steps or int(TRAINING_STEPS_PER_SAMPLE * max(times.shape[1], span))
        while True:
            out, endings = self._run(self._tape, z0, self._times, _doubles(data), interval, self._slowest_rate, budget)
            if not (endings[:, 0] == TAPE_FULL).any():
                break
            if 4 * self._tape.starts.nbytes > MOST_TAPE_BYTES:
                raise SolverFailure("step_limit", "The solution has too many segments to keep for a gradient.")
            self._tape = at.make_tape(len(field.A), 4 * len(self._tape.clocks))
        for status, time in endings[endings[:, 0] != OK]:
            raise _failure(status, time, budget)
        return out

    def gradient(self, cotangent: np.ndarray) -> Gradient:
        model, size = self._model, self._model.matrices.shape[1]
        model.matrices[at.WEIGHT_SUM] = model.vectors[at.DIAGONAL_SUM :] = 0
        d_z0 = np.zeros((len(cotangent), size))
        d_z0[:, : cotangent.shape[2]] = cotangent[:, 0]
        replay(
            model, self._regions, self._work, self._tape, self._times, _doubles(cotangent),
            self._interval, self._slowest_rate, d_z0,
        )  # fmt: skip
        d_diagonal, d_bias = model.vectors[at.DIAGONAL_SUM :, :size].copy()
        gradient = Gradient(d_diagonal, model.matrices[at.WEIGHT_SUM, :, :size].copy(), d_bias, d_z0)
        if not np.isfinite(d_z0.sum() + d_bias.sum() + d_diagonal.sum()):
            self._shape = None  # overflow has reached the padding, so start from clean buffers
        return gradient

    def free(self, field: Field, z0: np.ndarray, times: np.ndarray, n_out: int) -> np.ndarray:
        return self._free(field, z0, times, n_out, _NO_SWITCHES)[0]

    def trajectory(self, field: Field, z0: np.ndarray, times: np.ndarray) -> Trajectory:
        """One free run from `z0` (M,) at `times` (T,), with its switches."""
        switches = np.empty((min(self.max_steps or MAX_STEPS, MAX_STEPS), 2))
        out, endings = self._free(field, z0[None], times[None], len(z0), switches)
        if self.counts["switches"] > len(switches):
            switches = np.empty((self.counts["switches"], 2))
            out, endings = self._free(field, z0[None], times[None], len(z0), switches)
        status, time = endings[0]
        failure = None if status == OK else _failure(status, time, self.max_steps or MAX_STEPS)
        return Trajectory(out[0], switches[: self.counts["switches"]].copy(), failure)

    def _free(
        self, field: Field, z0: np.ndarray, times: np.ndarray, n_out: int, switches: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        self._prepare(field)
        no_tape, no_data = at.make_tape(len(field.A), 0), np.zeros((len(z0), 0, n_out))
        budget = self.max_steps or max(MAX_STEPS, 50 * times.shape[1])
        return self._run(no_tape, z0, _doubles(times), no_data, times.shape[1], 0.0, budget, switches)

    def _prepare(self, field: Field) -> None:
        shape = (len(field.A), field.n_relu)
        if shape != self._shape:
            self._shape = shape
            self._model, self._regions = (
                at.make_model(*shape, AMPLIFICATION[field.W.dtype.itemsize]),
                at.make_regions(*shape),
            )
            self._work, self._tape = at.make_work(shape[0]), at.make_tape(shape[0], 1024)
        at.set_weights(self._model, field)

    def _run(
        self, tape: at.Tape, z0: np.ndarray, times: np.ndarray, data: np.ndarray, interval: int,
        slowest_rate: float, budget: int, switches: np.ndarray = _NO_SWITCHES,
    ) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
        counters = self._work.counters
        counters[:] = 0
        out, endings = np.full((*times.shape, data.shape[2]), np.nan), np.zeros((len(z0), 2))
        follow_all(
            self._model, self._regions, self._work, tape, _doubles(z0), times, data,
            interval, self.closed_form, slowest_rate, budget, out, switches, endings,
        )  # fmt: skip
        _, regions, ill_conditioned, duplicates, segments, n_switches, series_steps = counters.tolist()
        self.counts = {
            "regions": regions,
            "ill_conditioned_regions": ill_conditioned,
            "regions_with_duplicates": duplicates,
            "segments": segments,
            "switches": n_switches,
            "series_steps": series_steps,
        }
        return out, endings


def _doubles(array: np.ndarray) -> np.ndarray:
    """One array type for the kernels, since each other one would be compiled anew."""
    return np.require(array, np.float64, ["C", "W"])


def _failure(status: float, time: float, budget: int) -> SolverFailure:
    if status == DIVERGED:
        message = f"The solution blows up: it exceeds {LARGEST_STATE:g} by time {time:g}."
    else:
        message = (
            f"Stopped at time {time:g} after {budget} steps: the model switches too often, or is too stiff "
            "for the series. Raise max_steps to go on."
        )
    return SolverFailure(STATUS_NAMES[int(status)], message)
