"""Geometric disagreement: KL(true || generated) between the distributions in state space, in nats."""

import numpy as np

from dsrbench import Evaluation, Metric
from dsrbench.data.dataset import delay_embed
from dsrbench.data.occupancy import MOST_BINNED_DIMENSIONS, binned, jittered, projected

JITTER = 0.01  # in the units of scaled data


class StateSpaceDivergence(Metric):
    label = "D_stsp"
    counts_outside = True  # whether generated points that leave the bins count against the model

    def score(self, evaluation: Evaluation) -> float:
        true, generated = evaluation.reference.values, evaluation.generated.values
        if lag := evaluation.facts.get("embedding_lag"):
            true, generated = (delay_embed(values[:, 0], 3, int(lag)) for values in (true, generated))
            found = jittered(true, generated, JITTER * evaluation.facts.get("data_scale", 1), self.counts_outside)
        elif true.shape[1] > MOST_BINNED_DIMENSIONS:
            return self.in_many_dimensions(true, generated, evaluation.notes)
        else:
            found = binned(true, generated, self.counts_outside)
        divergence, evaluation.notes["share_outside"] = found
        return divergence

    def in_many_dimensions(self, true: np.ndarray, generated: np.ndarray, notes: dict[str, float]) -> float:
        divergence, notes["share_outside"] = projected(true, generated)
        return divergence
