"""A run's folder: storing a run without losing the one before, and opening it again."""

import itertools
from pathlib import Path

import numpy as np

from dsrbench import storage
from dsrbench.data.dataset import Series, Units
from dsrbench.errors import InputError
from dsrbench.library import migration, record
from dsrbench.library.record import EARLIER, REPLACING
from dsrbench.models.method import Method, made_for
from dsrbench.plugins import loader
from dsrbench.storage import Record


def read(folder: Path) -> Record:
    """The record that belongs to the model which `load` gives."""
    return record.read(record.home(folder))


def finished(folder: Path) -> Record:
    """The record, if `folder` holds a whole run; otherwise it is empty."""
    found = record.read_if_sound(record.home(folder))
    if found.get("training_status") == "ok":
        try:
            _read_state(folder, found)
        except storage.StorageError:
            return {}
    return found if found.get("training_status") in ("ok", "diverged") else {}


def is_same_run(found: Record, run: Record) -> bool:
    if any(found.get(key) != run.get(key) for key in ("method", "seed", "data_hash", "members")):
        return False
    found = migration.upgraded_record(found | {"settings": found.get("choice", {}).get("asked", found["settings"])})
    made_by = found["revisions"]  # a part that had no hand in it cannot outdate it
    is_same_engine = all(made_by.get(part, revision) == revision for part, revision in run["revisions"].items())
    return is_same_engine and all(found[key] == storage.plain(run[key]) for key in ("code", "settings"))


def recover(folder: Path, run: Record) -> Record:
    """The record, if this very run is in `folder`, or was set aside and is now back in it; otherwise it is empty."""
    for place in (folder, *sorted(folder.glob(f"{EARLIER}/*/"))):
        if is_same_run(found := finished(place), run):
            if (source := record.home(place)) != folder:
                _replace(folder, _contents(source))
            return found
    return {}


def store(folder: Path, found: Record, method: Method, start: Series | None) -> None:
    state = method.to_arrays() if found["training_status"] == "ok" else {}
    files = {
        record.WEIGHTS: storage.encoded_arrays({**state, "training_key": found["training_key"]}),
        record.RECORD: storage.encoded_json(found),
    }
    _replace(folder, files | ({} if start is None else {record.START: storage.encoded_arrays(start.arrays())}))
    for leftover in (*folder.glob("checkpoint-" + 16 * "[0-9a-f]" + ".npz"), folder / record.FAILURE):
        if storage.is_ours(leftover):
            leftover.unlink()
    storage.remove_partial_files(folder)


def _replace(folder: Path, files: dict[str, bytes]) -> None:
    """Until the last step, readers are sent to a copy of the run that was there. So no kill can mix the two."""
    record.refuse_foreign(folder)
    if found := finished(folder):
        if (place := record.home(folder)) == folder:
            _write(place := _place_for(folder, found), _contents(folder))
        storage.write_json(folder / REPLACING, {"status": "replacing", "place": place.name})
    _write(folder, files)
    (folder / REPLACING).unlink(missing_ok=True)


def _place_for(folder: Path, found: Record) -> Path:
    """Where the run is kept once it is replaced. One that was trained twice gets a second place."""

    def is_free(place: Path) -> bool:
        is_same = (finished(place) or found)["training_seconds"] == found["training_seconds"]
        return is_same and not place.is_file() and not any(storage.is_foreign(place / name) for name in record.FILES)

    key = found["training_key"]
    return next(filter(is_free, (folder / EARLIER / (f"{key}-{n}" if n > 1 else key) for n in itertools.count(1))))


def _contents(folder: Path) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in record.FILES if (folder / name).is_file()}


def _write(folder: Path, files: dict[str, bytes]) -> None:
    for name in record.FILES:
        if name in files:
            storage.write_bytes(folder / name, files[name])
        else:
            (folder / name).unlink(missing_ok=True)


def holds_state(folder: Path, found: Record, method: Method) -> bool:
    """Whether the finished run in `folder` has the weights of `method`."""
    if found["training_status"] != "ok":
        return False
    stored, state = _read_state(folder, found), method.to_arrays()
    return stored.keys() == state.keys() and all(np.array_equal(stored[name], state[name]) for name in state)


def load(folder: Path, name: str | None = None) -> Method:
    """The fitted method of a run. `name` is that of its plugin, where the record's is not known here."""
    found = read(folder)
    if found["training_status"] != "ok":
        raise InputError(f"{folder} has no model: its training ended as '{found['status']}'. {found['message']}")
    chosen = found.get("choice", {}).get("method", found["method"])
    found = migration.upgraded_record(found | {"method": name if name and chosen == found["method"] else chosen})
    method_class, units = loader.find("method", found["method"]).load(), Units.from_json(found["units"])
    method = made_for(method_class, found["settings"], units, found["n_observed"], found["seed"])
    method.from_arrays(_read_state(folder, found))
    return method


def load_start(folder: Path) -> Series | None:
    """The samples that a free run starts from. A published run has none."""
    path = record.home(folder) / record.START
    return Series(**storage.read_arrays(path)) if path.is_file() else None


def _read_state(folder: Path, found: Record) -> dict[str, np.ndarray]:
    state = storage.read_arrays(record.home(folder) / record.WEIGHTS)
    if str(state.pop("training_key", "")) != found["training_key"]:
        raise storage.DamagedFile(f"The weights in {folder} belong to another run than its record. Train it again.")
    return migration.upgraded_weights(state)
