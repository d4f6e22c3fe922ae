"""Summaries, intervals and rank tests."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from dsrbench.bench.evidence.results import Experiment

LEVEL = 0.05
N_RESAMPLES, LEAST_SYSTEMS = 4000, 5


class Interval(NamedTuple):
    """Each bound is a one-sided test at LEVEL, unless it is called two-sided."""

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


def wins(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """1 where the first is higher, and a half for a tie."""
    return (first > second) + 0.5 * (first == second)


def mean_over_systems(values: np.ndarray, systems: list[str], bounds: tuple[float, float]) -> list[Interval]:
    """The mean of each column of `values` (tasks, K), with a two-sided interval at LEVEL from a bootstrap.

    Tasks on one system go together, so whole systems are drawn. Percentiles would be too narrow for ten systems, so
    it is Student's interval with the bootstrap's standard error. With too few, all that is known are the `bounds`.
    """
    means, (names, of_task) = values.mean(axis=0), np.unique(systems, return_inverse=True)
    reach = np.inf
    if (n := len(names)) >= LEAST_SYSTEMS:
        weights = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), N_RESAMPLES)[:, of_task]
        resampled = weights / weights.sum(axis=1, keepdims=True) @ values
        reach = stats.t.ppf(1 - LEVEL / 2, n - 1) * np.sqrt(n / (n - 1)) * resampled.std(axis=0)
    return [Interval(*own) for own in np.clip([means, means - reach, means + reach], *bounds).T.tolist()]


def mean_over_seeds(values: np.ndarray) -> Interval:
    """With Student's two-sided interval at LEVEL."""
    reach = stats.t.ppf(1 - LEVEL / 2, len(values) - 1) * stats.sem(values) if len(values) > 1 else np.inf
    return Interval(values.mean(), values.mean() - reach, values.mean() + reach)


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
