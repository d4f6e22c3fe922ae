"""Least squares on earlier and later samples."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsrbench.data.dataset import Series

ROWS_AT_ONCE = 2000


class Samples:
    """Trials end to end: `values` (S, N) and `inputs` (S, K), with K = 0 where there are none."""

    def __init__(self, trials: list[Series]) -> None:
        self.values = np.concatenate([trial.values for trial in trials])
        self.inputs = np.concatenate([t.values[:, :0] if t.inputs is None else t.inputs for t in trials])
        lengths = np.array([len(trial) for trial in trials])
        self._n_before = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
        self._n_after = np.repeat(lengths, lengths) - 1 - self._n_before
        self.usual_length = int(np.median(np.repeat(lengths, lengths)))

    def rows(self, before: int, after: int, most: int) -> np.ndarray:
        """Up to `most` samples that have so many others before and after them in their trial."""
        rows = np.flatnonzero((self._n_before >= before) & (self._n_after >= after))
        # At random, since an even stride could lock on to a period of the data.
        return rows if len(rows) <= most else np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


@dataclass
class Standardizer:
    """To mean 0 and standard deviation 1. It holds these two for the values (2, N) and for the inputs (2, K).

    It gives absent inputs K = 0 columns, so that what follows needs no case for them.
    """

    of_values: np.ndarray
    of_inputs: np.ndarray

    @classmethod
    def of(cls, trials: list[Series]) -> "Standardizer":
        def units(x: np.ndarray) -> np.ndarray:
            return np.array([x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)])

        samples = Samples(trials)
        return cls(units(samples.values), units(samples.inputs))

    def values(self, values: np.ndarray) -> np.ndarray:
        return (values - self.of_values[0]) / self.of_values[1]

    def inputs(self, inputs: np.ndarray | None, times: np.ndarray) -> np.ndarray:
        return np.empty((*times.shape, 0)) if inputs is None else (inputs - self.of_inputs[0]) / self.of_inputs[1]

    def series(self, trial: Series) -> Series:
        return Series(trial.times, self.values(trial.values), self.inputs(trial.inputs, trial.times))

    def restored(self, values: np.ndarray) -> np.ndarray:
        return self.of_values[0] + self.of_values[1] * values


def shifted(array: np.ndarray, rows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The design (R, O * N) that holds `array` (S, N) at each of `offsets` (O,) from `rows` (R,)."""
    return array.take(rows[:, None] + offsets, axis=0).reshape(len(rows), -1)


def tapped(inputs: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """(..., T, J) from `inputs` (..., T, K), for `taps` (J, 2) of an input and its lag. Before the start they are 0."""
    times = np.arange(inputs.shape[-2])[:, None] - taps[:, 1]
    return np.where(times >= 0, inputs[..., times.clip(0), taps[:, 0]], 0.0)


def moments(design: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    """The mean products (F, F) of the columns of `design(rows)` (R, F), which is never held whole."""
    blocks = map(design, np.array_split(rows, -(-len(rows) // ROWS_AT_ONCE)))
    return np.asarray(sum(block.T @ block for block in blocks)) / len(rows)


def ridge_solution(products: np.ndarray, with_targets: np.ndarray, ridge: float | np.ndarray) -> np.ndarray:
    """The weights (F, N), from the features' products with each other (F, F) and with the targets (F, N)."""
    return np.linalg.solve(products + ridge * np.eye(len(products)), with_targets)


def principal_axes(values: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` orthonormal directions (N, R) in which `values` (S, N) vary, the largest first."""
    n_samples, n_channels = values.shape
    centred = values - values.mean(axis=0)
    if n_samples < n_channels:
        return np.linalg.svd(centred, full_matrices=False)[2][:most].T
    return np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :most]
