"""All jobs of one scale. Building a plan runs no plugin and imports neither torch nor numba."""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from dsrbench import storage
from dsrbench.bench.evidence import packed
from dsrbench.bench.evidence.ledger import Ledger
from dsrbench.bench.planning.experiments import CLOSED_SUITES, STUDIES, Experiment, experiments_of, scale_folder
from dsrbench.bench.planning.job import Job
from dsrbench.bench.planning.report_files import report_files
from dsrbench.bench.planning.rows import Row, Run, rows_of
from dsrbench.config import Config
from dsrbench.data.downloads import file_hash, local_copy
from dsrbench.errors import InputError, Unavailable
from dsrbench.library import record
from dsrbench.library.data import MANIFEST, load_dataset
from dsrbench.library.migration import Keys
from dsrbench.locations import BUNDLED, PACKAGE
from dsrbench.models.method import TrainedMethod
from dsrbench.models.relu import ReluMethod
from dsrbench.plugins import loader, revisions
from dsrbench.plugins.revisions import digest
from dsrbench.solvers.warm_up import FAMILIES
from dsrbench.suite import BUDGET_SECONDS

JOBS = "jobs.json"
NO_LIMIT = 1e9  # seconds


class Plan:
    """`jobs` by identity, each after those it needs; and the `manifest`, from which the report is arranged.

    `fetch`: download missing outside data now, on the machine that plans, since cluster nodes often cannot.
    """

    def __init__(self, config: Config, scale: str, fetch: bool = False) -> None:
        self.config, self.scale, self.options = config, scale, config["scales"][scale]
        self.folder = scale_folder(config, scale)
        self.timeout = min(config.get("timeout", self.options["timeout"]) or NO_LIMIT, NO_LIMIT)
        self.jobs: dict[str, Job] = {}
        self.keys = Keys()
        self._find = cache(loader.find)
        self._code = cache(lambda kind, name: self.keys.of_plugin(self._find(kind, name)))
        self._missing = cache(lambda kind, name: _why_missing(kind, name, fetch))
        self._compilations = cache(self._add_compilations)
        self._local_hashes = cache(_local_hashes)
        self._published = packed.records(self.folder)  # where the folder began as a copy of published results
        self.n_published = 0  # of the runs, which need no job
        self.tasks: dict[str, Job] = {}  # the data jobs of the leaderboard, even those that no run needs
        self._data_keys: dict[str, str] = {}
        self._derived: dict[str, list[str]] = {}  # the version of a system's derived settings, if it has any
        self._training_hashes: dict[str, str] = {}  # of files that must be read anew, but have runs
        self.experiments = experiments_of(config, scale)
        entries = [self._add_experiment(experiment) for experiment in self.experiments.values()]
        baselines = [] if self.options["suite"] in CLOSED_SUITES else config["own_data"]["baselines"]
        unranked = list(dict.fromkeys(config["references"] + baselines))
        self.manifest: dict[str, Any] = {
            "scale": scale,
            "note": self.options["note"],
            "overrides": {key: config[key] for key in ("settings", "method_settings", "seeds") if config.get(key)},
            "suite": self.options["suite"],
            "references": [] if self.options["suite"] == "extended" else unranked,  # the leaderboard ranks every entry
            "experiments": entries,
            "metrics": {name: _describe_metric(name) for entry in entries for name in entry["metrics"]},
            "studies": {name: self._add_study(name, study) for name, study in self.options["studies"].items()},
            "files": report_files(config, scale, list(self.experiments.values())),
        }
        code = _hash_of_files(BUNDLED / "report", PACKAGE / "bench" / "rendering", PACKAGE / "bench" / "evidence")
        everything = [job for job in self.jobs.values() if job.kind != "compile"]
        task = {"folder": str(self.folder)}
        key = digest(self.manifest, code, self._published)
        self.report = self._add("render", "", key, self.manifest["files"], task, everything)

    def _add(
        self, kind: str, name: str, key: str, outputs: list[str], task: Config, needs: Sequence[Job] = (), **more: Any
    ) -> Job:
        task = task | {"timeout": self.timeout}
        job = Job(kind, name, key, str(self.folder), outputs, task, [need.identity for need in needs], **more)
        return self.jobs.setdefault(job.identity, job)

    def _add_compilations(self) -> list[Job]:
        code = _hash_of_files(PACKAGE / "solvers")
        return [
            self._add("compile", family, code, [f"kernels/{family}.json"], {"family": family}, priority=3)
            for family in FAMILIES
        ]

    def _scoring_code(self, metrics: list[str]) -> dict[str, str]:
        return {name: self._code("metric", name) for name in metrics} | {"": revisions.declared("scoring")}

    def _add_experiment(self, experiment: Experiment) -> Config:
        name, source, data = experiment.name, experiment.source, None
        left_out = self._missing("system", source["system"]) if experiment.wanted and "system" in source else ""
        file_hashes = self._file_hashes(experiment) if "system" in source else []
        self._data_keys[name] = data_key = experiment.data_key(self.keys, file_hashes)
        self._derived[name] = [revisions.declared(part) for part in experiment.derivation if "system" in source]
        rows = list(rows_of(self.config, self.options, experiment))
        if experiment.wanted and not left_out:
            task = {"source": source, "own_settings": experiment.own_settings, "file_hashes": file_hashes}
            makers = [revisions.declared("reading")] if "file" in source else self._derived[name]
            key = self.keys.digest(data_key, *makers, engine=experiment.derivation) if makers else data_key
            data = self._add("data", name, key, [f"data/{name}.json", f"data/{name}.npz"], task, priority=2)
            if experiment.system == "suite":
                self.tasks[name] = data
            if "file" in source and (self.folder / "runs" / name).is_dir() and not data.is_done(self.keys):
                self._training_hashes[name] = _read_training_hash(experiment)
        n_jobs = len(self.jobs)
        if data and experiment.entry.get("floor", True):
            self._add_floor(experiment, data, {row.method for row in rows if self._is_wanted(row)})
        entries = [self._add_row(experiment, row, data) for row in rows]
        if data and len(self.jobs) == n_jobs and self._is_published(data.files[0], key=data.key):
            del self.jobs[data.identity]  # nothing needs it
        return {
            "name": name,
            "group": experiment.group,
            "title": experiment.title,
            "group_title": experiment.entry.get("title", experiment.title),
            "varies": experiment.entry.get("varies"),
            "system": experiment.system,
            "source": source,
            "metrics": experiment.metrics,
            "wanted": experiment.wanted,
            "left_out": left_out,
            "rows": entries + (self._submitted_rows(name, rows) if experiment.system == "suite" else []),
        }

    def key_of_submission(self, experiment: str, name: str) -> str:
        return self.keys.digest(self._data_keys[experiment], name)

    def _submitted_rows(self, experiment: str, rows: list[Row]) -> list[Config]:
        """Answers that `dsrbench grade` has scored have no plugin and no job. Their records put them in the plan."""
        found = [path.name for path in self.folder.glob(f"runs/{experiment}/*")]
        found += [run["method"] for run in self._published.values() if run.get("experiment") == experiment]
        entries = []
        for name in sorted(set(found) - {row.name for row in rows}):
            run = {"name": f"{experiment}/{name}/seed0", "key": self.key_of_submission(experiment, name)}
            stored = record.read_if_sound(self.folder / "runs" / run["name"])
            if stored.get("plan_key") == run["key"] or self._is_published(run["name"], plan_key=run["key"]):
                about = {"variant": {}, "summary": "median", "data_driven": False, "wanted": True, "left_out": ""}
                entries.append({"method": name, "label": name, **about, "runs": [run]})
        return entries

    def _file_hashes(self, experiment: Experiment) -> list[str]:
        """Of a system's outside data. A download that has gone missing must not disown the runs made from it."""
        files, name = self._find("system", experiment.system).declared.files, f"data/{experiment.name}.json"
        status = storage.read_json_if_sound(self.folder / name) or self._published.get(name, {})
        stored = status.get("file_hashes", [])
        absent = stored if len(stored) == len(files) else [origin["sha256"] for origin in files.values()]
        return [here or other for here, other in zip(self._local_hashes(experiment.system), absent, strict=True)]

    def _is_published(self, name: str, **keys: str) -> bool:
        return keys.items() <= self._published.get(name, {}).items()

    def _is_wanted(self, row: Row) -> bool:
        return row.method in (self.config["only_methods"] or [row.method])

    def _add_floor(self, experiment: Experiment, data: Job, in_rows: set[str]) -> None:
        references = [name for name in self.config["references"] if name not in in_rows]
        code = self._scoring_code(experiment.metrics) | {name: self._code("method", name) for name in references}
        task = {"data": str(data.outputs[1]), "metrics": experiment.metrics, "references": references}
        methods = (self._find("method", name).declared for name in references)
        engine = dict(ChainMap(*(experiment.engine(method, {}) for method in methods)))
        key, output = self.keys.digest(data.key, code, engine=engine), f"data/{experiment.name}.floor.json"
        if not self._is_published(output, key=key):
            self._add("floor", experiment.name, key, [output], task, [data], seconds=5.0, priority=1)

    def _add_row(self, experiment: Experiment, row: Row, data: Job | None) -> Config:
        plugin, left_out = self._find("method", row.method), self._missing("method", row.method)
        data = data if self._is_wanted(row) and not left_out else None
        return {
            "method": row.method,
            "label": plugin.label,
            "variant": row.variant,
            "change": row.change,
            "summary": row.summary,
            "data_driven": plugin.declared.data_driven,
            "wanted": bool(data or left_out),
            "left_out": left_out,
            "runs": [self._add_run(experiment, row, run, data) for run in row.runs],
        }

    def _add_run(self, experiment: Experiment, row: Row, run: Run, data: Job | None) -> Config:
        """Add the run's jobs unless `data` is None. Returns its entry in the manifest."""
        name, code = f"{experiment.name}/{row.name}/{run.name}", self._code("method", row.method)
        declared = self._find("method", row.method).declared
        derived = self._derived[experiment.name] if issubclass(declared, TrainedMethod) else []
        request = [self._data_keys[experiment.name], code, run.settings, run.seed, [], *derived]  # [] keeps old keys
        key = self.keys.digest(request, engine=experiment.engine(declared, run.settings))
        entry = {"name": name, "key": key}
        if not data:
            return entry
        score_key = self.keys.digest(key, self._scoring_code(experiment.metrics))
        if self._is_published(name, score_key=score_key) or self._is_published(name, plan_key=key, status="skipped"):
            self.n_published += 1
            return entry
        labels = {"experiment": experiment.name, "system": experiment.system, "plan_key": key}
        scoring = {
            "data": str(data.outputs[1]),
            "metrics": experiment.metrics,
            "score_key": score_key,
            "labels": labels,
        }
        task = scoring | {"method": row.method, "seed": run.seed, "settings": run.settings}
        task["validates"] = experiment.recipe == "chosen" and "system" in experiment.source  # as `fit` does
        needs = [data, *(self._compilations() if issubclass(declared, ReluMethod) else [])]
        train = self._add("train", name, key, [f"runs/{name}/{record.WEIGHTS}"], task, needs)
        train.seconds = self._estimate(experiment, row, run)
        train.priority = 1 / (2 + run.seed)  # so that an interrupted workflow has every cell
        self._add("score", name, score_key, [f"runs/{name}/{record.RECORD}"], scoring, [train, data], priority=2)
        return entry

    def _estimate(self, experiment: Experiment, row: Row, run: Run) -> float | None:
        costs = self.config["costs"]
        if experiment.system == "suite":
            return costs["per_task"].get(row.method, BUDGET_SECONDS)
        if row.method not in costs["per_run"] | costs["per_epoch"]:
            return None
        settings = self._find("method", row.method).declared.resolve(run.settings, experiment.own_settings)
        if row.method in costs["per_run"]:
            return costs["per_run"][row.method] * settings.get("effort", 1.0)
        effort = settings["epochs"] * settings["batches_per_epoch"] / 50 * experiment.entry.get("relative_cost", 1.0)
        return costs["per_epoch"][row.method] * effort

    def _add_study(self, name: str, study: Config) -> str | None:
        """Returns its key; None where it is switched off or has nothing to work on."""
        data = [job for e in study["experiments"] if (job := self.jobs.get(f"data {e}"))]
        runs = (job for job in self.jobs.values() if job.kind == "train" and job.task["method"] in study["methods"])
        trainings = [job for job in runs if job.task["labels"]["experiment"] in study["experiments"]]
        if not self.config["run_studies"] or not data or (study["methods"] and not trainings):
            return None
        code = revisions.declared(f"studies/{name}")
        data_keys = [self.keys.digest(job.key) for job in data]
        key = self.keys.digest([study, code, data_keys, [job.key for job in trainings]])
        task = {"script": str(STUDIES / f"{name}.py"), "folder": str(self.folder), **study}
        needs = [*data, *self._compilations(), *(self.jobs[f"score {job.name}"] for job in trainings)]
        kind = "timed_study" if study["alone"] else "study"
        # Begun last, a long study would leave the other cores idle.
        self._add(kind, name, key, [f"studies/{name}.json"], task, needs, priority=int(self.options["rough_timing"]))
        return key

    def refuse_foreign(self) -> None:
        """Raise if a job would replace a recording, or any file that we did not write."""
        names = list(dict.fromkeys([MANIFEST, JOBS, *(name for job in self.jobs.values() for name in job.written)]))
        recordings = [Path(e.source["file"]) for e in self.experiments.values() if "file" in e.source]
        ledger = Ledger(self.folder)
        storage.refuse_inputs((self.folder / name for name in (*names, *ledger.files)), recordings)
        ledger.refuse_foreign(names)

    def store(self) -> None:
        """The manifest; and the jobs, which a cluster's nodes follow."""
        ledger = Ledger(self.folder)
        for pattern in ("data/*.json", "studies/*.json", "runs/*/*/*/*.json"):
            for path in self.folder.glob(pattern):
                self.keys.renew(path)
        storage.write_json(self.folder / MANIFEST, self.manifest)
        storage.write_json(self.folder / JOBS, {identity: asdict(job) for identity, job in self.jobs.items()})
        ledger.write()

    def pending(self) -> dict[str, Job]:
        """The jobs that must run. Data and kernels come out the same again, so they pass nothing on unless forced."""
        pending: dict[str, Job] = {}
        changing: set[str] = set()
        for identity, job in self.jobs.items():
            data_hash = self._training_hashes.get(job.name.partition("/")[0])
            if job.again or changing.intersection(job.needs) or not job.is_done(self.keys, data_hash):
                pending[identity] = job
                if job.again or job.kind not in ("data", "compile"):
                    changing.add(identity)
        return pending | {self.report.identity: self.report} if pending.keys() & self.report.needs else pending


def _why_missing(kind: str, name: str, fetch: bool) -> str:
    plugin = loader.find(kind, name)
    try:
        plugin.check_requirements()
        for file in plugin.declared.files if kind == "system" and fetch else ():
            plugin.declared.file(file)
    except Unavailable as error:
        return str(error)
    return ""


def _local_hashes(system: str) -> list[str | None]:
    files = loader.find("system", system).declared.files
    copies = (local_copy(name, origin["sha256"]) for name, origin in files.items())
    return [file_hash(path) if path else None for path in copies]


def _read_training_hash(experiment: Experiment) -> str:
    try:
        return load_dataset(experiment.source, experiment.own_settings).training_hash()
    except InputError:  # its job will tell
        return ""


def _describe_metric(name: str) -> Config:
    plugin = loader.find("metric", name)
    return {"label": plugin.label, "higher_is_better": plugin.declared.higher_is_better}


def _hash_of_files(*folders: Path) -> str:
    return digest(
        [file_hash(path) for folder in folders for path in sorted(folder.rglob("*.*")) if path.suffix != ".pyc"]
    )
