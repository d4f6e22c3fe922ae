"""The mean absolute error of 20-sample forecasts from 100 starts: the truly short-term figure."""

import numpy as np

from dsrbench import Evaluation, Metric


class ShortTermError(Metric):
    label = "MAE, 20 steps"
    forecast_steps = 20

    def score(self, evaluation: Evaluation) -> float | None:
        errors = evaluation.forecast_errors(self.forecast_steps)
        return None if errors is None else float(np.abs(errors).mean())
