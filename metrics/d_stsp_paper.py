"""D_stsp by the convention of the authors' lab, to stand beside their numbers. It ignores runaways."""

import numpy as np

from dsrbench import builtin
from dsrbench.data.occupancy import MIXTURE_CENTRES, mixture

MIXTURE_VARIANCE = 0.3  # in units of the true variance


class DivergenceAsPublished(builtin("d_stsp")):  # type: ignore[misc]
    label = "D_stsp, paper's form"
    higher_is_better = None
    counts_outside = False

    def in_many_dimensions(self, true: np.ndarray, generated: np.ndarray, notes: dict[str, float]) -> float:
        scale = np.where(np.ptp(true, axis=0) > 0, true.std(axis=0), 1.0)
        true, generated = ((x[:: -(-len(x) // MIXTURE_CENTRES)] - true.mean(axis=0)) / scale for x in (true, generated))
        return mixture(true, generated, MIXTURE_VARIANCE)
