"""The workflow through Snakemake, as a user runs it."""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from workspace import Workspace, documented_example

FAULTY = """
    import os, time
    import numpy as np
    from dsrbench import Method

    class Faulty(Method):
        def fit(self, trials):
            if not os.path.exists("mended"):
                {fault}

        def generate(self, observed, times):
            return np.zeros((*times.shape, self.n_channels))

        def state(self):
            return {{}}
"""


@pytest.mark.slow
def test_plugins_join_every_table_and_rerun_nothing_else(tmp_path):
    space = Workspace(tmp_path)
    space.configure(seeds=2)
    assert "2 of 2 runs to do" in space.quick().stderr
    before = space.weight_times()
    assert "Nothing to be done" in space.quick().stderr

    for path in ("methods/tanh_rnn.py", "systems/van_der_pol.py", "metrics/amplitude_error.py"):
        space.write(path, documented_example(path))
    space.configure(
        seeds=2,
        add_methods=["tanh_rnn"],
        add_systems=["van_der_pol"],
        add_metrics=["amplitude_error"],
        only_methods=["plrnn", "tanh_rnn"],
        only_experiments=["lif", "van_der_pol"],
    )
    space.quick()
    assert len(before) == 2 and before.items() <= space.weight_times().items()
    runs = space.runs()
    assert len(runs) == 8 and (runs.status == "ok").all() and runs.amplitude_error.notna().all()
    for table in ("lif", "lif_tests", "results_van_der_pol"):
        for suffix in ("md", "tex"):
            text = (space.results / "tables" / f"{table}.{suffix}").read_text()
            assert "Tanh RNN" in text and "Amplitude error" in text and "Quick scale" in text

    page, trained = (space.results / "report.html").read_bytes(), space.weight_times()
    shutil.rmtree(space.results / "tables")
    (tmp_path / "dsrbench.yaml").unlink()
    space.dsrbench("run", "report", "--cores", 1)
    assert (space.results / "report.html").read_bytes() == page and space.weight_times() == trained
    assert (space.results / "tables" / "lif.csv").exists()


@pytest.mark.slow
def test_faulty_plugins_cost_their_own_cells_and_are_tried_again(tmp_path):
    space = Workspace(tmp_path)
    faults = {"raises": "raise RuntimeError('<b>no luck</b>')", "hangs": "time.sleep(999)", "crashes": "os._exit(7)"}
    for name, fault in faults.items():
        space.write(f"methods/{name}.py", FAULTY.format(fault=fault))
    space.write("methods/unimportable.py", "    import no_such_package" + FAULTY.format(fault="pass"))
    space.write("methods/garbled.py", "class (:")
    space.write("metrics/faulty.py", "import dsrbench\nclass M(dsrbench.Metric):\n def score(self, e): return 1 / 0")
    space.write("systems/faulty.py", "import dsrbench\nclass S(dsrbench.System):\n def load(self): raise KeyError('x')")
    added = [*faults, "unimportable", "garbled"]
    common = {"timeout": 4, "references": [], "only_methods": ["mean", *added], "add_methods": ["mean", *added]}
    space.configure(**common, add_metrics=["faulty"], add_systems=["faulty"], only_experiments=["lif", "faulty"])

    assert "Some jobs failed" in space.quick(succeeds=False).stderr
    runs = space.runs().set_index("method")
    assert runs.status.to_dict() == dict.fromkeys(added, "error") | {"hangs": "timeout", "mean": "ok"}
    assert np.isfinite(runs.d_stsp["mean"])
    page = (space.results / "report.html").read_text()
    causes = [
        "&lt;b&gt;no luck",
        "No result after 4 s",
        "exit code 7",
        "no_such_package",
        "garbled.py",
        "ZeroDiv",
        "KeyError",
    ]
    assert [cause for cause in causes if cause not in page] == []

    space.write("mended", "")
    space.configure(**common | {"only_methods": ["mean", *faults]})
    space.quick()
    assert (space.runs().set_index("method").status[["mean", *faults]] == "ok").all()


@pytest.mark.slow
def test_a_killed_workflow_resumes_to_the_same_weights(tmp_path):
    space = Workspace(tmp_path)
    # A slow method, so that there is a checkpoint to resume from, whatever the machine.
    slow = documented_example("methods/tanh_rnn.py") + (
        "\n    def loss_and_gradient(self, batch):\n"
        "        import os, time\n"
        "        time.sleep(0 if os.path.exists('hurry') else 0.5)\n"
        "        return super().loss_and_gradient(batch)\n"
    )
    space.write("methods/slow.py", slow)
    settings = {"epochs": 40, "batches_per_epoch": 1, "sequence_length": 10, "lr": 0.01, "lr_end": 0.001}
    space.configure(add_methods=["slow"], only_methods=["slow"], settings=settings)
    command = [sys.executable, "-m", "dsrbench", "run", "quick", "--cores", "2"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL, start_new_session=True) as workflow:
        deadline = time.monotonic() + 120
        while not list(tmp_path.rglob("checkpoint-*.npz")) and time.monotonic() < deadline and workflow.poll() is None:
            time.sleep(0.1)
        os.killpg(workflow.pid, signal.SIGKILL)

    space.write("hurry", "")
    space.quick()
    assert "Resuming after epoch" in (space.results / "logs/train/lif/slow/seed0.log").read_text()
    space.dsrbench("train", "slow", "lif", "--out", "whole", "--set", *(f"{k}={v}" for k, v in settings.items()))
    resumed, whole = (
        np.load(folder / "weights.npz") for folder in (space.results / "runs/lif/slow/seed0", tmp_path / "whole")
    )
    assert resumed.files == whole.files and all(
        resumed[name].tobytes() == whole[name].tobytes() for name in whole.files
    )


@pytest.mark.slow
def test_damaged_files_are_made_again(tmp_path):
    space = Workspace(tmp_path)
    space.configure(seeds=2, only_experiments=["lif", "lif_10"])
    space.quick()
    before = space.runs().d_stsp.tolist()
    for name in ("runs/lif/plrnn/seed0/run.json", "runs/lif/plrnn/seed1/weights.npz", "data/lif_10.npz"):
        (space.results / name).write_bytes((space.results / name).read_bytes()[:100])
    space.quick()
    assert space.runs().d_stsp.tolist() == before
    assert all("format_version" in np.load(path) for path in space.results.rglob("*.npz"))


@pytest.mark.slow
def test_missing_outside_data_leaves_one_experiment_out(tmp_path, monkeypatch):
    monkeypatch.delenv("DSRBENCH_DATA", raising=False)
    monkeypatch.setenv("DSRBENCH_CACHE", str(tmp_path / "cache"))
    space = Workspace(tmp_path)
    space.configure(only_experiments=["lif", "membrane"], add_methods=["mean"], only_methods=["mean"])
    assert "Left out: spikes.npy" in space.quick().stderr.rpartition("Report: ")[2]
    assert space.runs().experiment.tolist() == ["lif"]
    assert "set DSRBENCH_DATA to that folder" in (space.results / "report.html").read_text()


@pytest.mark.slow
def test_outside_data_that_go_missing_remove_no_result(tmp_path, monkeypatch):
    np.save(tmp_path / "spikes.npy", np.random.default_rng(0).normal(size=(500, 6)))
    monkeypatch.setenv("DSRBENCH_DATA", str(tmp_path))
    space = Workspace(tmp_path)
    space.configure(only_experiments=["membrane"])
    space.quick()
    kept = [space.results / name for name in ("runs.csv", "tables/membrane.md", "figures/membrane_reconstructions.png")]
    before = [path.read_bytes() for path in kept]
    (tmp_path / "spikes.npy").unlink()
    assert "Left out: spikes.npy" in space.quick().stderr
    assert [path.read_bytes() for path in kept] == before and len(space.runs()) == 1


@pytest.mark.slow
def test_a_dry_run_of_the_paper_states_its_cost_and_writes_nothing(tmp_path):
    printed = Workspace(tmp_path).dsrbench("run", "--dry-run", "--quiet", "rules").stderr
    assert "Target 'paper'" in printed and "core-hours" in printed and "snakemake --cores 8 quick" in printed
    assert not (tmp_path / "results").exists()


def test_a_misspelling_stops_the_workflow_before_any_job(tmp_path):
    printed = Workspace(tmp_path).quick("--config", "settings={epoks: 3}", succeeds=False).stderr
    assert "Did you mean 'epochs'" in printed and "Traceback" not in printed
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("name", ["$(touch hacked) & <i>_50%{x}", "=cmd|'a'"])
@pytest.mark.slow
def test_names_from_a_file_stay_text(tmp_path, name):
    space = Workspace(tmp_path)
    rows = "".join(f"{k},{np.sin(0.3 * k)},{np.cos(0.3 * k)}\n" for k in range(200))
    space.write(f"{name}.csv", f"time,{name},$\\frac\n{rows}")
    digest = hashlib.sha256((tmp_path / f"{name}.csv").read_bytes()).digest()
    experiment = {"$": "touch_hacked_i_50_x", "=": "cmd_a"}[name[0]]
    space.configure(add_systems=[f"{name}.csv"], only_experiments=[experiment], only_methods=["mean"])
    space.quick()
    assert not (tmp_path / "hacked").exists()
    assert hashlib.sha256((tmp_path / f"{name}.csv").read_bytes()).digest() == digest
    assert space.runs().system.tolist() == [f"'{name}.csv" if name[0] == "=" else f"{name}.csv"]
    if name[0] == "$":
        assert "&amp; &lt;i&gt;_50%{x}" in (space.results / "report.html").read_text()
        latex = (space.results / "tables" / f"results_{experiment}.tex").read_text()
        assert r"\$(touch hacked) \& \textless{}i\textgreater{}\_50\%\{x\}" in latex


@pytest.mark.slow
def test_an_outside_benchmark_is_shown_beside_its_records(tmp_path, outside_file):
    outside_file("dataBenchmark.csv")
    space = Workspace(tmp_path)
    space.configure(only_experiments=["cascaded_tanks"])
    space.results = tmp_path / "results" / "outside_quick"
    space.dsrbench("run", "outside_quick", "--cores", 2)
    table = (space.results / "tables" / "outside_cascaded_tanks.md").read_text()
    assert table.index("PLRNN") < table.index("Published by others") < table.index("0.217")
    assert "Nothing to be done" in space.dsrbench("run", "outside_quick", "--cores", 2).stderr
