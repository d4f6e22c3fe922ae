"""Train runs again from their records, and compare: `python -m dsrbench.bench.publishing.retrain RUN...`."""

import sys
from pathlib import Path

from dsrbench.errors import InputError, without_traceback
from dsrbench.library import migration, record, runs
from dsrbench.library.data import dataset_of_run
from dsrbench.plugins import loader
from dsrbench.storage import Record

CAUSES = "code", "revisions", "data_hash", "cpu"


def retrain(folder: Path) -> Record:
    """The new record. The stored run is left as it is."""
    stored = record.read(folder)
    if (dataset := dataset_of_run(folder)) is None:
        raise InputError(f"{folder} is not in its place among a workflow's results, so its data are unknown.")
    metrics = [name for name in stored["metrics"] if name in loader.available("metric")]
    run = runs.describe_run(stored["method"], dataset, stored["settings"], stored["seed"])
    return runs.train_and_score(run, dataset, metrics)


def differences(stored: Record, again: Record) -> list[str]:
    """In the outcome; and if there are any, in what may have caused them."""
    old, new = (
        {"status": found["status"], "last_loss": found["statistics"].get("last_loss"), **found["metrics"]}
        for found in (stored, again)
    )
    lines = [f"{name}: {old[name]} is now {new.get(name)}" for name in old if old[name] != new.get(name)]
    causes = [f"{name} has changed" for name in CAUSES if stored[name] != again[name]]
    return lines and lines + causes


def main(folders: list[str]) -> None:
    n_different = 0
    for folder in map(Path, folders):
        found = differences(migration.upgraded_record(record.read(folder)), retrain(folder))
        print(f"{folder}: {'; '.join(found) or 'the same numbers'}", flush=True)
        n_different += bool(found)
    if n_different:
        raise InputError(
            f"{n_different} of {len(folders)} runs differ. Another CPU or library may round otherwise; "
            "see OPENBLAS_CORETYPE in docs/reproducing.md."
        )


if __name__ == "__main__":
    with without_traceback():
        main(sys.argv[1:])
