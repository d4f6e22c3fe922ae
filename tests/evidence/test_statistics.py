import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dsrbench.bench.evidence import statistics, verdicts

TIED = st.lists(st.sampled_from([1.0, 2.0, 3.0, np.inf]), min_size=2, max_size=5).map(np.array)


def test_median_mad_and_holm_by_hand():
    assert statistics.median_and_mad(np.array([1, 2, 4, 7, 100])) == (4, 3)
    np.testing.assert_allclose(statistics.holm([0.01, 0.04, 0.03, 0.005]), [0.03, 0.06, 0.06, 0.02])


def test_rank_tests_against_counting():
    low, high = np.arange(4.0), np.arange(5.0) + 10
    assert statistics.mann_whitney(low, high) == pytest.approx((2 / 126, -1))
    assert statistics.mann_whitney(low, high, "less").p == pytest.approx(1 / 126)
    assert statistics.mann_whitney(np.ones(3), np.ones(3)) == (1, 0)
    assert statistics.wilcoxon(np.arange(1.0, 11), np.zeros(10)) == pytest.approx((2 / 1024, 1))


def test_ranking_against_demsars_table():
    """His critical difference for 4 methods on 14 data sets is 1.25."""
    ranking = statistics.rank_methods(np.tile([0.1, 0.3, np.inf, np.inf], (14, 1)))
    assert ranking.mean_ranks.tolist() == [1, 2, 3.5, 3.5] and ranking.p == 1 / (statistics.N_PERMUTATIONS + 1)
    assert ranking.critical_difference == pytest.approx(1.25, abs=0.005)


@given(TIED, TIED, st.sampled_from(["two-sided", "less", "greater"]))
def test_mann_whitney_with_ties_equals_all_permutations(first, second, sides):
    exhaustive = stats.mannwhitneyu(first, second, alternative=sides, method=stats.PermutationMethod(np.inf))
    assert statistics.mann_whitney(first, second, sides).p == pytest.approx(exhaustive.pvalue)


def test_three_against_three_is_never_significant():
    assert statistics.mann_whitney(np.ones(3), np.full(3, np.inf)).p == pytest.approx(0.1)


@given(TIED)
def test_wilcoxon_with_ties_equals_all_changes_of_sign(first):
    second = np.resize([2.0, np.inf, 1.0], len(first))
    differences = first[first != second] - second[first != second]
    ranks = stats.rankdata(np.abs(differences))
    sums = np.array([np.dot(signs, ranks) for signs in itertools.product([-1, 1], repeat=len(ranks))])
    assert statistics.wilcoxon(first, second).p == pytest.approx(
        (abs(sums) >= abs(np.sign(differences) @ ranks)).mean()
    )


def test_friedman_with_ties_is_near_all_permutations():
    ranks = np.array([[1, 2.5, 2.5], [1, 2, 3], [2, 1, 3], [1, 2.5, 2.5]])
    tables = np.array(list(itertools.product(*map(itertools.permutations, ranks))))
    exact = ((tables.sum(axis=1) ** 2).sum(axis=1) >= (ranks.sum(axis=0) ** 2).sum()).mean()
    assert statistics.rank_methods(ranks).p == pytest.approx(exact, abs=0.003)


def test_intervals_cover_the_truth_nine_times_in_ten():
    samples = np.random.default_rng(0).lognormal(size=(1000, 2, 10))
    ratios = np.array([verdicts.ratio(3 * first, second) for first, second in samples])
    medians = np.array([verdicts.median(first) for first, _ in samples])
    # With ten runs the exact levels are 91.1% and 97.9%.
    assert ((ratios[:, 1] <= 3) & (ratios[:, 2] >= 3)).mean() == pytest.approx(0.911, abs=0.025)
    assert ((medians[:, 1] <= 1) & (medians[:, 2] >= 1)).mean() == pytest.approx(0.979, abs=0.015)


def test_too_few_runs_bound_nothing():
    assert verdicts.within(verdicts.ratio(np.ones(2), np.ones(2)), 0.5, 2) == "undecided"
    assert verdicts.within(verdicts.median(np.ones(4)), 0, 2) == "undecided"
