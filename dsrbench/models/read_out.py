"""The linear read-out of a model that has fewer units than the data have channels."""

from typing import NamedTuple

import numpy as np

from dsrbench.data.dataset import Series

IMPUTATIONS = 5
KEYS = "read_out.B", "read_out.b"


class WideReadOut(NamedTuple):
    """`x = B z + b`, where B holds the leading principal components. It is not trained further."""

    B: np.ndarray  # (N, n_read)
    b: np.ndarray  # (N,)

    @classmethod
    def of(cls, trials: list[Series], n_read: int) -> "WideReadOut":
        values = np.concatenate([trial.filled().values for trial in trials])
        variances, components = (part[..., ::-1] for part in np.linalg.eigh(np.cov(values.T)))
        # One scale for all, so that the loss on the units is that on the channels.
        return cls(components[:, :n_read] * np.sqrt(variances[0]), values.mean(axis=0))

    def channels(self, units: np.ndarray) -> np.ndarray:
        return units @ self.B.T + self.b

    def units(self, values: np.ndarray) -> np.ndarray:
        return self.change_of_units(values - self.b)

    def change_of_units(self, change: np.ndarray) -> np.ndarray:
        return change @ np.linalg.pinv(self.B).T

    def in_units(self, trial: Series) -> Series:
        """A missing channel is estimated from the others. A sample without any stays missing."""
        is_missing, units = np.isnan(trial.values), self.units(trial.filled().values)
        for _ in range(IMPUTATIONS * trial.has_gaps):
            units = self.units(np.where(is_missing, self.channels(units), trial.values))
        return Series(trial.times, np.where(is_missing.all(axis=1, keepdims=True), np.nan, units), trial.inputs)
