"""What users stored with 464405c (release 0.1.0) or 3ff26369 opens, and what follows the latter's manual runs."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from workspace import ROOT, Workspace

import dsrbench
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.plan import Plan
from dsrbench.cli import main
from dsrbench.config import load_config
from dsrbench.plugins import revisions

STORED = ROOT / "tests" / "stored"
TRAIN = ["train", "plrnn", "cell.csv", "--set", "epochs=4", "latent_dim=6", "n_relu=3", "--out"]


@pytest.fixture
def space(tmp_path, monkeypatch):
    """A working folder as 464405c left it, with a method, a recording and the results of its own."""
    shutil.copytree(STORED / "release_0_1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Workspace(tmp_path)


@pytest.fixture
def later(tmp_path, monkeypatch):
    """One of 3ff26369, without its larger files. Its plugins are the examples of that commit's manual."""
    shutil.copytree(STORED / "release_3ff26369", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Workspace(tmp_path)


def to_train():
    return {job.name for job in Plan(load_config(), "quick").pending().values() if job.kind == "train"}


@pytest.fixture
def former_engine(monkeypatch):
    """As if recipes and weights were still chosen as they were then."""
    monkeypatch.setitem(revisions.DECLARED, "selection", 1)
    monkeypatch.setitem(revisions.DECLARED, "choice", 0)


def test_its_runs_are_current_unless_held_out_data_now_choose_their_recipe(space):
    assert to_train() == {"cell/plrnn/seed0", "cell/sindy/seed0", "cell/tanh_rnn/seed0"}


@pytest.mark.slow
def test_its_results_folder_is_scored_again_and_no_run_is_lost(space):
    before, weights = space.runs(), space.weight_times()
    stored = {path.read_bytes() for path in space.results.rglob("weights.npz")}
    assert "3 of 6 runs to do" in space.quick().stderr
    assert stored <= {path.read_bytes() for path in space.results.rglob("weights.npz")}
    assert {item for item in weights.items() if "lif" in str(item[0])} <= space.weight_times().items()
    before, after = (runs[runs.experiment == "lif"] for runs in (before, space.runs()))
    unchanged = ["experiment", "method", "status", "training_seconds", "d_h", "mae"]
    pd.testing.assert_frame_equal(after[unchanged], before[unchanged], rtol=1e-3)
    np.testing.assert_allclose(after.d_stsp_paper, before.d_stsp, rtol=1e-3)
    assert "release 0.1.0" not in (space.results / "report.html").read_text()


@pytest.mark.slow
def test_its_results_folder_renders_as_it_is_and_says_how_it_was_scored(space):
    before = space.runs()
    space.dsrbench("run", "report")
    pd.testing.assert_frame_equal(space.runs(), before, check_like=True)
    assert "scored by release 0.1.0" in (space.results / "tables" / "lif.md").read_text()


@pytest.mark.parametrize("method", ["plrnn", "tanh_rnn", "sindy"])
def test_its_runs_load_and_give_their_roll_outs(space, method):
    folder = space.results / "runs" / "cell" / method / "seed0"
    model = dsrbench.load(folder)
    stored = (
        np.load(folder / "preview.npz")["values"][:20] * model.record["units"]["scale"]
        + model.record["units"]["offset"]
    )
    np.testing.assert_allclose(model.simulate(20), stored, atol=1e-4)


@pytest.mark.parametrize("method", ["tanh_rnn", "small_cplrnn"])
def test_the_examples_of_the_later_manual_give_the_numbers_that_they_gave(later, method):
    stored = later.record(f"van_der_pol/{method}/seed0")
    settings = (f"{name}={value}" for name, value in stored["settings"].items())
    main(["train", method, "van_der_pol", "--out", "run", "--set", *settings])
    found = dsrbench.load("run").record
    assert found["statistics"]["last_loss"] == pytest.approx(stored["statistics"]["last_loss"], rel=1e-4)
    assert found["metrics"]["amplitude_error"] == pytest.approx(stored["metrics"]["amplitude_error"], rel=1e-3)


def test_a_later_results_folder_is_current_before_and_after_its_keys_are_renewed(later, former_engine):
    weights, old_key = later.weight_times(), later.record("cell/sindy/seed0")["plan_key"]
    assert to_train() == set() and len(list(Results(later.results).all_runs())) == 6
    (plan := Plan(load_config(), "quick")).refuse_foreign()
    plan.store()
    assert later.record("cell/sindy/seed0")["plan_key"] == plan.jobs["train cell/sindy/seed0"].key != old_key
    assert to_train() == set() and len(list(Results(later.results).all_runs())) == 6
    assert later.weight_times() == weights
    Plan(load_config(), "quick").refuse_foreign()


def test_a_stored_run_is_stale_once_its_plugin_is_edited(later, former_engine):
    later.write("methods/tanh_rnn.py", Path("methods/tanh_rnn.py").read_text().replace("0.9", "0.8"))
    assert to_train() == {"cell/tanh_rnn/seed0", "van_der_pol/tanh_rnn/seed0"}


def test_a_stored_run_is_stale_once_the_engine_that_made_it_has_changed(later, former_engine, monkeypatch):
    monkeypatch.setitem(revisions.DECLARED, "compiler", 99)
    assert to_train() == {"cell/tanh_rnn/seed0", "van_der_pol/tanh_rnn/seed0"}
    monkeypatch.setitem(revisions.DECLARED, "selection", 99)
    with pytest.raises(SystemExit, match="another finished run"):
        main([*TRAIN, "finished"])


def test_a_later_run_is_kept_and_its_checkpoint_resumes(later, capsys):
    weights = Path("finished/weights.npz").read_bytes()
    main([*TRAIN, "finished"])
    main([*TRAIN, "interrupted"])
    assert Path("finished/weights.npz").read_bytes() == weights and "Resuming after epoch 2" in capsys.readouterr().err
    resumed, whole = (dsrbench.load(name).record["statistics"]["loss_curve"] for name in ("interrupted", "finished"))
    assert resumed[:2] == whole[:2] and resumed[2] < resumed[1]  # SOAP amplifies another machine's rounding


def test_a_later_wide_model_keeps_its_process_noise_also_when_saved_again(later):
    dsrbench.load("wide").save("again")
    for name in ("wide", "again"):
        np.testing.assert_allclose(dsrbench.load(name).simulate(120), np.load("wide/simulated.npy"), atol=1e-3)


def test_its_run_of_a_file_is_still_the_run_that_the_same_command_asks_for(space):
    folder = shutil.copytree(STORED / "release_0_1_commands" / "finished", space.folder / "run")
    weights = (folder / "weights.npz").read_bytes()
    main(["train", "plrnn", "cell.csv", "--out", "run", "--set", "epochs=4"])
    assert (folder / "weights.npz").read_bytes() == weights


def test_its_checkpoint_resumes_to_its_weights(space, capsys):
    stored = STORED / "release_0_1_commands"
    shutil.copytree(stored / "interrupted", space.folder / "run")
    main(["train", "plrnn", "cell.csv", "--out", "run", "--set", "epochs=4"])
    assert "Resuming after epoch 2" in capsys.readouterr().err
    np.testing.assert_allclose(
        np.load("run/weights.npz")["W"], np.load(stored / "finished/weights.npz")["W"], atol=1e-4
    )


def test_a_plugin_keeps_its_own_kind_of_process_noise(tmp_path):
    import torch

    class Own(dsrbench.StepMethod):
        defaults = {"process_noise": 0.1}
        _noise = 0.1

        def build(self):
            module = torch.nn.Sequential()
            module.add_module("process_noise", torch.nn.Linear(self.n_units, self.n_units))
            return module

    model = dsrbench.fit(Own, np.random.default_rng(0).normal(size=(200, 2)), epochs=1, batches_per_epoch=2)
    model.save(tmp_path / "run")
    assert "process_noise" not in model.record["statistics"]
    np.testing.assert_array_equal(dsrbench.load(tmp_path / "run", Own).simulate(50), model.simulate(50))


def test_a_plugin_keeps_its_own_setting_of_a_name_that_we_took_later():
    class Own(dsrbench.TrainedMethod):
        defaults = {"optimizer": "adam"}

    assert Own.resolve({}, {"optimizer": "soap"})["optimizer"] == "adam"
    assert Own.resolve({"optimizer": "sgd"})["optimizer"] == "sgd"
    with pytest.raises(ValueError, match="optimizer"):
        dsrbench.TrainedMethod.resolve({"optimizer": "sgd"})
