"""Summaries and rank tests."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from dsrbench.bench.evidence.results import Experiment

LEVEL = 0.05
N_PERMUTATIONS = 99_999


class Interval(NamedTuple):
    """Each bound is a one-sided test at LEVEL."""

    estimate: float
    low: float
    high: float

    def __format__(self, form: str) -> str:
        return f"{self.estimate:{form}} [{self.low:{form}}, {self.high:{form}}]".replace("inf", "∞")


class Test(NamedTuple):
    p: float
    effect: float  # rank-biserial correlation: -1 if the first sample lies wholly below the second


def median_and_mad(values: np.ndarray) -> tuple[float, float]:
    """The deviation is not scaled to a standard deviation."""
    median = float(np.median(values))
    return median, float(np.median(np.abs(values - median)))


def subset_sums(scores: np.ndarray) -> np.ndarray:
    """(n + 1, sum + 1): in how many ways k of the n positive whole `scores` add up to s."""
    ways = np.zeros((len(scores) + 1, scores.sum() + 1))
    ways[0, 0] = 1
    for score in scores:
        ways[1:, score:] += ways[:-1, :-score]
    return ways


def _doubled_ranks(values: np.ndarray) -> np.ndarray:
    """Whole numbers, even where ties share a rank."""
    return np.rint(2 * stats.rankdata(values)).astype(int)


def _exact_p(ways: np.ndarray, observed: int, alternative: str) -> float:
    below, above = ways[: observed + 1].sum() / ways.sum(), ways[observed:].sum() / ways.sum()
    return float({"less": below, "greater": above, "two-sided": min(1, 2 * min(below, above))}[alternative])


def mann_whitney(first: np.ndarray, second: np.ndarray, alternative: str = "two-sided") -> Test:
    """Exact also with ties, which infinite losses make. There scipy turns to the normal approximation."""
    ranks, n = _doubled_ranks(np.concatenate([first, second])), len(first)
    effect = (ranks[:n].sum() - n * (n + 1)) / (n * len(second)) - 1
    return Test(_exact_p(subset_sums(ranks)[n], ranks[:n].sum(), alternative), float(effect))


def wilcoxon(first: np.ndarray, second: np.ndarray) -> Test:
    """Two-sided and exact, on paired values. Equal pairs are left out."""
    differences = first[first != second] - second[first != second]
    if not len(differences):
        return Test(1.0, 0.0)
    ranks = _doubled_ranks(np.abs(differences))
    p = _exact_p(subset_sums(ranks).sum(axis=0), ranks[differences > 0].sum(), "two-sided")
    return Test(p, float(np.sign(differences) @ ranks / ranks.sum()))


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
    p = _friedman_p(ranks) if testable else None
    quantile = stats.studentized_range.ppf(1 - LEVEL, n_methods, np.inf) / np.sqrt(2)
    return Ranking(ranks.mean(axis=0), p, float(quantile * np.sqrt(n_methods * (n_methods + 1) / (6 * n_sets))))


def _friedman_p(ranks: np.ndarray) -> float:
    """By seeded permutations within each data set, which keep their level with ties and with few data sets."""
    random = np.random.default_rng(0)
    sums = sum(random.permuted(np.tile(line, (N_PERMUTATIONS, 1)), axis=1) for line in ranks)
    return float(((np.square(sums).sum(axis=1) >= np.square(ranks.sum(axis=0)).sum()).sum() + 1) / (N_PERMUTATIONS + 1))


def paired_medians(experiments: list[Experiment], first: str, second: str, metric: str) -> np.ndarray:
    """(2, E): the median losses of both methods, on the experiments where both have ended a run."""
    pairs = [[(row := e.row(method)) and row.standing(metric) for method in (first, second)] for e in experiments]
    return np.array([pair for pair in pairs if None not in pair], dtype=float).reshape(-1, 2).T


class Trend(NamedTuple):
    x: np.ndarray
    seconds: np.ndarray  # the median at each x
    exponent: Interval  # of a power law
    r: float  # Pearson's
    p: float


def scaling_trend(points: list[dict[str, Any]], sweep: str, method: str, x: str) -> Trend | None:
    """A method's seconds per epoch against `x`, along one sweep of the scaling study. It needs three points."""
    chosen = sorted((p[x], np.median(p["seconds"])) for p in points if (p["sweep"], p["method"]) == (sweep, method))
    if len({value for value, _ in chosen}) < 3:
        return None
    values, seconds = np.array(chosen).T
    line, correlation = stats.linregress(np.log(values), np.log(seconds)), stats.pearsonr(values, seconds)
    reach = stats.t.ppf(1 - LEVEL, len(values) - 2) * line.stderr
    exponent = Interval(line.slope, line.slope - reach, line.slope + reach)
    return Trend(values, seconds, exponent, float(correlation.statistic), float(correlation.pvalue))
