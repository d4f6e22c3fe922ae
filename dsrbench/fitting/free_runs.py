"""Long free runs of a method from within a trial, and how far they are from it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dsrbench.data.dataset import Series
from dsrbench.errors import Diverged
from dsrbench.fitting.likeness import LONGEST_SEGMENT, Unlikeness
from dsrbench.models.method import Method
from dsrbench.models.process_noise import ProcessNoise
from dsrbench.scoring.estimates import with_delays

N_RUNS, SHORTEST_RUN, SHORT_RUN, N_FORECASTS = 16, 1000, 3000, 2000
MOST_VALUES = 2_000_000  # of one run, which shortens those of very wide data
FEWEST_SAMPLES, MOST_CHANGE_OF_SPREAD = 64, 2.0
FARTHEST = 10.0  # times the data's largest value; a run beyond it has left them for good
# A window of training is about three periods long, so it tells the time scale of the data.
LEADS_PER_WINDOW, MEMORIES_PER_WINDOW = 8, 50


def shows_attractor(trials: list[Series]) -> bool:
    """A driven system has none of its own, and a transient grows or fades."""
    values = max(trials, key=len).filled().values
    if trials[0].inputs is not None or len(values) < FEWEST_SAMPLES:
        return False
    less, more = sorted(half.var(axis=0).sum() for half in np.array_split(values, 2))
    return bool(more < MOST_CHANGE_OF_SPREAD**2 * less)


class FreeRuns:
    """The trial has the method's columns, or its measured channels alone. Those are compared at the `delays`."""

    def __init__(self, trial: Series, delays: ArrayLike = (0,)) -> None:
        # A few missing samples must not cost the rhythm and the noise, but long interpolations leave the attractor.
        self.true = trial.filled().on_grid() if len(trial) > np.ptp(trial.times) / 2 else trial.filled()
        # The histogram and spectrum of one channel cannot tell spikes from noise.
        self._delays = np.asarray(delays if self.true.is_regular else (0,))
        states = with_delays(self.true.values, self._delays)
        self._states = Series(self.true.times[: len(states)], states)
        self.unlikeness = Unlikeness(self._states)

    @cached_property
    def like_halves(self) -> float:
        """The divergence of one half of the trial from the other."""
        return Unlikeness.of_halves(self._states)

    def _seen_by(self, method: Method) -> np.ndarray:
        values = self.true.values
        return values if values.shape[1] == method.n_channels else with_delays(values, method.delays)

    def _run(self, method: Method, ends: np.ndarray, length: int, **noise: object) -> np.ndarray:
        """`noise` is `pushes` for `generate`, or `random` for the method's own futures."""
        histories = self._seen_by(method)[(ends[:, None] + np.arange(1 - method.context, 1)).clip(0)]
        times = np.tile(np.arange(float(length)), (len(ends), 1))
        try:
            with np.errstate(all="ignore"):
                if "random" in noise and method.sample_futures:
                    return method.sample_futures(histories, times, None, noise["random"])
                return method.generate(histories, times, **noise)
        except Diverged:
            return np.full((*times.shape, method.n_channels), np.nan)

    def divergence(
        self, method: Method, length: int = 0, pushes: np.ndarray | None = None, is_drawn: bool = False
    ) -> float:
        """Of the runs' ends. They are under `pushes` (N_RUNS, T, N), or are drawn by the method itself, or neither.

        Without a `length` they are about as long as the trial.
        """
        length = length or int(np.clip(len(self.true), SHORTEST_RUN, SHORT_RUN))
        length = min(length, max(SHORT_RUN, MOST_VALUES // method.n_channels))
        noise: dict[str, object] = {} if pushes is None else {"pushes": pushes[:, :length]}
        noise |= {"random": np.random.default_rng(method.seed)} if is_drawn else {}
        last = len(self._seen_by(method)) - 1
        ends = np.linspace(min(method.context - 1, last // 2), last, N_RUNS).astype(int)
        runs = self._run(method, ends, length, **noise)[..., : self.true.values.shape[1]]
        runs = with_delays(runs[:, -LONGEST_SEGMENT - self._delays[-1] :], self._delays)
        if not (np.abs(runs) < FARTHEST * np.abs(self.true.values).max()).all():
            return np.inf
        return self.unlikeness(runs, is_measured=is_drawn)

    def noise_like_errors(self, method: Method) -> ProcessNoise:
        """Pushes that add up to about the errors of short forecasts."""
        values, window = self._seen_by(method), method.settings["sequence_length"]
        lead, memory = max(1, window // LEADS_PER_WINDOW), max(1.0, window / MEMORIES_PER_WINDOW)
        starts = np.unique(np.linspace(0, len(values) - lead - 1, N_FORECASTS).astype(int))
        forecasts = self._run(method, starts, method.context + lead)[:, -1]
        errors = np.nan_to_num(forecasts - values[starts + lead]).clip(-np.ptp(values), np.ptp(values))
        variances, axes = np.linalg.eigh(errors.T @ errors / len(errors))
        return ProcessNoise(axes * np.sqrt(variances.clip(0) / (lead * (2 * memory - 1))), memory, window)

    def least_divergence(self, method: Method) -> float:
        """Without noise, or with such noise as the method would be given if that were closer."""
        divergences = [self.divergence(method)]
        if divergences[0] > self.like_halves and method.sample_futures:
            divergences.append(self.divergence(method, is_drawn=True))
        elif divergences[0] > self.like_halves and method.may_be_pushed and self.true.is_regular:
            pushes = self.noise_like_errors(method).pushes(N_RUNS, SHORT_RUN, method.seed)
            divergences += [self.divergence(method, pushes=level * pushes) for level in (0.5, 1.0, 2.0)]
        return min(divergences)
