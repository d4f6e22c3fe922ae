import json

import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal

from dsrbench import Series, Units
from dsrbench.analysis.maps import ShallowMap
from dsrbench.analysis.summary import describe, summarize, summarize_map
from dsrbench.library.dynamics import Dynamics
from dsrbench.library.translation import Translator
from dsrbench.models.kalman_filter import STRETCH
from dsrbench.plugins import loader
from dsrbench.training.windows import Batch


def make(n_channels, n_inputs=0, **given):
    method = loader.find("method", "kalman_plrnn").load()
    units = Units.unscaled([f"x{k}" for k in range(n_channels)])
    units.inputs = Units.unscaled([f"u{k}" for k in range(n_inputs)]) if n_inputs else None
    return method(method.resolve(given), units, 0)


def shaken(method, seed=0):
    method.parameters += np.random.default_rng(seed).normal(0, 0.1, len(method.parameters)).astype(np.float32)
    return method


def linear(n_channels, n_inputs, size):
    method = shaken(make(n_channels, n_inputs, latent_dim=size, widening=0))
    method.weights["W1"][...] = 0
    method.largest = np.full(n_channels, 100.0)
    return method


def exact_gaussian(method, times, inputs):
    """The mean and covariance of all read-outs (T N,) of a linear model, and the variances of their noise."""
    A, _, _, C, Q, R, mean, P = (np.asarray(array, float) for array in method.system())
    size, means, rows = len(A), [], []
    past = P  # the covariances (M, M t) of the present state with all states so far
    for t, interval in enumerate(np.diff(times, append=times[-1])):
        means.append(C @ np.r_[mean, inputs[t], 1])
        rows.append(np.pad(past, ((0, 0), (0, size * (len(times) - 1 - t)))))
        for _ in range(count := max(1, round(interval))):
            J = np.eye(size) + interval / count * A[:, :size]
            mean = mean + interval / count * A @ np.r_[mean, inputs[t], 1]
            P, past = J @ P @ J.T + interval / count * Q, J @ past
        past = np.c_[past, P]
    lower, read = np.tril(np.vstack(rows)), np.kron(np.eye(len(times)), C[:, :size])
    return np.concatenate(means), read @ (lower + np.tril(lower, -1).T) @ read.T, np.tile(R, len(times))


def given(values, mean, covariance, noise):
    """The exact mean (T, N) and covariance (T N, T N) of the read-outs given `values`."""
    seen = ~np.isnan(values.ravel())
    gain = np.linalg.solve((covariance + np.diag(noise))[np.ix_(seen, seen)], covariance[seen]).T
    return (mean + gain @ (values.ravel() - mean)[seen]).reshape(values.shape), covariance - gain @ covariance[seen]


def recording(n, n_channels, n_inputs, regular, seed=0):
    random = np.random.default_rng(seed)
    times = np.arange(float(n)) if regular else np.cumsum(random.uniform(0.2, 3.4, n))
    values = np.where(random.random((n, n_channels)) < 0.3, np.nan, random.normal(0, 0.5, (n, n_channels)))
    return times - times[0], values, random.normal(size=(n, n_inputs))


SHAPES = pytest.mark.parametrize(
    ("n_channels", "n_inputs", "size", "regular"), [(1, 0, 1, True), (1, 2, 3, False), (3, 1, 2, False)]
)


@SHAPES
def test_a_linear_model_has_the_exact_likelihood_filter_and_smoother(n_channels, n_inputs, size, regular):
    method, n = linear(n_channels, n_inputs, size), STRETCH + 20
    times, values, inputs = recording(n, n_channels, n_inputs, regular)
    mean, covariance, noise = exact = exact_gaussian(method, times, inputs)

    method.settings["smoothness"], seen = 0, ~np.isnan(values.ravel())
    values[0] = np.nan
    seen[:n_channels] = False
    density = multivariate_normal(mean[seen], (covariance + np.diag(noise))[np.ix_(seen, seen)])
    loss, _ = method.loss_and_gradient(Batch(values[None], times[None], 0, inputs[None]))
    assert loss + np.log(2 * np.pi) / 2 == pytest.approx(-density.logpdf(values.ravel()[seen]) / seen.sum(), rel=1e-4)

    assert method.smooth_series(Series(times, values, inputs)) == pytest.approx(given(values, *exact)[0], abs=1e-4)
    values[-10:] = np.nan
    ahead = method.generate(values[None, :-10], times[None], inputs[None])[0]
    assert ahead[-11:] == pytest.approx(given(values, *exact)[0][-11:], abs=1e-4)


@SHAPES
def test_samples_have_the_exact_distribution_of_a_linear_model(n_channels, n_inputs, size, regular):
    method, n_draws = linear(n_channels, n_inputs, size), 10_000
    times, values, inputs = recording(8, n_channels, n_inputs, regular)
    values[4:] = np.nan
    _, _, noise = exact = exact_gaussian(method, times, inputs)
    mean, covariance = given(values, *exact)
    rows = (np.repeat(array[None], n_draws, axis=0) for array in (values[:4], times, inputs))
    draws = method.sample_futures(*rows, np.random.default_rng(0))[:, 4:] - mean[4:]
    root = np.linalg.cholesky((covariance + np.diag(noise))[4 * n_channels :, 4 * n_channels :])
    white = np.linalg.solve(root, draws.reshape(n_draws, -1).T)
    assert white.mean(axis=1) == pytest.approx(0, abs=0.05)
    assert np.cov(white) == pytest.approx(np.eye(len(white)), abs=0.06)


def test_rows_with_different_times_do_not_disturb_each_other():
    method = shaken(make(2, 1))
    times, values, inputs = map(np.array, zip(*(recording(20, 2, 1, False, seed) for seed in range(18)), strict=True))
    together = method.generate(values[:, :12], times, inputs)
    for row in (0, 5, 17):
        assert together[row] == pytest.approx(method.generate(values[[row], :12], times[[row]], inputs[[row]])[0])


def torch_loss(weights, rows, smoothness):
    """The same filter, one window at a time, in float64."""

    def covariance(weights):
        root = torch.exp(3 * weights.diag())[:, None] * (weights + torch.diag(1 - weights.diag()))
        return root @ root.T

    A, W1, W2, C = 0.1 * weights["A"], 0.1 * weights["W1"], weights["W2"], weights["C"]
    Q, R, size, terms = covariance(weights["process_root"]), torch.exp(6 * weights["log_noise"]), len(A), []
    for window in zip(*(torch.tensor(np.array(array, float)) for array in rows), strict=True):
        z, P = weights["first_mean"], covariance(weights["first_root"])
        for x, u, length, corrects in zip(*window, strict=True):
            for n in np.flatnonzero(~np.isnan(x.numpy())):
                cross, error = P @ C[n, :size], x[n] - C[n] @ torch.cat([z, u, torch.ones(1)])
                variance = C[n, :size] @ cross + R[n]
                terms.append(0.5 * (variance.log() + error**2 / variance))
                z, P = z + corrects * cross * error / variance, P - corrects * cross.outer(cross) / variance
            e = torch.cat([z, u, torch.ones(1)])
            J = torch.eye(size) + length * (A + W1 * (W2 @ e > 0) @ W2)[:, :size]
            z, P = z + length * (A @ e + W1 @ (W2 @ e).relu()), J @ P @ J.T + length * Q
    bends = torch.einsum("mh,he->hme", weights["W1"], W2[:, :-1])
    return torch.stack(terms).mean() + 0.5 * smoothness * bends.square().sum()


@pytest.mark.parametrize(
    ("n_channels", "n_inputs", "size", "regular", "n_rows", "interval"),
    [(1, 0, 1, True, 18, 1), (2, 2, 3, False, 3, 4), (5, 1, 2, True, 3, 1)],
)
def test_the_gradient_is_that_of_torch(n_channels, n_inputs, size, regular, n_rows, interval):
    settings = {"latent_dim": size, "hidden_dim": 7, "correction_interval": interval, "smoothness": 0.01}
    method = shaken(make(n_channels, n_inputs, **settings))
    method.weights["W1"] *= 5
    windows = (recording(16, n_channels, n_inputs, regular, seed) for seed in range(n_rows))
    times, values, inputs = map(np.array, zip(*windows, strict=True))
    batch = Batch(values, times, 0, inputs)
    loss, gradient = method.loss_and_gradient(batch)

    rows = method.windows_in_steps(batch)
    assert rows.corrects.all() == (interval == 1)
    weights = {name: torch.tensor(array.astype(float), requires_grad=True) for name, array in method.weights.items()}
    (expected := torch_loss(weights, rows, 0.01)).backward()
    assert loss == pytest.approx(expected.item(), rel=1e-5)
    assert gradient == pytest.approx(np.concatenate([w.grad.ravel() for w in weights.values()]), rel=1e-3, abs=2e-5)


def test_an_unstable_model_stays_within_reach_and_its_filter_recovers_from_a_long_gap():
    method, times = make(1, latent_dim=2), np.arange(3000.0)
    method.weights["A"][:, :2] = 2 * np.eye(2) + [[0, 1], [-1, 0]]
    start, values = np.full((1, 1, 1), 0.1), np.full((3000, 1), 0.5)
    assert np.abs(method.generate(start, times[None])).max() <= 1.5
    free = method.sample_futures(start, times[None], None, np.random.default_rng(0))[0, 2000:]
    assert np.abs(free).max() < 2.5 and free.std() > 0.4
    values[100:2900] = np.nan
    smooth = method.smooth_series(Series(times, values))
    assert np.abs(smooth).max() <= 1.5 and smooth[-50:] == pytest.approx(0.5, abs=0.15)


def test_widening_lets_an_overconfident_filter_follow_a_jump():
    values, errors = np.repeat([0.0, 1.0], 100)[None, :, None], []
    for widening in (0, 0.1):
        method = make(1, latent_dim=1, widening=widening)
        method.weights["A"][...], method.weights["W1"][...], method.weights["process_root"][...] = 0, 0, -3
        errors.append(abs(method.generate(values, np.arange(200.0)[None])[0, 110, 0] - 1))
    assert errors[0] > 0.8 and errors[1] < 0.05


def analysis(method, level):
    return Dynamics(method, Translator(method.units, {"n_observed": 1}), Series.regular(np.ones((1, 1)))).summary(level)


def test_it_learns_both_noises_and_the_fixed_points_of_a_double_well():
    random, x = np.random.default_rng(0), np.ones(6000)
    for k, push in enumerate(random.normal(0, 0.2, len(x) - 1)):
        x[k + 1] = x[k] + 0.1 * (x[k] - x[k] ** 3) + push
    method = make(1, latent_dim=1, epochs=12)
    method.fit([Series.regular(half[:, None]) for half in np.split(x + random.normal(0, 0.1, len(x)), 2)])
    system, summary = method.system(), analysis(method, np.zeros(0))
    assert abs(system.C[0, 0]) * system.Q[0, 0] ** 0.5 == pytest.approx(0.2, rel=0.1)
    assert system.R[0] ** 0.5 == pytest.approx(0.1, rel=0.15)
    points = sorted((p["observed"][0], p["stable"]) for p in summary["fixed_points"] if abs(p["observed"][0]) < 2)
    assert [place for place, _ in points] == pytest.approx([-1, 0, 1], abs=0.2)
    assert [stable for _, stable in points] == [True, False, True]


def test_trials_may_be_shorter_than_a_window():
    random = np.random.default_rng(0)
    trials = [Series.regular(random.normal() * 0.8 ** np.arange(6.0)[:, None]) for _ in range(50)]
    method = make(1, latent_dim=1, epochs=10)
    method.fit(trials)
    ahead = method.generate(np.ones((1, 1, 1)), np.arange(4.0)[None])
    assert ahead.ravel() == pytest.approx(0.8 ** np.arange(4), abs=0.03)


def test_the_analysis_of_the_lozi_map():
    a, b = 1.7, 0.5  # x' = 1 - a |x| + y, y' = b x
    A, W1, W2 = np.array([[a, 1], [b, 0]]), np.array([[-2 * a], [0]]), np.array([[1.0, 0]])
    summary = summarize_map(ShallowMap(A, W1, W2, np.array([1.0, 0]), np.zeros(1)), np.zeros(2))
    places = np.outer([1 / (1 + a - b), 1 / (1 - a - b)], [1, b])
    assert np.array([point["state"] for point in summary["fixed_points"]]) == pytest.approx(places)
    assert [point["type"] for point in summary["fixed_points"]] == ["saddle", "saddle"]
    assert summary["fixed_points"][0]["eigenvalues"][0] == pytest.approx([-(a + (a * a + 4 * b) ** 0.5) / 2, 0])
    assert sum(summary["lyapunov_exponents"]) == pytest.approx(np.log(b))
    # The same map as a plain PLRNN, with the states in the order y, x, relu's argument.
    W = [[0, b, 0], [1, a, -2 * a], [1, a, -2 * a]]
    plain = summarize(np.zeros(3), W, [0, 1, 1], 1, False, np.zeros(3), 5000, False)
    assert summary["lyapunov_exponents"][0] == pytest.approx(plain["lyapunov_exponents"][0], abs=0.02)
    assert summary.keys() == plain.keys() and summary["fixed_points"][0].keys() == plain["fixed_points"][0].keys()
    assert "Fixed points: 2" in describe(json.loads(json.dumps(summary)))


def test_the_analysis_holds_the_inputs_and_says_when_the_orbit_escapes():
    method = linear(1, 1, 1)
    method.weights["A"][...], method.weights["C"][...] = [1, -2, 0], [3, 1, 0.5]
    summary = analysis(method, np.array([0.25]))
    (point,) = summary["fixed_points"]
    assert point["observed"] == pytest.approx([3 * 0.5 + 0.25 + 0.5]) and point["type"] == "unstable node"
    assert summary["lyapunov_exponents"] == [] and "blows up" in summary["lyapunov_reason"]
