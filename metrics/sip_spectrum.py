"""The Hellinger distance of the first channel's Welch spectra, as Sip et al. (2026) define it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import welch

from dsrbench import Evaluation, Metric

SEGMENT, SMOOTHING = 4096, 2.0  # samples; frequency bins


class SpectrumDistance(Metric):
    label = "Spectrum"

    def score(self, evaluation: Evaluation) -> float:
        signals = evaluation.reference.on_grid().values[:, 0], evaluation.generated.on_grid().values[:, 0]
        if np.ptp(signals[1]) == 0:  # it has no spectrum
            return 1.0
        powers = (gaussian_filter1d(welch(x, nperseg=min(SEGMENT, *map(len, signals)))[1], SMOOTHING) for x in signals)
        true, generated = (np.sqrt(power / power.sum()) for power in powers)
        return float(np.linalg.norm(true - generated) / np.sqrt(2))
