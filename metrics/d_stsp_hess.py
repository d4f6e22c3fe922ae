"""D_stsp as Hess et al. (2023) define it, to stand beside their numbers. It ignores runaways, so it is not ranked."""

import numpy as np

from dsrbench import Evaluation, Metric
from dsrbench.data.occupancy import MIXTURE_CENTRES, binned, mixture
from dsrbench.scoring.estimates import settled_run

MOST_BINNED_DIMENSIONS, MIXTURE_VARIANCE = 5, 1.0


class DivergenceOfHess(Metric):
    label = "D_stsp, Hess's form"
    higher_is_better = None

    def score(self, evaluation: Evaluation) -> float:
        true, generated = settled_run(evaluation)
        if not np.isfinite(generated).all():
            return np.inf
        if true.shape[1] > MOST_BINNED_DIMENSIONS:
            return mixture(true[:MIXTURE_CENTRES], generated[:MIXTURE_CENTRES], MIXTURE_VARIANCE)
        return binned(true, generated, counts_outside=False)[0]
