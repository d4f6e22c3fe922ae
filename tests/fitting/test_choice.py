"""What held-out data choose, and what a fitted model says of it."""

import numpy as np
import pytest
import torch
from scipy.signal import lfilter

import dsrbench
from dsrbench.fitting.choice import Choice
from dsrbench.fitting.recipes import Recipes
from dsrbench.fitting.validation import Validation
from dsrbench.library.data import prepare
from dsrbench.plugins import loader

WHITE = np.random.default_rng(0).normal(size=1500)
WAVE = np.sin(0.2 * np.arange(600))
BRIEF = {"batches_per_epoch": 3}


def autoregression(n, seed):
    return lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=n))


def simulation_error(model, y):
    return np.sqrt(np.mean((model.forecast(y[1000:1200], 300, inputs=WHITE[1000:])[:, 0] - y[1200:]) ** 2)) / y.std()


@pytest.mark.parametrize(
    ("method", "numerator"),
    [
        ("plrnn", [1, -0.5]),
        ("cplrnn_series", [1, -0.5]),
        pytest.param("plrnn", [0] * 25 + [0.3], marks=pytest.mark.slow),
    ],
)
def test_a_relu_model_of_a_linear_system_is_as_exact_as_least_squares(method, numerator, tmp_path):
    y = 3 + lfilter(numerator, [1, -1.6, 0.8], WHITE)
    model = dsrbench.fit(method, y[:1000], inputs=WHITE[:1000], **BRIEF)
    assert simulation_error(model, y) < 1e-3
    model.save(tmp_path)
    assert simulation_error(dsrbench.load(tmp_path), y) == simulation_error(model, y)
    (point,) = (p for p in model.analyze([2.0])["fixed_points"] if p["stable"])
    assert point["observed"][0] == pytest.approx(3 + 2 * sum(numerator) / 0.2, rel=1e-3)


@pytest.mark.parametrize("method", ["gru", "shplrnn", "node_tsit5"])
def test_every_forced_model_learns_an_input_that_acts_at_once_and_again_much_later(method):
    y = lfilter([1] + [0] * 24 + [1], [1], WHITE)
    model = dsrbench.fit(
        method, y[:1000], inputs=WHITE[:1000], epochs=10, lr=0.03, sequence_length=20, input_lags="0,1,25"
    )
    assert simulation_error(model, y) < 0.2


@pytest.mark.slow
def test_a_chaotic_map_gets_a_recipe_that_suits_it():
    x = [0.3]
    for _ in range(1300):
        x.append(3.8 * x[-1] * (1 - x[-1]))
    model = dsrbench.fit("plrnn", np.array(x[:1200]))
    errors = [model.forecast(x[k - 9 : k], 1)[0, 0] - x[k] for k in range(1200, 1300, 5)]
    assert model.record["settings"]["memoryless"] and np.sqrt(np.mean(np.square(errors))) < 0.03 * np.std(x)


def test_a_flow_refuses_a_chaotic_map_and_names_a_method_that_suits():
    x = [0.3]
    for _ in range(300):
        x.append(3.8 * x[-1] * (1 - x[-1]))
    with pytest.raises(dsrbench.InputError, match="look like a map.*plrnn, narx"):
        dsrbench.fit("node_euler", np.array(x), batches_per_epoch=1, keep="last")


def test_noise_with_the_histogram_and_spectrum_of_spikes_is_not_taken_for_them():
    class Replay(dsrbench.Method):
        wants_delays = False

        def generate(self, observed, times):
            return np.resize(self.values, times.shape)[..., None]

    dataset = prepare(dsrbench.read(np.arange(4000.0) % 37, time="none"), 0, {})
    values, validation = dataset.measured_trials()[0].values[: 37 * 80, 0], Validation(dataset)
    cycle = np.fft.irfft(np.abs(np.fft.rfft(values[:37])), 37)  # the same spectrum with other phases
    method, found = Replay({}, dsrbench.Units.unscaled(["x"]), 0), []
    for method.values in (values, np.tile(np.sort(values[:37])[cycle.argsort().argsort()], 80)):
        found.append(validation.judge(method).unlikeness)
    assert found[1] > found[0] + 2


def test_what_the_user_or_their_method_sets_is_never_overridden():
    class Own(dsrbench.StepMethod):
        defaults = {"noise": 0.02}

        def build(self):
            tried.append(self.settings.copy())
            return torch.nn.Linear(self.n_units, self.n_units)

    tried, given = [], {"epochs": 20, "robust_loss": True, "latent_dim": 4, "batches_per_epoch": 1, "keep": "last"}
    record = dsrbench.fit(Own, WAVE, **given).record
    assert len({repr(settings) for settings in tried}) > 3 and record["epochs"] == 20
    assert (given | Own.defaults).items() <= record["settings"].items()
    assert {(settings["noise"], settings["robust_loss"]) for settings in tried} == {(0.02, True)}


def test_training_stops_early_where_it_learns_the_noise_by_heart():
    class Memoriser(dsrbench.TrainedMethod):
        """Each epoch moves it further from the true factor."""

        def setup(self):
            self.register({"factor": np.array([0.8])})

        def loss_and_gradient(self, batch):
            return 1.0, np.ones(1, np.float32)

        def generate(self, observed, times):
            return observed[:, -1:] * self.weights["factor"] ** (times - times[:, :1])[..., None]

    data = dsrbench.read(autoregression(500, 0), embed_dim=1)
    record = dsrbench.fit(Memoriser, data, batches_per_epoch=1, optimizer="radam").record
    assert record["epochs"] < 100 and record["recipe"]["origins"]["epochs"] == "held-out data"


@pytest.mark.parametrize("n_trials", [1, 3])
def test_no_held_out_sample_reaches_a_trial_even_through_the_delay_coordinates(n_trials):
    rising = np.arange(600.0).reshape(n_trials, -1)
    dataset = prepare(dsrbench.read(list(rising + 0.4 * np.sin(rising)), embed_lag=7), 0, {})
    validation = Validation(dataset)
    tested = validation._short.values[:, validation._short.n_seen :]
    assert max(trial.values.max() for trial in validation.kept.trials) < tested.min()
    assert tested.max() == dataset.trials[-1].values.max()


def test_the_validation_has_the_known_errors_of_the_references(capsys):
    model = dsrbench.fit("sindy", autoregression(20_000, 0)[:, None], degree=1)
    expected = {"linear": np.sqrt(1 - 0.8**2), "persistence": np.sqrt(2 * (1 - 0.8)), "mean": 1}
    assert model.validation.error_1[list(expected)].to_dict() == pytest.approx(expected, rel=0.12)
    first, second = capsys.readouterr().err.splitlines()[-2:]
    assert first.startswith("Fitted sindy") and f"{model.validation.error_1['model']:.2g}" in second


def test_data_too_short_to_hold_anything_out_still_train_and_say_so(capsys):
    for method in ("plrnn", "auto"):
        model = dsrbench.fit(method, WAVE[:60], epochs=2, **BRIEF)
        assert model.validation.empty and "unchecked" in capsys.readouterr().err
        assert np.isfinite(model.simulate(5)).all()


@pytest.mark.parametrize("method", ["linear", "shplrnn"], ids=["drawn by itself", "from held-out errors"])
def test_futures_have_the_spread_of_the_true_ones(method):
    settings = {} if method == "linear" else {"epochs": 6, "forcing_interval": 1, "alpha": 1, "keep": "last"}
    model = dsrbench.fit(method, dsrbench.read(5 + autoregression(8000, 0), embed_dim=1), **settings)
    futures = model.sample([5.0] * 9 + [8.0], 200, draws=400)
    leads = np.array([1, 3, 10, 200])
    np.testing.assert_allclose(futures[:, leads - 1, 0].std(axis=0), np.sqrt((1 - 0.64**leads) / 0.36), rtol=0.2)
    np.testing.assert_allclose(futures[:, leads - 1, 0].mean(axis=0), 5 + 3 * 0.8**leads, atol=0.5)
    assert np.array_equal(model.sample([5.0], 3, draws=2), model.sample([5.0], 3, draws=2))
    assert not np.array_equal(model.sample([5.0], 3, draws=2), model.sample([5.0], 3, draws=2, seed=1))


def test_auto_takes_the_method_that_suits_and_is_saved_as_that(tmp_path):
    x = [0.3]
    for _ in range(400):
        x.append(3.9 * x[-1] * (1 - x[-1]))
    model = dsrbench.fit("auto", np.array(x[:400]), epochs=1, **BRIEF)
    assert model.record["choice"]["method"] == "narx" and model.forecast(x[:400], 1)[0, 0] == pytest.approx(
        x[400], abs=1e-3
    )
    model.save(tmp_path)
    np.testing.assert_array_equal(dsrbench.load(tmp_path).simulate(20), model.simulate(20))


def test_auto_gives_a_method_that_is_far_behind_no_further_trials():
    x = [0.3]
    for noise in 1e-3 * WHITE[:300]:
        x.append(3.8 * x[-1] * (1 - x[-1]) + noise)
    choice = dsrbench.fit("auto", np.array(x), batches_per_epoch=1).record["choice"]
    trained = {(tried["method"], tried["recipe"]) for tried in choice["candidates"] if tried["epochs"] is not None}
    assert choice["method"] == "narx" and trained == {("kalman_plrnn", "more states"), ("plrnn", "usual training")}


def test_a_method_without_delay_coordinates_is_scored_on_them():
    table = dsrbench.compare(WAVE, ["linear"], seeds=1).set_index("method")
    assert table.mae["linear"] < 1e-3 and table.mae_20["linear"] < 1e-3


def test_a_comparison_on_driven_data_leads_with_the_simulation_error_beside_the_linear_models():
    table = dsrbench.compare(lfilter([0, 1], [1, -0.5], WHITE), ["mean"], seeds=1, inputs=WHITE).set_index("method")
    assert list(table).index("simulation_error") < list(table).index("d_stsp")
    assert table.simulation_error["linear"] < 1e-3 and table.simulation_error["mean"] == pytest.approx(1, abs=0.15)


def test_a_flow_is_not_trained_from_a_stiff_linear_model():
    flow, spikes = dsrbench.builtin("cplrnn_series"), np.exp(8 * np.sin(np.cumsum(0.16 + 0.02 * np.tile(WHITE, 2))))
    for data, is_offered in ((spikes, False), (dsrbench.read(autoregression(2000, 0), embed_dim=1), True)):
        assert ("a linear start" in Recipes(prepare(dsrbench.read(data), 0, {}), {}).names(flow)) == is_offered


class Extrapolation(dsrbench.Method):
    """It forecasts a wave all but exactly. After 200 steps it stays at a value beyond the wave's range."""

    context, wants_delays, error, lasts = 2, False, 1e-3, 200

    def fit(self, trials):
        x = trials[0].values[:, 0]
        self.rule = np.linalg.lstsq(np.c_[x[:-2], x[1:-1], np.ones(len(x) - 2)], x[2:])[0]

    def state(self):
        return {"rule": self.rule}

    def generate(self, observed, times):
        x = list(observed[..., 0].T)
        while len(x) < times.shape[1]:
            x.append(self.rule[0] * x[-2] + self.rule[1] * x[-1] + self.rule[2])
        return np.where(times < self.lasts, np.transpose(x) + self.error, 3)[..., None]


class Lasting(Extrapolation):
    error, lasts = 0.03, np.inf


def test_far_better_forecasts_do_not_make_up_for_a_free_run_that_fails(capsys):
    wave = np.sin(0.2 * np.arange(4000))
    choice = Choice(prepare(dsrbench.read(wave), 0, {}), {}, 0)
    assert isinstance(choice.among([*map(loader.method_name, (Extrapolation, Lasting))], True).method, Lasting)
    short, lasting = (candidate.verdict for candidate in choice.tried)
    assert short.clearly_beats(lasting)
    dsrbench.fit(Extrapolation, wave)
    assert "trust only its forecasts" in capsys.readouterr().err
