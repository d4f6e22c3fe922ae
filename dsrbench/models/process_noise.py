"""Random pushes on a free run, which stand for all that moves a real system and that its model cannot foresee.

The best forecast of such a system comes to rest or beats like a clock, while the system itself does neither.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsrbench.data.dataset import has_unit_steps

KEYS = "process_noise.factor", "process_noise.memory", "process_noise.n_quiet"


class ProcessNoise(NamedTuple):
    """A Gaussian autoregression of order 1, which is added to the channels' change over each step."""

    factor: np.ndarray  # (N, R): times its transpose, the covariance of a push
    memory: float  # samples
    n_quiet: int  # steps before the first push, so that a short forecast is the model's best guess and not one draw

    def scaled(self, level: float) -> "ProcessNoise":
        return self._replace(factor=level * self.factor)

    def pushes(self, n_runs: int, n_samples: int, seed: int) -> np.ndarray:
        """(n_runs, n_samples, N). A run's pushes depend neither on the number of runs nor on their length."""
        from scipy.signal import lfilter  # planning imports this module, and must stay quick

        pushes, kept = np.zeros((n_runs, n_samples, len(self.factor)), np.float32), 1 - 1 / self.memory
        for k, loud in enumerate(pushes[:, self.n_quiet :] if n_samples > self.n_quiet else ()):
            white = np.random.default_rng([seed, k, 3]).standard_normal((len(loud), self.factor.shape[1]), np.float32)
            loud[:] = lfilter([np.sqrt(1 - kept**2)], [1, -kept], white, axis=0) @ self.factor.T
        return pushes

    def run(
        self, generate: Callable[..., np.ndarray], observed: np.ndarray, times: np.ndarray, seed: int
    ) -> np.ndarray:
        """`generate` under pushes. Each acts for one whole step from the last observed sample on, at any `times`."""
        elapsed = times - times[:, observed.shape[1] - 1, None]
        if elapsed.max() <= self.n_quiet:
            return generate(observed, times)
        pushes = self.pushes(len(times), int(elapsed.max() + 0.5) + 1, seed)
        if has_unit_steps(times):
            return generate(observed, times, pushes=pushes[:, np.rint(elapsed[0]).astype(int).clip(0)])
        runs = []
        for shown, asked, own in zip(observed, elapsed, pushes, strict=True):
            stops = np.union1d(asked, np.arange(asked[-1]))
            run = generate(shown[None], stops[None] - stops[0], pushes=own[None, stops.astype(int).clip(0)])
            runs.append(run[0, np.searchsorted(stops, asked)])
        return np.array(runs)

    def arrays(self) -> dict[str, np.ndarray]:
        return dict(zip(KEYS, map(np.asarray, self), strict=True))

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "ProcessNoise | None":
        factor, memory, n_quiet = KEYS
        return cls(arrays[factor], float(arrays[memory]), int(arrays[n_quiet])) if factor in arrays else None
