"""A reference that knows nothing of dynamics: Gaussian noise with the data's mean and covariance."""

import numpy as np

from dsrbench import Method, Series


class WhiteNoise(Method):
    label = "White noise"
    takes_inputs = True  # as a reference, it shows what can be had without them

    def fit(self, trials: list[Series]) -> None:
        values = np.concatenate([trial.values for trial in trials])
        self.mean, self.covariance = values.mean(axis=0), np.atleast_2d(np.cov(values.T, bias=True))

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        values = np.random.default_rng(self.seed).multivariate_normal(self.mean, self.covariance, times.shape)
        values[:, :1] = observed
        return values

    def state(self) -> dict[str, np.ndarray]:
        return {"mean": self.mean, "covariance": self.covariance}
