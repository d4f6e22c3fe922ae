"""The step of a series of time stamps, and whether they lie on a grid."""

import numpy as np

# The spread of stamps around a grid, in steps, that still counts as on it. Calendar months need 0.12.
_JITTER = 0.15


def grid_indices(times: np.ndarray) -> np.ndarray | None:
    """The place of each of the increasing `times` on an even grid, if most are neighbours on one."""
    counted = np.arange(len(times), dtype=np.float64)
    if len(times) < 3 or _fits(times, counted):
        return counted
    intervals = np.diff(times)
    median = np.quantile(intervals, 0.5, method="lower")
    single = np.abs(intervals / median - 1) < 0.45
    multiples = np.rint(intervals / intervals[single].mean())
    indices = np.concatenate([[0.0], np.cumsum(multiples)])
    return indices if multiples.min() >= 1 and _fits(times, indices) else None


def _fits(times: np.ndarray, indices: np.ndarray) -> bool:
    elapsed, centred = times - times[0], indices - indices.mean()
    step = (centred @ elapsed) / (centred @ centred)
    rounding = _resolution(times)
    allowed = max(_JITTER * step, 1.2 * rounding if rounding < 0.55 * step else 0)
    return bool(np.ptp(elapsed - step * indices) <= allowed)


def _resolution(times: np.ndarray) -> float:
    """The unit of the last digit of the largest stamps, which were rounded the most."""
    largest = times[-20:] if abs(times[-1]) >= abs(times[0]) else times[:20]
    single = largest.astype(np.float32) if np.abs(largest).max() < 1e38 else np.zeros(1)
    binary = float(np.spacing(np.abs(single).max())) if (single == largest).all() else 0.0
    magnitude = int(np.log10(np.abs(largest).max()))
    for exponent in range(magnitude, magnitude - 14, -1):
        digits = largest / 10.0**exponent
        if np.abs(digits - np.rint(digits)).max() <= 1e-15 * np.abs(digits).max():
            return max(binary, 10.0**exponent)
    return binary


def own_step(times: np.ndarray) -> float:
    """The step of the grid, or else the median interval."""
    indices = grid_indices(times)
    return float(np.median(np.diff(times)) if indices is None else (times[-1] - times[0]) / indices[-1])


def typical_step(trials: list[np.ndarray]) -> float:
    """The step at which most samples of the trials were taken."""
    trials = sorted((times for times in trials if len(times) > 1), key=len)
    if not trials:
        return 1.0
    steps = np.repeat([own_step(times) for times in trials], [len(times) for times in trials])
    return float(f"{np.quantile(steps, 0.5, method='lower'):.14g}")  # 0.01, not 0.009999999999999998


def in_steps(times: np.ndarray, origin: float, step: float) -> np.ndarray:
    """`(times - origin) / step`, as whole numbers where the stamps lie on a grid of that step."""
    indices = grid_indices(times)
    scaled = (times - origin) / step
    if indices is None:
        return scaled
    allowed = max(min(0.6, _JITTER * indices[-1]), 1e-3 * indices[-1])
    return scaled if abs(scaled[-1] - scaled[0] - indices[-1]) > allowed else np.rint(scaled[0]) + indices


def is_regular(trials: list[np.ndarray], step: float) -> bool:
    return all((np.diff(in_steps(times, times[0], step)) == 1).all() for times in trials if len(times))
