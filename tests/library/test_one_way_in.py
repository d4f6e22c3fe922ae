"""A fitted model understands data as `fit` does, in whatever form they come."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import dsrbench
from dsrbench import InputError
from dsrbench.cli import main


def ring(t):
    return np.column_stack([np.sin(t), 5 + 2 * np.cos(t)])


def frame_at(t):
    return pd.DataFrame({"t": t, "x": ring(t)[:, 0], "y": ring(t)[:, 1]})


T = 0.2 * np.arange(300)
RING, FRAME = ring(T), frame_at(T)
DAYS = pd.date_range("2020-01-01", periods=300)
DATED = FRAME.drop(columns="t").set_index(DAYS)
U = np.random.default_rng(0).normal(size=(60, 2)).repeat(5, axis=0)
DRIVEN = pd.DataFrame({"t": T, "x": lfilter([0, 1], [1, -0.8], U @ [1, -3]), "a": U[:, 0], "b": U[:, 1]})
INPUTS = DRIVEN[["t", "a", "b"]]


class Turn(dsrbench.Method):
    """The exact flow of the ring, whose angle grows by 0.2 a step."""

    def fit(self, trials):
        pass

    def generate(self, observed, times):
        x, y = self.units.natural(observed[:, -1]).T
        angles = np.arctan2(x, (y - 5) / 2)[:, None] + 0.2 * (times - times[:, :1])
        return self.units.scaled(np.array([ring(angle) for angle in angles]))

    def state(self):
        return {}


class Leak(dsrbench.Method):
    """The exact map of the driven system."""

    takes_inputs, irregular = True, "interpolate"

    def fit(self, trials):
        pass

    def generate(self, observed, times, inputs):
        pushes = self.units.inputs.natural(inputs[:, :-1]) @ [1, -3]
        values = lfilter([1], [1, -0.8], np.hstack([self.units.natural(observed[:, -1]), pushes]))
        return self.units.scaled(values[..., None])


@pytest.fixture(autouse=True)
def space(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def model():
    return dsrbench.fit(Turn, dsrbench.read(FRAME, missing=["8.25"]))


@pytest.fixture(scope="module")
def dated():
    return dsrbench.fit(Turn, DATED)


@pytest.fixture(scope="module")
def driven():
    return dsrbench.fit(Leak, DRIVEN, inputs=["a", "b"])


def saved(frame, name="data.csv", **options):
    frame.to_csv(name, index=False, **options)
    return name


def marked(frame, mark):
    return frame.assign(x=frame.x.mask(frame.index == frame.index[-1], mark))


FORMS = {
    "newest first": lambda f: f[::-1],
    "shuffled": lambda f: f.sample(frac=1, random_state=0),
    "time in the index": lambda f: f.set_index("t")[::-1],
    "other order": lambda f: f[["y", "t", "x"]],
    "further columns": lambda f: f.assign(z=f.x**2, note="a"),
    "no names": lambda f: pd.DataFrame(f[["x", "y"]].to_numpy()),
    "nullable": lambda f: marked(f, np.nan).convert_dtypes(),
    "mark of the training data": lambda f: marked(f, 8.25),
    "mask": lambda f: np.ma.masked_equal(marked(f, 8)[["x", "y"]].to_numpy(), 8),
    "lists": lambda f: [*f[["x", "y"]].to_numpy()[:-1].tolist(), [None, None]],
    "list of rows": lambda f: list(f[["x", "y"]].to_numpy()),
    "path": lambda f: saved(f[::-1]),
    "path without a header": lambda f: saved(f, header=False),
    "recording that ends empty": lambda f: dsrbench.read(marked(f, np.nan).assign(y=lambda g: g.y + 0 * g.x)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_form_is_forecast_and_plotted(model, form):
    np.testing.assert_allclose(model.forecast(form(FRAME[50:100]), 5), RING[100:105], atol=1e-9)
    drawn = model.plot(form(FRAME[50:100]), n=20).axes[0].lines[1].get_ydata()
    np.testing.assert_allclose(drawn, RING[50:70, 0], atol=1e-9)


@pytest.mark.parametrize(
    "history",
    [
        FRAME[:100].drop([97, 98]),
        FRAME[1:100:7],
        frame_at(T[99] - 0.07 * np.arange(50)),
        frame_at(T[99] - np.r_[0, np.random.default_rng(0).uniform(0, 9, 50)]),
        FRAME[99:100],
        FRAME.iloc[99],
        RING[99:100],
    ],
    ids=["missing rows", "coarse", "fine", "irregular", "one row", "a row by itself", "one sample"],
)
def test_a_forecast_goes_on_from_the_latest_time_at_the_models_step(model, history):
    np.testing.assert_allclose(model.forecast(history, 5), RING[100:105], atol=1e-9)


def test_delay_coordinates_are_taken_by_time_and_not_by_row():
    scalar = dsrbench.fit("sindy", FRAME[["t", "x"]], degree=1)
    for history in (frame_at(0.1 * np.arange(199)), FRAME[:100].drop(range(93, 99, 2))):
        np.testing.assert_allclose(scalar.forecast(history.set_index("t").x, 5), RING[100:105, :1], atol=0.05)


@pytest.mark.parametrize("times", [T[::-1], T[::3], T / 3, np.random.default_rng(0).uniform(0, 60, 400)])
def test_a_reconstruction_has_the_rows_that_it_was_given(model, times):
    np.testing.assert_allclose(model.reconstruct(frame_at(times)), ring(times), atol=0.1)


def test_missing_rows_are_reconstructed_like_empty_ones_and_trials_in_turn(model):
    noisy = FRAME + np.random.default_rng(0).normal(0, 0.1, FRAME.shape) * [0, 1, 1]
    is_kept = np.arange(300) % 7 != 3
    holed = model.reconstruct(np.where(is_kept[:, None], noisy[["x", "y"]], np.nan))
    np.testing.assert_allclose(model.reconstruct(noisy[is_kept]), holed[is_kept])
    np.testing.assert_allclose(model.reconstruct([RING[:99], RING[150:]]), np.r_[RING[:99], RING[150:]], atol=1e-6)


@pytest.mark.parametrize(
    "times",
    [
        *(DAYS.to_numpy(f"datetime64[{unit}]") for unit in ("D", "h", "ms", "ns")),
        DAYS.tz_localize("CET"),
        DAYS.to_period(),
        DAYS - DAYS[0],
        list(DAYS.date),
        DAYS.strftime("%Y-%m-%d").tolist(),
        pd.Series(DAYS),
        dsrbench.read(DATED).times,
        dsrbench.read(DATED),
        DATED[::-1],
    ],
    ids=lambda times: type(times).__name__,
)
def test_dates_of_any_type_are_times(dated, times):
    np.testing.assert_allclose(dated.simulate(times=times), RING, atol=1e-9)


@pytest.mark.parametrize("index", [pd.period_range("2000-01", periods=300, freq="M"), DAYS.tz_localize("CET")])
def test_months_and_days_of_unequal_length_are_steps(index):
    frame = DATED.set_index(index)
    fitted = dsrbench.fit(Turn, frame)
    np.testing.assert_allclose(fitted.simulate(times=index[:100]), RING[:100], atol=1e-9)
    np.testing.assert_allclose(fitted.forecast(frame[:100][::-1], 5), RING[100:105], atol=1e-9)


@pytest.mark.parametrize("kind", ["int64", "datetime64[ns]"])
def test_stamps_in_nanoseconds_keep_their_digits(kind):
    stamps = (1_700_000_000_000_000_001 + 100 * np.arange(300)).astype(kind)
    fitted = dsrbench.fit(Turn, RING, times=stamps)
    np.testing.assert_allclose(fitted.simulate(times=stamps[[0, 1, 7, 200]]), RING[[0, 1, 7, 200]], atol=1e-9)


def test_rows_are_counted_if_they_were_in_training_and_a_saved_model_remembers():
    frame = DATED.set_index(pd.bdate_range("2024-01-01", periods=300))
    dsrbench.fit(Turn, dsrbench.read(frame, time="none")).save("run")
    np.testing.assert_allclose(dsrbench.load("run", Turn).reconstruct(frame), RING, atol=1e-6)


def test_a_model_of_bare_arrays_takes_a_frame_by_position_and_in_order_of_time():
    np.testing.assert_allclose(dsrbench.fit(Turn, RING).forecast(FRAME[:100][::-1], 5), RING[100:105], atol=1e-9)


GIVEN_INPUTS = {
    "array": lambda: U,
    "newest first": lambda: INPUTS[::-1],
    "other order": lambda: INPUTS[["b", "a"]],
    "only where they change": lambda: INPUTS[::5],
    "finer": lambda: INPUTS.loc[INPUTS.index.repeat(2)].assign(t=0.1 * np.arange(600)),
    "empty cells": lambda: saved(INPUTS.assign(a=INPUTS.a.mask(INPUTS.index % 5 == 3))),
    "empty rows": lambda: np.where(np.arange(300)[:, None] % 5 == 3, np.nan, U),
    "recording": lambda: dsrbench.read(DRIVEN, inputs=["b", "a"]),
}


@pytest.mark.parametrize("inputs", GIVEN_INPUTS.values(), ids=GIVEN_INPUTS)
def test_inputs_act_at_their_times(driven, inputs):
    np.testing.assert_allclose(driven.simulate(200, inputs=inputs())[:, 0], DRIVEN.x[:200], atol=1e-9)
    np.testing.assert_allclose(driven.forecast(DRIVEN[:50], 20, inputs())[:, 0], DRIVEN.x[50:70], atol=1e-9)


def test_inputs_are_found_by_time_by_row_and_among_the_columns(driven):
    np.testing.assert_allclose(driven.forecast(DRIVEN[30:50][::-1], 9, INPUTS)[:, 0], DRIVEN.x[50:59], atol=1e-9)
    np.testing.assert_allclose(driven.simulate(times=T[::13], inputs=INPUTS)[:, 0], DRIVEN.x[::13], atol=1e-9)
    hidden = DRIVEN.assign(x=DRIVEN.x.mask(DRIVEN.index % 4 == 2))[::-1]
    for inputs in (None, ["b", "a"], U[::-1]):
        np.testing.assert_allclose(driven.reconstruct(hidden, inputs)[:, 0], DRIVEN.x[::-1], atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, d, u: m.forecast(FRAME.rename(columns={"y": "why"}), 5), "no column 'y' among 'x', 'why'"),
        (lambda m, d, u: m.reconstruct(FRAME.x), "no column 'y'"),
        (lambda m, d, u: m.plot(FRAME.rename(columns={"x": "z"})), "no column 'x'"),
        (lambda m, d, u: dsrbench.score(FRAME, FRAME.rename(columns={"x": "z"})), "no column 'x'"),
        (lambda m, d, u: m.forecast([RING, RING], 5), "one trial"),
        (lambda m, d, u: m.forecast(FRAME.assign(t=1000 * T), 5), "1e\\+03 steps apart"),
        (lambda m, d, u: m.forecast(DATED, 5), "times are dates"),
        (lambda m, d, u: m.simulate(times=DAYS), "times are dates"),
        (lambda m, d, u: m.simulate(times=[0, 1e12]), "span 5e\\+12 steps"),
        (lambda m, d, u: m.simulate(times=[0, np.nan]), "finite"),
        (lambda m, d, u: d.simulate(times=np.arange(30)), "times are numbers"),
        (lambda m, d, u: d.simulate(times=DAYS.asi8), "times are numbers"),
        (lambda m, d, u: u.simulate(9, inputs=INPUTS.rename(columns={"b": "c"})), "no column 'b'"),
        (lambda m, d, u: u.simulate(99, inputs=INPUTS[:50]), "too short"),
        (lambda m, d, u: u.forecast(DRIVEN[:50], 9, INPUTS[50:]), "cover the steps 50 to"),
        (lambda m, d, u: u.forecast(DRIVEN[:50][::-1], 9, U), "times of their own"),
        (lambda m, d, u: u.forecast(DRIVEN[:50].drop(7), 9, U), "times of their own"),
        (lambda m, d, u: u.reconstruct(DRIVEN.x), "driven by a, b"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(model, dated, driven, call, message):
    with pytest.raises(InputError, match=message):
        call(model, dated, driven)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_form_is_scored(form):
    true = dsrbench.read(FRAME.mask(FRAME.isin(FRAME[-1:][["x", "y"]]), 8.25), missing=["8.25"])
    assert dsrbench.score(true, form(FRAME))["mae"] < 1e-12


def test_empty_rows_at_the_start_do_not_shift_what_is_scored():
    assert dsrbench.score(np.where(T[:, None] < 1, np.nan, RING), RING)["mae"] == 0


def test_the_files_of_simulate_are_read_like_any_other():
    stamps = 1_700_000_000_000_000_001 + 100 * np.arange(300)
    table = DRIVEN.assign(t=stamps)[["t", "x", "a"]]
    dsrbench.fit("sindy", table, inputs=["a"]).save("run")
    holed = table.assign(a=table.a.mask(table.index == 13))
    expected = dsrbench.load("run").simulate(300, inputs=table.a)
    for inputs in (holed[::-1], holed[["a"]]):
        main(["simulate", "run", "--times", saved(table, "t.csv"), "--inputs", saved(inputs), "--out", "out.csv"])
        assert pd.read_csv("out.csv").time.tolist() == stamps.tolist()
        np.testing.assert_allclose(pd.read_csv("out.csv")[["x"]], expected, atol=1e-9)
    with open("blank.csv", "w") as file:
        file.write("a\n1\n2\n\n3\n4\n")
    with pytest.raises(SystemExit, match="line 4 has no input"):
        main(["simulate", "run", "--steps", "3", "--inputs", "blank.csv", "--out", "out.csv"])


def test_a_model_can_be_copied_and_pickled():
    fitted = dsrbench.fit("sindy", dsrbench.read(DATED, missing=["8.25"]), degree=1)
    expected = fitted.forecast(DATED[:50], 5)
    for twin in (copy.deepcopy(fitted), pickle.loads(pickle.dumps(fitted))):
        np.testing.assert_array_equal(twin.forecast(DATED[:50], 5), expected)


def test_a_time_column_that_was_overruled_in_training_stays_so():
    fitted = dsrbench.fit(Turn, dsrbench.read(FRAME, time_step=1e-3))
    np.testing.assert_allclose(fitted.reconstruct(FRAME), RING, atol=1e-6)


def test_constant_inputs_are_matched_by_name_and_keep_their_order():
    fitted = dsrbench.fit("plrnn", DRIVEN, inputs=["a", "b"], epochs=1, batches_per_epoch=1, latent_dim=2, n_relu=0)
    levels = pd.DataFrame({"b": [3.0, 1.0], "a": [0.0, 5.0]})
    assert fitted.bifurcations(levels)[["a", "b"]].drop_duplicates().to_numpy().tolist() == [[0, 3], [5, 1]]
    np.testing.assert_array_equal(fitted.cplrnn(levels.iloc[0]).h, fitted.cplrnn([0, 3]).h)
    with pytest.raises(InputError, match="no column 'a'"):
        fitted.bifurcations(levels.rename(columns={"a": "c"}))
