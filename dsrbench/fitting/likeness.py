"""How unlike the training data a model's free runs are, in the states that they visit and in their rhythm.

It is asked hundreds of times in one training, so all that depends on the data alone is computed once.
"""

import itertools

import numpy as np

from dsrbench.data import occupancy
from dsrbench.data.dataset import Series
from dsrbench.data.noise_levels import observation_noise

MOST_AXES, MOST_SAMPLES = 5, 30_000
BINS_PER_CUBE_ROOT = 1.3  # of the number of samples, so that a short series fills its bins too
LONGEST_SEGMENT, FEWEST_SEGMENTS = 2000, 4  # of a spectrum
RHYTHM_WEIGHT = 2.0  # a model could otherwise fill more bins at any cost to its rhythm
# Pooled with the others, a run that is trapped at rest or on a small cycle would hardly show. It costs more, the less
# it spreads, or the less of the data's attractor it covers, beside the best run and the data's own poorest stretch.
TRAP_WEIGHT, LEAST_SPREAD, LEAST_COVERAGE = 10.0, 0.5, 0.5


class Unlikeness:
    """D_stsp, as the mean over all triples of axes, plus a multiple of D_H and a penalty for runs that are trapped.

    The axes are the channels, or the leading principal axes of wide data. Runs get the data's observation noise first,
    since a model would otherwise gain by blurring its attractor. Inside, the axes come first, which is much faster.
    """

    def __init__(self, true: Series) -> None:
        values = true.values
        self.axes = np.eye(values.shape[1])  # (N, axes)
        if values.shape[1] > MOST_AXES:
            self.axes = np.linalg.eigh(np.cov(values.T))[1][:, -MOST_AXES:]
        projected = values @ self.axes
        self.low, self.high = (limit[:, None, None].astype(np.float32) for limit in occupancy.limits(projected))
        self.variance = projected.var(axis=0).sum()
        self.noise_levels = observation_noise(projected) if true.is_regular else np.zeros(projected.shape[1])
        self._noises: dict[tuple[int, ...], np.ndarray] = {}
        points = np.ascontiguousarray(projected.T, np.float32)
        self.n_bins = min(occupancy.N_BINS, round(BINS_PER_CUBE_ROOT * len(true) ** (1 / 3)))
        self.groups = list(itertools.combinations(range(len(points)), min(3, len(points))))
        self.n_cells = self.n_bins ** len(self.groups[0])
        self.true_shares = self._shares(self._cells(points[:, None, :: -(-len(true) // MOST_SAMPLES)]))
        self.is_visited = self.true_shares > 0
        self.segment = min(LONGEST_SEGMENT, len(true) // FEWEST_SEGMENTS)
        stretches = points[:, len(true) % self.segment :].reshape(len(points), -1, self.segment)
        self.least_coverage = self._coverage(self._cells(stretches)).min()
        self.true_spectra = self._root_spectra(points[:, None]) if true.is_regular else None

    @classmethod
    def of_halves(cls, true: Series) -> float:
        """What the second half of `true` scores against the first."""
        unlikeness = cls(true[: len(true) // 2])
        return unlikeness._of_observed(unlikeness._on_axes(true.values[None, len(true) // 2 :]))

    def _on_axes(self, runs: np.ndarray) -> np.ndarray:
        """(axes, R, T) from `runs` (R, T, N)."""
        return np.tensordot(self.axes, runs, (0, 2)).astype(np.float32)

    def _cells(self, runs: np.ndarray) -> np.ndarray:
        """(groups, R, T) for `runs` (axes, R, T). Points outside the bins get the number `n_cells`."""
        places = (runs - self.low) * (self.n_bins / (self.high - self.low))
        is_inside = ((places >= 0) & (places < self.n_bins)).all(axis=0)
        bins = np.where(is_inside, places, 0).astype(np.int32)
        cells = [sum(bins[axis] * self.n_bins**k for k, axis in enumerate(group)) for group in self.groups]
        return np.where(is_inside, cells, self.n_cells)

    def _shares(self, cells: np.ndarray) -> np.ndarray:
        """(groups, n_cells): of all points, those outside included."""
        counts = [np.bincount(group.ravel(), minlength=self.n_cells + 1)[:-1] for group in cells]
        return np.array(counts) / cells[0].size

    def _coverage(self, cells: np.ndarray) -> np.ndarray:
        """(R,): the share of the data that lies in cells which a run visits. The last group has the widest axes."""
        is_reached = np.zeros((cells.shape[1], self.n_cells + 1), bool)
        np.put_along_axis(is_reached, cells[-1], True, axis=1)
        return is_reached[:, :-1][:, self.is_visited[-1]] @ self.true_shares[-1, self.is_visited[-1]]

    def _root_spectra(self, runs: np.ndarray) -> np.ndarray:
        """(axes, frequencies), by Welch's method, pooled over `runs` (axes, R, T). An axis at rest has zeros."""
        from scipy.fft import rfft  # planning imports this module, and must stay quick

        segments = np.lib.stride_tricks.sliding_window_view(runs, self.segment, axis=2)[:, :, :: self.segment // 2]
        taper = np.hanning(self.segment + 1)[:-1].astype(np.float32)
        amplitudes = np.abs(rfft((segments - segments.mean(axis=3, keepdims=True)) * taper))
        power = np.square(amplitudes).sum(axis=(1, 2), dtype=float)
        return np.sqrt(power / np.maximum(power.sum(axis=1, keepdims=True), np.finfo(float).tiny))

    def __call__(self, runs: np.ndarray, is_measured: bool = False) -> float:
        """For finite `runs` (R, T, N) at step 1, with T at least `segment`. If `is_measured`, they have their noise."""
        runs = self._on_axes(runs)
        if runs.shape not in self._noises:
            white = np.random.default_rng(0).standard_normal(runs.shape)
            self._noises[runs.shape] = (self.noise_levels[:, None, None] * white).astype(np.float32)
        divergence = self._of_observed(runs if is_measured else runs + self._noises[runs.shape])
        return divergence if np.isfinite(divergence) else np.inf  # the power of a huge run overflows

    def _of_observed(self, runs: np.ndarray) -> float:
        cells, true_shares = self._cells(runs), self.true_shares[self.is_visited]
        shares = self._shares(cells)[self.is_visited] + occupancy.PSEUDO_COUNT / cells[0].size
        divergence = float(true_shares @ np.log(true_shares / shares)) / len(self.groups)
        spreads = np.sqrt(runs.var(axis=2).sum(axis=0) / self.variance) / LEAST_SPREAD
        coverages = self._coverage(cells) + occupancy.PSEUDO_COUNT
        coverages /= LEAST_COVERAGE * min(self.least_coverage, coverages.max())
        divergence += TRAP_WEIGHT * float((1 - np.minimum(spreads, coverages)).clip(0).mean())
        if self.true_spectra is None:
            return divergence
        overlaps = (self.true_spectra * self._root_spectra(runs)).sum(axis=1)
        return divergence + RHYTHM_WEIGHT * float(np.sqrt(1 - overlaps.clip(max=1)).mean())
