"""The scores of the outside benchmarks, against values that were computed independently from the same files."""

from types import SimpleNamespace

import numpy as np
import pytest

import dsrbench
from dsrbench.library import runs
from dsrbench.library.data import load_system

CTF = {name: dsrbench.builtin(f"ctf_{name}")() for name in ("short", "long", "reconstruction")}


def scores_of(method, dataset, *metrics):
    return runs.train_and_score(runs.describe_run(method, dataset, {}, 0), dataset, list(metrics))["metrics"]


def test_the_scores_of_the_common_task_framework(outside_file):
    outside_file("X1train.mat")
    read = dsrbench.builtin("ctf_lorenz")({}).read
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


@pytest.mark.parametrize(("context", "fewest", "most"), [(1, 99_980, 99_980), (100, 9000, 10_101)])
def test_the_prediction_error_takes_all_starts_unless_their_warm_up_costs_too_much(context, fewest, most):
    ramp, seen = dsrbench.Series.regular(np.linspace(0, 1, 100_000)[:, None]), []

    def zeros(starts, n_steps):
        seen.extend(starts)
        return np.zeros((len(starts), n_steps + 1, 1))

    evaluation = dsrbench.Evaluation(ramp, ramp, {}, zeros, SimpleNamespace(context=context), whole=ramp)
    assert dsrbench.builtin("pe_20")().score(evaluation) == pytest.approx(1 / 3, abs=1e-3)
    assert fewest <= len(seen) <= most
