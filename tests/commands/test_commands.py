import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from workspace import Workspace, documented_example

from dsrbench.cli import main

FAST = ["--set", "epochs=100", "batches_per_epoch=20", "latent_dim=6", "n_relu=2", "sequence_length=40"]


@pytest.fixture(autouse=True)
def space(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    angle = 0.2 * np.arange(600)
    columns = {"time": 1.7e9 + 0.25 * np.arange(600), "V [mV]": -65 + 20 * np.sin(angle), "I": 1e-9 * np.cos(angle)}
    pd.DataFrame(columns).to_csv("cell.csv", index=False)
    return Workspace(tmp_path)


def printed_json(capsys, *arguments):
    capsys.readouterr()
    main([*arguments, "--json"])
    return json.loads(capsys.readouterr().out)


def test_a_file_is_trained_on_and_comes_back_in_its_own_units(space, capsys):
    assert printed_json(capsys, "inspect", "cell.csv")["columns"] == ["V [mV]", "I"]
    main(["train", "cplrnn_series", "cell.csv", "--out", "run", *FAST])
    assert "forcing_interval=" in capsys.readouterr().err
    record = json.loads((space.folder / "run/run.json").read_text())
    assert record["format_version"] == 2 and record["status"] == "ok" and record["seconds_per_epoch"] > 0
    assert {"d_stsp", "d_h", "mae", "vpt"} <= record["metrics"].keys()
    assert {"settings", "seed", "data_hash", "versions", "commit", "cpu"} <= record.keys()

    main(["simulate", "run", "--steps", "30", "--out", "steps.csv"])
    true, generated = pd.read_csv("cell.csv")[:30], pd.read_csv("steps.csv")
    assert list(generated) == list(true) and (generated.time == true.time).all()
    assert (generated["V [mV]"] - true["V [mV]"]).abs().max() < 3

    np.savetxt("times.txt", true.time[[0, 3, 4, 20]], fmt="%.2f")
    main(["simulate", "run", "--times", "times.txt", "--out", "at.npy"])
    np.testing.assert_allclose(np.load("at.npy")[:, 0], generated["V [mV]"][[0, 3, 4, 20]], rtol=1e-5)

    analysis = printed_json(capsys, "analyze", "run")
    assert min(abs(point["observed"][0] + 65) for point in analysis["fixed_points"]) < 5
    assert analysis["time_step"] == 0.25


def test_the_same_seed_gives_the_same_weights_in_another_process(space):
    arguments = ["train", "cplrnn", "lif", "--seed", "3", "--set", "epochs=2", "system.share=0.2", "--out"]
    main([*arguments, "here"])
    space.dsrbench(*arguments, "there")
    here, there = (np.load(f"{folder}/weights.npz") for folder in ("here", "there"))
    assert all(here[name].tobytes() == there[name].tobytes() for name in "AWhL")


def test_a_finished_run_is_not_overwritten_unasked_and_never_lost(space, monkeypatch):
    arguments = ["train", "plrnn", "lif", "--out", "run", "--set", "epochs=1"]
    main(arguments)
    weights = (space.folder / "run/weights.npz").read_bytes()
    main(arguments)
    with pytest.raises(SystemExit, match="--overwrite"):
        main([*arguments, "--seed", "1"])
    assert (space.folder / "run/weights.npz").read_bytes() == weights
    main([*arguments, "--seed", "1", "--overwrite"])
    assert (space.folder / "run/weights.npz").read_bytes() != weights
    monkeypatch.delattr("dsrbench.models.method.TrainedMethod.fit")  # going back must need no training
    main([*arguments, "--overwrite"])
    assert (space.folder / "run/weights.npz").read_bytes() == weights


def test_a_run_that_diverges_says_so(space):
    main(["train", "node_euler", "lif", "--out", "run", "--set", "epochs=3", "lr=100"])
    record = json.loads((space.folder / "run/run.json").read_text())
    assert record["status"] == "diverged" and "in a row" in record["message"]
    with pytest.raises(SystemExit, match="has no model"):
        main(["simulate", "run", "--steps", "5", "--out", "x.npy"])


def test_score_gives_the_reference_values(capsys):
    time = np.arange(20_000)
    for name, w in (("true", 0.05), ("generated", 0.052)):
        np.save(name, np.column_stack([np.sin(w * time), np.cos(w * time), np.sin(0.11 * time)]))
    scores = printed_json(capsys, "score", "true.npy", "generated.npy")
    assert (scores["d_stsp_paper"], scores["d_h"]) == pytest.approx((1.6460190278, 0.0776055011), abs=1e-9)
    assert {"mae", "vpt"} <= scores.keys()


@pytest.mark.parametrize("true", ["cell.csv", "gaps.csv"])
@pytest.mark.parametrize("generated", ["same", "first half", "every other row", "columns swapped", "no times"])
def test_score_aligns_the_same_data_however_it_was_saved(capsys, true, generated):
    table = pd.read_csv("cell.csv")
    table.drop([7, 300]).to_csv("gaps.csv", index=False)
    forms = {
        "same": table,
        "first half": table[:290],
        "every other row": table[::2],
        "columns swapped": table[["I", "time", "V [mV]"]],
        "no times": table[["V [mV]", "I"]],
    }
    forms[generated].to_csv("generated.csv", index=False)
    scores = printed_json(capsys, "score", true, "generated.csv", "--time", "time")
    assert scores["mae"] < (0.1 if generated == "every other row" else 1e-9)  # the signal's size is 6.4


def test_warm_up_samples_earn_no_score(space):
    space.write(
        "methods/echo.py",
        """
        import numpy as np
        import dsrbench

        class Echo(dsrbench.Method):
            context = 100

            def fit(self, trials):
                pass

            def generate(self, observed, times):
                assert observed.shape[1] == 100
                return np.pad(observed, [(0, 0), (0, times.shape[1] - 100), (0, 0)])

            def state(self):
                return {}
        """,
    )
    for method in ("echo", "mean"):
        main(["train", method, "cell.csv", "--out", method])
    echo, mean = (json.loads((space.folder / name / "run.json").read_text())["metrics"] for name in ("echo", "mean"))
    assert (echo["mae"], echo["mae_20"]) == pytest.approx((mean["mae"], mean["mae_20"]), rel=0.01)


@pytest.mark.slow
def test_a_julia_checkpoint_is_simulated_and_analysed(outside_file, capsys):
    checkpoint = [str(outside_file("lorenz_epoch_2000.jld2")), "--n-relu", "10"]
    main(["simulate", *checkpoint, "--steps", "5000", "--out", "x.npy"])
    np.testing.assert_allclose(np.load("x.npy").std(axis=0), 1, atol=0.15)
    assert len(printed_json(capsys, "analyze", *checkpoint)["fixed_points"]) == 4


@pytest.mark.parametrize("path", ["methods/tanh_rnn.py", "systems/van_der_pol.py", "metrics/amplitude_error.py"])
def test_the_documented_plugins_pass_the_check(space, path):
    space.write(path, documented_example(path))
    assert space.dsrbench("check", path).stdout.startswith("ok")


def test_the_check_names_what_a_plugin_gets_wrong(space):
    space.write(
        "sloppy.py",
        """
        import numpy as np
        import dsrbench

        class Sloppy(dsrbench.Method):
            def fit(self, trials):
                self.level = np.random.default_rng().normal()

            def generate(self, observed, times):
                return np.full((*times.shape, 2), getattr(self, "level", 0))

            def state(self):
                return {}
        """,
    )
    printed = space.dsrbench("check", "sloppy.py", succeeds=False)
    assert "FAILED  follows its seed" in printed.stdout and "FAILED  survives saving" in printed.stdout
    assert "fails 2 of 5" in printed.stderr


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train cplrn lif --out x", "Did you mean 'cplrnn'"),
        ("train plrnn lorenz --out x", "Did you mean 'lorenz63'"),
        ("train plrnn absent.csv --out x", "absent.csv"),
        ("train plrnn lif --out x --set epoch=3", "Did you mean 'epochs'"),
        ("train plrnn lif --out x --set n_relu=99", "at most latent_dim"),
        ("train plrnn cell.csv --out x --set latent_dim=1 n_relu=0", "at least 2 for the data's 2 columns"),
        ("train plrnn lif --out x --set lr=-1", "lr must be at least"),
        ("train plrnn lif --out cell.csv", "cell.csv"),
        ("simulate nowhere --steps 3 --out x.npy", "no run.json"),
        ("simulate nowhere --steps 3 --out x.xls", "file type"),
        ("compare cell.csv --out x --methods sindi", "Did you mean 'sindy'"),
        ("check absent.py", "no file"),
    ],
)
def test_wrong_input_ends_in_one_clear_line(command, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        main(command.split())


def test_help_imports_nothing_heavy():
    script = "import sys, dsrbench.cli; dsrbench.cli.make_parser(); print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
