"""Summaries and rank tests."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

LEVEL = 0.05


class Test(NamedTuple):
    p: float
    effect: float  # rank-biserial correlation: -1 if the first sample lies wholly below the second


def median_and_mad(values: np.ndarray) -> tuple[float, float]:
    """The deviation is not scaled to a standard deviation."""
    median = float(np.median(values))
    return median, float(np.median(np.abs(values - median)))


def mann_whitney(first: np.ndarray, second: np.ndarray, alternative: str = "two-sided") -> Test:
    result = stats.mannwhitneyu(first, second, alternative=alternative)
    p = float(result.pvalue) if np.isfinite(result.pvalue) else 1.0  # all values tied
    return Test(p, 2 * float(result.statistic) / (len(first) * len(second)) - 1)


def wilcoxon(first: np.ndarray, second: np.ndarray) -> Test:
    """Two-sided, on paired values."""
    differences = (first - second)[first != second]
    if not len(differences):
        return Test(1.0, 0.0)
    ranks = stats.rankdata(np.abs(differences))
    return Test(float(stats.wilcoxon(differences).pvalue), float(np.sign(differences) @ ranks / ranks.sum()))


def holm(p_values: Sequence[float]) -> np.ndarray:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1.0)


class Ranking(NamedTuple):
    mean_ranks: np.ndarray  # (methods,)
    p: float | None  # Friedman's; it needs three methods
    critical_difference: float  # Nemenyi's, at LEVEL


def rank_methods(losses: np.ndarray) -> Ranking:
    """From `losses` (data sets, methods), as in Demšar (2006). Infinite losses tie for last."""
    n_sets, n_methods = losses.shape
    ranks = stats.rankdata(losses, axis=1)
    testable = n_methods >= 3 and np.ptp(ranks, axis=1).any()
    p = float(stats.friedmanchisquare(*ranks.T).pvalue) if testable else None
    quantile = stats.studentized_range.ppf(1 - LEVEL, n_methods, np.inf) / np.sqrt(2)
    return Ranking(ranks.mean(axis=0), p, float(quantile * np.sqrt(n_methods * (n_methods + 1) / (6 * n_sets))))
