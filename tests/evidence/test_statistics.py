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


def test_the_bootstrap_equals_scipys_on_the_means_of_many_systems():
    by_system = np.random.default_rng(0).gamma(2, size=(200, 3))
    (found,) = statistics.mean_over_systems(by_system.reshape(-1, 1), list(np.repeat(range(200), 3)), (0, 99))
    theirs = stats.bootstrap([by_system.mean(axis=1)], np.mean, method="percentile", random_state=1)
    assert found == pytest.approx((by_system.mean(), *theirs.confidence_interval), abs=0.006)


@pytest.mark.parametrize("n_systems", [5, 10, 30])
def test_intervals_over_systems_cover_the_truth_though_their_tasks_go_together(n_systems):
    random, systems = np.random.default_rng(0), np.repeat(range(n_systems), np.arange(n_systems) % 3 + 2)
    values = random.normal(size=(n_systems, 2000))[systems] + 0.3 * random.normal(size=(len(systems), 2000))
    _, low, high = np.transpose(statistics.mean_over_systems(values, list(systems), (-9, 9)))
    assert 0.92 < np.mean((low < 0) & (high > 0)) < 0.97


def test_too_few_systems_bound_nothing_and_seeds_get_students_interval():
    assert statistics.mean_over_systems(np.full((8, 1), 0.5), list("aabbccdd"), (0, 1)) == [(0.5, 0, 1)]
    first, second = np.array([[1.0, 4, 2], [0.5, 2, 2.5]])
    assert statistics.mean_over_seeds(first - second)[1:] == pytest.approx(
        stats.ttest_rel(first, second).confidence_interval()
    )
