"""All jobs of one scale. Building a plan runs no plugin and imports neither torch nor numba.

A job is done while its stamp holds its key, a hash of all that it depends on. Stamps are the only declared
outputs, because Snakemake deletes those. Runs are never deleted, and a job whose work is there returns at once.
"""

import json
import zipfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from dsrbench import storage
from dsrbench.data.downloads import file_hash
from dsrbench.errors import Unavailable
from dsrbench.fingerprints import code_hash, digest, reachable
from dsrbench.kernels.warm_up import FAMILIES
from dsrbench.locations import BUNDLED, PACKAGE
from dsrbench.plugins import loader
from dsrbench.runs import fitting, record
from dsrbench.workflow.config import Config
from dsrbench.workflow.experiments import STUDIES, Experiment, experiments_of
from dsrbench.workflow.rows import SEARCH_SEED, Row, Run, rows_of


@dataclass
class Job:
    kind: str
    stamp: Path
    key: str
    task: dict[str, Any]
    product: Path | None = None
    needs: list["Job"] = field(default_factory=list)
    seconds: float | None = 0.0  # an estimate; None where there is none
    priority: float = 0.0

    @property
    def argument(self) -> str:
        """What `python -m dsrbench.workflow.jobs` takes."""
        return json.dumps({"kind": self.kind, "stamp": str(self.stamp), "key": self.key, **self.task}, sort_keys=True)

    def is_done(self) -> bool:
        return self.stamp.is_file() and self.stamp.read_text() == self.key and self.has_sound_product()

    def has_sound_product(self) -> bool:
        if self.product is None:
            return True
        if self.kind == "data":
            return zipfile.is_zipfile(self.product) and bool(
                storage.read_json_if_sound(self.product.with_suffix(".json"))
            )
        if self.product.suffix != ".json":
            return self.product.exists()
        content = storage.read_json_if_sound(self.product)
        has_model = content.get("training_status") == "ok"
        return bool(content) and (not has_model or zipfile.is_zipfile(self.product.with_name(record.WEIGHTS)))


class Plan:
    """`fetch`: download missing outside data now, on the machine that plans, since cluster nodes often cannot."""

    def __init__(self, config: Config, scale: str, folder: Path | None = None, fetch: bool = False) -> None:
        self.config, self.scale, self.options = config, scale, config["scales"][scale]
        self.folder = folder or Path(config["results"], scale)
        self.timeout = config.get("timeout", self.options["timeout"])
        self.jobs: dict[tuple[str, str], Job] = {}  # by kind and name; each after those it needs
        self._method_code, self._kernels_of = cache(fitting.method_code), cache(self._compile_jobs)
        self._metric_code = cache(lambda name: code_hash(loader.find("metric", name).path))
        self._scoring_code = code_hash(PACKAGE / "runs" / "scoring.py")
        self._missing = cache(lambda kind, name: _why_missing(kind, name, fetch))
        experiments = [self._add_experiment(e) for e in experiments_of(config, scale).values()]
        self.manifest: dict[str, Any] = {
            "scale": scale,
            "note": self.options["note"],
            "overrides": {key: config[key] for key in ("settings", "method_settings", "seeds") if config.get(key)},
            "tune_on": self.options["tune_on"],
            "experiments": experiments,
            "metrics": {name: _describe_metric(name) for e in experiments for name in e["metrics"]},
            "studies": {name: self._add_study(name, s) for name, s in self.options["studies"].items()},
        }
        report_code = _report_code()
        everything = list(self.jobs.values())
        self.report = self._add(
            "render", "report", [self.manifest, report_code], {"folder": str(self.folder)}, everything
        )
        self.report.product = self.folder / "report.html"

    def _add(self, kind: str, name: str, identity: Any, task: dict[str, Any], needs: list[Job], **more: Any) -> Job:
        stamp = self.folder / ".done" / kind / name
        job = Job(kind, stamp, digest(identity), task | {"timeout": self.timeout}, needs=needs, **more)
        return self.jobs.setdefault((kind, name), job)

    def _compile_jobs(self, kind: str, name: str) -> list[Job]:
        """Those of the kernels that a plugin uses."""
        files = reachable(loader.find(kind, name).path)
        used = {path.parent.name for path in files if path.parent.parent == PACKAGE / "kernels"}
        return [self._add_compile(family) for family in FAMILIES if family in used]

    def _add_compile(self, family: str) -> Job:
        key = code_hash(*(PACKAGE / "kernels").rglob("*.py"))
        return self._add("compile", family, key, {"family": family}, [], seconds=25.0, priority=3)

    def _add_experiment(self, experiment: Experiment) -> dict[str, Any]:
        name, only = experiment.name, self.config["only_experiments"]
        wanted = not only or name in only or experiment.group in only
        left_out = (
            self._missing("system", experiment.source["system"]) if wanted and "system" in experiment.source else ""
        )
        path = self.folder / "data" / f"{name}.npz"
        own_settings = self._own_settings(experiment)
        data_key, data = digest(experiment.data_key(), own_settings), None
        if wanted and not left_out:
            task = {"source": experiment.source, "data": str(path), "own_settings": own_settings}
            data = self._add("data", name, data_key, task, [], product=path, priority=2)
            metrics = [[metric, self._metric_code(metric)] for metric in experiment.metrics]
            task = {"data": str(path), "metrics": experiment.metrics}
            self._add(
                "floor",
                name,
                [data_key, metrics],
                task,
                [data],
                product=path.with_suffix(".floor.json"),
                priority=1,
            )
        return {
            "name": name,
            "group": experiment.group,
            "title": experiment.title,
            "group_title": experiment.entry.get("title", experiment.title),
            "system": experiment.system,
            "source": experiment.source,
            "metrics": experiment.metrics,
            "wanted": wanted,
            "left_out": left_out,
            "rows": [
                self._add_row(experiment, row, data_key, data) for row in rows_of(self.config, self.options, experiment)
            ],
        }

    def _own_settings(self, experiment: Experiment) -> dict[str, Any]:
        """What is suggested for a user's file; a system makes its own suggestions."""
        return self.config["own_data"]["settings"] if "file" in experiment.source else {}

    def _add_row(self, experiment: Experiment, row: Row, data_key: str, data: Job | None) -> dict[str, Any]:
        plugin, only = loader.find("method", row.method), self.config["only_methods"]
        left_out = self._missing("method", row.method)
        wanted = data is not None and not left_out and (not only or row.method in only)
        candidates = [
            self._add_run(experiment, row, run, data_key, data if wanted else None, []) for run in row.candidates
        ]
        return {
            "method": row.method,
            "label": plugin.label,
            "variant": row.variant,
            "summary": row.summary,
            "data_driven": plugin.declared.data_driven,
            "wanted": wanted or bool(left_out),
            "left_out": left_out,
            "candidates": candidates,
            "runs": [
                self._add_run(experiment, row, run, data_key, data if wanted else None, candidates) for run in row.runs
            ],
        }

    def _add_run(
        self,
        experiment: Experiment,
        row: Row,
        run: Run,
        data_key: str,
        data: Job | None,
        candidates: list[dict[str, str]],
    ) -> dict[str, str]:
        """Add the run's jobs unless `data` is None. Returns its entry in the manifest."""
        name = f"{experiment.name}/{row.name}/{run.name}"
        code, searching = self._method_code(row.method), run.seed == SEARCH_SEED
        metrics = self.options["tune_on"] if searching else experiment.metrics
        training = [data_key, code, run.settings, run.seed, candidates]
        if data:
            folder = self.folder / "runs" / name
            score_key = digest(
                training, [[metric, self._metric_code(metric)] for metric in metrics], self._scoring_code
            )
            scoring = {"folder": str(folder), "data": data.task["data"], "metrics": metrics}
            scoring |= {"validating": searching, "score_key": score_key}
            labels = {"experiment": experiment.name, "system": experiment.system, "plan_key": digest(training)}
            task = scoring | {"method": row.method, "code": code, "seed": run.seed, "settings": run.settings}
            task["labels"] = labels
            task["tuning"] = [
                {"folder": str(self.folder / "runs" / entry["name"]), "settings": candidate.settings}
                for entry, candidate in zip(candidates, [] if searching else row.candidates, strict=True)
            ]
            kernels = self._kernels_of("method", row.method) + [
                j for m in metrics for j in self._kernels_of("metric", m)
            ]
            needs = [data, *kernels, *(self.jobs["score", entry["name"]] for entry in candidates)]
            # Seeds in order, so that an interrupted workflow already has every cell.
            priority = 1.0 if searching else 1 / (2 + run.seed)
            product, seconds = folder / record.RECORD, self._estimate(experiment, row, run)
            train = self._add("train", name, training, task, needs, product=product, seconds=seconds, priority=priority)
            self._add("score", name, score_key, scoring, [train, *kernels], product=product, priority=2)
        return {"name": name, "key": digest(training)}

    def _estimate(self, experiment: Experiment, row: Row, run: Run) -> float | None:
        costs = self.config["costs"]
        if row.method in costs["per_run"]:
            return costs["per_run"][row.method] * run.settings.get("effort", 1.0)
        if row.method not in costs["per_epoch"]:
            return None
        settings = loader.find("method", row.method).declared.resolve(run.settings, self._own_settings(experiment))
        effort = settings["epochs"] * settings["batches_per_epoch"] / 50 * experiment.entry.get("relative_cost", 1.0)
        return costs["per_epoch"][row.method] * effort

    def _add_study(self, name: str, study: Config) -> str | None:
        """Returns its key; None where it is switched off or has nothing to work on."""
        source = STUDIES / f"{name}.py"
        needs = [self.jobs["data", e] for e in study["experiments"] if ("data", e) in self.jobs]
        runs = [
            job
            for job in self.jobs.values()
            if job.kind == "score"
            and job.needs[0].task["labels"]["experiment"] in study["experiments"]
            and job.needs[0].task["method"] in study["methods"]
        ]
        if not self.config["run_studies"] or not needs or (study["methods"] and not runs):
            return None
        identity = [study, code_hash(source), [job.key for job in needs], [job.needs[0].key for job in runs]]
        task = {"source": str(source), "folder": str(self.folder), **study}
        needs += runs + [self._add_compile(family) for family in FAMILIES]
        kind = "timed_study" if study["alone"] else "study"
        return self._add(kind, name, identity, task, needs, product=self.folder / "studies" / f"{name}.json").key

    def pending(self) -> list[Job]:
        """The jobs that must run: those not done, and all that need one of them."""
        stale: dict[Path, Job] = {}
        for job in self.jobs.values():
            if not job.is_done() or any(need.stamp in stale and need.kind != "compile" for need in job.needs):
                stale[job.stamp] = job
        return list(stale.values())


def _why_missing(kind: str, name: str, fetch: bool) -> str:
    plugin = loader.find(kind, name)
    try:
        plugin.check_requirements()
        for file in plugin.declared.files if kind == "system" and fetch else ():
            plugin.declared.file(file)
    except Unavailable as error:
        return str(error)
    return ""


def _describe_metric(name: str) -> dict[str, Any]:
    plugin = loader.find("metric", name)
    return {"label": plugin.label, "higher_is_better": plugin.declared.higher_is_better}


def _report_code() -> str:
    folders = (BUNDLED / "report", PACKAGE / "reporting")
    files = sorted(path for folder in folders for path in folder.rglob("*.*") if path.suffix != ".pyc")
    return digest([file_hash(path) for path in files])
