"""Groups of trials: how they are read, what is learnt of them, and how a model is asked about one."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from torch import nn

import dsrbench
from dsrbench import InputError, Series
from dsrbench.cli import main
from dsrbench.data import groups
from dsrbench.data.held_out import HeldOut

PERIODS = {"a": 26, "b": 20, "c": 37}
BRIEF = {"epochs": 2, "batches_per_epoch": 2, "sequence_length": 10, "latent_dim": 6}


def oscillation(period, n=300, noise=0.0):
    phase = 2 * np.pi * np.arange(n) / period + period
    return np.c_[np.sin(phase), np.cos(phase)] + noise * np.random.default_rng(period).normal(size=(n, 2))


TRIALS = [oscillation(period) for period in PERIODS.values()]
FRAME = pd.concat(
    pd.DataFrame({"who": label, "time": np.arange(300), "x": x[:, 0], "y": x[:, 1]})
    for label, x in zip(PERIODS, TRIALS, strict=True)
)


def angle_per_step(values):
    return -np.diff(np.unwrap(np.arctan2(values[:, 1], values[:, 0]))).mean()


@pytest.fixture(scope="module")
def model():
    return dsrbench.fit("sindy", FRAME, groups="who")


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("n_channels", [1, 2])
def test_the_first_number_orders_oscillators_by_their_period(noise, n_channels):
    periods = np.array([51, 40, 75, 62, 33, 90])
    trials = [Series.regular(oscillation(p, 1000, noise)[:, :n_channels], np.empty((1000, 0))) for p in periods]
    numbers = groups.learn_numbers(trials, np.arange(6), 6)
    assert numbers.shape == (6, 3) and list(numbers[:, 0].argsort()) == list(periods.argsort())


def test_each_group_runs_from_its_own_start_at_its_own_period(model):
    for (label, period), trial in zip(PERIODS.items(), TRIALS, strict=True):
        run = model.simulate(200, group=label)
        np.testing.assert_allclose(run[0], trial[0], atol=1e-9)
        assert 2 * np.pi / angle_per_step(run) == pytest.approx(period, rel=0.03)
        np.testing.assert_allclose(model.forecast(trial[:100], 5, group=label), trial[100:105], atol=0.05)
    assert model.input_columns == [] and list(model.groups.sort_values("number_1").index) == ["b", "a", "c"]


def test_the_group_decides_and_not_the_history(model):
    assert 2 * np.pi / angle_per_step(model.forecast(TRIALS[0], 10, group="c")) == pytest.approx(37, rel=0.03)


def test_a_loaded_model_knows_its_groups(model, tmp_path):
    model.save(tmp_path)
    loaded = dsrbench.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.groups, model.groups)
    np.testing.assert_array_equal(loaded.simulate(20, group="c"), model.simulate(20, group="c"))


def test_a_fifth_of_each_group_is_held_out():
    trials = [groups.with_inputs(Series.regular(np.zeros((50, 1))), np.array([level])) for level in (0, 1, 0, 2)]
    assert [len(trial) for trial in HeldOut(trials, n_numbers=1).kept] == [50, 40, 30, 40]


def test_inputs_and_groups_go_together():
    u = np.repeat(np.random.default_rng(0).normal(size=30), 10)
    trials = [lfilter([0, 0.1 * gain], [1, -0.9], u) for gain in (1, 3)]
    model = dsrbench.fit("sindy", trials, inputs=[u, u], groups=[1, 3])
    assert model.input_columns == ["u1"]
    for gain in (1, 3):
        assert model.simulate(200, inputs=np.ones(200), group=gain)[-1, 0] == pytest.approx(gain, rel=0.05)
        assert model.bifurcations([1.0], group=gain)["low"].item() == pytest.approx(gain, rel=0.05)


class Own(dsrbench.StepMethod):
    defaults = {"compile": "never"}

    def build(self):
        return nn.Sequential(nn.Linear(self.n_units, self.n_units), nn.Tanh())


@pytest.mark.parametrize(("method", "more"), [("plrnn", {"n_relu": 2}), (Own, {})])
def test_every_question_takes_a_group(method, more):
    model, x = dsrbench.fit(method, TRIALS, groups=list(PERIODS), **BRIEF, **more), TRIALS[0][:30]
    questions = [
        lambda group: model.sample(x, 3, draws=2, group=group),
        lambda group: model.reconstruct(x, group=group),
        lambda group: model.states(x, group=group),
        lambda group: model.plot(n=20, group=group).axes[0].lines[-1].get_ydata(),
    ]
    for ask in questions:
        assert np.isfinite(answer := ask("a")).all() and not np.array_equal(answer, ask("b"))


def test_the_command_line_takes_a_column_and_a_label(tmp_path, capsys):
    FRAME.assign(who=np.repeat([1, 2, 3], 300)).to_csv(file := tmp_path / "all.csv", index=False)
    main(["train", "sindy", str(file), "--groups", "who", "--out", str(tmp_path / "run")])
    assert "group 3:" in capsys.readouterr().out
    main(["simulate", str(tmp_path / "run"), "--steps", "100", "--group", "2", "--out", str(tmp_path / "x.npy")])
    assert 2 * np.pi / angle_per_step(np.load(tmp_path / "x.npy")) == pytest.approx(20, rel=0.03)


def test_a_comparison_scores_the_end_of_a_group():
    with pytest.warns(UserWarning, match="linear does not take groups"):
        table = dsrbench.compare(FRAME, "sindy", seeds=1, groups="who").set_index("method")
    assert table.loc["sindy", "simulation_error"] < 0.3 < table.loc["mean", "simulation_error"]
    assert table.loc["linear", "status"] == "skipped"


@pytest.mark.parametrize(
    ("frame", "options", "expected"),
    [
        (FRAME.sort_values("time", kind="stable"), {}, ["a", "b", "c"]),
        (FRAME.assign(who=FRAME["who"].where(FRAME["time"] == 0)), {}, ["a", "b", "c"]),
        (FRAME.assign(trial=FRAME["time"] // 150), {}, ["a", "a", "b", "b", "c", "c"]),
        (FRAME.assign(who=np.repeat([0, 1, 0], 300), time=np.arange(900)), {}, ["0", "0", "1"]),
        (FRAME.melt(["who", "time"]), {}, ["a", "b", "c"]),
        (FRAME.assign(dose=0.5), {"groups": "who,dose", "trial": "who"}, ["a,0.5", "b,0.5", "c,0.5"]),
    ],
    ids=["in turns", "on first rows", "with trials", "a return", "long", "two columns"],
)
def test_a_column_gives_each_trial_its_group(frame, options, expected):
    recording = dsrbench.read(frame, **{"groups": "who"} | options)
    assert sorted(recording.groups) == expected and recording.columns == ["x", "y"]


def test_a_condition_may_be_called_none(tmp_path):
    frame = FRAME.assign(who=np.repeat(["drug", "none", "NA"], 300)).drop(columns="time")
    frame.to_csv(tmp_path / "all.csv", index=False)
    for source in (frame, frame.astype({"who": "category"}), tmp_path / "all.csv"):
        assert dsrbench.read(source, groups=1).groups == ["drug", "none", "NA"]


def test_mistakes_are_named(model):
    mistakes = {
        "has the groups 'a', 'b', 'c'": lambda: model.simulate(5),
        "Unknown group 'd'": lambda: model.analyze(group="d"),
        "without inputs": lambda: model.simulate(5, inputs=np.ones(5), group="a"),
        "without groups": lambda: dsrbench.fit("mean", TRIALS).simulate(5, group="a"),
        "each of 3 trials; got 2": lambda: dsrbench.fit("sindy", TRIALS, groups=["a", None, "b"]),
        "linear does not take groups": lambda: dsrbench.fit("linear", TRIALS, groups=list(PERIODS)),
        "'b' has too few samples": lambda: dsrbench.fit("sindy", [TRIALS[0], TRIALS[1][:1]], groups=["a", "b"]),
        "there is no group": lambda: dsrbench.read(FRAME.replace({"who": {"a": None}}), groups="who"),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(InputError, match=message):
            mistake()
