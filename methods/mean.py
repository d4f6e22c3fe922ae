"""A trivial baseline: always predict the mean of the training data."""

import numpy as np

from dsrbench import Method, Series


class TrainingMean(Method):
    label = "Training mean"
    deterministic = True
    takes_inputs = True  # as a reference, it shows what can be had without them

    def fit(self, trials: list[Series]) -> None:
        self.mean = np.concatenate([trial.values for trial in trials]).mean(axis=0)

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        return np.tile(self.mean, (*times.shape, 1))

    def state(self) -> dict[str, np.ndarray]:
        return {"mean": self.mean}
