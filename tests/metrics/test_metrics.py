import tracemalloc

import numpy as np
import pytest
from scipy import stats

from dsrbench import CPLRNN, Evaluation, Series
from dsrbench.data import occupancy
from dsrbench.plugins import loader

TIME = np.arange(20_000)


def score(name, true, generated, forecast=None, **facts):
    evaluation = Evaluation(Series.regular(true), Series.regular(generated), facts, forecast)
    return loader.find("metric", name).load()().score(evaluation)


def waves(frequency):
    return np.column_stack([np.sin(frequency * TIME), np.cos(frequency * TIME), np.sin(0.11 * TIME)])


def test_the_reference_values_on_sinusoids():
    assert score("d_stsp_paper", waves(0.05), waves(0.052)) == pytest.approx(1.6460190278, abs=1e-9)
    assert score("d_h", waves(0.05), waves(0.052)) == pytest.approx(0.0776055011, abs=1e-9)


def test_the_reference_values_on_the_authors_lorenz_series(outside_file):
    first, second = np.split(np.load(outside_file("lorenz63.npy")).astype(np.float64), 2)
    assert score("d_stsp_paper", first, second) == pytest.approx(0.0835891864, abs=1e-9)
    leaving = second + 1000 * (np.arange(len(second)) >= 10_000)[:, None]
    for generated, papers, ours in (
        (second, 0.083589, 0.083849),
        (leaving, 0.483087, 2.092503),
        (second + 1000, 3.463179, 15.592296),
    ):
        found = [score(name, first, generated) for name in ("d_stsp_paper", "d_stsp")]
        assert found == pytest.approx([papers, ours], abs=1e-6)
    assert score("d_h", first, second) == pytest.approx(0.0350637681, abs=1e-9)


@pytest.mark.parametrize("solver", ["spectral", "series"])
def test_the_authors_model_scores_as_published(outside_file, solver):
    from dsrbench.analysis.julia import read_checkpoint

    weights, n_relu = read_checkpoint(outside_file("lorenz_epoch_2000.jld2"), 10)
    true = np.load(outside_file("lorenz63.npy")).astype(np.float64)
    model = CPLRNN(weights["A"], weights["W"], weights["h"], n_relu)
    # It is chaotic, so single roll-outs scatter with the rounding. The median of seven does so much less.
    start = np.r_[true[0], weights["L"] @ true[0]]
    solutions = [model.solve(start + 1e-9 * k, np.arange(len(true)), solver) for k in range(7)]
    d_stsp, d_h = (np.median([score(name, true, s.states[:, :3]) for s in solutions]) for name in ("d_stsp", "d_h"))
    assert d_stsp == pytest.approx(0.17, abs=0.04)
    assert d_h == pytest.approx(0.11, abs=0.025)
    assert len(solutions[0].switch_times) / len(true) == pytest.approx(0.165, abs=0.01)


@pytest.mark.parametrize("name", ["d_stsp", "d_stsp_paper", "d_h", "mae", "mse"])
@pytest.mark.parametrize("columns", [[0], [0, 1, 2], [0, 1, 2, 0, 1, 2]])
def test_identical_series_score_zero(name, columns):
    assert score(name, waves(0.05)[:3000, columns], waves(0.05)[:3000, columns]) == pytest.approx(0, abs=1e-12)


def test_sparse_counts_equal_a_dense_histogram_and_record_the_share_outside():
    true, generated = np.random.default_rng(0).normal(size=(2, 5000, 2)) * [[[1]], [[2]]]
    margin = 0.1 * true.std(axis=0, ddof=1)
    limits = list(zip(true.min(axis=0) - margin, true.max(axis=0) + margin, strict=True))
    p, q = (np.histogramdd(points, 30, limits)[0].ravel() for points in (true, generated))
    evaluation = Evaluation(Series.regular(true), Series.regular(generated))
    assert loader.find("metric", "d_stsp_paper").load()().score(evaluation) == pytest.approx(
        stats.entropy(p + 1e-5, q + 1e-5)
    )
    ours = ((p + 1e-5) / (5000 + 9e-3) * np.log((p + 1e-5) / (q + 1e-5))).sum()
    assert score("d_stsp", true, generated) == pytest.approx(ours)
    assert evaluation.notes["share_outside"] == pytest.approx(1 - q.sum() / 5000)


def test_the_mixture_estimate_is_near_the_closed_form_for_gaussians():
    true, generated = np.random.default_rng(0).normal(size=(2, 10_000, 5))
    assert score("d_stsp_paper", true, generated + 0.5) == pytest.approx(5 * 0.5**2 / (2 * 1.3), rel=0.15)


def test_a_jittered_cycle_is_near_itself_at_another_phase_and_far_from_another_period():
    def saw(period, shift=0):
        return ((TIME[:1000] + shift) % period / period)[:, None]

    assert score("d_stsp", saw(80), saw(80, 31), embedding_lag=17) < 0.1
    assert score("d_stsp", saw(80), saw(40), embedding_lag=17) > 5


def test_a_roll_out_that_settles_has_the_greatest_spectral_distance():
    assert score("d_h", waves(0.05), waves(0.05) * np.exp(-TIME / 500)[:, None] + 3) == 1
    assert score("d_h", waves(0.05), np.zeros((20_000, 3))) == 1


def test_prediction_time_averages_the_error_over_coordinates():
    true = waves(0.05) / waves(0.05).std(axis=0)

    def forecast(starts, n_steps):  # the mean squared error (0.01 n)^2 / 3 first exceeds 0.05 at n = 39
        steps = np.arange(n_steps + 1)
        return true[starts[:, None] + steps] + 0.01 * steps[:, None] * [1, 0, 0]

    assert score("vpt", true, true, forecast, lyapunov_exponent=0.009056) == pytest.approx(39 * 0.009056)
    # Their sum (0.01 n)^2 does at n = 23.
    assert score("vpt_paper", true, true, forecast) == 23
    assert score("mae_20", true, true, forecast) == pytest.approx(0.105 / 3)
    assert score("vpt", true, true, lambda starts, n: np.nan * forecast(starts, n)) == 1


def test_errors_of_the_roll_out():
    assert score("mae", np.zeros((3, 1)), np.array([[0], [1], [-2]])) == 1
    assert score("mse", np.zeros((3, 1)), np.array([[0], [1], [-2]])) == 2.5


def test_jittered_copies_are_counted_as_if_all_were_held_but_one_at_a_time():
    true, generated, random = waves(0.05)[:2000], 1.2 * waves(0.052)[:1500], np.random.default_rng(0)
    clouds = [random.normal(np.tile(points, (100, 1)), 0.01) for points in (true, generated)]
    expected = occupancy.binned(*clouds, counts_outside=True)
    tracemalloc.start()
    found = occupancy.jittered(true, generated, 0.01, counts_outside=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(expected, rel=1e-12) and peak < clouds[0].nbytes
