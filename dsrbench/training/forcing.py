"""Teacher forcing, as the kernels, the compiled plugins and eager torch all follow it.

A run starts from the first sample. At each later one its read-out is first read, and then replaced by the data if
forcing is due there. A channel whose datum is NaN is not replaced, and no gradient passes through one that is.
"""

from typing import NamedTuple

import numpy as np


class Forcing(NamedTuple):
    data: np.ndarray  # (B, T, N)
    interval: int  # forcing is due at every multiple of it, and only there must a solver stop

    @classmethod
    def none(cls, n_runs: int, n_samples: int, n_read: int) -> "Forcing":
        """Its data are never read."""
        return cls(np.zeros((n_runs, 0, n_read), np.float32), n_samples)

    @classmethod
    def of_window(cls, values: np.ndarray, interval: int, n_warm_up: int) -> "Forcing":
        """The `n_warm_up` samples after the first are all forced. Sparse forcing begins behind them."""
        if n_warm_up == 0:
            return cls(values, interval)
        later = np.arange(values.shape[1]) - n_warm_up
        return cls(np.where(((later > 0) & (later % interval > 0))[:, None], np.nan, values), 1)

    @classmethod
    def of_history(cls, observed: np.ndarray, interval: int, n_samples: int) -> "Forcing":
        """The history (B, C, N) is forced at the `interval` back from its end, and the rest of the run is free."""
        n_runs, n_observed, n_read = observed.shape
        if n_observed == 1:
            return cls.none(n_runs, n_samples, n_read)
        data, due = np.full((n_runs, n_samples, n_read), np.nan, observed.dtype), slice(n_observed - 1, 0, -interval)
        data[:, due] = observed[:, due]
        return cls(data, 1)

    def before_steps(self, n_samples: int) -> np.ndarray:
        """(B, T - 1, N): what replaces the read-out before each step, and NaN where nothing does."""
        due = slice(self.interval, n_samples - 1, self.interval)
        data = np.full((len(self.data), n_samples - 1, self.data.shape[2]), np.nan, np.float32)
        data[:, due] = self.data[:, due]
        return data


def targets_of(values: np.ndarray, n_warm_up: int) -> np.ndarray:
    """A window (B, T, N), with NaN in the warm-up, where there is no loss.

    One sample of a partly observed system does not tell its state. A loss on the steps that follow it would be
    mostly that ignorance, which drowns the dynamics and rewards a model for learning its windows by heart.
    """
    if n_warm_up:
        values = values.copy()
        values[:, 1 : n_warm_up + 1] = np.nan
    return values
