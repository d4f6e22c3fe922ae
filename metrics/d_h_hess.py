"""D_H as Hess et al. (2023) define it: on a free run whose first fifth is dropped."""

import numpy as np

from dsrbench import Evaluation, Series, builtin
from dsrbench.scoring.estimates import settled_run


class HellingerDistanceOfHess(builtin("d_h")):  # type: ignore[misc]
    label = "D_H, Hess's form"

    def score(self, evaluation: Evaluation) -> float:
        true, generated = settled_run(evaluation)
        if not np.isfinite(generated).all():
            return np.inf
        return super().score(Evaluation(Series.regular(true), Series.regular(generated)))
