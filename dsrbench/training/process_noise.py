"""Random pushes on a free run, which stand for all that moves a real system and that its model cannot foresee.

The best forecast of such a system comes to rest or beats like a clock, while the system itself does neither.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# (first samples (B, 1, N), times (B, T), pushes (B, T, N) or None) -> values (B, T, N)
FreeRun = Callable[[np.ndarray, np.ndarray, np.ndarray | None], np.ndarray]

N_FORECASTS = 2000
# A window of training is about three periods long, so it tells the time scale of the data.
LEADS_PER_WINDOW, MEMORIES_PER_WINDOW = 8, 50
KEY = "process_noise."


class ProcessNoise(NamedTuple):
    """A Gaussian autoregression of order 1, which is added to the read-out's change over each step."""

    factor: np.ndarray  # (N, N): times its transpose, the covariance of a push
    memory: float  # samples
    n_quiet: int  # steps before the first push, so that a short forecast is the model's best guess and not one draw

    @classmethod
    def like_errors(cls, free_run: FreeRun, values: np.ndarray, window: int) -> "ProcessNoise":
        """Pushes that add up to about the errors of short forecasts of `values` (T, N)."""
        lead, memory = max(1, window // LEADS_PER_WINDOW), max(1.0, window / MEMORIES_PER_WINDOW)
        starts = np.unique(np.linspace(0, len(values) - lead - 1, N_FORECASTS).astype(int))
        with np.errstate(all="ignore"):
            forecasts = free_run(values[starts, None], np.tile(np.arange(lead + 1.0), (len(starts), 1)), None)
        errors = np.nan_to_num(forecasts[:, -1] - values[starts + lead]).clip(-np.ptp(values), np.ptp(values))
        variances, axes = np.linalg.eigh(errors.T @ errors / len(errors))
        return cls(axes * np.sqrt(variances.clip(0) / (lead * (2 * memory - 1))), memory, window)

    def scaled(self, level: float) -> "ProcessNoise":
        return self._replace(factor=level * self.factor)

    def pushes(self, n_runs: int, n_samples: int, seed: int) -> np.ndarray:
        """(n_runs, n_samples, N). A run's pushes depend neither on the number of runs nor on their length."""
        from scipy.signal import lfilter  # planning imports this module, and must stay quick

        pushes, kept = np.zeros((n_runs, n_samples, len(self.factor)), np.float32), 1 - 1 / self.memory
        for k, loud in enumerate(pushes[:, self.n_quiet :] if n_samples > self.n_quiet else ()):
            white = np.random.default_rng([seed, k, 3]).standard_normal(loud.shape, np.float32)
            loud[:] = lfilter([np.sqrt(1 - kept**2)], [1, -kept], white, axis=0) @ self.factor.T
        return pushes

    def arrays(self) -> dict[str, np.ndarray]:
        return {KEY + name: np.asarray(value) for name, value in self._asdict().items()}

    @classmethod
    def from_arrays(cls, state: dict[str, np.ndarray]) -> "ProcessNoise | None":
        if KEY + "factor" not in state:
            return None
        return cls(state[KEY + "factor"], float(state[KEY + "memory"]), int(state[KEY + "n_quiet"]))
