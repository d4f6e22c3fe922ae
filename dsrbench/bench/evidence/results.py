"""The finished runs of one scale, arranged as its plan says."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench import storage
from dsrbench.bench.evidence import packed
from dsrbench.data.dataset import Dataset, Series
from dsrbench.errors import InputError, Unavailable
from dsrbench.library import folders, migration, record
from dsrbench.library.data import MANIFEST, dataset_of
from dsrbench.scoring import rollout
from dsrbench.storage import Record


@dataclass
class Run:
    folder: Path
    record: Record
    is_free_reading: bool = False  # of a data-driven method, fed with its own output

    def value(self, metric: str) -> float | None:
        return self.record["metrics"].get(metric) if self.record["status"] == "ok" else None

    def has_failed(self, metric: str) -> bool:
        """As opposed to a metric that does not apply."""
        return self.record["status"] in ("diverged", *record.FAILURES) or metric in self.record.get("not_finite", [])

    @property
    def cpu_seconds(self) -> float | None:
        training = self.record.get("training_seconds")
        return None if training is None else training + self.record.get("scoring_seconds", 0)

    def stored_preview(self) -> np.ndarray | None:
        path = self.folder / record.PREVIEW
        values = storage.read_arrays(path)["values"] if path.is_file() else packed.preview(self.folder)
        return None if values is None else values.astype(np.float64)

    def preview(self, reference: Series) -> np.ndarray | None:
        """The start of the roll-out (T, N). For a run that was published with its weights, it is made from those."""
        try:
            if not self.is_free_reading and (values := self.stored_preview()) is not None:
                return values
            method = folders.load(self.folder)
            method = (self.is_free_reading and method.running_freely()) or method
            return rollout.roll_out(method, reference[: record.PREVIEW_SAMPLES])
        except InputError as error:
            print(f"Note: {self.folder} is drawn without its roll-out. {error}", file=sys.stderr)
            return None


@dataclass(eq=False)
class Row:
    """One method, in one variant, on one experiment. `runs` are those that have ended, in any way."""

    method: str
    label: str
    runs: list[Run]
    n_planned: int
    directions: dict[str, bool | None]  # by metric, whether higher is better
    variant: dict[str, Any] = field(default_factory=dict)
    change: dict[str, Any] = field(default_factory=dict)  # of an ablation, from the method's main row
    summary: str = "median"  # over seeds; or the "best" of a grid
    data_driven: bool = False
    left_out: str = ""
    candidates: list[Run] = field(default_factory=list)

    def values(self, metric: str) -> np.ndarray:
        """The finite ones."""
        return np.array([value for run in self.runs if (value := run.value(metric)) is not None])

    def losses(self, metric: str) -> np.ndarray:
        """What tests and rankings use: lower is better, and a run that has failed is infinitely bad."""
        failed = [math.inf] * sum(run.has_failed(metric) for run in self.runs)
        return np.append(self.values(metric) * (-1 if self.directions.get(metric) else 1), failed)

    def standing(self, metric: str) -> float | None:
        """The loss by which the row is ranked."""
        losses = self.losses(metric)
        return float(losses.min() if self.summary == "best" else np.median(losses)) if len(losses) else None

    @property
    def is_free_reading(self) -> bool:
        return any(run.is_free_reading for run in self.runs)

    def count(self, status: str) -> int:
        return sum(run.record["status"] == status for run in self.runs)

    @property
    def n_with_noise(self) -> int:
        return sum(record.has_process_noise(run.record) for run in self.runs)

    def typical(self, metric: str) -> Run | None:
        """The run that the table's cell stands for: the median finite one, or the best of a grid."""
        scored = [(value, k) for k, run in enumerate(self.runs) if (value := run.value(metric)) is not None]
        scored.sort(reverse=bool(self.directions.get(metric)))
        return self.runs[scored[0 if self.summary == "best" else (len(scored) - 1) // 2][1]] if scored else None

    @cached_property
    def readings(self) -> list["Row"]:
        """The row; and after a data-driven one, the same models running freely."""
        if not self.data_driven:
            return [self]
        shown = replace(self, label=f"{self.label} (data-driven)")
        runs = [Run(run.folder, run.record | run.record.get("running_freely", {}), True) for run in self.runs]
        free = replace(self, label=f"{self.label} (running freely)", runs=runs, data_driven=False)
        return [shown, free] if any("running_freely" in run.record for run in self.runs) else [shown]


def _ended(entries: list[dict[str, str]], folder: Path, collected: dict[str, Record]) -> Iterator[Run]:
    for entry in entries:
        place = folder / "runs" / entry["name"]
        for found in (record.read_latest(place), collected.get(entry["name"], {})):
            # A record from other settings or code is not this plan's; one without `metric_errors` awaits its scores.
            if found.get("plan_key") == entry["key"] and (found["status"] != "ok" or "metric_errors" in found):
                yield Run(place, found)
                break


class Experiment:
    """`rows` are those that have runs of their own. `references` are scored beside them, and are never ranked.
    `ablations` repeat a row with one setting changed, and are only compared with it.
    """

    def __init__(
        self, entry: dict[str, Any], folder: Path, manifest: dict[str, Any], collected: dict[str, Record]
    ) -> None:
        self.name, self.group, self.title = entry["name"], entry["group"], entry["title"]
        self.system, self.metrics, self.group_title = entry["system"], entry["metrics"], entry["group_title"]
        self.varies, self.source, self._entry, self._folder = (
            entry.get("varies"),
            entry.get("source", {}),
            entry,
            folder,
        )
        self.data_status, self.floor = (
            storage.read_json_if_sound(folder / name) or collected.get(name, {})
            for name in (f"data/{self.name}.json", f"data/{self.name}.floor.json")
        )
        self.facts = self.data_status.get("facts", {})
        directions = {name: metric["higher_is_better"] for name, metric in manifest["metrics"].items()}
        self.rows, self.ablations = list[Row](), list[Row]()
        for row in entry["rows"]:
            runs, candidates = (list(_ended(row.get(kind, []), folder, collected)) for kind in ("runs", "candidates"))
            about = {key: row[key] for key in ("method", "label", "variant", "summary", "data_driven", "left_out")}
            if row["wanted"] or runs:
                about |= {"change": row.get("change", {}), "n_planned": len(row["runs"]), "directions": directions}
                (self.ablations if about["change"] else self.rows).append(
                    Row(**about, runs=runs, candidates=candidates)
                )
        beside = [
            Row(row["method"], row["label"], [Run(folder, run) for run in row["runs"]], len(row["runs"]), directions)
            for row in self.floor.get("references", [])
        ]
        by_method = {row.method: row for row in (*self.rows, *beside)}
        self._unranked = manifest["references"]
        self.references = [by_method[name] for name in self._unranked if name in by_method]
        self.noise = by_method.get(self._unranked[0]) if self._unranked else None
        self.has_runs = any(row.runs for row in self.rows)
        self.left_out = "" if self.has_runs else entry["left_out"] or self.data_status.get("message", "")

    @cached_property
    def dataset(self) -> Dataset | None:
        try:
            return dataset_of(self._entry, self._folder)
        except Unavailable as error:
            print(f"Note: {self.name} goes without its data. {error}", file=sys.stderr)
            return None

    def variants(self) -> list[dict[str, Any]]:
        """In the order of the configuration; the last is the main one."""
        found = [row.variant for row in self.rows if row.variant]
        return [variant for k, variant in enumerate(found) if variant not in found[:k]]

    def rows_with(self, *variants: dict[str, Any]) -> list[Row]:
        """As a table shows them, without the references."""
        rows = (row for row in self.rows if row.variant in variants and row.method not in self._unranked)
        return [reading for row in rows for reading in row.readings]

    def main_rows(self) -> list[Row]:
        return self.rows_with({}, *self.variants()[-1:])

    def row(self, method: str, **variant: Any) -> Row | None:
        rows = self.rows_with(variant) if variant else self.main_rows() + self.references
        return next((row for row in rows if row.method == method), None)


class Results:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = manifest = migration.upgraded_manifest(storage.read_json(folder / MANIFEST))
        self.scale, self.suite = manifest["scale"], manifest["suite"]
        self.tuned = bool(manifest.get("tune_on"))  # as earlier versions did in `extended` and `outside`
        collected = packed.records(folder)
        everything = [
            (Experiment(entry, folder, manifest, collected), entry["wanted"]) for entry in manifest["experiments"]
        ]
        self.experiments = {e.name: e for e, wanted in everything if wanted or e.has_runs}
        changed = assignments(manifest["overrides"])
        self.note = f"{manifest['note']} {changed and f'Changed by the configuration: {changed}.'}".strip()

    @property
    def n_to_do(self) -> int:
        return sum(row.n_planned - len(row.runs) for e, row in self.all_rows() if not e.left_out and not row.left_out)

    def label(self, metric: str) -> str:
        return self.manifest["metrics"][metric]["label"]

    def higher_is_better(self, metric: str) -> bool | None:
        return self.manifest["metrics"][metric]["higher_is_better"]

    def in_groups(self, *groups: str) -> list[Experiment]:
        return [experiment for group in groups for experiment in self.experiments.values() if experiment.group == group]

    @cached_property
    def groups(self) -> list[list[Experiment]]:
        return [self.in_groups(group) for group in dict.fromkeys(e.group for e in self.experiments.values())]

    @property
    def alone(self) -> list[Experiment]:
        """The experiments that have a group to themselves."""
        return [members[0] for members in self.groups if len(members) == 1]

    def row(self, experiment: str, method: str, **variant: Any) -> Row | None:
        return self.experiments[experiment].row(method, **variant) if experiment in self.experiments else None

    def study(self, name: str) -> dict[str, Any]:
        """Empty unless it has been done for this plan."""
        found = storage.read_json_if_sound(self.folder / "studies" / f"{name}.json")
        return found if found and found.get("key") == self.manifest["studies"].get(name) else {}

    def findings(self, study: str) -> Any:
        return self.study(study).get("findings")

    def all_rows(self) -> Iterator[tuple[Experiment, Row]]:
        return ((e, row) for e in self.experiments.values() for row in (*e.rows, *e.ablations))

    def all_runs(self) -> Iterator[tuple[Experiment, Row, Run]]:
        return ((e, row, run) for e, row in self.all_rows() for run in (*row.candidates, *row.runs))

    def faults(self) -> list[tuple[str, str]]:
        """Where and what, each cause once per experiment and method."""
        faults = [
            (f"{e.name}, {row.method}", text) for e, row, run in self.all_runs() for text in record.faults(run.record)
        ]
        for name, experiment in self.experiments.items():
            faults += [(f"{name}, data", experiment.data_status.get("message", ""))]
            faults += [(f"{name}, floor", experiment.floor.get("message", ""))]
            faults += [
                (f"{name}, floor", f"metric {m}: {text}")
                for m, text in experiment.floor.get("metric_errors", {}).items()
            ]
        faults += [(f"study {name}", self.study(name).get("message", "")) for name in self.manifest["studies"]]
        return [(where, text) for where, text in dict.fromkeys(faults) if text]


def assignments(settings: dict[str, Any], prefix: str = "") -> str:
    """As in "lr = 0.5, plrnn: noise = 0.1"."""
    return ", ".join(
        assignments(value, prefix if key in ("settings", "method_settings") else f"{prefix}{key}: ")
        if isinstance(value, dict)
        else f"{prefix}{key} = {value}"
        for key, value in settings.items()
    )
