"""Random pushes on the free run of a model of a noisy system."""

import numpy as np
import pytest
import torch
from scipy.signal import lfilter

import dsrbench
from dsrbench import Series, Units
from dsrbench.models.process_noise import ProcessNoise
from dsrbench.scoring.rollout import generate

NOISE = ProcessNoise(np.array([[0.02, 0.0], [0.01, 0.03]]), 4.0, 10)


class Flow(dsrbench.VectorFieldMethod):
    def build(self):
        return torch.nn.Linear(self.n_units, self.n_units)


def rung_by_noise(n, seed=0):
    """A damped oscillator, whose best forecast comes to rest."""
    pushes = np.random.default_rng(seed).normal(size=(n, 2)) @ [1, 1j]
    z = lfilter([1], [1, -0.95 * np.exp(0.3j)], pushes)
    return np.column_stack([z.real, z.imag])


@pytest.fixture(scope="module")
def model():
    return dsrbench.fit("plrnn", rung_by_noise(6000), epochs=10)


def standing_still(name, **settings):
    """A method whose state changes by the pushes alone."""
    plugin = Flow if name == "flow" else dsrbench.builtin(name)
    method = plugin(plugin.resolve(settings), Units.unscaled(["u", "v"]), 0)
    method.parameters[:] = 0
    if name in ("plrnn", "shplrnn"):
        method.weights["A"][:] = 1
    if name == "cplrnn":
        method.weights["A"][:] = -1e-7 * np.arange(1, 21)
    method.from_arrays(method.state() | NOISE.arrays())
    return method


def test_the_pushes_have_the_stated_covariance_and_memory():
    pushes = NOISE.pushes(4, 50_000, seed=0)
    loud = pushes[:, 10:].reshape(-1, 2)
    assert not pushes[:, :10].any() and pushes[:, 10].all()
    np.testing.assert_allclose(np.cov(loud.T), NOISE.factor @ NOISE.factor.T, rtol=0.05)
    assert np.corrcoef(loud[1:, 0], loud[:-1, 0])[0, 1] == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("plrnn", {}), ("plrnn", {"state_warm_up": 3}), ("shplrnn", {}), ("cplrnn", {}), ("cplrnn_series", {}),
     ("node_tsit5", {}), ("gru", {"compile": "always"}), ("lstm", {"compile": "never"}), ("flow", {}),
     ("node_euler", {"backend": "torchdiffeq"})],
)  # fmt: skip
def test_each_kind_of_method_sums_its_pushes_from_the_end_of_the_history(name, settings):
    values = generate(standing_still(name, **settings), np.ones((3, 5, 2)), np.tile(np.arange(45.0), (3, 1)))
    np.testing.assert_allclose(values[:, 5:], 1 + NOISE.pushes(3, 40, seed=0).cumsum(axis=1), atol=2e-4)


@pytest.mark.parametrize("name", ["cplrnn", "cplrnn_series", "node_tsit5"])
@pytest.mark.parametrize("times", [np.cumsum(np.full(300, 0.1)) - 0.1, np.array([0, 3.5, 12.25, 29.0])])
def test_a_flow_takes_the_same_path_at_whatever_times_it_is_asked(name, times):
    method, start = standing_still(name), np.zeros((1, 1, 2))
    regular = Series.regular(generate(method, start, np.arange(31.0)[None])[0])
    np.testing.assert_allclose(generate(method, start, times[None])[0], regular.at(times).values, atol=1e-4)


def test_a_noisy_oscillator_is_generated_with_its_variance_and_spectrum(model):
    true, generated = rung_by_noise(20_000, seed=1), model.simulate(20_000)
    np.testing.assert_allclose(generated.std(axis=0), true.std(axis=0), rtol=0.2)
    assert dsrbench.score(true, generated)["d_h"] < 0.2 and "process noise" in repr(model)
    plain = dsrbench.fit("plrnn", rung_by_noise(6000), epochs=10, process_noise=False, keep="last")
    assert plain.simulate(20_000)[1000:].std() < 0.5 * true.std() and "noise" not in repr(plain)


def test_a_short_forecast_is_the_best_guess_and_a_longer_one_continues_it(model):
    start = np.array([[4.0, 0.0]])
    expected = 4 * (0.95 * np.exp(0.3j)) ** np.arange(1, 11)
    np.testing.assert_allclose(model.forecast(start, 10) @ [1, 1j], expected, atol=0.8)
    np.testing.assert_array_equal(model.forecast(start, 900)[:500], model.forecast(start, 500))


def test_the_noise_is_saved_with_the_model(model, tmp_path):
    model.save(tmp_path / "run")
    np.testing.assert_array_equal(dsrbench.load(tmp_path / "run").simulate(500), model.simulate(500))


def test_noise_on_the_observations_alone_gets_no_process_noise():
    angle = 0.21 * np.arange(6000)
    values = np.column_stack([np.sin(angle), np.cos(angle)]) + np.random.default_rng(0).normal(0, 0.05, (6000, 2))
    record = dsrbench.fit("plrnn", values, epochs=20).record
    assert record["settings"]["process_noise"] and record["statistics"]["process_noise"] == 0


def test_a_method_on_the_bare_contract_gets_chosen_weights_and_process_noise():
    class Linear(dsrbench.TrainedMethod):
        takes_pushes = True

        def setup(self):
            self.register({"W": np.zeros((2, 2))})

        def loss_and_gradient(self, batch):
            before, after = batch.values[:, :-1].reshape(-1, 2), batch.values[:, 1:].reshape(-1, 2)
            errors = before @ self.weights["W"] - after
            return float(np.mean(errors**2)), (before.T @ errors).ravel() / len(errors)

        def generate(self, observed, times, pushes=None):
            values = np.zeros((*times.shape, 2))
            values[:, 0], values[:, 1:] = observed[:, 0], 0 if pushes is None else pushes[:, :-1]
            for k in range(1, times.shape[1]):
                values[:, k] += values[:, k - 1] @ self.weights["W"]
            return values

    true = rung_by_noise(3000)
    model = dsrbench.fit(Linear, true, epochs=5, lr=0.03, keep="closest", process_noise=True)
    assert model.record["statistics"]["process_noise"] > 0 and "kept_epoch" in model.record["statistics"]
    np.testing.assert_allclose(model.simulate(10_000).std(axis=0), true.std(axis=0), rtol=0.25)
