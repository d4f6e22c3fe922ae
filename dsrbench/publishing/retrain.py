"""Train runs again from their records, and compare: `python -m dsrbench.publishing.retrain RUN...`."""

import sys
import tempfile
from pathlib import Path

from dsrbench.errors import InputError
from dsrbench.reporting.results import experiment_of
from dsrbench.runs import fitting, record, scoring
from dsrbench.runs.record import Record
from dsrbench.workflow.rows import SEARCH_SEED


def retrain(folder: Path) -> Record:
    """The new record. The stored run is left as it is."""
    stored, experiment = record.read(folder), experiment_of(folder)
    if (dataset := experiment.dataset) is None:
        raise InputError(f"The data of {experiment.name} is not here; see docs/reproducing.md.")
    method, seed = stored["method"], stored["seed"]
    description = fitting.describe_run(method, dataset, stored["settings"], seed, fitting.method_code(method))
    metrics = [name for name in experiment.metrics if name in stored["metrics"]]
    with tempfile.TemporaryDirectory() as scratch:
        fitting.fit(Path(scratch), description, dataset, {})
        return scoring.score_run(Path(scratch), dataset, metrics, validating=seed == SEARCH_SEED)


def differences(stored: Record, again: Record) -> list[str]:
    """In the outcome; and if there are any, in what may have caused them."""
    old, new = (
        {"status": found["status"], "last_loss": found["statistics"].get("last_loss"), **found["metrics"]}
        for found in (stored, again)
    )
    lines = [f"{name}: {old[name]} is now {new.get(name)}" for name in old if old[name] != new.get(name)]
    causes = [f"{name} has changed" for name in ("code", "data_hash", "cpu") if stored[name] != again[name]]
    return lines and lines + causes


def main(folders: list[str]) -> None:
    n_different = 0
    for folder in map(Path, folders):
        found = differences(record.read(folder), retrain(folder))
        print(f"{folder}: {'; '.join(found) or 'the same numbers'}", flush=True)
        n_different += bool(found)
    if n_different:
        raise InputError(
            f"{n_different} of {len(folders)} runs differ. Another CPU or library may round otherwise; "
            "see OPENBLAS_CORETYPE in docs/reproducing.md."
        )


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except InputError as error:
        sys.exit(f"error: {error}")
