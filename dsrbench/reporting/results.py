"""The finished runs of one scale, arranged as its plan says."""

import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench import storage
from dsrbench.data.dataset import Dataset, Series
from dsrbench.data.sources import load_dataset
from dsrbench.errors import InputError, Unavailable
from dsrbench.runs import fitting, record, rollout
from dsrbench.runs.record import Record
from dsrbench.runs.scoring import PREVIEW_SAMPLES

MANIFEST = "plan.json"


@dataclass
class Run:
    folder: Path
    record: Record

    def value(self, metric: str) -> float | None:
        return self.record["metrics"].get(metric) if self.record["status"] == "ok" else None

    def preview(self, reference: Series) -> np.ndarray | None:
        """The start of the roll-out (T, N). A published run has none stored, so it is made from the weights."""
        path = self.folder / record.PREVIEW
        try:
            if path.is_file():
                return storage.read_arrays(path)["values"].astype(np.float64)
            return rollout.roll_out(fitting.load(self.folder), reference[:PREVIEW_SAMPLES])
        except InputError as error:
            print(f"Note: {self.folder} is drawn without its roll-out. {error}", file=sys.stderr)
            return None


class Row:
    """One method, in one variant, on one experiment. `runs` are those that have ended, in any way."""

    def __init__(self, entry: dict[str, Any], folder: Path) -> None:
        self.method, self.variant, self.summary = entry["method"], entry["variant"], entry["summary"]
        self.data_driven, self.left_out, self.n_planned = entry["data_driven"], entry["left_out"], len(entry["runs"])
        self.label = entry["label"] + " (data-driven)" * self.data_driven
        self.runs, self.candidates = (list(_ended(entry[kind], folder)) for kind in ("runs", "candidates"))

    def values(self, metric: str) -> np.ndarray:
        return np.array([value for run in self.runs if (value := run.value(metric)) is not None])

    def count(self, status: str) -> int:
        return sum(run.record["status"] == status for run in self.runs)

    def typical(self, metric: str, higher_is_better: bool = False) -> Run | None:
        """The run that the table's cell stands for: the median one, or the best of a grid."""
        scored = [(value, k) for k, run in enumerate(self.runs) if (value := run.value(metric)) is not None]
        scored.sort(reverse=higher_is_better)
        return self.runs[scored[0 if self.summary == "best" else (len(scored) - 1) // 2][1]] if scored else None


def _ended(entries: list[dict[str, str]], folder: Path) -> Iterator[Run]:
    for entry in entries:
        place = folder / "runs" / entry["name"]
        found = storage.read_json_if_sound(place / record.FAILURE) or storage.read_json_if_sound(place / record.RECORD)
        # A record from other settings or code is not this plan's; one without `metric_errors` awaits its scores.
        if found.get("plan_key") == entry["key"] and (found["status"] != "ok" or "metric_errors" in found):
            yield Run(place, found)


class Experiment:
    def __init__(self, entry: dict[str, Any], folder: Path) -> None:
        self.name, self.group, self.title = entry["name"], entry["group"], entry["title"]
        self.system, self.metrics = entry["system"], entry["metrics"]
        self.group_title, self._source = entry["group_title"], entry.get("source", {})
        rows = [(Row(row, folder), row["wanted"]) for row in entry["rows"]]
        self.rows = [row for row, wanted in rows if wanted or row.runs]
        self._data = folder / "data" / f"{self.name}.npz"
        self.data_status = storage.read_json_if_sound(self._data.with_suffix(".json"))
        self.facts = self.data_status.get("facts", {})
        self.floor = storage.read_json_if_sound(self._data.with_suffix(".floor.json"))
        self.has_runs = any(row.runs for row in self.rows)
        self.left_out = "" if self.has_runs else entry["left_out"] or self.data_status.get("message", "")

    @cached_property
    def dataset(self) -> Dataset | None:
        """Published results hold no data sets, so a system is then loaded again."""
        if zipfile.is_zipfile(self._data):
            return Dataset.load(self._data)
        if "system" in self._source and self.data_status.get("status") == "ok":
            try:
                return load_dataset(self._source, {})
            except Unavailable as error:
                print(f"Note: {self.name} goes without its data. {error}", file=sys.stderr)
        return None

    def variants(self) -> list[dict[str, Any]]:
        """In the order of the configuration; the last is the main one."""
        found = [row.variant for row in self.rows if row.variant]
        return [variant for k, variant in enumerate(found) if variant not in found[:k]]

    def main_rows(self) -> list[Row]:
        main = self.variants()[-1:]
        return [row for row in self.rows if not row.variant or row.variant in main]

    def row(self, method: str, **variant: Any) -> Row | None:
        rows = [row for row in self.rows if row.variant == variant] if variant else self.main_rows()
        return next((row for row in rows if row.method == method), None)


class Results:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = manifest = storage.read_json(folder / MANIFEST)
        self.scale, self.tuned = manifest["scale"], bool(manifest["tune_on"])
        everything = [(Experiment(entry, folder), entry["wanted"]) for entry in manifest["experiments"]]
        self.experiments = {e.name: e for e, wanted in everything if wanted or e.has_runs}
        changed = ", ".join(_assignments(manifest["overrides"]))
        self.note = " ".join(filter(None, [manifest["note"], changed and f"Changed by the configuration: {changed}."]))

    @property
    def n_to_do(self) -> int:
        rows = (row for experiment in self.experiments.values() if not experiment.left_out for row in experiment.rows)
        return sum(row.n_planned - len(row.runs) for row in rows if not row.left_out)

    def label(self, metric: str) -> str:
        return self.manifest["metrics"][metric]["label"]

    def higher_is_better(self, metric: str) -> bool | None:
        return self.manifest["metrics"][metric]["higher_is_better"]

    def in_groups(self, *groups: str) -> list[Experiment]:
        return [experiment for experiment in self.experiments.values() if experiment.group in groups]

    def _study(self, name: str) -> dict[str, Any]:
        found, key = (
            storage.read_json_if_sound(self.folder / "studies" / f"{name}.json"),
            self.manifest["studies"].get(name),
        )
        return found if key and found.get("key") == key else {}

    def findings(self, study: str) -> Any:
        """None unless the study has been done for this plan."""
        return self._study(study).get("findings")

    def all_runs(self) -> Iterator[tuple[Experiment, Row, Run]]:
        for experiment in self.experiments.values():
            for row in experiment.rows:
                for run in (*row.candidates, *row.runs):
                    yield experiment, row, run

    def faults(self) -> list[tuple[str, str]]:
        """Where and what, each cause once per experiment and method."""
        faults = [
            (f"{e.name}, {row.method}", text) for e, row, run in self.all_runs() for text in record.faults(run.record)
        ]
        for name, experiment in self.experiments.items():
            if experiment.data_status.get("status", "ok") != "ok":
                faults.append((f"{name}, data", experiment.data_status["message"]))
            faults += [
                (f"{name}, floor", f"metric {m}: {text}")
                for m, text in experiment.floor.get("metric_errors", {}).items()
            ]
        faults += [
            (f"study {name}", text) for name in self.manifest["studies"] if (text := self._study(name).get("message"))
        ]
        return list(dict.fromkeys(faults))


def _assignments(overrides: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in overrides.items():
        if not isinstance(value, dict):
            yield f"{prefix}{key} = {value}"
        else:
            yield from _assignments(value, prefix if key in ("settings", "method_settings") else f"{prefix}{key}: ")


def experiment_of(run: Path) -> Experiment:
    """Of the run in the folder SCALE/runs/EXPERIMENT/ROW/SEED."""
    place = run.resolve().parent.parent
    scale = place.parent.parent
    if (scale / MANIFEST).is_file():
        for entry in storage.read_json(scale / MANIFEST)["experiments"]:
            if entry["name"] == place.name:
                return Experiment(entry, scale)
    raise InputError(f"{run} is not in its place among a workflow's results, so its data is unknown.")
