"""A trivial baseline: the last observed sample stays."""

import numpy as np

from dsrbench import Method, Series


class Persistence(Method):
    label = "Persistence"
    deterministic = True
    takes_inputs = True  # as a reference, it shows what can be had without them

    def fit(self, trials: list[Series]) -> None:
        """There is nothing to learn."""

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        return np.repeat(observed[:, -1:], times.shape[1], axis=1)

    def state(self) -> dict[str, np.ndarray]:
        return {}
