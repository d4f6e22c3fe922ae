"""Temporal disagreement: the Hellinger distance between power spectra, averaged over coordinates."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsrbench import Evaluation, Metric

DEFAULT_SMOOTHING = 20.0  # frequency bins
AT_REST = 1e-3  # of the true standard deviation


def root_spectrum(signal: np.ndarray, smoothing: float) -> np.ndarray:
    signal = signal / np.abs(signal).max()  # a huge but finite roll-out must not overflow
    power = np.abs(np.fft.rfft((signal - signal.mean()) / signal.std())) ** 2
    if smoothing > 0:
        power = gaussian_filter1d(power, smoothing, mode="reflect", truncate=4.0)
    return np.sqrt(power / power.sum())


def distance(true: np.ndarray, generated: np.ndarray, smoothing: float) -> float:
    if np.ptp(true) == 0 or np.ptp(generated) == 0:
        return float(np.ptp(true) != np.ptp(generated))
    return float(np.linalg.norm(root_spectrum(true, smoothing) - root_spectrum(generated, smoothing)) / np.sqrt(2))


def settles(values: np.ndarray, scale: np.ndarray) -> bool:
    """Whether the last quarter of `values` (T, N) is at rest."""
    return bool((np.ptp(values[3 * len(values) // 4 :], axis=0) <= AT_REST * scale).all())


class HellingerDistance(Metric):
    label = "D_H"

    def score(self, evaluation: Evaluation) -> float:
        true, generated = evaluation.reference.on_grid().values, evaluation.generated.on_grid().values
        true, generated = true[: len(generated)], generated[: len(true)]
        if settles(generated, true.std(axis=0)) and not settles(true, true.std(axis=0)):
            return 1.0
        smoothing = evaluation.facts.get("spectrum_smoothing", DEFAULT_SMOOTHING)
        return float(np.mean([distance(x, y, smoothing) for x, y in zip(true.T, generated.T, strict=True)]))
