import math
import re
import sys
import time

import numpy as np
import pytest
import torch
import yaml
from scipy.integrate import odeint
from scipy.signal import cont2discrete, dlsim

import dsrbench
from dsrbench import Series, Units
from dsrbench.errors import InputError
from dsrbench.locations import BUNDLED
from dsrbench.plugins import loader

PLANE = Units.unscaled(["x", "y"])
LORENZ_TERMS = [{"x": -10, "y": 10}, {"x": 28, "y": -1, "x z": -1}, {"z": -8 / 3, "x y": 1}]


def make(name, units=PLANE, **given):
    method = loader.find("method", name).load()
    return method(method.resolve(given), units, 0)


def fitted(name, trials, units=PLANE, **given):
    method = make(name, units, **given)
    method.fit(trials)
    return method


def circles(n_trials, n_samples, seed, share=1.0, speed=0.2):
    """Rotations of random radius and phase."""
    random = np.random.default_rng(seed)
    trials = []
    for index in range(n_trials):
        angles = random.uniform(0, 2 * np.pi) + speed * np.arange(round(n_samples / share))
        values = random.uniform(0.5, 1.5) * np.column_stack([np.cos(angles), np.sin(angles)])
        trials.append(Series.regular(values).subsample(share, seed + index))
    return trials


def stacked(trials):
    return np.stack([trial.values for trial in trials]), np.stack([trial.times for trial in trials])


def mse(predicted, true):
    return np.mean((predicted - true) ** 2)


@pytest.mark.parametrize("share", [1.0, 0.5])
def test_latent_ode_extrapolates_unseen_rotations(share):
    small = {"latent_dim": 6, "ode_width": 32, "gru_width": 32, "encoder_dim": 8, "observed_share": 0.35}
    budget = {"epochs": 25, "batches_per_epoch": 10, "lr": 3e-2, "lr_end": 1e-2, "sequence_length": 12}
    method = fitted("latent_ode", circles(30, 40, 0, share, speed=0.1), **small, **budget)
    values, times = stacked(circles(20, 20, 100, share, speed=0.1))
    error = mse(method.generate(values[:, :6], times)[:, 6:], values[:, 6:])
    assert error < 0.2 * min(mse(0, values[:, 6:]), mse(values[:, 5:6], values[:, 6:]))


@pytest.mark.parametrize("mode", ["always", "never"])
def test_latent_odes_solver_agrees_with_torchdiffeq_between_its_steps(mode):
    from torchdiffeq import odeint

    method = make("latent_ode", ode_depth=2, compile=mode)
    first, times = torch.randn(3, 15), torch.arange(9.0, dtype=torch.float64) * 0.37
    method.module.eval()
    with torch.no_grad():
        states = odeint(lambda _, z: method.module.field(z), first, times, rtol=1e-7, atol=1e-8)
        ours = method._either_way(method._solve, first, times.expand(3, -1))
        torch.testing.assert_close(ours, method.module.decoder(states).transpose(0, 1), atol=1e-4, rtol=0)


@pytest.mark.parametrize("share", [1.0, 0.5])
def test_neural_cde_predicts_unseen_rotations(share):
    budget = {"epochs": 25, "batches_per_epoch": 10, "lr": 3e-2, "lr_end": 1e-2, "sequence_length": 6}
    method = fitted("neural_cde", circles(30, 40, 0, share), hidden_channels=16, n_relu=4, **budget)
    values, times = stacked(circles(20, 50, 100, share))
    error = mse(method.generate(values, times)[:, 1:], values[:, 1:])
    assert error < 0.2 * mse(values[:, :-1], values[:, 1:])


@pytest.mark.parametrize("length", [1, 2, 7, 100])
def test_neural_cde_sees_all_before_a_sample_but_not_the_sample(length):
    method = make("neural_cde", sequence_length=length)
    (values,), times = stacked(circles(1, 60, 0, share=0.5))
    # Series n differs from the last one from sample n onwards.
    altered = values + (np.arange(60) >= np.arange(61)[:, None])[..., None]
    generated = method.generate(altered, times.repeat(61, axis=0))
    changed = np.abs(generated - generated[-1]).max(axis=2) > 1e-5
    assert changed[1:59].argmax(axis=1).tolist() == list(range(2, 60))


@pytest.mark.parametrize("name", ["latent_ode", "neural_cde"])
def test_effort_sets_the_batches_and_the_budget_caps_them(name):
    def batches(**given):
        method = fitted(name, circles(1, 10, 0), sequence_length=800, **given)
        assert method.statistics["sequence_length"] == 9
        return method.statistics["batches"]

    assert batches(effort=0) == 1 < batches(effort=0.0005) < batches(effort=0.001)
    assert batches(epochs=2, batches_per_epoch=3) == 6


@pytest.mark.parametrize("name", ["latent_ode", "neural_cde"])
def test_what_fit_finds_in_the_data_is_saved(name):
    trials = [Series(trial.times / 4, trial.values) for trial in circles(2, 12, 0, share=0.5)]
    method, loaded = fitted(name, trials, effort=0), make(name)
    loaded.load_state(method.state())
    values, times = stacked(circles(2, 25, 5))
    np.testing.assert_array_equal(loaded.generate(values, times), method.generate(values, times))


@pytest.mark.parametrize(("name", "given"), [("latent_ode", {"observed_share": 2}), ("neural_cde", {"n_relu": 99})])
def test_impossible_settings_are_explained(name, given):
    with pytest.raises(InputError, match="at most"):
        make(name, **given)


@pytest.mark.parametrize(("name", "n_points"), [("latent_ode", 768), ("neural_cde", 1824)])
def test_grids_are_whole_and_valid(name, n_points):
    grid = yaml.safe_load((BUNDLED / "config" / "grids.yaml").read_text())["grids"][name]
    assert math.prod(map(len, grid.values())) == n_points
    for keys, values in grid.items():
        for value in values:
            point = dict(zip(keys.split(","), value if "," in keys else [value], strict=True))
            assert loader.find("method", name).declared.checked(point) == point


@pytest.fixture(scope="module")
def lorenz():
    system = loader.find("system", "lorenz63").load()
    return system(system.resolve({"n_steps": 10_000})).load()


def terms_of(method):
    """Per equation, the printed coefficients by monomial."""
    sums = [re.sub(r"([+-]) ", r"\1", line.split(" = ")[1]) for line in method.statistics["equations"]]
    terms = [[term.partition(" ") for term in re.split(r" (?=[+-])", total)] for total in sums]
    return [{monomial: float(number) for number, _, monomial in row} for row in terms]


@pytest.mark.parametrize(("share", "tolerance"), [(1.0, 0.002), (0.3, 0.03)])
def test_sindy_recovers_lorenz_from_several_trials(lorenz, share, tolerance):
    series = lorenz.reference.subsample(share, seed=0)
    method = fitted("sindy", [series[1500:], series[:1000], series[:2]], lorenz.units)
    assert terms_of(method) == [pytest.approx(row, rel=tolerance) for row in LORENZ_TERMS]
    values, times = stacked([series[:15], series[1200:1215]])
    np.testing.assert_allclose(method.generate(values[:, :1], times), values, atol=tolerance)


@pytest.mark.parametrize(("factor", "offset", "time_step"), [(1e-6, 0, 1e-5), (1e4, 0, 3600), (1, 1e7, 1)])
def test_sindy_is_indifferent_to_units(lorenz, factor, offset, time_step):
    scale, mean = np.array(lorenz.units.scale), np.array(lorenz.units.offset)
    units = Units(["x", "y", "z"], list(factor * mean + offset), list(factor * scale), time_step, 1.7e9)
    method = fitted("sindy", lorenz.trials, units)
    assert offset or method.statistics["n_terms"] == 7
    values, times = stacked([lorenz.reference[:30]])
    np.testing.assert_allclose(method.generate(values[:, :1], times), values, atol=0.05)


@pytest.mark.parametrize("n_states", [5, 10])
def test_sindy_that_chooses_follows_a_driven_chain(n_states):
    A = -2.2 * np.eye(n_states) + np.eye(n_states, k=1) + np.eye(n_states, k=-1)
    inputs = np.repeat(np.random.default_rng(0).normal(size=(90, 1)), 20, axis=0)
    values = dlsim(cont2discrete((A, np.eye(n_states, 1), np.eye(n_states), np.zeros((n_states, 1))), 0.2), inputs)[1]
    values /= values.std(axis=0)
    units = Units.unscaled([f"x{k}" for k in range(n_states)])
    units.inputs = Units.unscaled(["u"])
    method = fitted("sindy", [Series.regular(values[:900], inputs[:900])], units, degree=0, threshold=-1)
    generated = method.generate(values[None, 900:901], np.arange(900.0)[None], inputs[None, 900:])[0]
    assert method.statistics["degree"] == 1
    np.testing.assert_allclose(generated, values[900:], atol=0.05)


def test_sindy_chooses_only_what_is_left_open():
    states = odeint(lambda s, _: [s[1], (1 - s[0] ** 2) * s[1] - s[0]], [0.1, 0], 0.05 * np.arange(1000))
    trials = [Series.regular(states)]
    free = fitted("sindy", trials, Units.unscaled(["x", "y"], 0.05), degree=0, threshold=-1)
    assert terms_of(free) == [pytest.approx(row, rel=0.01) for row in ({"y": 1}, {"x": -1, "y": 1, "x^2 y": -1})]
    assert fitted("sindy", trials, degree=2, threshold=-1).statistics["degree"] == 2
    assert fitted("sindy", trials, degree=0, threshold=0.07).statistics["threshold"] == 0.07


def test_sindy_keeps_a_constant_channel_constant():
    (circle,) = circles(1, 200, 0)
    trial = Series.regular(np.column_stack([circle.values, np.full(200, 0.1)]))
    method = fitted("sindy", [trial], Units.unscaled(["x", "y", "c"]), degree=1)
    assert method.statistics["equations"] == ["x' = -0.2 y", "y' = 0.2 x", "c' = 0"]
    np.testing.assert_allclose(method.generate(trial.values[None, :1], trial.times[None])[0], trial.values, atol=0.01)


def test_sindy_ends_a_blow_up_quickly_and_generates_without_pysindy(monkeypatch):
    units = Units.unscaled(["x"])
    growth = Series.regular(1 / (100 - np.arange(80.0))[:, None])  # x' = x^2
    state = fitted("sindy", [growth], units).state()
    monkeypatch.setitem(sys.modules, "pysindy", None)
    method = make("sindy", units)
    method.load_state(state)
    started = time.process_time()
    rising, falling = method.generate(np.array([[[0.01]], [[-0.01]]]), np.tile(np.arange(1e5), (2, 1)))
    assert time.process_time() - started < 5
    assert np.isfinite(rising[:99]).all() and np.isnan(rising[102:]).all()
    assert np.isfinite(falling).all()


def test_sindy_gives_up_on_a_very_stiff_model():
    method = make("sindy", Units.unscaled(["x"]))
    model = {"coefficients": [[-1e9]], "powers": [[1]], "origin": [0.0], "spread": [1.0]}
    method.load_state({name: np.array(array) for name, array in model.items()})
    assert np.isnan(method.generate(np.ones((1, 1, 1)), np.arange(1e5)[None])[0, 1:]).all()


@pytest.mark.parametrize("n_samples", [2, 9, 60])
def test_a_neural_cde_that_runs_freely_predicts_its_own_output(n_samples):
    """Torchcde, shown the free run as if it were data, must give it back."""
    cde, random = dsrbench.builtin("neural_cde"), np.random.default_rng(0)
    method = cde(cde.resolve({"sequence_length": 15}), dsrbench.Units.unscaled(["u", "v"]), seed=0)
    times = random.uniform(0.5, 1.5, (3, n_samples)).cumsum(axis=1)
    free = method.running_freely().generate(random.normal(size=(3, 1, 2)), times)
    np.testing.assert_allclose(method.generate(free, times), free, atol=2e-5)
    assert method.data_driven and not method.running_freely().data_driven


def test_sindy_with_waves_finds_a_pendulum():
    times = 0.05 * np.arange(2000)
    states = odeint(lambda s, _: [s[1], -np.sin(s[0])], [2.8, 0], times, rtol=1e-10, atol=1e-10)
    errors = {}
    for frequencies in (0, 3):
        model = dsrbench.fit("sindy", states, times=times, degree=1, frequencies=frequencies, threshold=0.001)
        errors[frequencies] = np.abs(model.simulate(200) - states[:200]).max()
    assert errors[3] < 0.01 and errors[0] > 0.1
    assert "sin(" in model.record["statistics"]["equations"][1]
