"""The files of a run. docs/formats.md describes them."""

from pathlib import Path
from typing import Any

from dsrbench import storage
from dsrbench.errors import InputError

RECORD, WEIGHTS, START, PREVIEW = "run.json", "weights.npz", "start.npz", "preview.npz"
FAILURE = "failure.json"
FAILURES = ("error", "timeout")  # faults, which are tried again; "diverged" and "skipped" are results

Record = dict[str, Any]


def read(folder: Path) -> Record:
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} holds no finished run: there is no {RECORD} in it.")
    return storage.read_json(folder / RECORD)


def read_if_sound(folder: Path) -> Record:
    """Empty where the record is missing or damaged."""
    return storage.read_json_if_sound(folder / RECORD)


def write(folder: Path, record: Record) -> None:
    storage.write_json(folder / RECORD, record)


def write_failure(folder: Path, status: str, message: str, identity: Record) -> None:
    """Record an attempt that made no model. An earlier finished run in the folder stays as it is."""
    failure = {"status": status, "message": message, **identity, "training_status": status, "metrics": {}}
    storage.write_json(folder / FAILURE, failure)
    earlier = read_if_sound(folder)
    if not earlier or earlier["training_status"] not in ("ok", "diverged"):
        write(folder, failure)


def read_latest(folder: Path) -> Record:
    return storage.read_json(folder / FAILURE) if (folder / FAILURE).is_file() else read(folder)


def cause(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def faults(record: Record) -> list[str]:
    """What went wrong with the run, or with single metrics of it."""
    own = [f"{record['status']}: {record['message']}"] if record["status"] in FAILURES else []
    return own + [f"metric {name}: {message}" for name, message in record.get("metric_errors", {}).items()]
