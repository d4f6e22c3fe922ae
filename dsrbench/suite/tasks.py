"""A task is a system under the conditions of a track: training data, questions, and their true answers."""

import hashlib
import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from dsrbench.errors import InputError, unknown
from dsrbench.storage import Record
from dsrbench.suite import scores, systems
from dsrbench.suite.simulation import Chance, Equations

N_QUESTIONS, HISTORY = 32, 200
N_RUNS, RUN_LENGTH = 4, 2500  # the long runs go on from the first questions
TRANSIENT, N_FLOOR_DRAWS, DECIMALS, DRIVEN_HORIZON = 1500, 64, 6, 32
TRAINED_ON_WAVES = (
    "friction",
    "backlash",
    "reactor",
    "rate_limit",
    "synapse",
)  # and tested on steps; the others reversed


@dataclass(frozen=True)
class Track:
    """`noise` is that of the measurement, in standard deviations. `share` is that of the times which are measured."""

    systems: tuple[str, ...]
    n_samples: int
    noise: float
    share: float = 1.0
    n_channels: int | None = None  # the first so many variables are measured
    longest_horizon: int = 128
    is_stochastic: bool = False
    is_driven: bool = False


_FLOWS = (*systems.FLOWS, "lorenz", "roessler")
_NOISY = tuple(name for name, equations in systems.SYSTEMS.items() if equations.noise)
TRACKS = {
    "clean": Track(_FLOWS, 10_000, 0.0),
    "noisy": Track(_FLOWS, 5000, 0.25),
    "partial": Track(_FLOWS, 5000, 0.1, n_channels=1),
    "scarce": Track(_FLOWS, 500, 0.05, longest_horizon=64),
    "sparse": Track(_FLOWS, 10_000, 0.05, share=0.2),
    "stochastic": Track(_NOISY, 5000, 0.0, longest_horizon=64, is_stochastic=True),
    "driven": Track((*systems.PLANTS, "toggle", "duffing"), 5000, 0.05, n_channels=1, is_driven=True),
    "abrupt": Track((*systems.ABRUPT, "henon"), 5000, 0.02),
}


@dataclass(frozen=True)
class Questions:
    """All that a method may know when it answers.

    histories: (Q, HISTORY, N), with NaN at the times that were not measured. Each is from a trajectory of its own.
    inputs: (Q, HISTORY + RUN_LENGTH, K), where K is 0 without inputs. Each row acts until the next sample.
    """

    histories: np.ndarray
    inputs: np.ndarray
    horizon: int


@dataclass(frozen=True)
class Answers:
    """forecasts: (Q, D, horizon, N), with D draws of each. runs: (N_RUNS, RUN_LENGTH, N), if there are any."""

    forecasts: np.ndarray
    runs: np.ndarray | None

    def preview(self) -> np.ndarray:
        """The median forecast (horizon, N) for the first question."""
        return np.median(self.forecasts[0], axis=0)


@dataclass(frozen=True)
class Task:
    """training, training_inputs: (T, N) and (T, K), like a history.
    futures: (Q, horizon, N), without the noise of measurement.
    runs: true ones (R, RUN_LENGTH, N). Under inputs they follow the first questions, and otherwise the last ones.
    short_floor: (horizon,), the error of the true equations from the true state.
    long_range: the errors of the trivial reference, and of further true runs.
    """

    training: np.ndarray
    training_inputs: np.ndarray
    histories: np.ndarray
    inputs: np.ndarray
    futures: np.ndarray
    runs: np.ndarray
    short_floor: np.ndarray
    long_range: np.ndarray

    @property
    def questions(self) -> Questions:
        return Questions(self.histories, self.inputs, self.futures.shape[1])

    @property
    def is_driven(self) -> bool:
        return self.inputs.shape[2] > 0

    def fingerprint(self) -> str:
        """Of the data. The errors of the references are sums, which another machine may round otherwise."""
        arrays = self.training, self.training_inputs, self.histories, self.inputs, self.futures, self.runs
        numbers = np.nan_to_num(np.concatenate(arrays, axis=None), nan=np.inf)  # a NaN has bits of its own
        return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()[:16]

    def grade(self, answers: Answers) -> Record:
        """The status and the scores, as they are in a run's record. Without any finite forecast it has failed."""
        errors = scores.crps(answers.forecasts, self.futures)
        found = {"skill_short": scores.short_skill(errors, self.short_floor, self.futures)}
        found["error_short"] = float(errors.mean())
        if answers.runs is not None:
            error = scores.long_error(answers.runs, self.runs, self.is_driven)
            found["skill_long"] = scores.skill(error, *self.long_range)
            found |= {"error_long": error} if np.isfinite(error) else {}
        has_failed = not np.isfinite(answers.forecasts).any()
        status, message = ("diverged", "No forecast is finite.") if has_failed else ("ok", "")
        return {"status": status, "message": message, "metrics": found, "not_finite": [], "metric_errors": {}}


def make_task(track_name: str, system: str) -> Task:
    if (track := TRACKS.get(track_name)) is None:
        raise unknown("track", track_name, TRACKS)
    if system not in track.systems:
        raise InputError(f"The track {track_name} has no system '{system}'. It has {', '.join(track.systems)}.")
    equations, chance = systems.SYSTEMS[system], Chance(f"{track_name} {system}")
    starts, on_waves = _starts(equations, track, chance), system in TRAINED_ON_WAVES
    (clean,), (training_inputs,) = _simulate(equations, track, chance, starts[:1], track.n_samples, on_waves)
    states, inputs = _simulate(equations, track, chance, starts[1:], HISTORY + RUN_LENGTH, not on_waves)

    clean, true = clean[:, : track.n_channels], states[..., : track.n_channels]
    noise = track.noise * _moments(clean)[1]
    training, histories = (_measured(values, noise, track.share, chance) for values in (clean, true[:, :HISTORY]))
    mean, spread = _moments(training)

    def scaled(values: np.ndarray) -> np.ndarray:
        return ((values - mean) / spread).round(DECIMALS)

    later = scaled(true[:, HISTORY:])
    horizon = DRIVEN_HORIZON if track.is_driven else min(equations.horizon, track.longest_horizon)
    futures, short_floor = later[:, :horizon], np.zeros(horizon)
    if track.is_stochastic:
        draws = equations.run(np.repeat(states[:, HISTORY - 1], N_FLOOR_DRAWS, axis=0), horizon, None, chance)
        short_floor = scores.crps(scaled(draws).reshape(N_QUESTIONS, N_FLOOR_DRAWS, horizon, -1), futures)
    runs, long_floor = later[:N_RUNS], 0.0
    if not track.is_driven:
        others, runs = np.split(later, 2)
        long_floor = fmean([scores.long_error(x, runs, False) for x in np.split(others, len(others) // N_RUNS)])
    long_range = np.array([scores.trivial_long_error(runs, N_RUNS, track.is_driven, chance), long_floor])
    return Task(scaled(training), training_inputs, scaled(histories), inputs, futures, runs, short_floor, long_range)


def _simulate(
    equations: Equations, track: Track, chance: Chance, starts: np.ndarray, n: int, on_waves: bool
) -> tuple[np.ndarray, np.ndarray]:
    """States (B, n, D) and inputs (B, n, K)."""
    if not track.is_driven:
        return equations.run(starts, n, None, chance if track.is_stochastic else None), np.empty((len(starts), n, 0))
    inputs = (chance.waves if on_waves else chance.steps)(HISTORY + n, len(starts)).round(DECIMALS)
    acting = np.roll(inputs, 1 + equations.dead_time, axis=1)  # what wraps around is forgotten with the start
    return equations.run(starts, HISTORY + n, acting, None)[:, HISTORY:], inputs[:, HISTORY:, None]


def _starts(equations: Equations, track: Track, chance: Chance) -> np.ndarray:
    """(1 + Q, D), on the attractor. Each has run for a time of its own, since some systems are slow to mix."""
    n = 1 + N_QUESTIONS
    nudged = np.array(equations.start) * (1 + 0.01 * chance.uniform(n, len(equations.start)))
    if track.is_driven:  # the input soon makes a plant forget its start
        return nudged
    states = equations.run(nudged, TRANSIENT, None, chance if track.is_stochastic else None)
    return states[np.arange(n), (TRANSIENT * (2 + chance.uniform(n)) / 3).astype(int)]


def _measured(values: np.ndarray, noise: np.ndarray, share: float, chance: Chance) -> np.ndarray:
    """`values` (..., T, N) with noise, and with NaN at the times that are left out. The first and last are kept."""
    is_seen = chance.uniform(*values.shape[:-1], 1) < share
    is_seen[..., [0, -1], :] = True
    return np.where(is_seen, values + noise * chance.normal(*values.shape), np.nan)


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation (N,) of `values` (T, N), from exact sums."""
    seen = values[~np.isnan(values[:, 0])]
    mean = np.array([math.fsum(column) for column in seen.T]) / len(seen)
    return mean, np.sqrt(np.array([math.fsum(column * column) for column in (seen - mean).T]) / len(seen))
