"""The mean squared error at the twentieth step of a forecast, over all starts (Hess et al. 2023)."""

import numpy as np

from dsrbench import Evaluation, Metric

N_STEPS, STARTS_AT_ONCE = 20, 2000
# A long warm-up before each of 100,000 starts would outlast a metric's time. Neighbouring starts tell much the same.
MOST_WARM_UP_STEPS = 1_000_000


class PredictionError(Metric):
    label = "PE(20)"

    def score(self, evaluation: Evaluation) -> float | None:
        whole, forecast = evaluation.whole, evaluation.forecast
        if whole is None or forecast is None:
            return None
        # A method that warms up needs the samples before its start.
        starts = np.arange(min(evaluation.model.context, len(whole) // 4 + 1) - 1, len(whole) - N_STEPS)
        if len(starts) == 0:
            return None
        starts = starts[:: max(1, -(-len(starts) * int(starts[0]) // MOST_WARM_UP_STEPS))]
        ends = [forecast(some, N_STEPS)[:, -1] for some in np.array_split(starts, -(-len(starts) // STARTS_AT_ONCE))]
        errors = np.concatenate(ends) - whole.values[starts + N_STEPS]
        return float(np.mean((errors * evaluation.facts.get("natural_scale", 1.0)) ** 2))
