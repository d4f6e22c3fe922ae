"""No metric may prefer a useless roll-out to a second true trajectory."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsrbench import Evaluation, Method, Series, Units
from dsrbench.plugins import loader

LENGTH = 6000
METRICS = loader.available("metric")
OF_THE_MODEL = {"fixed_point_distance", "lyapunov"}
OF_A_PART = {"ctf_short", "ctf_reconstruction"}  # they see only the first 20 samples, or no roll-out at all
LONG_TERM = {"d_stsp", "d_stsp_paper", "d_h", "d_stsp_hess", "d_h_hess"}


@cache
def lorenz(seed, n_columns):
    """Several independent Lorenz systems side by side, in standard deviations."""
    simulate = loader.import_file(loader.find("system", "lorenz63").path).simulate
    values = np.hstack([simulate(3 * LENGTH, 10 * seed + k)[::3] for k in range(n_columns // 3)])
    return (values - np.resize([0, 0, 23.5], n_columns)) / 8.5


def useless(kind, true, size, share, random):
    leaves = np.arange(len(true))[:, None] >= share * len(true)
    return {
        "runaway": true + np.geomspace(1, 10 * size, len(true))[:, None] ** 2,
        "constant": np.tile(true[random.integers(len(true))] * (size > 30), (len(true), 1)),
        "noise": random.multivariate_normal(true.mean(axis=0), np.cov(true.T), len(true)),
        "leaves": true + size * leaves,
        "comes to rest": np.where(leaves, true[int(share * len(true))], true),
    }[kind]


class Playback(Method):
    """Whatever it is shown, its run ends with the given values."""

    def generate(self, observed, times):
        values = self.settings["values"]
        return np.concatenate([values, values])[None, -times.shape[1] :]


def loss(name, true, generated):
    def forecast(starts, n_steps):
        return generated[starts[:, None] + np.arange(n_steps + 1)]

    metric, whole = METRICS[name].load(), Series.regular(true)
    model = Playback({"values": generated}, Units.unscaled(["x"] * true.shape[1]), 0)
    extra = dict.fromkeys(("history", "future", "arrow", "arrow_inside", "second"), whole)
    facts = {"peaks": {"height": 0.5, "prominence": 0.5}}
    value = metric().score(Evaluation(whole, Series.regular(generated), facts, forecast, model, whole, extra=extra))
    return value and (-value if metric.higher_is_better else value)


@pytest.mark.parametrize("name", sorted(METRICS.keys() - OF_THE_MODEL - OF_A_PART - {"ctf_long"}))
@pytest.mark.parametrize("kind", ["runaway", "constant", "noise", "leaves", "comes to rest"])
@settings(max_examples=6)
@given(st.sampled_from([3, 6]), st.floats(10, 1e6), st.floats(0.02, 0.7), st.integers(0, 1000))
def test_a_second_true_trajectory_scores_better(name, kind, n_columns, size, share, seed):
    true, random = lorenz(0, n_columns), np.random.default_rng(seed)
    # Errors sample by sample need a trajectory from the same start: here, the same one measured again.
    second = lorenz(1, n_columns) if name in LONG_TERM else random.normal(true, 0.01)
    assert loss(name, true, useless(kind, second, size, share, random)) > loss(name, true, second)


@pytest.mark.parametrize("name", sorted(OF_A_PART))
@pytest.mark.parametrize("kind", ["runaway", "constant", "noise", "leaves", "comes to rest"])
@settings(max_examples=6)
@given(st.floats(10, 1e6), st.floats(0.02, 0.7), st.integers(0, 1000))
def test_on_the_part_that_a_metric_sees_the_truth_scores_better(name, kind, size, share, seed):
    true, random, metric = lorenz(0, 3)[:20], np.random.default_rng(seed), METRICS[name].load()()
    second = random.normal(true, 0.01)
    assert metric.agreement(true, useless(kind, second, size, share, random)) < metric.agreement(true, second)


def test_the_frameworks_long_term_score_can_be_won_by_shuffling_and_so_is_not_ranked():
    true, metric = lorenz(0, 3)[:500], METRICS["ctf_long"].load()
    shuffled = np.random.default_rng(0).permuted(true, axis=0)
    assert metric().agreement(true, shuffled) == 1 > metric().agreement(true, lorenz(1, 3)[:500])
    assert metric.higher_is_better is None


def test_the_papers_form_can_be_won_by_running_away_and_so_is_not_ranked():
    true = lorenz(0, 3)
    noise = useless("noise", true, 1, 0, np.random.default_rng(0))
    assert loss("d_stsp_paper", true, true + 1000) < loss("d_stsp_paper", true, noise)
    assert loss("d_stsp", true, true + 1000) > loss("d_stsp", true, noise)
    assert METRICS["d_stsp_paper"].declared.higher_is_better is None


@pytest.mark.parametrize("name", sorted(OF_THE_MODEL))
def test_a_metric_of_the_model_gives_no_score_to_a_series(name):
    assert loss(name, lorenz(0, 3), lorenz(1, 3)) is None


@pytest.mark.parametrize("n_columns", [6, 12])
def test_in_many_dimensions_noise_scores_several_times_the_floor(n_columns):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 20_000, 2))
    mixing = np.random.default_rng(1).normal(size=(4, n_columns))
    true, second = np.concatenate([np.sin(angles), np.cos(angles)], axis=2) @ mixing  # a torus
    noise = useless("noise", true, 1, 0, np.random.default_rng(0))
    assert 0 < 5 * loss("d_stsp", true, second) < loss("d_stsp", true, noise)


@pytest.mark.parametrize("column", range(12))
def test_in_many_dimensions_a_runaway_in_any_one_coordinate_counts_in_full(column):
    true = np.random.default_rng(0).normal(size=(500, 12))
    assert loss("d_stsp", true, true + 1000 * np.eye(12)[column]) == loss("d_stsp", true, true + 1000)
