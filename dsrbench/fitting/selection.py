"""Keep the weights whose free run is most like the training data.

Late in training a model still moves between chaos, cycles and blowing up, while its loss under forcing hardly
changes. The last epoch is then only one draw among these.
"""

import itertools
from functools import cached_property, partial

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.errors import Diverged
from dsrbench.fitting.likeness import LONGEST_SEGMENT, Unlikeness
from dsrbench.models.method import TrainedMethod
from dsrbench.models.process_noise import ProcessNoise
from dsrbench.training.trainer import Trainer

N_RUNS = 16
# Chaos can last for thousands of steps and still end on a cycle, so what passes a short run must pass a long one.
# If the data are longer than that, a run of their length can meet a trap that is rarer still.
SHORT_RUN, LONG_RUN, LONGEST_RUN = 3000, 15_000, 60_000
MOST_VALUES = 2_000_000  # of one run, which shortens those of very wide data
FEWEST_SAMPLES, MOST_CHANGE_OF_SPREAD = 64, 2.0
# Later weights forecast better, and a model without noise says more. They give way only to what is clearly closer.
FACTOR, MARGIN = 1.25, 0.05
MOST_CHANCE = 0.3  # the halves of a scarce series differ so much that any model would be good enough

NOISE_LEVELS = 0.125, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8  # in units of the model's errors
N_NOISY_EPOCHS, N_FINALISTS, N_FORECASTS = 4, 4, 2000
# A window of training is about three periods long, so it tells the time scale of the data.
LEADS_PER_WINDOW, MEMORIES_PER_WINDOW = 8, 50

N_MOVES, TRIES_PER_EPOCH, MOST_TRIES = 20, 2, 600
LEAST_GAIN = 0.03  # of the divergence
# The loss may rise by a factor of half the divergence, within this range: a model at rest has little to lose.
MOST_LOSS = 1.25, 10.0
# The stride settles where two tries in three keep within the loss. Each try varies it by up to a factor of 3.
FIRST_STRIDE, GROWTH, SHRINKING, SCATTER = 0.3, 1.05, 0.9, 3.0


def keep_closest(method: TrainedMethod, trials: list[Series]) -> None:
    """The stage after training. It needs of a method only its `parameters` and `generate`."""
    training = method.last_training
    if not (training and len(training.path) and _shows_attractor(trials)) or method.data_driven:
        return
    selection = Selection(method, training, max(trials, key=len))
    selection.choose()
    if training.recipe.stopping.process_noise and method.takes_pushes and selection.true.is_regular:
        method.statistics["process_noise"] = selection.try_noise()
    n_steps = selection.refine()
    method.statistics |= {"kept_epoch": selection.kept_epoch, "refining_steps": n_steps}
    method.fitted_noise = selection.noise


def _shows_attractor(trials: list[Series]) -> bool:
    """A driven system has none of its own, and a transient grows or fades."""
    values = max(trials, key=len).filled().values
    if trials[0].inputs is not None or len(values) < FEWEST_SAMPLES:
        return False
    less, more = sorted(half.var(axis=0).sum() for half in np.array_split(values, 2))
    return bool(more < MOST_CHANGE_OF_SPREAD**2 * less)


def _near(least: float) -> float:
    """The greatest divergence that is not clearly above `least`."""
    return FACTOR * least + MARGIN


class Selection:
    """`choose`, `try_noise` and `refine` each leave the best weights in the method."""

    def __init__(self, method: TrainedMethod, training: Trainer, trial: Series) -> None:
        self.method, self.training, self.parameters = method, training, method.parameters
        self.path, self.epochs, n_epochs = training.path, training.noted_epochs, training.recipe.stopping.epochs
        # A few missing samples must not cost the rhythm and the noise, but long interpolations leave the attractor.
        self.true = trial.filled().on_grid() if len(trial) > np.ptp(trial.times) / 2 else trial.filled()
        self.unlikeness = Unlikeness(self.true)
        self.starts = self._histories(np.linspace(0, len(self.true) - 1, N_RUNS).astype(int))
        self.n_tries = min(MOST_TRIES, TRIES_PER_EPOCH * n_epochs) * (len(self.path) > 1)
        self.kept_epoch, self.least = n_epochs, np.inf
        self.noise: ProcessNoise | None = None
        self._pushes: np.ndarray | None = None  # (N_RUNS, T, N): the same for all weights, to compare them

    @cached_property
    def chance(self) -> float:
        """Below this, a closer free run would only follow the chance of the training series."""
        return max(Unlikeness.of_halves(self.true) / 2, MARGIN)

    @property
    def good_enough(self) -> float:
        return _near(min(self.chance, MOST_CHANCE))

    def _histories(self, ends: np.ndarray) -> np.ndarray:
        return self.true.values[(ends[:, None] + np.arange(1 - self.method.context, 1)).clip(0)]

    def _run(self, histories: np.ndarray, length: int, pushes: np.ndarray | None = None) -> np.ndarray:
        times, pushed = np.tile(np.arange(float(length)), (len(histories), 1)), {"pushes": pushes}
        try:
            with np.errstate(all="ignore"):
                return self.method.generate(histories.copy(), times, **({} if pushes is None else pushed))
        except Diverged:
            return np.full((*times.shape, histories.shape[2]), np.nan)

    def divergence(self, length: int) -> float:
        length = min(length, max(SHORT_RUN, MOST_VALUES // self.starts.shape[2]))
        runs = self._run(self.starts, length, None if self._pushes is None else self._pushes[:, :length])
        with np.errstate(all="ignore"):
            runs = runs[:, -LONGEST_SEGMENT:]
            return self.unlikeness(runs) if np.isfinite(runs).all() else np.inf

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

    def _noise_like_errors(self) -> ProcessNoise:
        """Pushes that add up to about the errors of short forecasts."""
        values, window = self.true.values, self.training.recipe.batching.sequence_length
        lead, memory = max(1, window // LEADS_PER_WINDOW), max(1.0, window / MEMORIES_PER_WINDOW)
        starts = np.unique(np.linspace(0, len(values) - lead - 1, N_FORECASTS).astype(int))
        forecasts = self._run(self._histories(starts), self.method.context + lead)[:, -1]
        errors = np.nan_to_num(forecasts - values[starts + lead]).clip(-np.ptp(values), np.ptp(values))
        variances, axes = np.linalg.eigh(errors.T @ errors / len(errors))
        return ProcessNoise(axes * np.sqrt(variances.clip(0) / (lead * (2 * memory - 1))), memory, window)

    def try_noise(self) -> float:
        """Add process noise if that is clearly closer, and return its level. It may go best with another epoch."""
        if self.least <= self.good_enough:
            return 0.0
        kept, aim = int(np.searchsorted(self.epochs, self.kept_epoch)), (self.least - MARGIN) / FACTOR
        self.parameters[:] = self.path[-1]
        noise = self._noise_like_errors()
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

    def refine(self) -> int:
        """A random search around the kept weights, for a closer free run. Returns how many of its steps were taken.

        It mixes the moves that training made late, along which the loss is nearly flat.
        """
        loss = self.training.present_loss
        random = np.random.default_rng([self.method.seed, len(self.training.losses), 2])
        kept, kept_loss = self.parameters.copy(), loss()
        self.parameters[:] = self.path[-1]
        last_loss, stride, n_taken = loss(), FIRST_STRIDE, 0
        moves = np.diff(self.path[:: -(-(len(self.path) - 1) // N_MOVES) or 1], axis=0)
        for _ in range(self.n_tries):
            if self.least <= self.chance:
                break
            mixture = random.standard_normal(len(moves)) * stride * SCATTER ** random.uniform(-1, 1)
            self.parameters[:] = kept + mixture @ moves / np.sqrt(len(moves))
            most_loss = max(kept_loss, last_loss * np.clip(self.least / 2, *MOST_LOSS))
            fits, aim = (new_loss := loss()) <= most_loss, (1 - LEAST_GAIN) * self.least
            stride *= GROWTH if fits else SHRINKING
            if fits and (divergence := self._divergence_below(aim)) < aim:
                kept[:], kept_loss, self.least, n_taken = self.parameters, new_loss, divergence, n_taken + 1
        self.parameters[:] = kept
        return n_taken
