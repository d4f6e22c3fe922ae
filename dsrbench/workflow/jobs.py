"""Carry out one job of a plan: `python -m dsrbench.workflow.jobs JSON`.

A plugin's fault is recorded and the job still succeeds, so that the report is made. The job's stamp then
does not hold its key, so the next workflow tries it again.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock

from dsrbench import storage
from dsrbench.data.dataset import Dataset
from dsrbench.errors import InputError
from dsrbench.plugins import loader
from dsrbench.runs import fitting, record, scoring
from dsrbench.runs.supervision import Outcome, supervise
from dsrbench.workflow.tuning import best_candidate

Task = dict[str, Any]
FAILED = "failed"


def compile_kernels(task: Task) -> bool:
    from dsrbench.kernels.warm_up import compile_family

    compile_family(task["family"])
    return True


def make_data(task: Task) -> bool:
    from dsrbench.data.sources import load_dataset

    path = Path(task["data"])
    outcome = supervise(lambda: load_dataset(task["source"], task["own_settings"]).save(path), task["timeout"])
    facts = Dataset.load(path).facts if outcome.status == "ok" else {}
    storage.write_json(path.with_suffix(".json"), {**outcome._asdict(), "facts": facts})
    return outcome.status == "ok"


def _has_data(task: Task) -> bool:
    return storage.read_json(Path(task["data"]).with_suffix(".json"))["status"] == "ok"


def score_floor(task: Task) -> bool:
    if not _has_data(task):
        return False
    path = Path(task["data"]).with_suffix(".floor.json")
    path.unlink(missing_ok=True)
    seconds, total = _metric_seconds(task)

    def work() -> None:
        storage.write_json(path, scoring.score_floor(Dataset.load(Path(task["data"])), task["metrics"], seconds))

    return supervise(work, total).status == "ok" and not storage.read_json(path)["metric_errors"]


def _metric_seconds(task: Task) -> tuple[float, float]:
    """The time limit of one metric, and of the whole job."""
    seconds = min(task["timeout"], scoring.METRIC_SECONDS)
    return seconds, task["timeout"] + seconds * len(task["metrics"])


def train(task: Task) -> bool:
    if not _has_data(task):
        return False
    folder = Path(task["folder"])

    def fit() -> None:
        dataset = Dataset.load(Path(task["data"]))
        settings = best_candidate(task["tuning"]) if task["tuning"] else task["settings"]
        description = fitting.describe_run(task["method"], dataset, settings, task["seed"], task["code"])
        fitting.fit(folder, description, dataset, task["labels"])

    # Starting a process can cost more than a short run, so scoring is tried in this one. The score job reports on it.
    outcome = supervise(fit, task["timeout"], afterwards=(lambda: _score(task), _metric_seconds(task)[1]))
    if outcome.status != "ok":
        identity = {key: task[key] for key in ("method", "seed", "settings")} | task["labels"]
        record.write_failure(folder, *outcome, identity)
    return outcome.status not in record.FAILURES


def _score(task: Task) -> None:
    folder = Path(task["folder"])
    found = record.read(folder)
    if found.get("score_key") != task["score_key"] or record.faults(found):
        dataset, seconds = Dataset.load(Path(task["data"])), _metric_seconds(task)[0]
        scored = scoring.score_run(folder, dataset, task["metrics"], task["validating"], seconds)
        record.write(folder, scored | {"score_key": task["score_key"]})


def score(task: Task) -> bool:
    folder = Path(task["folder"])
    if not _has_data(task) or (folder / record.FAILURE).exists():
        return _has_data(task) and record.read_latest(folder)["status"] == "skipped"
    outcome = supervise(lambda: _score(task), _metric_seconds(task)[1])
    if outcome.status != "ok":
        outcome = Outcome(outcome.status, f"While scoring: {outcome.message}")
        record.write(folder, record.read(folder) | outcome._asdict() | {"metrics": {}})
    return not record.faults(record.read(folder))


def study(task: Task) -> bool:
    source, folder = Path(task["source"]), Path(task["folder"])
    path = folder / "studies" / f"{source.stem}.json"

    def work() -> None:
        from dsrbench.reporting.results import Results

        findings = loader.import_file(source).run(Results(folder), task)
        storage.write_json(path, {"status": "ok", "message": "", "key": task["key"], "findings": findings})

    outcome = supervise(work, task["timeout"])
    if outcome.status != "ok":
        storage.write_json(path, {**outcome._asdict(), "key": task["key"]})
    return outcome.status == "ok"


def render(task: Task) -> bool:
    from dsrbench.reporting.render import render_report

    render_report(Path(task["folder"]))
    return True


KINDS: dict[str, Callable[[Task], bool]] = {
    "compile": compile_kernels,
    "data": make_data,
    "floor": score_floor,
    "train": train,
    "score": score,
    "study": study,
    "timed_study": study,
    "render": render,
}


def main(argument: str) -> None:
    task = json.loads(argument)
    stamp = Path(task["stamp"])
    try:
        stamp.parent.mkdir(parents=True, exist_ok=True)
        # Two workflows in one folder take turns. Unlike Snakemake's lock, this one ends with its process.
        with FileLock(stamp.with_name(f".{stamp.name}.lock")):
            done = KINDS[task["kind"]](task)
            storage.write_bytes(stamp, (task["key"] if done else FAILED).encode())
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main(sys.argv[1])
