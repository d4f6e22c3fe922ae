"""Carry out one job of a plan.

A plugin's fault is recorded and the job still succeeds, so that the report is made. The next workflow sees the
record, and tries the job again. Plugins run in a second process.
"""

import json
import os
from functools import partial
from pathlib import Path
from typing import Any

# Before numpy loads. Snakemake would give a timed study as many threads as it has reserved cores.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

from dsrbench import storage, supervision
from dsrbench.bench.workers import CAN_FORK
from dsrbench.data.dataset import Dataset
from dsrbench.errors import without_traceback
from dsrbench.library import record
from dsrbench.locks import held
from dsrbench.supervision import METRIC_SECONDS, Outcome

Task = dict[str, Any]
OK = Outcome("ok")
supervise = partial(supervision.supervise, start="fork" if CAN_FORK else "spawn")


def _output(task: Task) -> Path:
    return Path(task["outputs"][0])


def _write(task: Task, content: dict[str, Any], outcome: Outcome = OK) -> None:
    storage.write_json(_output(task), {**outcome._asdict(), "key": task["key"], **content})


def _metric_seconds(task: Task) -> float:
    return min(task["timeout"], METRIC_SECONDS)


def compile_kernels(task: Task) -> None:
    from dsrbench.solvers.warm_up import compile_family

    _write(task, {"cache": str(compile_family(task["family"]))})


def make_data(task: Task) -> None:
    from dsrbench.library.data import load_dataset

    dataset = load_dataset(task["source"], task["own_settings"])
    dataset.save(Path(task["outputs"][1]))
    hashes = {"file_hashes": task["file_hashes"], "training_hash": dataset.training_hash()}
    _write(task, {"facts": dataset.facts, **hashes})


def score_floor(task: Task) -> None:
    from dsrbench.library import runs

    arguments = Dataset.load(Path(task["data"])), task["metrics"], _metric_seconds(task)
    references = [runs.score_reference(name, *arguments) for name in task["references"]]
    floor = runs.score_floor(*arguments)
    for run in (run for reference in references for run in reference["runs"]):
        floor["metric_errors"] |= run.get("metric_errors", {})
    _write(task, floor | {"references": references})


def train(task: Task) -> None:
    from dsrbench.library import runs

    dataset = Dataset.load(Path(task["data"]))
    run = runs.describe_run(task["method"], dataset, task["settings"], task["seed"], _output(task).parent)
    runs.train_into(_output(task).parent, run, dataset, task["labels"], task["again"], task["validates"])


def _needs_scores(task: Task) -> bool:
    folder = _output(task).parent
    found = record.read_latest(folder)
    is_scored = found.get("score_key") == task["score_key"] and not record.faults(found)
    return not (folder / record.FAILURE).exists() and (task["again"] or not is_scored)


def score(task: Task) -> None:
    from dsrbench.library import runs

    if _needs_scores(task):
        folder, dataset = _output(task).parent, Dataset.load(Path(task["data"]))
        runs.score_into(folder, dataset, task["metrics"], _metric_seconds(task), score_key=task["score_key"])


def study(task: Task) -> None:
    from dsrbench.bench.evidence.results import Results
    from dsrbench.plugins.loader import import_file
    from dsrbench.provenance import describe

    findings = import_file(Path(task["script"])).run(Results(Path(task["folder"])), task)
    _write(task, {"findings": findings, **describe()})


def render(task: Task) -> None:
    from dsrbench.bench.rendering.render import render_report

    render_report(Path(task["folder"]), task["key"])


def _run_supervised(task: Task) -> Outcome:
    seconds = task["timeout"] + _metric_seconds(task) * len(task.get("metrics", []))
    if task["kind"] == "train":
        # This process has the kernels and the compiled modules at hand, so scoring is tried in it too.
        return supervise(partial(train, task), task["timeout"], partial(score, task), seconds)
    if task["kind"] == "score":
        return supervise(partial(score, task), seconds) if _needs_scores(task) else OK
    work = {"data": make_data, "floor": score_floor, "study": study, "timed_study": study}[task["kind"]]
    return supervise(partial(work, task), seconds)


def _record_fault(task: Task, outcome: Outcome) -> None:
    folder = _output(task).parent
    if task["kind"] == "train":
        identity = {key: task[key] for key in ("method", "seed", "settings")}
        record.write_failure(folder, *outcome, identity | task["labels"])
    elif task["kind"] == "score":
        fault = {"status": outcome.status, "message": f"While scoring: {outcome.message}", "metrics": {}}
        record.write(folder, record.read(folder) | fault)
    else:
        _write(task, {}, outcome)


def _clear_the_way(task: Task) -> None:
    """Snakemake is told to remove no output, since a user's file may have come there while the workflow ran."""
    if task["kind"] in ("train", "score"):
        record.refuse_foreign(_output(task).parent)
    elif task["kind"] != "render":
        storage.refuse_foreign(outputs := list(map(Path, task["outputs"])))
        for path in outputs:
            path.unlink(missing_ok=True)


def _run_plugins(task: Task) -> None:
    """Unlike a failure of our own code, theirs is not the workflow's."""
    has_data = "data" not in task or storage.read_json(Path(task["data"]).with_suffix(".json"))["status"] == "ok"
    if has_data and (outcome := _run_supervised(task)).status != "ok":
        _record_fault(task, outcome)
    # Snakemake wants every output, even of a job that had nothing to put there.
    for path in (path for path in map(Path, task["outputs"]) if not path.exists()):
        if path.suffix == ".npz":
            storage.write_arrays(path, {"training_key": ""})
        else:
            storage.write_json(path, {"status": "error", "message": "", "training_status": "error", "metrics": {}})


@without_traceback()
def main(argument: str) -> None:
    task = json.loads(argument)
    output = _output(task)
    lock = output.with_name(record.LOCK if task["kind"] in ("train", "score") else f".{output.name}{record.LOCK}")
    # Two workflows in one folder take turns. Unlike Snakemake's lock, this one ends with its process.
    with held(lock, patience=2 * min(task["timeout"], 86_400) + 600):
        _clear_the_way(task)
        {"compile": compile_kernels, "render": render}.get(task["kind"], _run_plugins)(task)
