"""A run's folder: storing a run without losing the one before, and opening it again."""

import itertools
from pathlib import Path

import numpy as np

from dsrbench import storage
from dsrbench.data.dataset import Series, Units
from dsrbench.errors import InputError
from dsrbench.library import record
from dsrbench.models.method import Method
from dsrbench.plugins import loader
from dsrbench.storage import Record

EARLIER = "earlier"


def finished(folder: Path) -> Record:
    """The record, if `folder` holds a whole run; otherwise it is empty."""
    found = record.read_if_sound(folder)
    if found.get("training_status") == "ok":
        try:
            _read_state(folder, found)
        except storage.StorageError:
            return {}
    return found if found.get("training_status") in ("ok", "diverged") else {}


def is_same_run(found: Record, run: Record) -> bool:
    """Settings that a later version has added count as being at their defaults."""
    same = all(found.get(key) == run[key] for key in ("method", "code", "seed", "data_hash"))
    return same and storage.plain(_with_defaults(found)) == storage.plain(run["settings"])


def _with_defaults(found: Record) -> Record:
    return loader.find("method", found["method"]).declared.inherited("defaults") | found["settings"]


def recover(folder: Path, run: Record) -> Record:
    """The record, if this very run is in `folder`, or was set aside and is now back in it; otherwise it is empty."""
    for place in (folder, *sorted(folder.glob(f"{EARLIER}/*"))):
        if is_same_run(found := finished(place), run):
            if place != folder:
                _set_aside(folder)
                _copy_run(place, folder)
            return found
    return {}


def _set_aside(folder: Path) -> None:
    """Keep the run that is about to be replaced. One that was trained twice gets a second place."""
    if found := finished(folder):
        key = found["training_key"]
        for place in (folder / EARLIER / (f"{key}-{n}" if n > 1 else key) for n in itertools.count(1)):
            if (finished(place) or found)["training_seconds"] == found["training_seconds"]:
                return _copy_run(folder, place)
    return None


def _copy_run(source: Path, target: Path) -> None:
    for name in (record.WEIGHTS, record.START, record.PREVIEW, record.RECORD):
        if (source / name).is_file():
            storage.write_bytes(target / name, (source / name).read_bytes())


def store(folder: Path, found: Record, method: Method, start: Series | None) -> None:
    """The record comes last, and weights name their run, so that a kill in between cannot mix two runs."""
    _set_aside(folder)
    state = method.to_arrays() if found["training_status"] == "ok" else {}
    storage.write_arrays(folder / record.WEIGHTS, {**state, "training_key": found["training_key"]})
    for name in (record.START, record.PREVIEW):
        (folder / name).unlink(missing_ok=True)
    if start is not None:
        storage.write_arrays(folder / record.START, start.arrays())
    record.write(folder, found)
    for leftover in (*folder.glob("checkpoint-*.npz"), *folder.glob(".*.partial"), *folder.glob(record.FAILURE)):
        leftover.unlink()


def holds_state(folder: Path, found: Record, method: Method) -> bool:
    """Whether the finished run in `folder` has the weights of `method`."""
    stored, state = _read_state(folder, found) if found["training_status"] == "ok" else None, method.to_arrays()
    return (
        stored is not None and stored.keys() == state.keys() and all(np.array_equal(stored[k], state[k]) for k in state)
    )


def load(folder: Path, name: str | None = None) -> Method:
    """The fitted method of a run. `name` is that of its plugin, where the record's is not known here."""
    found = record.read(folder)
    if found["training_status"] != "ok":
        raise InputError(f"{folder} has no model: its training ended as '{found['status']}'. {found['message']}")
    found["method"] = name or found["method"]
    method = loader.find("method", found["method"]).load()(
        _with_defaults(found), Units.from_json(found["units"]), found["seed"]
    )
    method.from_arrays(_read_state(folder, found))
    return method


def _read_state(folder: Path, found: Record) -> dict[str, np.ndarray]:
    state = storage.read_arrays(folder / record.WEIGHTS)
    if str(state.pop("training_key")) != found["training_key"]:
        raise storage.DamagedFile(f"The weights in {folder} belong to another run than its record. Train it again.")
    return state
