"""The library, as it is called from Python."""

import json
import re
import threading

import numpy as np
import pandas as pd
import pytest
from workspace import ROOT, Workspace

import dsrbench
from dsrbench.cli import main
from dsrbench.errors import InputError
from dsrbench.library.data import prepare

TIMES = 100 + 0.25 * np.arange(1200)
SIGNAL = np.column_stack([-65 + 20 * np.sin(0.8 * TIMES), 1e-9 * np.cos(0.8 * TIMES)])
FRAME = pd.DataFrame({"t": TIMES, "V": SIGNAL[:, 0], "I": SIGNAL[:, 1]})
SPREAD = SIGNAL.std(axis=0)
SMALL = {"epochs": 100, "batches_per_epoch": 20, "latent_dim": 6, "n_relu": 2, "sequence_length": 40}


@pytest.fixture(autouse=True)
def space(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Workspace(tmp_path)


@pytest.fixture(scope="module")
def model():
    return dsrbench.fit("plrnn", FRAME, **SMALL)


def error(estimate, truth):
    """The root mean square, in standard deviations."""
    return np.sqrt(np.mean(((estimate - truth) / SPREAD[: truth.shape[1]]) ** 2))


def test_a_model_works_in_the_units_of_the_data(model):
    assert (model.columns, model.time_step, model.start_time) == (["V", "I"], 0.25, 100)
    assert error(model.simulate(50), SIGNAL[:50]) < 0.05
    assert error(model.simulate(times=TIMES[[0, 3, 20]]), SIGNAL[[0, 3, 20]]) < 0.05
    assert error(model.forecast(SIGNAL[:333], 40), SIGNAL[333:373]) < 0.05
    np.testing.assert_array_equal(model.forecast(FRAME[["I", "t", "V"]][:333], 5), model.forecast(SIGNAL[:333], 5))


def test_a_forecast_goes_on_over_missing_values_at_the_end(model):
    history = SIGNAL[:300].copy()
    history[-7:], history[-9, 0] = np.nan, np.nan
    assert error(model.forecast(history, 10), SIGNAL[300:310]) < 0.05


@pytest.mark.parametrize(
    ("method", "settings"), [("plrnn", SMALL), ("sindy", {"degree": 1}), ("reservoir", {"units": 100})]
)
def test_delay_coordinates_stay_inside(method, settings):
    scalar = dsrbench.fit(method, SIGNAL[:, 0], **settings)
    assert scalar.simulate(30).shape == (30, 1)
    assert error(scalar.forecast(SIGNAL[:500, 0], 20), SIGNAL[500:520, :1]) < 0.1
    assert error(scalar.reconstruct(SIGNAL[:200, 0]), SIGNAL[:200, :1]) < 0.02
    with pytest.raises(InputError, match="delay coordinates need at least"):
        scalar.forecast(SIGNAL[:3, 0], 5)


def test_reconstruct_removes_noise_and_bridges_a_gap_of_two_periods(model):
    noisy = np.random.default_rng(0).normal(SIGNAL, 0.2 * SPREAD)
    noisy[500:560], noisy[::7, 1] = np.nan, np.nan
    estimate = model.reconstruct(noisy)
    assert error(estimate, SIGNAL) < 0.1 and error(estimate[500:560], SIGNAL[500:560]) < 0.3


def test_reconstruct_does_no_harm_to_clean_data_even_with_a_useless_model():
    assert error(dsrbench.fit("mean", SIGNAL).reconstruct(SIGNAL), SIGNAL) < 0.01


def test_a_saved_model_is_what_the_command_trains(model, space):
    FRAME.to_csv("cell.csv", index=False, float_format="%.17g")
    main(["train", "plrnn", "cell.csv", "--out", "command", "--set", *(f"{k}={v}" for k, v in SMALL.items())])
    dsrbench.fit("plrnn", dsrbench.read("cell.csv", time="t", columns=["V", "I"]), **SMALL).save("library")
    records = [json.loads((space.folder / name / "run.json").read_text()) for name in ("command", "library")]
    assert [key for key in records[0] if records[0][key] != records[1][key] and "seconds" not in key] == []
    for name in ("weights.npz", "start.npz", "preview.npz"):
        assert (space.folder / "command" / name).read_bytes() == (space.folder / "library" / name).read_bytes()
    main(["simulate", "library", "--steps", "40", "--out", "x.npy"])
    np.testing.assert_array_equal(np.load("x.npy"), dsrbench.load("command").simulate(40))


def test_saving_replaces_another_run_only_if_asked_and_keeps_it(model, space):
    model.save("run")
    dsrbench.load("run").save("run")
    with pytest.raises(InputError, match="overwrite=True"):
        dsrbench.fit("mean", FRAME).save("run")
    dsrbench.fit("mean", FRAME).save("run", overwrite=True)
    (earlier,) = (space.folder / "run" / "earlier").iterdir()
    np.testing.assert_array_equal(dsrbench.load(earlier).simulate(9), model.simulate(9))


def test_a_published_run_loads_and_leads_to_its_analysis():
    published = dsrbench.load(ROOT / "results/published/paper/runs/lorenz/cplrnn-n_relu10/seed0")
    values = published.simulate(200)
    solution = published.cplrnn().solve(published.z0, np.arange(200))
    np.testing.assert_allclose(np.corrcoef(solution.states[:, 2], values[:, 2])[0, 1], 1)
    assert 15 < values[:, 2].mean() < 35 and isinstance(published.cplrnn(), dsrbench.CPLRNN)


def test_the_flow_of_a_map_has_the_maps_fixed_points(model):
    of_flow = sorted(point.state[0] for point in model.cplrnn().fixed_points())
    assert of_flow and of_flow == pytest.approx(sorted(point["state"][0] for point in model.analyze()["fixed_points"]))


@pytest.mark.parametrize("data", [None, FRAME[600:], SIGNAL[600:]], ids=["own", "frame", "array"])
def test_the_plot_lays_the_free_run_over_the_data(model, data):
    true, generated = (line.get_xydata() for line in model.plot(data, n=50).axes[0].lines)
    np.testing.assert_allclose(generated[:, 0], true[:, 0])
    assert np.abs(generated[:, 1] - true[:, 1]).max() < 2


@pytest.mark.parametrize(
    ("source", "times", "n_trials", "columns", "step"),
    [
        (SIGNAL, None, 1, ["x1", "x2"], 1),
        (SIGNAL.tolist(), TIMES, 1, ["x1", "x2"], 0.25),
        (np.column_stack([TIMES, SIGNAL[:, 0]]), None, 1, ["x1", "x2"], 1),  # a rising column of an array is data
        ([SIGNAL[:500], SIGNAL[500:]], [TIMES[:500], TIMES[500:]], 2, ["x1", "x2"], 0.25),
        (SIGNAL.reshape(4, -1, 2), TIMES[:300], 4, ["x1", "x2"], 0.25),
        ([SIGNAL[:, 0], SIGNAL[:99, 0]], None, 2, ["x1"], 1),
        (FRAME, None, 1, ["V", "I"], 0.25),
        (FRAME.set_index("t"), None, 1, ["V", "I"], 0.25),
        (FRAME.set_index(pd.date_range("2020", periods=1200, freq="h", tz="CET")).V, None, 1, ["V"], 3600),
        ([FRAME[:600].convert_dtypes(), FRAME[600:]], None, 2, ["V", "I"], 0.25),
    ],
)
def test_data_come_in_many_forms(source, times, n_trials, columns, step):
    recording = dsrbench.read(source, times)
    assert (len(recording.trials), recording.columns, recording.time_step) == (n_trials, columns, step)
    assert SIGNAL[0, 0] in recording.values[0]


def test_a_system_is_named_with_its_settings():
    assert dsrbench.fit("mean", "lorenz63", **{"system.n_steps": 2000}).simulate(2)[1, 2] == pytest.approx(23.5, abs=1)


def test_score_counts_runaways_and_gives_the_papers_form_beside():
    same, away = dsrbench.score(SIGNAL, SIGNAL), dsrbench.score(SIGNAL, SIGNAL + 1000)
    assert (same["d_stsp"], same["d_h"], same["mae"]) == (0, 0, 0)
    assert away["d_stsp"] > 10 > away["d_stsp_paper"] and away["mae"] == pytest.approx(1000)


def test_score_derives_for_one_channel_what_compare_does_in_any_unit():
    true, shuffled = SIGNAL[:, 0], np.random.default_rng(0).permutation(SIGNAL[:, 0])
    facts = prepare(dsrbench.read(true), 0, {}).facts
    derived = dsrbench.score(true, shuffled)
    assert derived == dsrbench.score(true, shuffled, **{k: facts[k] for k in ("embedding_lag", "spectrum_smoothing")})
    assert derived["d_stsp"] > 3 and dsrbench.score(true, shuffled, embedding_lag=0)["d_stsp"] == pytest.approx(0)
    assert dsrbench.score(1e-9 * true, 1e-9 * shuffled)["d_stsp"] == pytest.approx(derived["d_stsp"])


@pytest.mark.slow
def test_compare_gives_what_the_command_does_and_survives_a_faulty_method(space):
    class Faulty(dsrbench.Method):
        def fit(self, trials):
            raise RuntimeError("no luck")

    FRAME.to_csv("cell.csv", index=False)
    with pytest.warns(UserWarning, match="no luck"):
        runs = dsrbench.compare("cell.csv", ["plrnn", Faulty], seeds=1, **SMALL)
    assert runs.status[runs.method == "Faulty"].tolist() == ["error"] and runs.attrs["floor"]["d_stsp"] < 1

    settings = [f"{key}={value}" for key, value in SMALL.items()]
    printed = space.dsrbench(
        "compare", "cell.csv", "--out", "o ut", "--methods", "plrnn", "--seeds", 1, "--set", *settings
    )
    stored, timings = pd.read_csv("o ut/runs.csv"), ["seconds_per_epoch", "training_seconds"]
    ours = runs[runs.method != "Faulty"].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        ours.drop(columns=timings), stored.drop(columns=timings), check_dtype=False, check_like=True
    )
    references = ["White noise", "Phase surrogate", "Replay", "Training mean", "Persistence", "Floor"]
    assert re.findall(rf"\| ({'|'.join(references)})", printed.stdout) == references
    assert stored.set_index("method").mae_20["plrnn"] < 0.1 and "would be perfect" not in printed.stdout


def test_a_bundled_method_is_subclassed_to_change_one_thing(space):
    source = """
        import dsrbench

        class Narrow(dsrbench.builtin("cplrnn_series")):
            defaults = {"n_relu": 1}
    """
    space.write("methods/narrow.py", source)
    own, bundled = (
        dsrbench.fit(name, "lif", epochs=1, **more) for name, more in (("narrow", {}), ("cplrnn_series", {"n_relu": 1}))
    )
    assert own.record["settings"] == bundled.record["settings"] and own.record["settings"]["clip_norm"] == 10
    np.testing.assert_array_equal(own.simulate(30), bundled.simulate(30))


def test_it_needs_neither_the_main_thread_nor_fork_nor_an_alarm(monkeypatch):
    monkeypatch.delattr("os.fork")
    monkeypatch.delattr("signal.SIGALRM")
    results = []
    thread = threading.Thread(target=lambda: results.append(dsrbench.compare(SIGNAL, ["plrnn"], seeds=1, epochs=1)))
    thread.start()
    thread.join()
    assert (results[0].status == "ok").all() and results[0].d_stsp.notna().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: dsrbench.fit("plrn", SIGNAL), "Did you mean 'plrnn'"),
        (lambda m: dsrbench.fit(dict, SIGNAL), "derives from dsrbench.Method"),
        (lambda m: dsrbench.fit("plrnn", SIGNAL, epoch=3), "Did you mean 'epochs'"),
        (lambda m: dsrbench.fit("plrnn", SIGNAL, seed=-1), "seed must be a whole number"),
        (lambda m: dsrbench.fit("plrnn", SIGNAL.T), "look transposed"),
        (lambda m: dsrbench.fit("plrnn", SIGNAL, times=TIMES[1:]), "one for each row"),
        (lambda m: dsrbench.fit("plrnn", [SIGNAL, SIGNAL[:, 0]]), "same columns"),
        (lambda m: dsrbench.fit("plrnn", {"V": 1}), "got dict"),
        (lambda m: dsrbench.fit("plrnn", []), "no values"),
        (lambda m: dsrbench.fit("plrnn", "lorenz"), "Did you mean 'lorenz63'"),
        (lambda m: dsrbench.read(FRAME, colums=["V"]), "Did you mean 'columns'"),
        (lambda m: dsrbench.compare(SIGNAL, ["plrnn"], epoch=3), "Did you mean 'epochs'"),
        (lambda m: dsrbench.score(SIGNAL, SIGNAL[:, 0]), "true columns"),
        (lambda m: dsrbench.load("nowhere"), "no run.json"),
        (lambda m: dsrbench.fit("mean", SIGNAL).cplrnn(), "piecewise-linear"),
        (lambda m: m.simulate(2.5), "n must be a whole number"),
        (lambda m: m.simulate(TIMES[:3]), "n must be a whole number"),
        (lambda m: dsrbench.read(FRAME, times="t"), "`time` names a column"),
        (lambda m: dsrbench.read(SIGNAL, time=TIMES), "`times` takes an array"),
        (lambda m: m.simulate(times=[3, 2, 1]), "increasing"),
        (lambda m: m.forecast(SIGNAL.T, 3), r"shape \(T, 2\)"),
        (lambda m: m.reconstruct(SIGNAL * [1, np.nan]), "no value of 'I'"),
    ],
)
def test_wrong_input_names_its_cause(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)


def test_training_that_diverges_raises():
    with pytest.raises(dsrbench.Diverged, match="in a row"):
        dsrbench.fit("node_euler", "lif", epochs=3, lr=100)
