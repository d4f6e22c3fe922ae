"""The root mean square error of a free simulation under the true inputs, in the scaled units."""

import numpy as np

from dsrbench import Evaluation, Metric


class SimulationError(Metric):
    label = "Simulation error"

    def score(self, evaluation: Evaluation) -> float | None:
        """Over the last three quarters, since a method may be shown up to a quarter to find its state."""
        errors, whole = evaluation.errors(), evaluation.whole or evaluation.reference
        return None if errors is None else float(np.sqrt(np.mean(errors[len(whole) // 4 - len(whole) :] ** 2)))
