"""`dsrbench export` and `dsrbench grade`, on two tasks."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dsrbench import Dataset, cli, storage
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.plan import Plan
from dsrbench.bench.publishing.collect import collect
from dsrbench.config import load_config
from dsrbench.library import runs
from dsrbench.suite.tasks import Task

TASKS = "driven_duffing", "abrupt_henon"
RESULTS = Path("results", "extended_quick")


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    (folder / "dsrbench.yaml").write_text(f"only_experiments: [{', '.join(TASKS)}]")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        cli.main(["export", "extended_quick", "--out", "mine", "--example", "analogue"])
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(exported, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(exported, tmp_path / "copy"))
    monkeypatch.setattr("dsrbench.bench.rendering.render.render_report", lambda _: None)


def grade(name="mine"):
    cli.main(["grade", "extended_quick", "mine", "--name", name])
    return {name: experiment.row("mine").runs[0].record for name, experiment in Results(RESULTS).experiments.items()}


def edit(name, change):
    path = Path("mine", "abrupt_henon", name)
    change(pd.read_csv(path, float_precision="round_trip")).to_csv(path, index=False)


def test_a_method_gets_the_same_scores_by_both_roads():
    edit("forecasts.csv", lambda table: table.sample(frac=1, random_state=0).iloc[:, ::-1])
    for name, found in grade().items():
        dataset = Dataset.load(RESULTS / "data" / f"{name}.npz")
        direct = runs.train_and_score(runs.describe_run("analogue", dataset, {}, 0), dataset, [])
        assert found["metrics"] == pytest.approx(direct["metrics"], abs=1e-9) and found["metrics"]["skill_short"] > 0


def test_the_export_holds_what_our_methods_get_and_no_answer():
    dataset, folder = Dataset.load(RESULTS / "data" / "driven_duffing.npz"), Path("mine", "driven_duffing")
    task, trial = Task(**dataset.task), dataset.trials[0]
    assert {path.stem for path in folder.iterdir()} - {"forecasts", "runs"} == {"train", "histories", "inputs"}
    train, histories, inputs = (pd.read_csv(folder / f"{name}.csv") for name in ("train", "histories", "inputs"))
    np.testing.assert_allclose(train[["x1", "u1"]], np.hstack([trial.values, trial.inputs]), rtol=1e-14)
    np.testing.assert_allclose(histories["x1"], task.histories.ravel(), rtol=1e-14)
    assert (histories["t"].max(), list(inputs)) == (0, ["question", "t", "u1"])
    assert inputs.groupby("question")["t"].max().tolist() == [2500] * 4 + [32] * 28


def test_one_forecast_needs_no_draws_runs_may_be_left_out_and_nan_is_a_failure():
    edit("forecasts.csv", lambda table: table[table["draw"] == 1].drop(columns="draw").assign(x1=np.nan, x2=np.nan))
    for path in Path("mine").glob("*/runs.csv"):
        path.unlink()
    Path("mine/driven_duffing/seconds.txt").write_text("2.5\n")
    driven, abrupt = grade().values()
    assert (driven["status"], driven["training_seconds"], "skill_long" in driven["metrics"]) == ("ok", 2.5, False)
    assert (abrupt["status"], abrupt["training_seconds"]) == ("diverged", None)


def test_a_published_submission_stays_on_the_leaderboard():
    before = grade()
    published = collect(RESULTS)
    shutil.rmtree(RESULTS)
    shutil.copytree(published, RESULTS)
    Plan(load_config(), "extended_quick").store()
    assert Results(RESULTS).row("abrupt_henon", "mine").runs[0].record["metrics"] == before["abrupt_henon"]["metrics"]


def index(**changed):
    Path("mine/suite.json").write_text(json.dumps(json.loads(Path("mine/suite.json").read_text()) | changed))


FAULTS = {
    "forecasts.csv is missing for 1 of the 2 tasks in mine: abrupt_henon": lambda: shutil.rmtree("mine/abrupt_henon"),
    "runs.csv is missing for 1 of the 2 tasks": lambda: Path("mine/abrupt_henon/runs.csv").unlink(),
    "needs the file suite.json": lambda: Path("mine/suite.json").unlink(),
    "answers version 0 of extended_quick, but this is version 1": lambda: index(version=0),
    "answers version 1 of extended, but": lambda: index(target="extended"),
    "has no row for question 1, draw 1, t 16": lambda: edit("forecasts.csv", lambda table: table[table["t"] < 16]),
    "must have no row for question 1, t 0": lambda: edit("runs.csv", lambda x: pd.concat([x, x[:1].assign(t=0)])),
    "more than one row for question 1, t 1": lambda: edit("runs.csv", lambda table: pd.concat([table, table[:1]])),
    "must have the columns question, t, x1, x2; it": lambda: edit("runs.csv", lambda table: table.drop(columns="x2")),
    "runs.csv is not a table of numbers": lambda: edit("runs.csv", lambda table: table.assign(x1="many")),
    "seconds.txt must hold one number": lambda: Path("mine/abrupt_henon/seconds.txt").write_text("3 s"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_submission_is_refused_whole(message):
    FAULTS[message]()
    with pytest.raises(SystemExit, match=message):
        grade()
    assert not (RESULTS / "runs").exists()


def test_no_method_and_no_submission_is_overwritten():
    with pytest.raises(SystemExit, match="not that of a method"):
        grade("linear")
    with pytest.raises(SystemExit, match="mine is not empty"):
        cli.main(["export", "extended_quick", "--out", "mine"])


def test_results_of_the_former_leaderboard_are_set_aside_with_their_plan():
    storage.write_json(RESULTS / "plan.json", former := {"scale": "extended_quick", "tune_on": ["d_stsp"]})
    cli.main(["export", "extended_quick", "--out", "again"])
    assert storage.read_json(Path("results/extended_quick_flows/plan.json")) == former
