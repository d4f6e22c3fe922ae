"""The two scores of a task, and the skills that follow from them. Values are scaled to a standard deviation of 1."""

import numpy as np

from dsrbench.suite.simulation import Chance

LAGS, N_BINS, MARGIN = (1, 3, 9), 24, 0.15  # the margin is a share of the true range
FARTHEST = 10.0  # times the largest true value; a run beyond that has run away
N_SURROGATES = 2  # of each kind


def crps(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score (H,) of `draws` (Q, D, H, N) of `truth` (Q, H, N), at each lead.

    It is that of the draws' own distribution. The "fair" estimator would give 0 to two draws far out on either side.
    """
    limit, n_draws = np.abs(truth).max() + 1, draws.shape[1]
    draws = np.sort(np.nan_to_num(draws, nan=limit).clip(-limit, limit), axis=1)
    weights = (2 * np.arange(n_draws) + 1 - n_draws)[:, None, None] / n_draws**2
    return (np.abs(draws - truth[:, None]).mean(axis=1) - (weights * draws).sum(axis=1)).mean(axis=(0, 2))


def trivial_crps(truth: np.ndarray) -> np.ndarray:
    """That of the distribution of the true answers, which no forecast beats that ignores the question."""
    return crps(np.broadcast_to(truth, (len(truth), *truth.shape)), truth)


def short_skill(errors: np.ndarray, floor: np.ndarray, truth: np.ndarray) -> float:
    """From the `crps` (H,) of a forecast and of the floor.

    No lead counts as worse than the trivial reference, or a model would lose by going on after it has lost track.
    """
    trivial = trivial_crps(truth)
    return skill(np.minimum(errors, trivial).mean(), trivial.mean(), np.minimum(floor, trivial).mean())


def skill(error: float, trivial: float, floor: float) -> float:
    """Rounded, so that equal answers tie whatever the order of a sum."""
    return round(float(np.clip((trivial - error) / (trivial - floor), 0, 1)), 9)


def long_error(runs: np.ndarray, truth: np.ndarray, is_driven: bool) -> float:
    """Of free `runs` (R, T, N). Under inputs it is their mean absolute error. Otherwise it is the Hellinger distance
    from the true runs in the distribution of three successive values, at several lags and from each channel on.
    """
    if not (np.abs(runs) < FARTHEST * np.abs(truth).max()).all():
        return np.inf
    if is_driven:
        return float(np.abs(runs - truth).mean())
    low, width = truth.min(axis=(0, 1)), np.ptp(truth, axis=(0, 1))
    generated, true = (_densities((x - low + MARGIN * width) / ((1 + 2 * MARGIN) * width)) for x in (runs, truth))
    return float(np.sqrt(1 - np.sqrt(generated * true).sum(axis=(1, 2, 3)).clip(max=1)).mean())


def _densities(runs: np.ndarray) -> np.ndarray:
    """Smoothed histograms (3 N, bins, bins, bins) over the unit cube. What lies outside it is missing from the sum."""
    from scipy.ndimage import gaussian_filter

    (_, length, n_channels), found = runs.shape, []
    for lag in LAGS:
        for first in range(n_channels):
            axes = [runs[:, k * lag : length - (2 - k) * lag, (first + k) % n_channels].ravel() for k in range(3)]
            found.append(gaussian_filter(np.histogramdd(axes, N_BINS, [(0, 1)] * 3)[0] / len(axes[0]), 1.0))
    return np.array(found)


def trivial_long_error(truth: np.ndarray, n_runs: int, is_driven: bool, chance: Chance) -> float:
    """That of the best constant under inputs. Otherwise it is the least of several made from the true runs: shuffled,
    with random phases, and with random phases and the true values again.
    """
    if is_driven:
        return long_error(np.median(truth, axis=(0, 1), keepdims=True), truth, is_driven)
    errors = []
    for runs in np.split(truth[: N_SURROGATES * n_runs], N_SURROGATES):
        spectrum = np.fft.rfft(runs, axis=1)
        spectrum[:, 1:] *= np.exp(2j * np.pi * chance.uniform(n_runs, spectrum.shape[1] - 1, 1))
        turned = np.fft.irfft(spectrum, runs.shape[1], axis=1)
        adjusted = np.take_along_axis(np.sort(runs, axis=1), turned.argsort(axis=1).argsort(axis=1), axis=1)
        shuffled = runs[:, chance.uniform(runs.shape[1]).argsort()]
        errors += [long_error(surrogate, truth, is_driven) for surrogate in (shuffled, turned, adjusted)]
    return min(errors)
