"""Which samples of a window are forced into a model, and which ones its loss compares it with."""

from typing import NamedTuple

import numpy as np


class Teaching(NamedTuple):
    forcing: np.ndarray  # (B, T, N): replaces the read-out at every `interval`-th sample, unless it is NaN
    interval: int
    targets: np.ndarray  # (B, T, N): NaN where there is no loss


def teaching_of(values: np.ndarray, interval: int, n_warm_up: int) -> Teaching:
    """The `n_warm_up` samples after the first are all forced and have no loss. Sparse forcing begins behind them.

    One sample of a partly observed system does not tell its state. A loss on the steps that follow it would be
    mostly that ignorance, which drowns the dynamics and rewards a model for learning its windows by heart.
    """
    if n_warm_up == 0:
        return Teaching(values, interval, values)
    forcing, targets = values.copy(), values.copy()
    later = np.arange(values.shape[1]) - n_warm_up
    forcing[:, (later > 0) & (later % interval > 0)] = np.nan
    targets[:, 1 : n_warm_up + 1] = np.nan
    return Teaching(forcing, 1, targets)
