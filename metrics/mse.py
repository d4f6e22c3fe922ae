"""The mean squared error of the free roll-out, without the first sample, which the model is given."""

from dsrbench import Evaluation, Metric


class MeanSquaredError(Metric):
    label = "MSE"

    def score(self, evaluation: Evaluation) -> float | None:
        errors = evaluation.errors()
        return None if errors is None else float((errors[1:] ** 2).mean())
