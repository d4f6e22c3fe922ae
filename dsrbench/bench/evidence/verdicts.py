"""Verdicts from confidence intervals. Between "holds" and "does not hold" always lies "undecided"."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from dsrbench.bench.evidence.statistics import LEVEL, Interval, mann_whitney, subset_sums

HOLDS, FAILS, UNDECIDED, NOT_TESTABLE = "holds", "does not hold", "undecided", "not testable"


class Part(NamedTuple):
    """One statement of a claim. One that stands `beside` the claim tests a variation of ours, and is not counted."""

    statement: str
    verdict: str
    evidence: str
    beside: bool = False


def within(interval: Interval, low: float = -math.inf, high: float = math.inf) -> str:
    """The verdict on the statement that the quantity lies between `low` and `high`."""
    if low <= interval.low and interval.high <= high:
        return HOLDS
    return FAILS if interval.high < low or high < interval.low else UNDECIDED


def is_lower(first: np.ndarray, second: np.ndarray, sides: str = "two-sided") -> str:
    """It does not hold only where the first is significantly higher."""
    test = mann_whitney(first, second, sides)
    if test.p < LEVEL and test.effect < 0:
        return HOLDS
    return FAILS if mann_whitney(first, second).p < LEVEL else UNDECIDED


def ratio(first: np.ndarray, second: np.ndarray) -> Interval:
    """Hodges and Lehmann's estimate of first / second, with the interval that inverts the Mann-Whitney test."""
    with np.errstate(all="ignore"):
        ratios = np.sort(np.nan_to_num(first[:, None] / second, nan=1.0, posinf=np.inf), axis=None)
    ways = subset_sums(np.arange(1, len(first) + len(second) + 1))[len(first), math.comb(len(first) + 1, 2) :]
    return _between_order_statistics(ratios, np.cumsum(ways) / ways.sum(), lowest=0.0)


def median(values: np.ndarray) -> Interval:
    """Whatever the distribution."""
    return _between_order_statistics(np.sort(values), stats.binom.cdf(range(len(values)), len(values), 0.5), -math.inf)


def _between_order_statistics(ordered: np.ndarray, tail: np.ndarray, lowest: float) -> Interval:
    """`tail[k]` is the chance that at most k of `ordered` lie below the true value."""
    k = int((tail <= LEVEL).sum())
    return Interval(float(np.median(ordered)), *((ordered[k - 1], ordered[-k]) if k else (lowest, math.inf)))


def share(count: int, total: int) -> Interval:
    """Clopper and Pearson's interval."""
    return Interval(count / total, *stats.binomtest(count, total).proportion_ci(1 - 2 * LEVEL))
