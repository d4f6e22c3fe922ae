"""Keep the weights whose free run is most like the training data.

Late in training a model still moves between chaos, cycles and blowing up, while its loss under forcing hardly
changes. The last epoch is then only one draw among these.
"""

from collections.abc import Callable

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.training.likeness import LONGEST_SEGMENT, Unlikeness

FIRST_SHARE, MOST_CHECKS = 0.4, 60  # of the epochs
N_RUNS = 16
# Chaos can last for thousands of steps and still end on a cycle, so what passes a short run must pass a long one.
SHORT_RUN, LONG_RUN = 3000, 15_000
FEWEST_SAMPLES, MOST_CHANGE_OF_SPREAD = 64, 2.0
# Later weights forecast better, so they are preferred unless their divergence is clearly above the least.
FACTOR, MARGIN = 1.25, 0.05

N_MOVES, TRIES_PER_EPOCH, MOST_TRIES = 20, 2, 600
LEAST_GAIN = 0.03  # of the divergence
# The loss may rise by a factor of half the divergence, within this range: a model at rest has little to lose.
MOST_LOSS = 1.25, 10.0
# The stride settles where two tries in three keep within the loss. Each try varies it by up to a factor of 3.
FIRST_STRIDE, GROWTH, SHRINKING, SCATTER = 0.3, 1.05, 0.9, 3.0

# (first samples (B, 1, N), times (B, T)) -> values (B, T, N)
FreeRun = Callable[[np.ndarray, np.ndarray], np.ndarray]


def can_select(trials: list[Series]) -> bool:
    """Whether the data show an attractor. A driven system has none of its own, and a transient grows or fades."""
    values = max(trials, key=len).filled().values
    if trials[0].inputs is not None or len(values) < FEWEST_SAMPLES:
        return False
    less, more = sorted(half.var(axis=0).sum() for half in np.array_split(values, 2))
    return bool(more < MOST_CHANGE_OF_SPREAD**2 * less)


class Selection:
    def __init__(self, parameters: np.ndarray, free_run: FreeRun, trials: list[Series], n_epochs: int) -> None:
        self.parameters, self.free_run = parameters, free_run
        longest = max(trials, key=len).filled()
        self.unlikeness = Unlikeness(longest)
        # Below this, a closer free run would only follow the chance of the training series.
        self.chance = Unlikeness.of_halves(longest) / 2
        self.starts = longest.values[np.linspace(0, len(longest) - 1, N_RUNS).astype(int), None]
        self.epochs = _late_epochs(n_epochs, MOST_CHECKS)
        self.kept, self.kept_epoch, self.least = parameters.copy(), np.zeros((), int), np.full((), np.inf)
        self.path_epochs = sorted(_late_epochs(n_epochs, N_MOVES + 1))
        self.path = np.zeros((len(self.path_epochs), len(parameters)), parameters.dtype)  # the weights at those epochs
        self.n_tries = min(MOST_TRIES, TRIES_PER_EPOCH * n_epochs) * (len(self.path) > 1)

    def arrays(self) -> dict[str, np.ndarray]:
        """All of its state, as the arrays themselves."""
        state = {"kept": self.kept, "epoch": self.kept_epoch, "least": self.least, "path": self.path}
        return {f"selection.{name}": array for name, array in state.items()}

    def divergence(self, length: int) -> float:
        with np.errstate(all="ignore"):
            runs = self.free_run(self.starts, np.tile(np.arange(length, dtype=float), (N_RUNS, 1)))
            return self.unlikeness(runs[:, -LONGEST_SEGMENT:]) if np.isfinite(runs).all() else np.inf

    def consider(self, epoch: int) -> None:
        """After `epoch` epochs."""
        if epoch in self.path_epochs:
            self.path[self.path_epochs.index(epoch)] = self.parameters
        if epoch in self.epochs and self.divergence(SHORT_RUN) <= FACTOR * self.least + MARGIN:
            divergence = self.divergence(LONG_RUN)
            self.least[...] = min(float(self.least), divergence)
            if divergence <= FACTOR * self.least + MARGIN:
                self.kept[:], self.kept_epoch[...] = self.parameters, epoch

    def restore(self) -> int:
        """Go back to the kept weights, and return their epoch."""
        self.parameters[:] = self.kept
        return int(self.kept_epoch)

    def refine(self, loss: Callable[[], float], random: np.random.Generator) -> int:
        """A random search around the kept weights, for a closer free run. Returns how many of its steps were taken.

        It mixes the moves that training made late, along which `loss`, that of the present weights, is nearly flat.
        """
        self.parameters[:] = self.path[-1]
        last_loss = loss()
        self.restore()
        kept_loss, least = loss(), self.divergence(LONG_RUN)
        moves, stride, n_taken = np.diff(self.path, axis=0), FIRST_STRIDE, 0
        for _ in range(self.n_tries):
            if least <= self.chance:
                break
            mixture = random.standard_normal(len(moves)) * stride * SCATTER ** random.uniform(-1, 1)
            self.parameters[:] = self.kept + mixture @ moves / np.sqrt(len(moves))
            most_loss = max(kept_loss, last_loss * np.clip(least / 2, *MOST_LOSS))
            fits, aim = (new_loss := loss()) <= most_loss, (1 - LEAST_GAIN) * least
            stride *= GROWTH if fits else SHRINKING
            if fits and self.divergence(SHORT_RUN) < aim and (divergence := self.divergence(LONG_RUN)) < aim:
                self.kept[:], kept_loss, least, n_taken = self.parameters, new_loss, divergence, n_taken + 1
        self.restore()
        return n_taken


def _late_epochs(n_epochs: int, most: int) -> set[int]:
    return set(np.linspace(n_epochs, FIRST_SHARE * n_epochs, most).round().astype(int).clip(1).tolist())
