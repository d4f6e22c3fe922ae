"""Inputs, gaps, short trials and many channels, through the library and the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from workspace import ROOT, Workspace, documented_example

import dsrbench
from dsrbench.cli import main
from dsrbench.errors import InputError
from dsrbench.training.windows import Windows

FAST = {
    "epochs": 30,
    "batches_per_epoch": 20,
    "latent_dim": 5,
    "n_relu": 1,
    "sequence_length": 24,
    "forcing_interval": 8,
}


class Linear:
    def build(self):
        import torch

        layer = torch.nn.Linear(self.settings["latent_dim"], self.settings["latent_dim"])
        layer.weight.data *= 0.1
        return layer


class Step(Linear, dsrbench.StepMethod):
    pass


class Flow(Linear, dsrbench.VectorFieldMethod):
    defaults = {"solver": "euler"}


@pytest.fixture(autouse=True)
def space(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Workspace(tmp_path)


def driven(n, seed):
    """Two leaky integrators in a row, under steps of current. The input at t acts on the sample t + 1."""
    u = 5 + np.random.default_rng(seed).normal(size=n // 8 + 1).repeat(8)[:n]
    first = lfilter([0, 0.3], [1, -0.7], u - 5)
    return np.column_stack([10 + first, 100 * lfilter([0, 0.2], [1, -0.8], first)]), u


def error(estimate, truth):
    return np.sqrt(np.mean(((estimate - truth) / truth.std(axis=0)) ** 2))


@pytest.mark.parametrize(
    "method",
    ["cplrnn", "cplrnn_series", "plrnn", "node_euler", "node_tsit5", "shplrnn", "reservoir", "sindy", Step, Flow],
)
def test_a_driven_system_with_gaps_is_simulated_under_a_new_input(method):
    (x, u), (new_x, new_u) = driven(2000, 0), driven(200, 1)
    x[1:][np.random.default_rng(2).random(x[1:].shape) < 0.2] = np.nan
    settings = (dsrbench.builtin(method) if isinstance(method, str) else method).applicable(
        FAST | {"units": 50, "input_noise": 0.1}
    )
    if not isinstance(method, str):
        settings |= {"sequence_length": 8, "lr": 0.05, "lr_end": 0.005}
    dsrbench.fit(method, x, inputs=u, **settings).save("run")
    model = dsrbench.load("run")
    assert error(model.simulate(200, inputs=new_u), new_x) < 0.2
    assert error(model.forecast(new_x[:50], 150, inputs=new_u), new_x[50:]) < 0.2
    assert model.record["metrics"]["mae"] < 0.2


def test_a_forecast_takes_the_hidden_state_from_the_history():
    (x, u), (new_x, new_u) = driven(3000, 0), driven(600, 1)
    model = dsrbench.fit("plrnn", x[:, 1], inputs=u, **FAST | {"epochs": 100})
    errors = [
        np.mean(
            [
                abs(model.forecast(new_x[t - n : t, 1], 3, new_u[t - n : t + 3])[-1, 0] - new_x[t + 2, 1])
                for t in range(100, 500, 7)
            ]
        )
        for n in (1, 80)
    ]
    assert errors[1] < 0.2 * errors[0]


@pytest.fixture(scope="module")
def model():
    x, u = driven(2000, 0)
    return dsrbench.fit(
        "cplrnn_series", pd.DataFrame({"V": x[:, 0], "I": u, "w": x[:, 1]}), inputs=["I"], **FAST | {"epochs": 150}
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.simulate(10), "driven by I"),
        (lambda m: m.simulate(10, inputs=np.ones(5)), "too short"),
        (lambda m: m.simulate(10, inputs=np.ones((10, 2))), r"shape \(T, 1\)"),
        (lambda m: m.bifurcations([1, np.nan, 1]), "row 1"),
        (lambda m: m.forecast(np.ones((20, 2)), 10, inputs=np.ones(10)), "30 samples need 30 rows"),
        (lambda m: m.analyze(), "driven by I"),
        (lambda m: dsrbench.fit("mean", driven(99, 0)[0]).simulate(3, inputs=[1, 2, 3]), "without inputs"),
        (lambda m: dsrbench.fit("plrnn", driven(99, 0)[0], inputs=np.ones(98)), "a row for each sample"),
        (lambda m: dsrbench.fit("latent_ode", driven(99, 0)[0], inputs=np.ones(99)), "does not take inputs"),
    ],
)
def test_wrong_inputs_are_refused(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)


def test_a_plot_finds_the_inputs_among_the_columns(model):
    x, u = driven(100, 1)
    (frame := pd.DataFrame({"V": x[:, 0], "I": u, "w": x[:, 1]})).to_csv("new.csv", index=False)
    for data in (frame, "new.csv"):
        true, generated = (line.get_ydata() for line in model.plot(data, n=100).axes[0].lines)
        assert error(generated, true) < 0.2


def test_a_plugin_with_its_own_loss_is_skipped_on_inputs_and_sees_no_gaps():
    class Own(Step):
        def loss(self, values, times):
            assert values.isfinite().all()
            return super().loss(values, times)

    x, u = driven(300, 0)
    x[5::3, 0] = np.nan
    with pytest.warns(UserWarning, match="does not take inputs"):
        runs = dsrbench.compare(x, [Own], seeds=1, inputs=u)
    assert runs.status.tolist() == ["skipped"] + ["ok"] * (len(runs) - 1)
    assert dsrbench.fit(Own, x, epochs=1, batches_per_epoch=2).record["statistics"]["skipped_batches"] == 0


def test_the_analysis_follows_a_constant_input(model):
    table = model.bifurcations([4.0, 5.0, 6.0]).query("stable")
    np.testing.assert_allclose(table.low, [9, 10, 11], atol=0.1)
    assert table.I.tolist() == [4, 5, 6] and set(table.kind) == {"fixed point"}
    assert [p["observed"][1] for p in model.analyze(6.0)["fixed_points"] if p["stable"]] == pytest.approx([100], abs=10)


@pytest.mark.slow
def test_the_command_line_and_the_configuration_take_inputs(space, capsys):
    x, u = driven(1000, 0)
    pd.DataFrame({"t": np.arange(1000), "I": u, "V": x[:, 0], "w": x[:, 1]}).to_csv("cell.csv", index=False)
    main(
        ["train", "plrnn", "cell.csv", "--inputs", "I", "--out", "run", "--set", *(f"{k}={v}" for k, v in FAST.items())]
    )
    main(["simulate", "run", "--steps", "300", "--inputs", "cell.csv", "--out", "x.npy"])
    assert error(np.load("x.npy"), x[:300]) < 0.2
    capsys.readouterr()
    main(["analyze", "run", "--inputs", "4:6:3", "--json", "--plot", "diagram.png"])
    assert [round(row["low"]) for row in json.loads(capsys.readouterr().out) if row["stable"]] == [9, 10, 11]
    assert (space.folder / "diagram.png").read_bytes().startswith(b"\x89PNG")

    space.write("methods/tanh_rnn.py", documented_example("methods/tanh_rnn.py"))
    methods = ["tanh_rnn", "latent_ode"]
    space.configure(
        add_systems=[{"file": "cell.csv", "inputs": ["I"]}],
        only_experiments=["cell"],
        add_methods=methods,
        only_methods=methods,
    )
    space.quick()
    assert space.runs().status.tolist() == ["ok", "skipped"]
    assert "latent_ode does not take inputs" in (space.results / "report.html").read_text()


def test_channels_that_are_never_seen_together_are_learnt():
    angle = 0.3 * np.arange(1500)
    x = np.column_stack([np.sin(angle), np.cos(angle)])
    seen = np.where(np.random.default_rng(0).integers(2, size=(1500, 1)) == [0, 1], x, np.nan)
    model = dsrbench.fit("plrnn", seen, **FAST | {"epochs": 100})
    assert error(model.forecast(x[:50], 20), x[50:70]) < 0.1
    assert error(model.reconstruct(seen)[20:], x[20:]) < 0.5 * error(dsrbench.Series.regular(seen).filled().values, x)


def test_hundreds_of_short_trials_train_and_every_value_is_in_some_window():
    random = np.random.default_rng(0)
    angles = [random.uniform(0, 7) + 0.4 * np.arange(random.integers(3, 11)) for _ in range(300)]
    trials = [np.column_stack([np.sin(angle), np.cos(angle)]) for angle in angles]
    model = dsrbench.fit("plrnn", trials, epochs=40)
    angle = 1 + 0.4 * np.arange(8)
    assert np.abs(model.forecast([[np.sin(1), np.cos(1)]], 7)[:, 0] - np.sin(angle[1:])).max() < 0.05
    windows = Windows([dsrbench.Series.regular(trial) for trial in trials], 7, 16, 0, pads=True)
    assert set(np.concatenate(trials, dtype=np.float32).ravel()) <= set(windows.values[windows.starts].ravel())


@pytest.mark.parametrize("case", ["two_rates", "never_together", "clock_per_channel", "short_trials", "long_shuffled"])
def test_the_awkward_cases_train(case):
    main(["train", "cplrnn_series", str(ROOT / f"tests/reading/cases/{case}.csv"), "--out", "run", "--set", "epochs=2"])
    found = dsrbench.load("run").record
    assert found["training_status"] == "ok" and found["statistics"]["skipped_batches"] == 0


@pytest.mark.parametrize(
    ("method", "settings"), [("plrnn", {}), ("plrnn", {"latent_dim": 8}), ("shplrnn", {"latent_dim": 8})]
)
@pytest.mark.slow
def test_many_channels_are_read_out_from_few_units(method, settings):
    random, angle = np.random.default_rng(0), 0.2 * np.arange(1500)
    signal = 3 + np.column_stack([np.sin(angle), np.cos(angle)]) @ random.normal(size=(2, 64))
    noisy = random.normal(signal, 0.05)
    noisy[random.random(noisy.shape) < 0.1] = np.nan
    dsrbench.fit(method, noisy, epochs=20, sequence_length=30, **settings).save("run")
    model = dsrbench.load("run")
    assert model.record["settings"]["latent_dim"] <= 40 + 2 * 2  # a linear start adds twice its order
    assert error(model.forecast(signal[:100], 30), signal[100:130]) < 0.15
