"""How the values of a column move: like a clock, like a counter, or like a state."""

import numpy as np

from dsrbench.reading import sampling

_ENOUGH_TO_JUDGE = 12


def ordered_share(values: np.ndarray) -> float:
    """The share of changes that go in the main direction."""
    changes = np.diff(values)
    changes = changes[changes != 0]
    return max((changes > 0).mean(), (changes < 0).mean()) if len(changes) else 0.0


def are_whole(values: np.ndarray, least: float = -np.inf, most: float = np.inf) -> bool:
    return len(values) > 0 and least <= values.min() and values.max() <= most and not (values % 1).any()


def counts(values: np.ndarray) -> bool:
    """Whether the values go up by one, or down by one, most times that they change."""
    changes = np.diff(values)
    changes = changes[changes != 0]
    return len(changes) > 2 and are_whole(values) and max((changes == 1).mean(), (changes == -1).mean()) > 0.8


def moves_like_time(values: np.ndarray) -> bool:
    """One way, evenly or by erratic intervals. A state variable moves smoothly."""
    if ordered_share(values) < 1:
        return False
    times = np.unique(values)
    if len(times) < max(4, 0.8 * len(values)):
        return False
    intervals = np.diff(times)
    if len(times) < _ENOUGH_TO_JUDGE:
        return bool(np.ptp(intervals) < 1e-6 * intervals.mean())
    ranks = np.argsort(np.argsort(intervals, kind="stable"))
    erratic = np.corrcoef(ranks[1:], ranks[:-1])[0, 1] < 0.5
    even_with_pauses = (np.abs(intervals / np.median(intervals) - 1) < 1e-6).mean() > 0.8
    return bool(erratic or even_with_pauses or sampling.grid_indices(times) is not None)
