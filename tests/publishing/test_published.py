"""The results in the repository are what their records and weights give."""

import os
import platform
import shutil
import subprocess
import sys

import pytest
from workspace import ROOT, Workspace

from dsrbench.bench.evidence import packed
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.plan import Plan
from dsrbench.bench.rendering.render import NOTHING
from dsrbench.config import load_config
from dsrbench.library import folders
from dsrbench.library.runs import score_into

PUBLISHED = ROOT / "results" / "published"
SCALES = sorted(path.parent.name for path in PUBLISHED.glob("*/plan.json"))


def tables(folder):
    paths = (*folder.glob("*/runs.csv"), *folder.glob("*/tables/*"))
    return {str(path.relative_to(folder)): path.read_text(encoding="utf-8") for path in paths}


@pytest.mark.slow
def test_the_committed_tables_equal_their_rendering(tmp_path, monkeypatch):
    monkeypatch.delenv("DSRBENCH_DATA", raising=False)  # the tables must not need outside data
    copy = tmp_path / "results" / "published"
    shutil.copytree(PUBLISHED, copy, ignore=shutil.ignore_patterns("tables", "figures", "runs.csv", "report.html"))
    Workspace(tmp_path).dsrbench("run", "published", "--cores", 1)
    rendered, committed = tables(copy), tables(PUBLISHED)
    assert rendered.keys() == committed.keys() and len(committed) > 10
    assert [name for name in committed if rendered[name] != committed[name]] == []


def test_they_fit_in_40_megabytes_and_hold_no_data():
    files = [path for path in PUBLISHED.rglob("*.*") if path.suffix != ".pdf"]  # those are not committed
    assert sum(path.stat().st_size for path in files) < 40e6
    assert {path.name for path in files if path.suffix in (".npz", ".npy")} <= {"weights.npz", "previews.npz"}
    assert not (PUBLISHED / "outside" / "previews.npz").exists()
    assert [path.name for path in PUBLISHED.glob("outside/figures/*.png")] == ["summary.png"]  # it draws only scores


def test_every_model_of_the_paper_opens():
    runs = [run for e in Results(PUBLISHED / "paper").experiments.values() for row in e.rows for run in row.runs]
    models = [folders.load(run.folder) for run in runs if run.record["training_status"] == "ok"]
    assert models and all(model.n_channels > 0 for model in models)


def test_the_weights_give_the_recorded_forecast_error(tmp_path):
    """Twenty steps are too few for chaos to enlarge another CPU's rounding."""
    lorenz = next(e for e in Results(PUBLISHED / "paper").experiments.values() if e.system == "lorenz63")
    runs = [row.typical("mae_20") for row in lorenz.main_rows() if row.summary == "median"]
    assert len(runs) >= 5
    for run in runs:
        copy = shutil.copytree(run.folder, tmp_path / run.record["method"])
        again = score_into(copy, lorenz.dataset, ["mae_20"])
        assert again["metrics"]["mae_20"] == pytest.approx(run.value("mae_20"), rel=1e-2)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="other CPUs may round otherwise")
def test_retraining_gives_the_published_numbers():
    folder = PUBLISHED / "paper" / "runs" / "lif" / "plrnn" / "seed0"
    command = [sys.executable, "-m", "dsrbench.bench.publishing.retrain", folder]
    # OpenBLAS picks its kernels by CPU as it loads. These round as that run's did, on any CPU with AVX2.
    done = subprocess.run(command, env=os.environ | {"OPENBLAS_CORETYPE": "Haswell"}, capture_output=True, text=True)
    assert done.returncode == 0 and "the same numbers" in done.stdout, done.stdout + done.stderr[-500:]


@pytest.mark.parametrize("scale", SCALES)
def test_the_workflow_names_exactly_the_files_of_the_report(scale):
    folder = PUBLISHED / scale
    written = {
        f"{path.parent.name}/{path.name}" for kind in ("tables", "figures") for path in (folder / kind).iterdir()
    }
    declared = {name for name in Results(folder).manifest["files"] if "/" in name}
    assert {name for name in declared ^ written if not name.endswith(".pdf")} == set()
    assert [path.name for path in folder.glob("tables/*.md") if NOTHING in path.read_text()] == []


@pytest.mark.parametrize("scale", SCALES)
def test_a_copy_of_the_published_runs_retrains_nothing(tmp_path, monkeypatch, scale):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / scale).symlink_to(PUBLISHED / scale)  # planning writes nothing
    monkeypatch.chdir(tmp_path)
    plan = Plan(load_config(), scale)
    published = {f"train {packed.name_of(run.folder)}" for _, _, run in Results(PUBLISHED / scale).all_runs()}
    assert len(published) > 100 and published.isdisjoint(plan.pending())
