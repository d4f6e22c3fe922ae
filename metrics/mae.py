"""The mean absolute error of the free roll-out over the whole series."""

import numpy as np

from dsrbench import Evaluation, Metric


class MeanAbsoluteError(Metric):
    label = "MAE"

    def score(self, evaluation: Evaluation) -> float | None:
        errors = evaluation.errors()
        return None if errors is None else float(np.abs(errors).mean())
