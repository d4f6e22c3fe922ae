import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.signal import dlsim, lfilter
from scipy.spatial.distance import cdist

import dsrbench
from dsrbench import Series, Units
from dsrbench.data import held_out
from dsrbench.models.autoregression import Features, Regression
from dsrbench.models.input_lags import input_effects
from dsrbench.models.regression import Samples
from dsrbench.models.state_space import StateSpace, recur
from dsrbench.plugins import loader

WHITE, OTHER, NOISE = np.random.default_rng(0).normal(size=(3, 1500))
DRIFTING = lfilter([1], [1, -0.9], WHITE)


def series(values, inputs=None):
    return Series.regular(np.c_[values], None if inputs is None else np.c_[inputs])


def made(name, trial, **given):
    units = Units.unscaled([f"x{k}" for k in range(trial.values.shape[1])])
    units.inputs = None if trial.inputs is None else Units.unscaled([f"u{k}" for k in range(trial.inputs.shape[1])])
    method = loader.find("method", name).load()
    return method(method.resolve(given), units, 0)


def fitted(name, *trials, **given):
    method = made(name, trials[0], **given)
    method.fit(list(trials))
    return method


def continued(method, history, n, inputs=None):
    """The `n` samples after `history`."""
    times = np.arange(float(len(history) + n))[None]
    return method.generate(np.c_[history][None], times, None if inputs is None else np.c_[inputs][None])[0, -n:]


def delayed(u, delay, denominator=(1, -0.7)):
    return lfilter(np.r_[np.zeros(delay), sum(denominator)], denominator, u)


def iterated(step, n):
    x = [0.3, 0.3]
    for _ in range(n + 50):
        x.append(step(x[-1], x[-2]))
    return np.array(x[-n:])


def test_the_last_fifth_is_held_out_and_whole_trials_where_there_are_many():
    one = held_out.HeldOut([series(np.arange(100.0))])
    assert one.kept[0].values.max() == 79
    windows = one.windows(history=10, horizon=5, most=50)
    assert set(windows.values[:, 10:].ravel()) == set(range(80, 100))
    many = held_out.HeldOut([series([k, k]) for k in range(10)], fold=1)
    assert [trial.values[0, 0] for trial in many.kept] == [0, 1, 2, 3, 4, 5, 8, 9]
    assert many.windows(history=10, horizon=5, most=50).values[..., 0].tolist() == [[6, 6], [7, 7]]


def test_the_search_finds_the_floor_of_a_tilted_bowl():
    ranked = held_out.search(lambda a, b: (a - 3) ** 2 + (b - a) ** 2 / 4, {"a": range(6), "b": range(6)})
    assert ranked[0] == (0, {"a": 3, "b": 3})


def test_the_recurrence_matches_scipy():
    A, pushes = np.array([[0.9, 0.3], [-0.3, 0.9]]), np.c_[WHITE, OTHER]
    expected = dlsim((A, np.eye(2), A, np.eye(2), 1), pushes)[1]
    np.testing.assert_allclose(recur(A, pushes[None])[0], expected, atol=1e-12)


def test_a_gap_is_drawn_from_its_conditional_distribution():
    """In x' = a x + e, a sample between two others has the mean a (x + x'') / (1 + a^2) and variance 1 / (1 + a^2)."""
    a, one, values = np.array([[0.8]]), np.ones((1, 1)), np.tile([[0.0], [1], [0], [2]], (4000, 1, 1))
    model = StateSpace(a, 0 * one, one, 0 * one, a, one, np.empty((0, 2), int))
    missing = np.broadcast_to(np.arange(4)[:, None] == 2, values.shape)
    drawn = model.redrawn(values, values[..., :0], missing, np.random.default_rng(0))[missing]
    assert (drawn.mean(), drawn.var()) == pytest.approx((0.8 * 3 / 1.64, 1 / 1.64), abs=0.04)


def test_the_lags_of_each_input_are_found():
    inputs = np.c_[WHITE, OTHER, NOISE]
    late, direct, idle = input_effects([series(delayed(WHITE, 70) + delayed(OTHER, 0), inputs)])
    assert (late.lags, late.dead_time, late.is_direct) == ((70,), 70, False)
    assert (direct.lags, direct.is_direct, idle.lags) == ((0,), True, ())
    assert input_effects([series(WHITE)]) == []


@pytest.mark.parametrize(
    ("output", "chosen"),
    [
        (delayed(WHITE, 1) + WHITE + 5, "order 1, direct feed-through"),
        (delayed(WHITE, 100, (1, -1.6, 0.8)), "order 2, dead time 100"),
    ],
)
def test_linear_is_exact_on_a_linear_system(output, chosen):
    method = fitted("linear", series(output[:1000], WHITE[:1000]))
    assert method.statistics["chosen"] == chosen
    np.testing.assert_allclose(continued(method, output[1000:1200], 300, WHITE[1000:])[:, 0], output[1200:], atol=1e-6)
    assert np.abs(continued(method, output[1000:1001], 499, WHITE[1000:])[-200:, 0] - output[-200:]).max() < 1e-6


@pytest.mark.parametrize("missing", [0, 0.3])
def test_linear_simulates_well_despite_noise_and_gaps_in_the_output(missing):
    true = delayed(WHITE, 1, (1, -1.8, 0.9))
    seen = np.where(np.random.default_rng(1).random(1500) < missing, np.nan, true + 0.3 * true.std() * NOISE)
    method = fitted("linear", series(seen, WHITE))
    new = delayed(OTHER, 1, (1, -1.8, 0.9))
    assert np.std(continued(method, new[:1], 1499, OTHER)[:, 0] - new[1:]) < 0.08 * new.std()


def test_linear_on_trials_of_two_is_least_squares():
    before = np.c_[WHITE, OTHER][:300]
    after = before @ [[0.5, 0.4], [-0.4, 0.5]] + 0.1 * NOISE[:600].reshape(300, 2)
    method = fitted("linear", *(series(np.array(pair)) for pair in zip(before, after, strict=True)))
    weights = np.linalg.lstsq(np.c_[before, np.ones(300)], after)[0]
    np.testing.assert_allclose(continued(method, np.array([[1.0, 2]]), 1)[0], [1, 2, 1] @ weights, atol=0.01)


def test_linear_finds_few_causes_behind_many_channels():
    random = np.random.default_rng(0)
    signal = lfilter([0.45], [1, -0.9], np.c_[WHITE, OTHER], axis=0) @ random.normal(size=(2, 70))
    values = signal + random.normal(size=signal.shape)
    method = fitted("linear", series(values[:1000]))
    ahead = method.generate(values[1000:].reshape(50, 10, 70), np.tile(np.arange(11.0), (50, 1)))[:, -1]
    assert np.std(ahead - 0.9 * signal[1009::10]) < 0.15 * signal.std()


def test_linear_keeps_an_order_that_is_given():
    assert len(fitted("linear", series(DRIFTING), order=3).state()["A"]) == 3


def test_the_kernel_regression_is_kernel_ridge_regression():
    x = iterated(lambda x, _: 3.9 * x * (1 - x), 40)[:, None] - 0.5
    samples, rows, new = Samples([series(x)]), np.arange(1, 40), np.linspace(-0.4, 0.4, 9)[:, None]
    model = Regression(Features(np.array([1]), np.empty((0, 2), int), x[:-1], 0.2, 1), samples, rows).model(0.01)

    def kernel(points):
        return np.exp(-cdist(points, x[:-1], "sqeuclidean") / (2 * 0.2**2)) + points @ x[:-1].T + 1

    expected = kernel(new) @ np.linalg.solve(kernel(x[:-1]) + 0.01 * np.eye(39), np.diff(x, axis=0))
    np.testing.assert_allclose(model.change(np.c_[new, np.ones(9)]), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("step", "kind", "tolerance"),
    [(lambda x, y: 1 - 1.4 * x**2 + 0.3 * y, "degree", 1e-8), (lambda x, _: x * np.exp(3 - 3 * x), "kernel", 1e-3)],
)
def test_narx_learns_a_map_and_stays_on_its_attractor(step, kind, tolerance):
    x = iterated(step, 350)
    method = fitted("narx", series(x[:250]))
    assert kind in method.statistics["chosen"]
    np.testing.assert_allclose(continued(method, x[250:-2], 2)[:, 0], x[-2:], atol=tolerance)
    assert continued(method, x[:1], 2000).std() == pytest.approx(x.std(), rel=0.1)


def test_narx_takes_a_late_input_and_is_the_same_when_loaded():
    output = delayed(WHITE**2 + WHITE, 30)
    trial = series(output[:1000], WHITE[:1000])
    method, loaded = fitted("narx", trial, features="polynomial"), made("narx", trial)
    loaded.load_state(method.state())
    np.testing.assert_allclose(continued(loaded, output[1000:1100], 400, WHITE[1000:])[:, 0], output[1100:], atol=1e-6)


@pytest.mark.parametrize(("name", "given"), [("linear", {}), ("narx", {"features": "polynomial"})])
def test_samples_spread_as_the_process_does(name, given):
    method = fitted(name, series(DRIFTING), **given)
    history, times = np.tile(DRIFTING[:100, None], (2000, 1, 1)), np.tile(np.arange(110.0), (2000, 1))
    draws = method.sample_futures(history, times, None, np.random.default_rng(0))[:, 100:, 0]
    np.testing.assert_allclose(draws.std(axis=0), np.sqrt(np.cumsum(0.81 ** np.arange(10))), rtol=0.12)
    np.testing.assert_allclose(draws.mean(axis=0), continued(method, DRIFTING[:100], 10)[:, 0], atol=0.2)


@pytest.mark.parametrize("name", ["linear", "narx"])
@pytest.mark.parametrize("values", [np.exp(np.arange(50) / 10), np.arange(50.0), np.array([1.0, 2]), np.ones(9)])
def test_short_or_growing_data_give_a_model_that_stays_near_them(name, values):
    free = continued(fitted(name, series(values)), values, 3000)
    assert np.abs(free - values.mean()).max() <= 2 * np.ptp(values)


@pytest.mark.parametrize("seed", range(3))
def test_the_linear_model_of_a_clean_flow_is_far_better_than_persistence(seed):
    def lorenz(s, _):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    x = odeint(lorenz, 1 + np.random.default_rng(seed).random(3), 0.02 * np.arange(6000), rtol=1e-9, atol=1e-9)[2000:]
    errors = dsrbench.fit("linear", x).validation.error_1
    assert errors["model"] < 0.1 * errors["persistence"]
