"""Keep the weights whose free run is most like the training data.

Late in training a model still moves between chaos, cycles and blowing up, while its loss under forcing hardly
changes. The last epoch is then only one draw among these.
"""

import itertools
from functools import cached_property, partial

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.fitting.free_runs import N_RUNS, SHORT_RUN, FreeRuns, shows_attractor
from dsrbench.models.method import Method, TrainedMethod
from dsrbench.models.process_noise import ProcessNoise
from dsrbench.training.trainer import Trainer

# Chaos can last for thousands of steps and still end on a cycle, so what passes a short run must pass a long one.
# If the data are longer than that, a run of their length can meet a trap that is rarer still.
LONG_RUN, LONGEST_RUN = 15_000, 60_000
# Later weights forecast better, and a model without noise says more. They give way only to what is clearly closer.
FACTOR, MARGIN = 1.25, 0.05
MOST_CHANCE = 0.3  # the halves of a scarce series differ so much that any model would be good enough

NOISE_LEVELS = 0.125, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8  # in units of the model's errors
N_NOISY_EPOCHS, N_FINALISTS = 4, 4


def keep_closest(method: TrainedMethod, trials: list[Series]) -> None:
    """The stage after training. It needs of a method only its `parameters` and `generate`."""
    training = method.last_training
    if not (training and len(training.path) and shows_attractor(trials)) or method.data_driven:
        return
    selection = Selection(method, training, max(trials, key=len))
    selection.choose()
    if method.may_be_pushed and selection.true.is_regular:
        method.statistics["process_noise"] = selection.try_noise()
    method.statistics["kept_epoch"] = selection.kept_epoch
    method.fitted_noise = selection.noise


def choose_noise(method: Method, trials: list[Series]) -> None:
    """Let a method that can draw its futures draw its free runs, if that is clearly closer to the data."""
    if shows_attractor(trials):
        runs = FreeRuns(max(trials, key=len), (0,) if method.wants_delays else method.scored_delays)
        method.stochastic = _near(runs.divergence(method, is_drawn=True)) < runs.divergence(method)


def _near(least: float) -> float:
    """The greatest divergence that is not clearly above `least`."""
    return FACTOR * least + MARGIN


class Selection:
    """`choose` and `try_noise` each leave the best weights in the method."""

    def __init__(self, method: TrainedMethod, training: Trainer, trial: Series) -> None:
        self.method, self.parameters = method, method.parameters
        self.path, self.epochs, n_epochs = training.path, training.noted_epochs, training.recipe.stopping.epochs
        self.runs = FreeRuns(trial)
        self.true = self.runs.true
        self.kept_epoch, self.least = n_epochs, np.inf
        self.noise: ProcessNoise | None = None
        self._pushes: np.ndarray | None = None  # (N_RUNS, T, N): the same for all weights, to compare them

    @cached_property
    def good_enough(self) -> float:
        """Below this, a closer free run would only follow the chance of the training series."""
        return _near(float(np.clip(self.runs.like_halves / 2, MARGIN, MOST_CHANCE)))

    def divergence(self, length: int) -> float:
        return self.runs.divergence(self.method, length, self._pushes)

    def _divergence_below(self, aim: float) -> float:
        """That of the longest run, or infinity if a shorter one is not below `aim`."""
        has_rare_traps = len(self.true) > LONG_RUN and self.noise is None  # noise frees a run from them
        *shorter, longest = [SHORT_RUN, LONG_RUN] + [LONGEST_RUN] * has_rare_traps
        return self.divergence(longest) if all(self.divergence(length) < aim for length in shorter) else np.inf

    def _keep(self, index: int, divergence: float) -> None:
        self.parameters[:], self.kept_epoch, self.least = self.path[index], int(self.epochs[index]), divergence

    def choose(self) -> None:
        """The latest weights that are not clearly farther from the data than the closest, or than chance."""
        divergences = np.full(len(self.path), np.inf)
        for index in reversed(range(len(self.path))):
            self.parameters[:] = self.path[index]
            divergences[index] = self._divergence_below(divergences.min())
            if divergences[index] <= self.good_enough:
                break
        latest = int(np.flatnonzero(divergences <= max(_near(divergences.min()), self.good_enough))[-1])
        self._keep(latest, divergences[latest])

    def try_noise(self) -> float:
        """Add process noise if that is clearly closer, and return its level. It may go best with another epoch."""
        if self.least <= self.good_enough:
            return 0.0
        kept, aim = int(np.searchsorted(self.epochs, self.kept_epoch)), (self.least - MARGIN) / FACTOR
        self.parameters[:] = self.path[-1]
        noise = self.runs.noise_like_errors(self.method)
        pushes = noise.pushes(N_RUNS, LONG_RUN, self.method.seed)

        def divergence_with(candidate: tuple[float, int], length: int) -> float:
            self._pushes, self.parameters[:] = candidate[0] * pushes[:, :length], self.path[candidate[1]]
            return self.divergence(length)

        indices = {kept, *np.linspace(0, len(self.path) - 1, N_NOISY_EPOCHS).round().astype(int).tolist()}
        candidates = list(itertools.product(NOISE_LEVELS, sorted(indices, reverse=True)))
        finalists = sorted(candidates, key=partial(divergence_with, length=SHORT_RUN))[:N_FINALISTS]
        least, (level, index) = min((divergence_with(finalist, LONG_RUN), finalist) for finalist in finalists)
        if least < aim:
            self._keep(index, least)
            self.noise, self._pushes = noise.scaled(level), level * pushes
            return level
        self._keep(kept, self.least)
        self._pushes = None
        return 0.0
