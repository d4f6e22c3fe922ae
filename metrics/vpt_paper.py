"""Valid prediction time by the paper's formula, which sums the squared error over coordinates."""

import numpy as np

from dsrbench import builtin


class PredictionTimeAsPublished(builtin("vpt")):  # type: ignore[misc]
    label = "Prediction time, paper's form"

    def combined(self, squares: np.ndarray) -> np.ndarray:
        return squares.sum(axis=2)
