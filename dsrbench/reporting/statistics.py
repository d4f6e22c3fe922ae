"""Summaries and rank tests."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from dsrbench.reporting.results import Experiment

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


def paired_medians(experiments: list[Experiment], first: str, second: str, metric: str) -> np.ndarray:
    """(2, E): the medians of both methods, on the experiments where both have a finite run."""
    pairs = [[row.values(metric) for method in (first, second) if (row := e.row(method))] for e in experiments]
    return np.array([list(map(np.median, p)) for p in pairs if len(p) == 2 and all(map(len, p))]).reshape(-1, 2).T


class Trend(NamedTuple):
    x: np.ndarray
    seconds: np.ndarray  # the median at each x
    exponent: float  # of a power law
    r: float  # Pearson's
    p: float


def scaling_trend(points: list[dict[str, Any]], sweep: str, method: str, x: str) -> Trend | None:
    """A method's seconds per epoch against `x`, along one sweep of the scaling study. It needs three points."""
    chosen = sorted((p[x], np.median(p["seconds"])) for p in points if (p["sweep"], p["method"]) == (sweep, method))
    if len({value for value, _ in chosen}) < 3:
        return None
    values, seconds = np.array(chosen).T
    exponent, correlation = np.polyfit(np.log(values), np.log(seconds), 1)[0], stats.pearsonr(values, seconds)
    return Trend(values, seconds, float(exponent), float(correlation.statistic), float(correlation.pvalue))
