"""Geometric disagreement: KL(true || generated) between the distributions in state space, in nats."""

import numpy as np

from dsrbench import Evaluation, Metric
from dsrbench.data.dataset import delay_embed
from dsrbench.data.occupancy import MOST_BINNED_DIMENSIONS, binned, projected

JITTER_COPIES, JITTER_SD = 100, 0.01


def unfolded(signal: np.ndarray, lag: int, random: np.random.Generator) -> np.ndarray:
    """A cycle has no density of its own, so its delay embedding is given one by jitter."""
    return random.normal(np.tile(delay_embed(signal, 3, lag), (JITTER_COPIES, 1)), JITTER_SD)


class StateSpaceDivergence(Metric):
    label = "D_stsp"
    counts_outside = True  # whether generated points that leave the bins count against the model

    def score(self, evaluation: Evaluation) -> float:
        true, generated = evaluation.reference.values, evaluation.generated.values
        if lag := evaluation.facts.get("embedding_lag"):
            random = np.random.default_rng(0)
            true, generated = (unfolded(values[:, 0], int(lag), random) for values in (true, generated))
        if true.shape[1] > MOST_BINNED_DIMENSIONS:
            return self.in_many_dimensions(true, generated, evaluation.notes)
        divergence, evaluation.notes["share_outside"] = binned(true, generated, self.counts_outside)
        return divergence

    def in_many_dimensions(self, true: np.ndarray, generated: np.ndarray, notes: dict[str, float]) -> float:
        divergence, notes["share_outside"] = projected(true, generated)
        return divergence
