"""Train one run into its folder, or find that it is there already."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench import storage
from dsrbench.data.dataset import Dataset, Units
from dsrbench.errors import Diverged, InputError, Unavailable
from dsrbench.fingerprints import code_hash, digest
from dsrbench.locations import PACKAGE
from dsrbench.plugins import loader
from dsrbench.plugins.base import Settings
from dsrbench.plugins.method import Method
from dsrbench.runs import provenance, record, rollout
from dsrbench.runs.record import Record

EARLIER = "earlier"


def method_code(name: str) -> str:
    return code_hash(loader.find("method", name).path, PACKAGE / "runs" / "rollout.py")


def resolve_settings(name: str, dataset: Dataset, given: Settings) -> Settings:
    declared = loader.find("method", name).declared
    on_grid = dataset.training_on_grid if declared.irregular == "interpolate" else {}
    return declared.resolve(given, dataset.training | on_grid)


def describe_run(name: str, dataset: Dataset, given: Settings, seed: int, code: str) -> Record:
    """What identifies a run. Equal keys mean equal weights."""
    settings, data_hash = resolve_settings(name, dataset, given), dataset.training_hash()
    key = digest(name, code, settings, seed, data_hash)
    return {
        "method": name,
        "settings": settings,
        "seed": seed,
        "data_hash": data_hash,
        "code": code,
        "training_key": key,
    }


def finished(folder: Path, description: Record) -> Record | None:
    """The record, if `folder` holds this very run, whole."""
    found = record.read_if_sound(folder)
    if not found or found.get("training_key") != description["training_key"]:
        return None
    if found["training_status"] == "ok":
        try:
            _read_state(folder, found)
        except storage.StorageError:
            return None
    return found if found["training_status"] in ("ok", "diverged") else None


def fit(folder: Path, description: Record, dataset: Dataset, labels: dict[str, Any]) -> Record:
    """Train, resuming from a checkpoint of the same run. `labels` go into the record as they are."""
    (folder / record.FAILURE).unlink(missing_ok=True)
    if found := finished(folder, description) or _restored(folder, description):
        if any(found.get(key) != value for key, value in labels.items()):
            record.write(folder, found | labels)
        return found | labels
    plugin, started = loader.find("method", description["method"]), provenance.cpu_seconds()
    if plugin.declared.irregular == "skip" and not dataset.is_regular:
        raise Unavailable(f"The method {plugin.name} does not take irregular times.")
    method = plugin.load()(dict(description["settings"]), dataset.units, description["seed"])
    method.checkpoint = folder / f"checkpoint-{description['training_key']}.npz"
    status, message = "ok", ""
    try:
        method.fit(rollout.training_trials(method, dataset))
    except Diverged as error:
        status, message = "diverged", str(error)
    statistics = dict(method.statistics)
    seconds = provenance.cpu_seconds() - started + statistics.pop("resumed_after_seconds", 0)
    result = {
        "status": status,
        "message": message,
        **labels,
        **description,
        "training_status": status,
        "metrics": {},
        "epochs": statistics.pop("epochs", None),
        "seconds_per_epoch": statistics.pop("seconds_per_epoch", None),
        "training_seconds": seconds,
        "statistics": statistics,
        "units": asdict(dataset.units),
        "n_observed": dataset.facts.get("n_observed", len(dataset.units.columns)),
        **provenance.describe(),
    }
    _set_aside(folder)
    _commit_files(folder, result, method, dataset)
    return result


def _restored(folder: Path, description: Record) -> Record | None:
    """The record, if this very run was set aside earlier. It is then back in `folder`."""
    earlier = folder / EARLIER / description["training_key"]
    if found := finished(earlier, description):
        _set_aside(folder)
        _copy_run(earlier, folder)
    return found


def _set_aside(folder: Path) -> None:
    """Keep the run that is about to be replaced, so that going back to its settings costs nothing."""
    found = record.read_if_sound(folder)
    if found and "training_key" in found and finished(folder, found):
        _copy_run(folder, folder / EARLIER / found["training_key"])


def _copy_run(source: Path, target: Path) -> None:
    for name in (record.WEIGHTS, record.START, record.PREVIEW, record.RECORD):
        if (source / name).is_file():
            storage.write_bytes(target / name, (source / name).read_bytes())


def _commit_files(folder: Path, result: Record, method: Method, dataset: Dataset) -> None:
    """The record comes last, and weights name their run, so that a kill in between cannot mix two runs."""
    if result["status"] == "ok":
        storage.write_arrays(folder / record.WEIGHTS, {**method.state(), "training_key": result["training_key"]})
        if not method.data_driven:
            start = rollout.start_of(method, dataset.reference)
            storage.write_arrays(folder / record.START, {"times": start.times, "values": start.values})
    record.write(folder, result)
    for leftover in (*folder.glob("checkpoint-*.npz"), *folder.glob(".*.partial")):
        leftover.unlink()


def load(folder: Path) -> Method:
    """The fitted model of a run."""
    found = record.read(folder)
    if found["training_status"] != "ok":
        raise InputError(f"{folder} has no model: its training ended as '{found['status']}'. {found['message']}")
    plugin = loader.find("method", found["method"]).load()
    # Settings that a later version has added take their defaults.
    method = plugin(plugin.inherited("defaults") | found["settings"], Units(**found["units"]), found["seed"])
    method.load_state(_read_state(folder, found))
    return method


def _read_state(folder: Path, found: Record) -> dict[str, np.ndarray]:
    state = storage.read_arrays(folder / record.WEIGHTS)
    if str(state.pop("training_key")) != found["training_key"]:
        raise storage.DamagedFile(f"The weights in {folder} belong to another run than its record. Train it again.")
    return state
