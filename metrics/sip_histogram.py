"""The Kullback-Leibler divergence of the first channel's histograms, as Sip et al. (2026) define it."""

import numpy as np
from scipy.special import rel_entr

from dsrbench import Evaluation, Metric

N_BINS, ADDED_COUNT = 30, 1e-5


class HistogramDivergence(Metric):
    label = "Histogram"

    def score(self, evaluation: Evaluation) -> float:
        """Samples outside the true range are missing from the shares, and so count against the model."""
        true, generated = evaluation.reference.values[:, 0], evaluation.generated.values[:, 0]
        shares = (
            (np.histogram(x, N_BINS, (true.min(), true.max()))[0] + ADDED_COUNT) / (len(x) + N_BINS * ADDED_COUNT)
            for x in (true, generated)
        )
        return float(rel_entr(*shares).sum())
