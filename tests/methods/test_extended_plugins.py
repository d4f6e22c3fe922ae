import importlib.util

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dsrbench import Units
from dsrbench.errors import InputError
from dsrbench.plugins import loader
from dsrbench.scoring import rollout
from dsrbench.training.windows import Batch


def needs(package):
    return pytest.mark.skipif(not importlib.util.find_spec(package), reason=f"needs the package {package}")


def make_method(name, n_channels=3, seed=0, **settings):
    method = loader.find("method", name).load()
    return method(method.resolve(settings), Units.unscaled(list("xyz"[:n_channels])), seed)


def load_system(plugin, **settings):
    system = loader.find("system", plugin).load()
    return system(system.resolve(settings)).load()


def error_relative_to_persistence(method, series, n_steps=30):
    starts = np.arange(200, len(series) - n_steps, 100)
    truth = series.values[starts[:, None] + np.arange(n_steps + 1)]
    error = np.abs(rollout.forecast(method, series, starts, n_steps) - truth).mean()
    return error / np.abs(truth[:, :1] - truth).mean()


GATED = {"epochs": 25, "lr": 1e-2, "lr_end": 1e-3, "optimizer": "soap", "sequence_length": 50, "compile": "always"}


@pytest.fixture(scope="module")
def lorenz():
    return load_system("lorenz63", n_steps=5000, held_out=True)


def torch_step(weights, z, clipped):
    A, W1, W2, h1, h2, _ = weights.values()
    return A * z + ((z @ W2.T + h2).relu() - clipped * (z @ W2.T).relu()) @ W1.T + h1


@pytest.mark.parametrize(("latent_dim", "alpha", "batch_size"), [(0, 0.15, 16), (5, 0.3, 21), (4, 0.0, 3), (3, 1.0, 1)])
@pytest.mark.parametrize("clipped", [False, True])
def test_shplrnn_gradient_matches_torch(latent_dim, alpha, batch_size, clipped):
    import torch

    method = make_method("shplrnn", latent_dim=latent_dim, alpha=alpha, hidden_dim=7, clipped=clipped)
    random = np.random.default_rng(1)
    method.parameters += random.normal(0, 0.05, method.parameters.size)
    values = random.standard_normal((batch_size, 12, 3), dtype=np.float32)
    batch = Batch(values, np.tile(np.arange(12.0), (batch_size, 1)), 0)
    method.loss_and_gradient(batch)  # must leave nothing behind
    loss, gradient = method.loss_and_gradient(batch)

    weights = {name: torch.tensor(w).double().requires_grad_() for name, w in method.weights.items()}
    x = torch.tensor(values).double()
    z, expected = torch.cat([x[:, 0], x[:, 0] @ weights["L"].T], dim=1), 0
    for t in range(1, 12):
        z = torch_step(weights, z, clipped)
        expected = expected + ((z[:, :3] - x[:, t]) ** 2).mean() / 11
        z = torch.cat([(1 - alpha) * z[:, :3] + alpha * x[:, t], z[:, 3:]], dim=1)
    pieces = torch.autograd.grad(expected, list(weights.values()))
    assert loss == pytest.approx(expected.item(), rel=1e-5)
    np.testing.assert_allclose(gradient, torch.cat([p.ravel() for p in pieces]), rtol=1e-4, atol=1e-5)


def test_shplrnn_marks_a_blow_up_with_nan():
    method = make_method("shplrnn")
    method.weights["A"][0] = 10
    values = method.generate(np.ones((1, 1, 3)), np.arange(100.0)[None])[0]
    n_finite = np.isfinite(values).all(axis=1).sum()
    assert 1 < n_finite < 100
    assert np.isnan(values[n_finite:]).all()


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("shplrnn", {"epochs": 20, "lr": 1e-2}),
        ("shplrnn", {"epochs": 20, "lr": 1e-2, "clipped": True}),
        ("gru", GATED),
        ("lstm", GATED),
        pytest.param("reservoir", {"units": 200}, marks=needs("reservoirpy")),
    ],
)
def test_forecasts_lorenz_far_better_than_persistence(lorenz, name, settings):
    method = make_method(name, **settings)
    method.fit(lorenz.trials)
    restored = make_method(name, seed=1, **settings)
    restored.load_state(method.state())
    assert error_relative_to_persistence(restored, lorenz.reference) < 0.2


@needs("reservoirpy")
def test_reservoir_does_not_learn_across_trials(lorenz):
    method = make_method("reservoir", units=200)
    pieces = [lorenz.trials[0][start : start + 500] for start in range(4500, -1, -500)]
    method.fit([*pieces, lorenz.trials[0][:1]])
    assert error_relative_to_persistence(method, lorenz.reference) < 0.01


@needs("reservoirpy")
@pytest.mark.parametrize(("n_observed", "tolerance"), [(1, 0.5), (2, 0.5), (10, 0.05), (100, 2e-3)])
def test_reservoir_continues_any_context(lorenz, n_observed, tolerance):
    method = make_method("reservoir", units=200)
    method.fit(lorenz.trials)
    truth = lorenz.reference.values[np.arange(0, 4000, 200)[:, None] + np.arange(n_observed + 5)]
    values = method.generate(truth[:, :n_observed], np.tile(np.arange(n_observed + 5.0), (len(truth), 1)))
    np.testing.assert_allclose(values[:, :n_observed], truth[:, :n_observed], atol=1e-12)
    assert np.abs(values - truth)[:, n_observed:].mean() < tolerance


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("shplrnn", {"alpha": 1.5}),
        ("shplrnn", {"latent_dim": 1}),
        ("gru", {"latent_dim": 3}),
        ("lstm", {"latent_dim": 3}),
        pytest.param("reservoir", {"leak": 1.5}, marks=needs("reservoirpy")),
    ],
)
def test_impossible_settings_are_refused(name, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        make_method(name, **settings)


@needs("dysts")
@pytest.mark.parametrize("name", ["Lorenz", "Qi"])
def test_dysts_spacing_is_that_of_the_package_and_of_the_samples(name):
    from dysts import flows

    flow, dataset = getattr(flows, name)(), load_system("dysts", name=name, n_steps=300)
    times, _ = flow.make_trajectory(300, return_times=True, method="LSODA", rtol=1e-3)
    assert dataset.units.time_step == pytest.approx(times[1], rel=1e-12)

    samples, times = dataset.reference.values[:100], times[:100]
    start = dataset.units.natural(samples[0])
    solution = solve_ivp(lambda t, x: flow.rhs(x, t), times[[0, -1]], start, "DOP853", times, rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(dataset.units.scaled(solution.y.T), samples, atol=1e-4)


@needs("dysts")
@pytest.mark.parametrize(("name", "known"), [("Lorenz", 0.906), ("Rossler", 0.0714)])
def test_dysts_measures_the_lyapunov_exponents_of_the_literature(name, known):
    """The values are Sprott's (2003). The package gives twice as much for Rossler."""
    dataset = load_system("dysts", name=name, n_steps=10_000)
    assert dataset.facts["lyapunov_exponent"] / dataset.units.time_step == pytest.approx(known, rel=0.15)


@needs("dysts")
def test_dysts_trajectories_are_independent_and_repeatable():
    whole, thinned = (load_system("dysts", n_steps=2000, share=share) for share in (1.0, 0.2))
    np.testing.assert_allclose(whole.trials[0].values.std(axis=0), 1)
    np.testing.assert_array_equal(thinned.trials[0].values, whole.trials[0].subsample(0.2, seed=0).values)
    np.testing.assert_array_equal(thinned.reference.values, whole.reference.values)
    assert (thinned.training["sequence_length"], thinned.training["forcing_interval"]) == (40, 3)
    three = [whole.trials[0], whole.reference, whole.floor]
    assert np.abs(np.corrcoef([series.values[:, 0] for series in three]) - np.eye(3)).max() < 0.6


@needs("dysts")
def test_dysts_bounds_the_phase_of_a_forced_flow():
    dataset = load_system("dysts", name="Duffing", n_steps=300)
    assert np.abs(dataset.units.natural(dataset.reference.values)[:, 2]).max() < 1 + 1e-9


@needs("dysts")
@pytest.mark.parametrize(
    ("name", "message"),
    [("Rosler", "Did you mean 'Rossler'"), ("MackeyGlass", "delay equation"), ("Henon", "a map")],
)
def test_dysts_explains_what_it_cannot_serve(name, message):
    with pytest.raises(InputError, match=message):
        load_system("dysts", name=name)
