"""The mean distance, in the read-out, from each true fixed point to the nearest of a piecewise-linear model."""

import numpy as np

from dsrbench import CPLRNN, Evaluation, Metric
from dsrbench.analysis.fixed_points import fixed_points
from dsrbench.models.relu import ReluMethod


class FixedPointDistance(Metric):
    label = "Distance to true fixed points"

    def score(self, evaluation: Evaluation) -> float | None:
        model, true = evaluation.model, evaluation.facts.get("fixed_points")
        if true is None or not isinstance(model, ReluMethod):
            return None
        found = [point.state[: model.n_channels] for point in fixed_points(CPLRNN(*model.field), model.continuous)]
        if not found:
            return None
        return float(np.linalg.norm(np.array(true)[:, None] - np.array(found), axis=2).min(axis=1).mean())
