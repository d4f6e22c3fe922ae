"""Keep the weights whose free run fills the state space most like the training data.

Late in training a model still moves between chaos, cycles and blowing up, while its loss under forcing hardly
changes. The last epoch is then only one draw among these.
"""

from collections.abc import Callable

import numpy as np

from dsrbench.data import occupancy
from dsrbench.data.dataset import Series

FIRST_SHARE, MOST_CHECKS = 0.4, 60  # of the epochs
N_RUNS, N_SCORED = 16, 2000
# Chaos can last for thousands of steps and still end on a cycle, so what passes a short run must pass a long one.
SHORT_RUN, LONG_RUN = 3000, 15_000
FEWEST_SAMPLES, MOST_SAMPLES = 2000, 30_000  # fewer give no histogram to compare with
# Later weights forecast better, so they are preferred unless their divergence is clearly above the least.
FACTOR, MARGIN = 1.5, 0.05

# (first samples (B, 1, N), times (B, T)) -> values (B, T, N)
FreeRun = Callable[[np.ndarray, np.ndarray], np.ndarray]


def can_select(trials: list[Series]) -> bool:
    """A driven system has no attractor of its own, and short trials show only transients."""
    return trials[0].inputs is None and max(map(len, trials)) >= FEWEST_SAMPLES


class Selection:
    def __init__(self, parameters: np.ndarray, free_run: FreeRun, trials: list[Series], n_epochs: int) -> None:
        self.parameters, self.free_run = parameters, free_run
        longest = max(trials, key=len).filled()
        self.true = longest.values[:: -(-len(longest) // MOST_SAMPLES)]
        self.starts = longest.values[np.linspace(0, len(longest) - 1, N_RUNS).astype(int), None]
        self.epochs = set(np.linspace(n_epochs, FIRST_SHARE * n_epochs, MOST_CHECKS).round().astype(int).tolist())
        self.kept, self.kept_epoch, self.least = parameters.copy(), np.zeros((), int), np.full((), np.inf)

    def arrays(self) -> dict[str, np.ndarray]:
        """All of its state, as the arrays themselves."""
        return {"selection.kept": self.kept, "selection.epoch": self.kept_epoch, "selection.least": self.least}

    def divergence(self, length: int) -> float:
        with np.errstate(all="ignore"):
            runs = self.free_run(self.starts, np.tile(np.arange(length, dtype=float), (N_RUNS, 1)))
        if not np.isfinite(runs).all():
            return np.inf
        generated = runs[:, -N_SCORED:].reshape(-1, runs.shape[2])
        if generated.shape[1] > occupancy.MOST_BINNED_DIMENSIONS:
            return occupancy.projected(self.true, generated)[0]
        return occupancy.binned(self.true, generated, counts_outside=True)[0]

    def consider(self, epoch: int) -> None:
        """After `epoch` epochs."""
        if epoch in self.epochs and self.divergence(SHORT_RUN) <= FACTOR * self.least + MARGIN:
            divergence = self.divergence(LONG_RUN)
            self.least[...] = min(float(self.least), divergence)
            if divergence <= FACTOR * self.least + MARGIN:
                self.kept[:], self.kept_epoch[...] = self.parameters, epoch

    def restore(self) -> int:
        """Go back to the kept weights, and return their epoch."""
        self.parameters[:] = self.kept
        return int(self.kept_epoch)
