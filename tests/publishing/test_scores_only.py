"""Publishing scores without weights, and going on from them."""

import shutil

import numpy as np
import pytest

from dsrbench import storage
from dsrbench.bench import jobs
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.plan import Plan
from dsrbench.bench.publishing.collect import collect
from dsrbench.config import load_config
from dsrbench.errors import InputError

SYSTEM = """
import numpy as np
from dsrbench import Dataset, Series, System, Units

class Wave(System):
    files = {files}

    def load(self):
        wave = Series.regular(np.sin(0.3 * np.arange(400.0))[:, None])
        return Dataset([wave], wave, Units.unscaled(["x"]))
"""


@pytest.fixture(autouse=True)
def space(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DSRBENCH_DATA", str(tmp_path))
    storage.write_bytes(tmp_path / "theirs.csv", b"1")
    for name, files in (("ours", {}), ("theirs", {"theirs.csv": {"url": "", "sha256": "0"}})):
        storage.write_bytes(tmp_path / "systems" / f"{name}.py", SYSTEM.format(files=files).encode())


def plan(**overrides):
    entry = {"suite": "outside", "methods": ["mean", "persistence"], "metrics": ["mae"]}
    config = load_config({"references": ["analogue"]} | overrides)
    own = load_config({"experiments": {name: entry | {"system": name} for name in ("ours", "theirs")}})["experiments"]
    config["scales"]["outside"]["experiment_seeds"] = {}
    return Plan(config | {"experiments": {name: own[name] for name in ("ours", "theirs")}}, "outside")


def run(**overrides):
    """Carry out the pending jobs but the report, in this process. Returns them."""
    planned = plan(**overrides)
    planned.store()
    work = {"data": jobs.make_data, "floor": jobs.score_floor, "train": jobs.train, "score": jobs.score}
    pending = [job for job in planned.pending().values() if job.kind in work]
    for job in pending:
        work[job.kind](job.task | {"key": job.key, "outputs": job.outputs, "again": False})
    return {job.identity for job in pending}


def scores(folder):
    results = Results(folder)
    runs = {(e.name, row.method): run.value("mae") for e, row, run in results.all_runs()}
    return runs | {(name, "analogue"): e.row("analogue").values("mae")[0] for name, e in results.experiments.items()}


def start_from_published(folder):
    published = collect(folder)
    shutil.rmtree(folder)
    shutil.copytree(published, folder)


def test_three_files_hold_all_scores_and_no_preview_of_outside_data(tmp_path):
    run()
    published = collect(folder := tmp_path / "results" / "outside")
    assert sorted(path.name for path in published.iterdir()) == ["plan.json", "previews.npz", "scores.json"]
    assert scores(published) == scores(folder) and len(scores(folder)) == 6
    assert list(storage.read_arrays(published / "previews.npz")) == ["ours/mean/seed0", "ours/persistence/seed0"]
    short, whole = (Results(place).row("ours", "mean").runs[0].stored_preview() for place in (published, folder))
    np.testing.assert_allclose(short, whole[:200], atol=1e-3)


def test_a_copy_needs_no_job_and_a_newcomer_only_its_own(tmp_path):
    run()
    before = scores(folder := tmp_path / "results" / "outside")
    start_from_published(folder)
    assert run() == set()
    own = {f"{kind} ours/linear/seed0" for kind in ("train", "score")}
    assert run(add_methods=["linear"], only_experiments=["ours"]) == {"data ours", *own}
    assert before.items() < scores(collect(folder)).items()
    assert len(storage.read_arrays(collect(folder) / "previews.npz")) == 3


def test_a_published_run_is_made_again_for_a_new_metric(tmp_path):
    run()
    start_from_published(tmp_path / "results" / "outside")
    assert "train ours/mean/seed0" in run(add_metrics=["mse"])


def test_a_partial_publication_says_what_is_missing_and_can_be_completed(tmp_path):
    run(only_methods=["mean"])
    start_from_published(folder := tmp_path / "results" / "outside")
    assert Results(folder).note == "Partial results: 2 of 4 runs are missing (2 of 2 of Persistence)."
    assert {name for name in run() if name.startswith("train")} == {
        f"train {name}/persistence/seed0" for name in ("ours", "theirs")
    }
    assert Results(collect(folder)).note == ""


def test_publishing_loses_no_published_score(tmp_path):
    run()
    collect(folder := tmp_path / "results" / "outside")
    shutil.rmtree(folder / "runs" / "ours" / "mean")
    with pytest.raises(InputError, match="1 published runs are missing"):
        collect(folder)
