"""What users wrote for release 0.1.0, or stored with it, goes on working."""

import io
import shutil
import subprocess
import tarfile

import numpy as np
import pandas as pd
import pytest
from workspace import ROOT, Workspace

import dsrbench
from dsrbench.cli import main
from dsrbench.commands.conformance import generates_the_right_shapes, scores_repeatably
from dsrbench.plugins import loader, revisions

RELEASE = "464405c"


@pytest.fixture
def space(tmp_path, monkeypatch):
    """A working folder as that commit left it, with a method, a recording and the results of its own."""
    shutil.copytree(ROOT / "tests" / "stored" / "release_0_1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Workspace(tmp_path)


def test_its_results_folder_is_scored_again_and_nothing_is_retrained(space):
    before, weights = space.runs(), space.weight_times()
    assert "0 of 6 runs to do" in space.quick().stderr
    after = space.runs()
    assert weights.items() <= space.weight_times().items()
    unchanged = ["experiment", "method", "status", "training_seconds", "d_h", "mae"]
    pd.testing.assert_frame_equal(after[unchanged], before[unchanged], rtol=1e-3)
    on_lif = before.experiment == "lif"
    np.testing.assert_allclose(after.d_stsp_paper[on_lif], before.d_stsp[on_lif], rtol=1e-3)
    assert "release 0.1.0" not in (space.results / "report.html").read_text()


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


def test_its_bundled_plugins_work_as_a_users_own_and_keep_their_hashes(tmp_path, monkeypatch):
    if not shutil.which("git"):
        pytest.skip("needs git")
    archive = subprocess.run(
        ["git", "archive", RELEASE, "methods", "systems", "metrics"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip("needs the repository's history")
    for member in (files := tarfile.open(fileobj=io.BytesIO(archive.stdout))):  # noqa: SIM115
        if member.isfile():
            Workspace(tmp_path).write(member.name, files.extractfile(member).read().decode())
    monkeypatch.chdir(tmp_path)
    for kind, check in (
        ("method", generates_the_right_shapes),
        ("system", loader.PluginFile.load),
        ("metric", scores_repeatably),
    ):
        for path in (tmp_path / f"{kind}s").glob("*.py"):
            check(plugin := loader.find(kind, path.stem))
            if kind != "metric":
                assert revisions.of_plugin(plugin) == revisions.FIRST_RELEASE["declared"][f"{kind}s/{path.stem}"]


def test_its_run_of_a_file_is_still_the_run_that_the_same_command_asks_for(space):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "release_0_1_commands" / "finished", space.folder / "run")
    weights = (folder / "weights.npz").read_bytes()
    main(["train", "plrnn", "cell.csv", "--out", "run", "--set", "epochs=4"])
    assert (folder / "weights.npz").read_bytes() == weights


def test_its_checkpoint_resumes_to_its_weights(space, capsys):
    stored = ROOT / "tests" / "stored" / "release_0_1_commands"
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
