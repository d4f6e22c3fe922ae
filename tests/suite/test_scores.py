"""The scores are right, and what knows nothing of the dynamics wins nothing."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

from dsrbench.plugins import loader
from dsrbench.suite import scores
from dsrbench.suite.tasks import N_QUESTIONS, N_RUNS, RUN_LENGTH, Answers, make_task

TASKS = [("partial", "jerk"), ("stochastic", "three_wells"), ("driven", "backlash"), ("abrupt", "border_map")]
task_of = cache(make_task)


def normal_draws(mean, spread, n=200):
    return norm.ppf((np.arange(n) + 0.5) / n, mean, spread)[None, :, None, None]


@pytest.mark.parametrize("value", [0.0, 0.7, -2.5])
def test_the_crps_of_a_normal_distribution_has_its_closed_form(value):
    z = value / 0.3
    exact = 0.3 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    assert scores.crps(normal_draws(0, 0.3), np.full((1, 1, 1), value)) == pytest.approx([exact], rel=2e-3)


def test_the_true_distribution_has_the_best_score_and_two_far_draws_gain_nothing():
    truth = normal_draws(0, 1, 500).reshape(-1, 1, 1)
    others = [normal_draws(*moments) for moments in ((0, 0.7), (0, 1.4), (0.3, 1))]
    others += [np.zeros((1, 1, 1, 1)), np.reshape([-3.0, 3.0], (1, 2, 1, 1))]
    assert all(scores.crps(normal_draws(0, 1), truth) < scores.crps(draws, truth) for draws in others)


def useless(kind, task, *shape):
    """Values (..., N), made with more knowledge than a method has: that of the true runs."""
    random, true = np.random.default_rng(0), task.runs.reshape(-1, task.runs.shape[2])
    if kind == "noise":
        return random.multivariate_normal(true.mean(axis=0), np.atleast_2d(np.cov(true.T)), shape)
    if kind == "shuffled":
        return random.choice(true, shape)
    if kind == "surrogate":
        turned = loader.import_file(loader.find("method", "phase_surrogate").path).with_random_phases
        stream = np.vstack([turned(true, random) for _ in range(-(-np.prod(shape) // len(true)))])
        return stream[: np.prod(shape)].reshape(*shape, -1)
    level = {"constant": np.median(true, axis=0), "runaway": 1e30, "not finite": np.nan}[kind]
    return np.full((*shape, true.shape[1]), level)


@pytest.mark.parametrize("kind", ["noise", "shuffled", "surrogate", "constant", "runaway", "not finite"])
@pytest.mark.parametrize("name", TASKS, ids="_".join)
def test_useless_answers_win_nothing(name, kind):
    task = task_of(*name)
    forecasts = useless(kind, task, N_QUESTIONS, 32, task.futures.shape[1])
    found = task.grade(Answers(forecasts, useless(kind, task, N_RUNS, RUN_LENGTH)))["metrics"]
    assert found["skill_short"] < 0.01 and found["skill_long"] < 0.01


@pytest.mark.parametrize("name", TASKS, ids="_".join)
def test_the_truth_is_at_the_floor_unless_one_run_leaves_at_its_end(name):
    task = task_of(*name)
    runs = task.runs[:N_RUNS].copy()
    found = task.grade(Answers(task.futures[:, None], runs))["metrics"]
    assert found["skill_short"] == 1 and found["skill_long"] > 0.95
    runs[0, -20:] *= np.geomspace(1, 1e4, 20)[:, None]
    assert task.grade(Answers(task.futures[:, None], runs))["metrics"]["skill_long"] == 0
