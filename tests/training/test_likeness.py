"""The score by which training compares free runs with its data."""

import numpy as np
import pytest

from dsrbench import Series
from dsrbench.data import occupancy
from dsrbench.training.likeness import RESTING_WEIGHT, RHYTHM_WEIGHT, Unlikeness


def torus(n_runs, length, n_channels=3, speed=1.0, seed=0):
    phases = np.random.default_rng(seed).uniform(0, 7, (2, n_runs, 1, 1))
    time, shifts = speed * np.arange(length)[:, None], np.arange(n_channels)
    return np.sin(0.21 * time + shifts + phases[0]) + 0.5 * np.sin(0.0917 * time + 2.5 * shifts + phases[1])


@pytest.mark.parametrize(("n_channels", "estimate"), [(1, None), (3, None), (5, occupancy.projected)])
def test_on_irregular_data_it_is_the_benchmarks_d_stsp(n_channels, estimate):
    true = Series.regular(torus(1, 30_000, n_channels)[0]).subsample(0.5, seed=0)
    runs = 0.9 * torus(16, 2000, n_channels, seed=1)
    points = runs.reshape(-1, n_channels)
    expected = estimate(true.values, points) if estimate else occupancy.binned(true.values, points, True)
    assert Unlikeness(true)(runs) == pytest.approx(expected[0], rel=1e-3)


@pytest.mark.parametrize("length", [100, 10_000])
@pytest.mark.parametrize("n_channels", [2, 3, 40])
def test_a_true_run_beats_a_wrong_rhythm_and_one_that_rests_or_leaves(length, n_channels):
    unlikeness = Unlikeness(Series.regular(torus(1, length, n_channels)[0]))
    runs = torus(16, 2000, n_channels, seed=1)
    least = unlikeness(runs)
    assert unlikeness(torus(16, 2000, n_channels, speed=7, seed=1)) > least + RHYTHM_WEIGHT / 4
    assert unlikeness(runs + 1e3 * np.sin(np.arange(n_channels) + 1)) > least + 5
    runs[:4] = runs[:4, :1]
    assert unlikeness(runs) > least + 0.9 * RESTING_WEIGHT / 4
