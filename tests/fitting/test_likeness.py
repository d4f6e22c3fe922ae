"""The score by which training compares free runs with its data."""

import numpy as np
import pytest
from scipy.signal import welch

from dsrbench import Series
from dsrbench.data import occupancy
from dsrbench.fitting.likeness import RHYTHM_WEIGHT, TRAP_WEIGHT, Unlikeness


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
    assert unlikeness(runs) > least + 0.9 * TRAP_WEIGHT / 4


def test_one_run_that_is_trapped_on_a_wide_cycle_shows_among_sixteen():
    unlikeness, runs = Unlikeness(Series.regular(torus(1, 30_000)[0])), torus(16, 2000, seed=1)
    least = unlikeness(runs)
    runs[0] = np.tile(runs[0, :40], (50, 1))
    assert unlikeness(runs) > least + 0.8 * TRAP_WEIGHT / 16


def test_on_noisy_data_a_model_gains_little_by_blurring_the_true_attractor():
    random, runs = np.random.default_rng(0), torus(16, 2000, seed=1)
    unlikeness = Unlikeness(Series.regular(torus(1, 30_000)[0] + random.normal(0, 0.1, (30_000, 3))))
    blurred = runs + random.normal(0, 0.1, runs.shape)
    assert unlikeness(runs) < 1.1 * unlikeness(blurred)
    unaware = Unlikeness(Series.regular(torus(1, 30_000)[0] + random.normal(0, 0.1, (30_000, 3))))
    unaware.noise_levels[:] = 0
    assert unaware(runs) > 3 * unaware(blurred)


def test_the_spectra_are_those_of_scipy():
    true = torus(1, 9000)
    power = welch(true[0], nperseg=2000, axis=0)[1].T
    np.testing.assert_allclose(
        Unlikeness(Series.regular(true[0])).true_spectra ** 2, power / power.sum(1)[:, None], atol=1e-4
    )
