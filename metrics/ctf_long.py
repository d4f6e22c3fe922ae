"""The long-term score of the Common Task Framework, from each column's histogram over the end of the forecast."""

import numpy as np

from dsrbench import builtin

N_ROWS, N_BINS = 500, 41


class LongForecast(builtin("ctf_short")):  # type: ignore[misc]
    label = "CTF, long"
    higher_is_better = None  # higher is better, but noise can win it, so it is not ranked

    def agreement(self, true: np.ndarray, ours: np.ndarray) -> float:
        distances = []
        for columns in zip(true[-N_ROWS:].T, ours[-N_ROWS:].T, strict=True):
            first, second = (np.histogram(x, N_BINS, (np.min(columns), np.max(columns)))[0] for x in columns)
            distances.append(np.abs(first - second).sum() / first.sum())
        return float(1 - np.mean(distances))
