"""A reference that learns nothing: it replays what followed the nearest training sample (Lorenz 1969)."""

import numpy as np
from scipy.spatial import KDTree

from dsrbench import Method, Series
from dsrbench.errors import InputError


class Analogue(Method):
    label = "Replay (analogue)"
    irregular = "interpolate"
    deterministic = True
    takes_inputs = True  # as a reference, it shows what can be had without them

    def fit(self, trials: list[Series]) -> None:
        self.samples = np.concatenate([trial.values for trial in trials])
        self.n_following = np.concatenate([np.arange(len(trial))[::-1] for trial in trials])
        if not self.n_following.any():
            raise InputError("A replay needs a trial of at least 2 samples.")

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        """Where a trial ends, it looks for the nearest sample again."""
        n_samples = times.shape[1]
        # A sample shortly before the end of its trial would lead into a short loop.
        starts = np.flatnonzero(self.n_following >= min(n_samples - 1, (self.n_following.max() + 1) // 2))
        tree = KDTree(self.samples[starts])
        values = np.repeat(observed, n_samples, axis=1)
        for row in values:
            done = 1
            while done < n_samples:
                nearest = starts[tree.query(row[done - 1])[1]]
                length = min(n_samples - done, self.n_following[nearest])
                row[done : done + length] = self.samples[nearest + 1 : nearest + 1 + length]
                done += length
        return values

    def state(self) -> dict[str, np.ndarray]:
        return {"samples": self.samples, "n_following": self.n_following}
