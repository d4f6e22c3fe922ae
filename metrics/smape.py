"""The symmetric mean absolute percentage error of one forecast, from 0 to 200, as Gilpin (2021) scores it."""

import numpy as np

from dsrbench import Evaluation, Metric
from dsrbench.scoring.estimates import forecast


class SymmetricError(Metric):
    label = "sMAPE"

    def score(self, evaluation: Evaluation) -> float | None:
        model, extra = evaluation.model, evaluation.extra
        if model is None or "future" not in extra:
            return None
        scaled = extra["future"].values, forecast(model, extra["history"], len(extra["future"]))
        true, ours = map(model.units.first(scaled[0].shape[1]).natural, scaled)
        return float(200 * np.mean(np.where(true == ours, 0, np.abs(true - ours) / (np.abs(true) + np.abs(ours)))))
