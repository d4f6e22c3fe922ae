"""The files of a run. docs/formats.md describes them."""

import re
from pathlib import Path

import numpy as np

from dsrbench import storage
from dsrbench.errors import InputError
from dsrbench.storage import Record

RECORD, WEIGHTS, START, PREVIEW = "run.json", "weights.npz", "start.npz", "preview.npz"
FILES = WEIGHTS, START, PREVIEW, RECORD  # in the order of writing
FAILURE, LOCK = "failure.json", ".dsrbench.lock"
EARLIER = "earlier"  # the folder of the runs that were replaced
REPLACING = f"{EARLIER}/.replacing.json"
FAILURES = ("error", "timeout")  # faults, which are tried again; "diverged" and "skipped" are results
PREVIEW_SAMPLES = 6000
COLUMNS = ("experiment", "system", "method", "n_relu", "seed", "status", "epochs")  # the first of runs.csv


def refuse_foreign(folder: Path) -> None:
    storage.refuse_foreign(folder / name for name in (*FILES, FAILURE))


def checkpoint(folder: Path, key: str | None) -> Path:
    return folder / f"checkpoint-{key}.npz"


def key_of_weights(folder: Path) -> str | None:
    """The `training_key` of their run; None where they are missing or damaged."""
    try:
        return str(storage.read_arrays(folder / WEIGHTS, "training_key")["training_key"])
    except storage.StorageError:
        return None


def home(folder: Path) -> Path:
    """Where the folder's run is whole: in the folder itself, unless its replacement was interrupted."""
    if not (folder / EARLIER).is_dir():
        return folder
    if replacing := storage.read_json_if_sound(folder / REPLACING):
        place = replacing["place"]
    else:  # Snakemake puts the old weights back when a job fails
        key = key_of_weights(folder)
        place = key != read_if_sound(folder).get("training_key", key) and key
    return folder / EARLIER / place if place and (folder / EARLIER / place / RECORD).is_file() else folder


def read(folder: Path) -> Record:
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} holds no finished run: there is no {RECORD} in it.")
    return storage.read_json(folder / RECORD)


def read_if_sound(folder: Path) -> Record:
    """Empty where the record is missing or damaged."""
    return storage.read_json_if_sound(folder / RECORD)


def write(folder: Path, record: Record) -> None:
    storage.write_json(folder / RECORD, record)


def write_preview(folder: Path, roll_out: np.ndarray) -> None:
    refuse_foreign(folder)
    with np.errstate(over="ignore"):
        storage.write_arrays(folder / PREVIEW, {"values": roll_out[:PREVIEW_SAMPLES].astype(np.float32)})


def write_failure(folder: Path, status: str, message: str, identity: Record) -> None:
    """Record an attempt that made no model. An earlier finished run in the folder stays as it is."""
    failure = {"status": status, "message": message, **identity, "training_status": status, "metrics": {}}
    refuse_foreign(folder)
    storage.write_json(folder / FAILURE, failure)
    earlier = read_if_sound(folder)
    if not earlier or earlier["training_status"] not in ("ok", "diverged"):
        write(folder, failure)


def read_latest(folder: Path) -> Record:
    """Of the last attempt; empty where there was none."""
    return storage.read_json_if_sound(folder / FAILURE) or read_if_sound(folder)


def faults(record: Record) -> list[str]:
    """What went wrong with the run, or with single metrics of it."""
    own = [f"{record['status']}: {record['message']}"] if record["status"] in FAILURES else []
    return own + [f"metric {name}: {message}" for name, message in record.get("metric_errors", {}).items()]


def values_of(record: Record, directions: dict[str, bool | None]) -> dict[str, float]:
    """With the worst infinity for a metric that is not finite. `directions` says by metric whether higher is better."""
    return record["metrics"] | {
        name: -np.inf if directions.get(name) else np.inf for name in record.get("not_finite", [])
    }


def as_line(record: Record, directions: dict[str, bool | None], stage: str, scale: str) -> Record:
    """The run in runs.csv."""
    return {
        **{name: record.get(name) for name in COLUMNS},
        "n_relu": record["settings"].get("n_relu"),
        **values_of(record, directions),
        **{name: record.get(name) for name in ("seconds_per_epoch", "training_seconds", "cpu")},
        "stage": stage,
        "scale": scale,
    }


def slug(text: object) -> str:
    """Safe as a file name and as a Snakemake wildcard."""
    return re.sub(r"[^A-Za-z0-9]+", "_", str(text)).strip("_") or "data"


def has_process_noise(found: Record) -> bool:
    """Whether random pushes drive the model's long free runs."""
    return bool(found.get("statistics", {}).get("process_noise"))
