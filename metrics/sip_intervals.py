"""The Wasserstein distance of the intervals between the first channel's peaks, in steps (Sip et al. 2026)."""

import numpy as np
from scipy.signal import find_peaks
from scipy.stats import wasserstein_distance

from dsrbench import Evaluation, Metric


class IntervalDistance(Metric):
    label = "Intervals"

    def score(self, evaluation: Evaluation) -> float | None:
        """The fact `peaks` has their least `height` and `prominence`. A run without two peaks ranks last."""
        if "peaks" not in evaluation.facts:
            return None
        true, generated = (
            np.diff(series.times[find_peaks(series.values[:, 0], **evaluation.facts["peaks"])[0]])
            for series in (evaluation.reference, evaluation.generated)
        )
        return float(wasserstein_distance(true, generated)) if len(generated) else np.inf
