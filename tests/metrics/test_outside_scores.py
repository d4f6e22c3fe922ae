"""The scores of the outside benchmarks, against values that were computed independently from the same files."""

import json
import zipfile
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import dsrbench
from dsrbench.library import runs
from dsrbench.library.data import load_system
from dsrbench.library.outside_data import as_own_data

CTF = {name: dsrbench.builtin(f"ctf_{name}")() for name in ("short", "long", "reconstruction")}


def scores_of(method, dataset, *metrics):
    return runs.train_and_score(runs.describe_run(method, dataset, {}, 0), dataset, list(metrics))["metrics"]


def test_the_scores_of_the_common_task_framework(outside_file):
    outside_file("X1train.mat")

    def read(*file):
        return dsrbench.builtin("ctf_lorenz")({}).read(*file).values

    assert 100 * CTF["reconstruction"].agreement(read(2, "test"), read(2, "train")) == pytest.approx(96.230966)
    assert 100 * CTF["long"].agreement(read(1, "test"), read(1, "train")) == pytest.approx(51.2)
    held = scores_of("persistence", load_system("ctf_lorenz", {}), "ctf_short", "ctf_reconstruction")
    assert held == {"ctf_short": pytest.approx(62.244121)}


def test_the_floor_and_the_references_on_the_ecg(outside_file):
    outside_file("ECG_pecuzal_5d_test.npy")
    ecg = load_system("ecg", {})
    floor = runs.score_floor(ecg, ["d_stsp_hess", "d_h_hess", "pe_20"])["metrics"]
    assert floor == pytest.approx({"d_stsp_hess": 0.2945, "d_h_hess": 0.0596}, abs=1e-4)
    assert scores_of("persistence", ecg, "pe_20")["pe_20"] == pytest.approx(1.13, abs=0.005)


def test_white_noise_beats_the_published_divergence_on_the_eeg(outside_file):
    outside_file("EEG_train.npy")
    assert scores_of("white_noise", load_system("eeg", {}), "d_stsp_hess")["d_stsp_hess"] == pytest.approx(
        1.63, abs=0.3
    )


def test_the_simulation_error_is_in_the_files_own_units(outside_file):
    volts = np.genfromtxt(outside_file("SNLS80mV.csv"), delimiter=",", skip_header=1)[:, 1]
    training, multisine = np.split(volts[40_650:127_400], [int(0.75 * 86_750)])
    tests = {"rmse": multisine, "rmse_arrow": volts[100:40_575], "rmse_arrow_inside": volts[100:32_100]}
    expected = {name: 1000 * np.sqrt(np.mean((test[50:] - training.mean()) ** 2)) for name, test in tests.items()}
    assert scores_of("mean", load_system("silverbox", {}), *tests) == pytest.approx(expected)


def test_wiener_hammerstein_is_split_and_scored_in_millivolts(outside_file):
    h5py = pytest.importorskip("h5py")
    parts = [h5py.File(outside_file(f"WienerHammerstein_{part}.hdf5"))["y"][()] for part in ("train", "valid", "test")]
    _, training, test, _ = np.split(1000 * np.concatenate(parts), [5200, 105_200, 184_000])
    expected = np.sqrt(np.mean((test[50:] - training.mean()) ** 2))
    assert scores_of("mean", load_system("wiener_hammerstein", {}), "rmse") == {"rmse": pytest.approx(expected)}


def test_ten_outputs_set_the_state_of_each_of_the_drives(outside_file):
    table = np.genfromtxt(outside_file("DATAUNIF.csv"), delimiter=",", names=True, usecols=range(4))
    errors = {"rmse": table["z11"][410:] - table["z11"][409], "rmse_second": table["z12"][410:] - table["z12"][409]}
    expected = {name: np.sqrt(np.mean(error**2)) for name, error in errors.items()}
    assert scores_of("persistence", load_system("coupled_drives", {}), *errors) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("series", "floor"), [("doublewell", [0.001, 0.036]), ("neuron", [0.003, 0.042, 2.5]), ("ecg", [0.003, 0.089, 1.8])]
)
def test_the_floors_of_sip_et_al(outside_file, series, floor):
    outside_file(f"{series}.npz")
    found = runs.score_floor(load_system("sip", {"series": series}), dsrbench.builtin("sip").metrics)["metrics"]
    assert [round(value, 1 if name == "sip_intervals" else 3) for name, value in found.items()] == floor


def test_a_run_that_rests_or_leaves_the_range_wins_none_of_their_scores():
    wave = dsrbench.Series.regular(np.sin(0.1 * np.arange(5000.0))[:, None])
    far = dsrbench.Evaluation(wave, dsrbench.Series.regular(0 * wave.values + 9), {"peaks": {"height": 0.5}})
    histogram, spectrum, intervals = (dsrbench.builtin(name)().score(far) for name in dsrbench.builtin("sip").metrics)
    assert histogram > 15 and (spectrum, intervals) == (1, np.inf)


@pytest.mark.parametrize(("per_period", "name"), [(15, "Aizawa"), (100, "Rossler")])
def test_the_last_sample_held_has_the_smape_that_gilpin_published(outside_file, per_period, name):
    outside_file("dysts-0.1-py3-none-any.whl")
    published = pd.read_csv(outside_file("dysts_published_smape.csv"), index_col=[0, 1, 2]).smape
    dataset = load_system("gilpin", {"name": name, "samples_per_period": per_period})
    assert [len(dataset.extra[part]) for part in ("history", "future")] == [10 * per_period, 2 * per_period]
    dataset.extra["future"] = dataset.extra["future"][:-1]  # the published scores leave out the last sample
    expected = published[per_period, name, "NaiveSeasonal"]  # with a season of one sample
    assert scores_of("persistence", dataset, "smape")["smape"] == pytest.approx(expected, abs=1e-3)


def test_gilpins_series_are_found_by_their_whole_name_and_scored_in_their_own_units(tmp_path, monkeypatch):
    monkeypatch.setenv("DSRBENCH_DATA", str(tmp_path))
    wave = 5 + np.sin(0.4 * np.arange(180))
    series = {"HyperLorenz": {"values": list(-wave)}, "Lorenz": {"values": list(wave)}}
    with zipfile.ZipFile(tmp_path / "dysts-0.1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("dysts/data/test_univariate__pts_per_period_15__periods_12.json", json.dumps(series))
    dataset = load_system("gilpin", {"samples_per_period": 15})
    expected = 200 * np.mean(np.abs(wave[150:] - wave[149]) / (wave[150:] + wave[149]))
    assert scores_of("persistence", dataset, "smape") == {"smape": pytest.approx(expected)}
    with pytest.raises(dsrbench.InputError, match="Did you mean 'Lorenz'"):
        load_system("gilpin", {"name": "Lorentz", "samples_per_period": 15})


@pytest.mark.parametrize("is_driven", [False, True])
def test_a_benchmark_gives_the_model_that_fit_gives_whatever_its_test_data(is_driven):
    random = np.random.default_rng(0)
    u = random.normal(size=(300, 1))
    y = 5 + lfilter([1], [1, -1.6, 0.9], u, axis=0) + 0.1 * random.normal(size=u.shape)
    training = dsrbench.Series.regular(y, u if is_driven else None)
    test = replace(training, values=100 * y)
    raw = dsrbench.Dataset([training], test, dsrbench.Units.unscaled(["V"]), training={"recipe": "chosen"})
    later = {"inputs": np.vstack([u, u[:9]])} if is_driven else {}
    ours, theirs = dsrbench.fit("linear", as_own_data(raw)), dsrbench.fit("linear", y, inputs=training.inputs)
    np.testing.assert_array_equal(*(np.asarray(model.forecast(y, 9, **later)) for model in (ours, theirs)))


@pytest.mark.parametrize(("context", "fewest", "most"), [(1, 99_980, 99_980), (100, 9000, 10_101)])
def test_the_prediction_error_takes_all_starts_unless_their_warm_up_costs_too_much(context, fewest, most):
    ramp, seen = dsrbench.Series.regular(np.linspace(0, 1, 100_000)[:, None]), []

    def zeros(starts, n_steps):
        seen.extend(starts)
        return np.zeros((len(starts), n_steps + 1, 1))

    evaluation = dsrbench.Evaluation(ramp, ramp, {}, zeros, SimpleNamespace(context=context), whole=ramp)
    assert dsrbench.builtin("pe_20")().score(evaluation) == pytest.approx(1 / 3, abs=1e-3)
    assert fewest <= len(seen) <= most
