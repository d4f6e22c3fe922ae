"""How unlike the training data a model's free runs are, in the states that they visit and in their rhythm.

It is asked hundreds of times in one training, so all that depends on the data alone is computed once.
"""

import itertools

import numpy as np

from dsrbench.data import occupancy
from dsrbench.data.dataset import Series

MOST_AXES, MOST_SAMPLES = 5, 30_000
BINS_PER_CUBE_ROOT = 1.3  # of the number of samples, so that a short series fills its bins too
LONGEST_SEGMENT, FEWEST_SEGMENTS = 2000, 4  # of a spectrum
RHYTHM_WEIGHT = 2.0  # a model could otherwise fill more bins at any cost to its rhythm
# Pooled with the others, a run that comes to rest would hardly show. It costs more, the less it spreads.
RESTING_WEIGHT, LEAST_SPREAD = 10.0, 0.5


class Unlikeness:
    """D_stsp, as the mean over all triples of axes, plus a multiple of D_H and a penalty for runs at rest.

    The axes are the channels, or the leading principal axes of wide data.
    """

    def __init__(self, true: Series) -> None:
        values = true.values
        self.axes = np.eye(values.shape[1])  # (N, axes)
        if values.shape[1] > MOST_AXES:
            self.axes = np.linalg.eigh(np.cov(values.T))[1][:, -MOST_AXES:]
        points = values @ self.axes
        self.low, self.high = occupancy.limits(points)
        self.variance = points.var(axis=0).sum()
        self.n_bins = min(occupancy.N_BINS, round(BINS_PER_CUBE_ROOT * len(points) ** (1 / 3)))
        self.groups = list(itertools.combinations(range(points.shape[1]), min(3, points.shape[1])))
        shares = self._shares(points[:: -(-len(points) // MOST_SAMPLES)])
        self.is_visited = shares > 0
        self.true_shares = shares[self.is_visited]
        self.segment = min(LONGEST_SEGMENT, len(points) // FEWEST_SEGMENTS)
        self.true_spectra = self._root_spectra(points[None]) if true.is_regular else None

    @classmethod
    def of_halves(cls, true: Series) -> float:
        """What the second half of `true` scores against the first."""
        return cls(true[: len(true) // 2])(true.values[None, len(true) // 2 :])

    def _shares(self, points: np.ndarray) -> np.ndarray:
        """(groups, cells) for `points` (T, axes). Those outside the bins are in no cell."""
        inside = points[((points >= self.low) & (points < self.high)).all(axis=1)]
        bins = ((inside - self.low) / (self.high - self.low) * self.n_bins).astype(int).T
        shape = (self.n_bins,) * len(self.groups[0])
        cells = (np.ravel_multi_index(tuple(bins[list(group)]), shape, "clip") for group in self.groups)
        return np.array([np.bincount(cell, minlength=np.prod(shape)) for cell in cells]) / len(points)

    def _root_spectra(self, runs: np.ndarray) -> np.ndarray:
        """(frequencies, axes), pooled over `runs` (R, T, axes). An axis at rest has zeros."""
        from scipy.signal import welch  # planning imports this module, and must stay quick

        power = welch(runs, nperseg=self.segment, axis=1)[1].sum(axis=0)
        return np.sqrt(power / np.maximum(power.sum(axis=0), np.finfo(float).tiny))

    def __call__(self, runs: np.ndarray) -> float:
        """For finite `runs` (R, T, N) at step 1, with T at least `segment`."""
        runs = runs @ self.axes
        points = runs.reshape(-1, runs.shape[2])
        shares = self._shares(points)[self.is_visited] + occupancy.PSEUDO_COUNT / len(points)
        divergence = float(self.true_shares @ np.log(self.true_shares / shares)) / len(self.groups)
        spreads = np.sqrt(runs.var(axis=1).sum(axis=1) / self.variance)
        divergence += RESTING_WEIGHT * float((1 - spreads / LEAST_SPREAD).clip(0).mean())
        if self.true_spectra is None:
            return divergence
        overlaps = (self.true_spectra * self._root_spectra(runs)).sum(axis=0)
        return divergence + RHYTHM_WEIGHT * float(np.sqrt(1 - overlaps.clip(max=1)).mean())
