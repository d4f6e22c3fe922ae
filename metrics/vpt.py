"""Valid prediction time, in Lyapunov times where the exponent is known and in steps otherwise."""

import numpy as np

from dsrbench import Evaluation, Metric

THRESHOLD = 0.05  # on the squared error, in units of their variance


class ValidPredictionTime(Metric):
    label = "Prediction time"
    higher_is_better = True
    forecast_steps = 1000

    def combined(self, squares: np.ndarray) -> np.ndarray:
        """One error (S, T) from those of the coordinates (S, T, N)."""
        return squares.mean(axis=2)

    def score(self, evaluation: Evaluation) -> float | None:
        errors = evaluation.forecast_errors(self.forecast_steps)
        if errors is None:
            if (along := evaluation.errors()) is None:
                return None
            errors = along[None, 1:]
        reference = evaluation.reference
        variance = np.where(np.ptp(reference.values, axis=0) > 0, reference.values.var(axis=0), 1.0)
        failed = ~(self.combined(errors**2 / variance) <= THRESHOLD)  # a forecast that blows up has failed
        n_samples = np.where(failed.any(axis=1), failed.argmax(axis=1) + 1, failed.shape[1])
        spacing = np.diff(reference.times).mean()
        return float(n_samples.mean() * spacing * evaluation.facts.get("lyapunov_exponent", 1.0))
