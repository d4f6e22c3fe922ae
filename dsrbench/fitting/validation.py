"""The one criterion by which recipes, stopping points and methods are chosen, on data that they were not fitted to.

It is the mean logarithm of the forecasts' error over several horizons, plus a penalty for a long free run that is less
like the data than one half of them is like the other. Under inputs, a long simulation takes the free run's place.
"""

from dataclasses import dataclass, replace

import numpy as np

from dsrbench.data import groups, held_out
from dsrbench.data.dataset import Dataset, Series
from dsrbench.data.held_out import HeldOut, Windows
from dsrbench.fitting.free_runs import FreeRuns, shows_attractor
from dsrbench.models import poisson
from dsrbench.models.method import Method
from dsrbench.scoring import estimates
from dsrbench.storage import Record

FEWEST_HELD_OUT = 20  # samples
HISTORY, HORIZON, LONGEST_SIMULATION = 200, 128, 5000
MOST_WINDOWS, MOST_SIMULATIONS, MOST_VALUES = 256, 16, 2_000_000
MOST_STORED = 200_000  # errors, from which `sample` draws
N_BLOCKS = 8  # of the held-out data, whose scatter tells a real difference from chance
WORST_ERROR = 10.0  # standard deviations, for a forecast that is further off or not finite
LEAST_ERROR = 1e-4  # smaller ones are all as good as exact
UNLIKENESS_WEIGHT, AMPLE_VALUES = 0.5, 3000  # fewer values show less of an attractor, so it counts for less


@dataclass(frozen=True)
class Verdict:
    errors: np.ndarray  # (S, H, N): the held-out values minus their forecasts, NaN where there is no value
    simulation: np.ndarray | None  # the same for the long simulations
    unlikeness: float | None
    penalty: float

    def _log_error(self, block: int = 0, n_blocks: int = 1) -> float:
        errors = np.array_split(self.errors, n_blocks)[block]
        spans = np.split(errors, held_out.leads(errors.shape[1])[:-1], axis=1)
        if self.simulation is not None:
            spans += [np.array_split(self.simulation.reshape(-1, errors.shape[2]), n_blocks)[block]] * len(spans)
        sizes = [size for span in spans if np.isfinite(size := _root_mean_square(span))]
        return float(np.mean(np.log(np.hypot(sizes, LEAST_ERROR)))) if sizes else np.nan

    @property
    def criterion(self) -> float:
        """Lower is better."""
        return self._log_error() + self.penalty

    @property
    def one_step(self) -> float:
        return _root_mean_square(self.errors[:, 0])

    @property
    def is_exact(self) -> bool:
        return self.criterion < np.log(3 * LEAST_ERROR)

    def lags(self, other: "Verdict") -> float:
        """How far it would be behind, even if its free run were mended."""
        return self._log_error() - other.criterion

    def clearly_beats(self, other: "Verdict") -> bool:
        """By more than the standard error of the difference."""
        gains = np.array([other._log_error(k, N_BLOCKS) - self._log_error(k, N_BLOCKS) for k in range(N_BLOCKS)])
        gains = gains[np.isfinite(gains)]
        return self.criterion + (gains.std() / np.sqrt(max(1, len(gains) - 1)) if len(gains) else 0) < other.criterion

    def complete_errors(self) -> np.ndarray:
        """In few bytes, and with another window's error where a value is missing."""
        errors = self.errors[:: -(-self.errors.size // MOST_STORED)].astype(np.float32)
        by_lead = errors.reshape(len(errors), -1)
        for place in np.flatnonzero(np.isnan(by_lead).any(axis=0)):
            is_missing = np.isnan(by_lead[:, place])
            by_lead[is_missing, place] = np.resize(by_lead[~is_missing, place], is_missing.sum())
        return errors

    def to_json(self) -> Record:
        leads = sorted({min(lead, self.errors.shape[1]) for lead in (1, 10, HORIZON)})
        scores = {f"error_{lead}": _root_mean_square(self.errors[:, lead - 1]) for lead in leads}
        scores |= {} if self.simulation is None else {"simulation_error": _root_mean_square(self.simulation)}
        scores |= {} if self.unlikeness is None else {"unlikeness": self.unlikeness}
        return scores | {"criterion": self.criterion}


def _root_mean_square(errors: np.ndarray) -> float:
    seen = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(seen**2))) if len(seen) else np.nan


class Validation:
    """The last fifth of a data set's trials as a test, and the rest as the data set `kept`."""

    def __init__(self, dataset: Dataset) -> None:
        measured, span = dataset.measured_trials(), dataset.delays[-1]
        n_channels, whole = measured[0].values.shape[1], {id(trial) for trial in dataset.trials}
        # The delay coordinates of the last samples before the cut would reach into the test.
        split = HeldOut(dataset.trials, n_numbers=groups.n_numbers(dataset.units))
        kept = [t if id(t) in whole else t[t.times <= t.times[-1] - span] for t in split.kept]
        self.kept = replace(dataset, trials=[trial for trial in kept if len(trial) > 1] or kept)
        self.is_possible = held_out.HELD_SHARE * sum(map(len, measured)) >= FEWEST_HELD_OUT and max(map(len, kept)) > 1
        if not self.is_possible:
            return
        self.test = test = split.on(measured, on_grid)
        n_windows = int(np.clip(MOST_VALUES // (n_channels * (HISTORY + HORIZON)), N_BLOCKS, MOST_WINDOWS))
        self._short = _from_seen_samples(test, min(HORIZON, max(1, test.usual_size // 3)), n_windows)
        self._long: Windows | None = None
        if dataset.units.inputs:
            n_steps = min(LONGEST_SIMULATION, test.usual_size, MOST_VALUES // n_channels)
            self._long = test.windows(
                2 * HISTORY, n_steps, n_steps * min(MOST_SIMULATIONS, LONGEST_SIMULATION // n_steps), overlap=False
            )
        self._free_runs = FreeRuns(max(measured, key=len), dataset.delays) if shows_attractor(measured) else None

    def judge(self, method: Method) -> Verdict:
        errors, simulation = _errors(method, self._short), self._long and _errors(method, self._long)
        if not self._free_runs:
            return Verdict(errors, simulation, None, 0.0)
        unlikeness = self._free_runs.least_divergence(method)
        weight = UNLIKENESS_WEIGHT * min(1.0, self._free_runs.true.values.size / AMPLE_VALUES)
        penalty = weight * np.log1p(max(0.0, unlikeness - self._free_runs.like_halves))
        return Verdict(errors, simulation, unlikeness, float(penalty))


def on_grid(trial: Series) -> Series:
    """At step 1, with NaN where the nearest value is more than half a step away."""
    grid = trial.filled().on_grid()
    is_seen = np.zeros((len(grid) + 1, grid.values.shape[1]), dtype=bool)
    np.logical_or.at(is_seen, np.rint(trial.times - trial.times[0]).astype(int), ~np.isnan(trial.values))
    return replace(grid, values=np.where(is_seen[:-1], grid.values, np.nan))


def _from_seen_samples(test: HeldOut, horizon: int, most: int) -> Windows:
    """Windows whose history ends on a sample with as many values as any has."""
    windows = test.windows(HISTORY, horizon, 4 * most)
    n_values = np.isfinite(windows.history[:, -1]).sum(axis=1)
    rows = held_out.spread(list(np.flatnonzero(n_values == n_values.max())), most)
    return Windows(windows.values[rows], windows.times[rows], windows.inputs[rows], windows.n_seen)


def _errors(method: Method, windows: Windows) -> np.ndarray:
    true = windows.values[:, windows.n_seen :]
    histories = np.array([Series.regular(history).filled().values for history in windows.history])
    inputs = windows.inputs if method.n_inputs else None
    with np.errstate(all="ignore"):
        errors = true - (ahead := estimates.continued(method, histories, true.shape[1], inputs, is_quiet=True))
        if method.fitted_rates:
            errors = poisson.deviations(*map(method.units.first(true.shape[2]).natural, (true, ahead)))
    return np.where(np.isnan(true), np.nan, np.nan_to_num(errors, nan=WORST_ERROR).clip(-WORST_ERROR, WORST_ERROR))
