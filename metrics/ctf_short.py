"""The short-term score of the Common Task Framework: 100 is perfect, and 0 is what a forecast of zeros gets."""

import numpy as np

from dsrbench import Evaluation, Metric
from dsrbench.scoring.estimates import forecast

N_ROWS = 20


class ShortForecast(Metric):
    label = "CTF, short"
    higher_is_better = True
    failure_score = -100.0  # what the framework gives a forecast that is not finite

    def pair(self, evaluation: Evaluation) -> tuple[np.ndarray, np.ndarray] | None:
        """The truth and the model's estimate of it, (T, N) each and scaled."""
        if evaluation.whole is None or "history" not in evaluation.extra:
            return None
        true = evaluation.whole.values
        return true, forecast(evaluation.model, evaluation.extra["history"], len(true))

    def agreement(self, true: np.ndarray, ours: np.ndarray) -> float:
        """By the matrices' spectral norm."""
        return float(1 - np.linalg.norm(true[:N_ROWS] - ours[:N_ROWS], 2) / np.linalg.norm(true[:N_ROWS], 2))

    def score(self, evaluation: Evaluation) -> float | None:
        if evaluation.model is None or (pair := self.pair(evaluation)) is None:
            return None
        true, ours = map(evaluation.model.units.natural, pair)
        return 100 * self.agreement(true, ours) if np.isfinite(ours).all() else self.failure_score
