"""The plans as the rules see them: look-ups by wildcard.

Snakemake judges a file by its age and by its own notes, which a copied folder lacks; it cannot see a recorded fault or
a damaged file. So each job also reads `plan.json`, and the inputs of a job that is done count as `ancient`.
"""

import contextlib
import logging
import math
import os
import re
import shlex
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.logging import logger

from dsrbench import storage
from dsrbench.bench.planning import progress
from dsrbench.bench.planning.experiments import experiments_of, scale_folder
from dsrbench.bench.planning.job import Job
from dsrbench.bench.planning.plan import Plan
from dsrbench.bench.planning.report_files import report_files
from dsrbench.config import load_config
from dsrbench.errors import InputError
from dsrbench.library.data import MANIFEST
from dsrbench.locations import PACKAGE, give_snakemake_a_cache

JOBS = "jobs.json"
SHORT_SECONDS = 60  # jobs below this are bundled on a cluster
SAFETY = 4  # a job asks a cluster for this many times its estimate
DAY = 86_400.0
Lookup = Callable[..., Any]


@contextlib.contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(1) from None


class Schedule:
    """One scale's jobs, the identities of those `pending`, and a `draft` of its plan's files."""

    def __init__(self, plan: Plan, is_forced: Callable[[Job], bool]) -> None:
        self.plan, self.jobs, self.pending = plan, plan.jobs, plan.pending(is_forced)
        for job in filter(is_forced, self.jobs.values()):
            job.task["again"] = True
        files = {MANIFEST: plan.manifest, JOBS: {key: asdict(job) for key, job in self.jobs.items()}}
        self.is_stored = all(storage.read_json_if_sound(plan.folder / n) == storage.plain(c) for n, c in files.items())
        self._scratch = tempfile.TemporaryDirectory(prefix="dsrbench-")  # so that a dry run changes nothing
        self.draft = [os.path.join(self._scratch.name, name) for name in files]
        for path, content in zip(self.draft, files.values(), strict=True):
            storage.write_json(Path(path), content)


class Targets:
    def __init__(self, overrides: Mapping[str, Any], workflow: Any) -> None:
        self.workflow = workflow
        give_snakemake_a_cache()
        with _without_traceback():
            self.config = load_config(overrides)
        scales = self.config["scales"]
        self.results = Path(self.config["results"]).as_posix()
        self.folders = {name: scale_folder(self.config, name).as_posix() for name in scales}
        self.folder_pattern = "|".join(map(re.escape, self.folders.values()))
        self.scales = [name for name in scales if name != "compare" or "folder" in scales[name]]
        # In an environment that Snakemake has deployed, its own Python runs the jobs.
        is_deployed = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)
        self.python = (
            f"PYTHONPATH={shlex.quote(str(PACKAGE.parent))} python" if is_deployed else shlex.quote(sys.executable)
        )
        self._schedules: dict[str, Schedule] = {}
        self._stored_jobs: dict[str, dict[str, Job]] = {}
        self._announced: list[str] = []
        logger.addFilter(_is_news)
        threading.Thread(target=_cancel_idle_timers, daemon=True).start()

    def schedule(self, folder: str) -> Schedule:
        if folder not in self._schedules:
            scale = next(name for name, own in self.folders.items() if own == folder)
            with _without_traceback():
                plan = Plan(self.config, scale, fetch=not self.workflow.dryrun)
                self._schedules[folder] = Schedule(plan, lambda job: self._is_forced(job, scale))
        return self._schedules[folder]

    def _is_forced(self, job: Job, scale: str) -> bool:
        asked = self.workflow.dag_settings
        named = {*asked.forcerun, *(asked.targets if asked.forcetargets else ())}
        return (
            asked.forceall or (f"render_{scale}" if job.kind == "render" else job.kind) in named or _makes(job, named)
        )

    def jobs(self, folder: str) -> dict[str, Job]:
        """A cluster's nodes do not plan again: they follow the plan that was stored before any job was sent."""
        if self.workflow.is_main_process:
            return self.schedule(folder).jobs
        if folder not in self._stored_jobs:
            stored = storage.read_json(Path(folder, JOBS))
            self._stored_jobs[folder] = {identity: Job(**fields) for identity, fields in stored.items()}
        return self._stored_jobs[folder]

    def is_pending(self, folder: str, job: Job) -> bool:
        return not self.workflow.is_main_process or job.identity in self.schedule(folder).pending

    def draft(self, wildcards: Any) -> list[str]:
        """The input of the rule `plan`. It is new each time, and so starts the jobs that are pending."""
        schedule = self.schedule(wildcards.folder)
        return schedule.draft if schedule.pending or not schedule.is_stored else []

    def studies(self, alone: bool) -> str:
        """A pattern for the names of the studies that need the machine to themselves, or of the others."""
        studies = (item for scale in self.config["scales"].values() for item in scale["studies"].items())
        return "|".join({name for name, study in studies if study["alone"] == alone})

    def report_files(self, scale: str) -> list[tuple[str, str | None]]:
        """Each with its heading in `snakemake --report`, which shows one form of every table and figure."""
        try:
            experiments = list(experiments_of(self.config, scale).values())
        except InputError:  # every scale is asked, so a wrong configuration is left to the one that is planned
            experiments = []
        headings = {".html": "page", ".csv": "tables", ".png": "figures"}
        files = report_files(self.config, scale, experiments)
        return [(f"{self.folders[scale]}/{name}", headings.get(Path(name).suffix)) for name in files]

    def everything(self, scale: str) -> Lookup:
        """The inputs of a scale's target. Snakemake asks only for the chosen one's, and a cluster job for none."""

        def inputs(_wildcards: Any) -> list[str]:
            schedule = self.schedule(self.folders[scale])
            if scale not in self._announced:
                self._announced.append(scale)
                print(progress.estimate(schedule.plan, schedule.pending.values()), file=sys.stderr, flush=True)
            return [path for job in schedule.jobs.values() if job.kind != "compile" for path in job.outputs]

        return inputs

    def conclude(self) -> None:
        with _without_traceback():
            for plan in (schedule.plan for schedule in self._schedules.values()):
                named = [job for job in plan.jobs.values() if _makes(job, self.workflow.dag_settings.targets)]
                progress.conclude(plan, named + [plan.report] * (plan.scale in self._announced))


def _makes(job: Job, names: Any) -> bool:
    return bool(names) and not set(map(os.path.abspath, names)).isdisjoint(map(os.path.abspath, job.outputs))


def _is_news(message: logging.LogRecord) -> bool:
    """A training begins the record that its scoring completes, so that file is expected to be there."""
    return "output files of rule score were not present" not in str(message.msg)


def _cancel_idle_timers() -> None:
    """Snakemake's limit on the rate of jobs starts a timer whenever the scheduler wakes, and each wakes it again.

    With hundreds of jobs that keeps a core busy. So the default profile sets a limit per day, whose timers end here.
    """
    while True:
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer) and thread.interval == DAY:
                thread.cancel()
        time.sleep(0.2)


class Jobs:
    """The jobs of one rule. `name` is their name in the plan, written with the rule's wildcards."""

    def __init__(self, targets: Targets, kind: str, name: str, folder: str = "{folder}") -> None:
        self.targets, self.identity, self.folder = targets, f"{kind} {name}", folder

    def _lookup(self, read: Callable[[Job, str, Any], Any]) -> Lookup:
        def lookup(wildcards: Any) -> Any:
            folder, identity = (text.format(**wildcards) for text in (self.folder, self.identity))
            with _without_traceback():
                if (job := self.targets.jobs(folder).get(identity)) is None:
                    raise InputError(f"The plan of {folder} has no job '{identity}'. Is it left out, or misspelt?")
            return read(job, folder, wildcards)

        return lookup

    def _as_inputs(self, job: Job, folder: str, paths: list[str]) -> list[str]:
        if self.targets.is_pending(folder, job):
            return paths
        return [ancient(path) for path in paths if os.path.exists(path)]

    def file(self, pattern: str) -> Lookup:
        """One input, below the scale's folder."""
        return self._lookup(lambda job, folder, w: self._as_inputs(job, folder, [f"{folder}/{pattern.format(**w)}"]))

    def outputs_of(self, *kinds: str) -> Lookup:
        """As inputs, the outputs of the jobs of these kinds that this one needs."""

        def read(job: Job, folder: str, _wildcards: Any) -> list[str]:
            needs = (self.targets.jobs(folder)[identity] for identity in job.needs)
            paths = [path for need in needs if need.kind in kinds for path in need.outputs]
            return paths if job.kind == "render" else self._as_inputs(job, folder, paths)  # it follows any change

        return self._lookup(read)

    @property
    def users_file(self) -> Lookup:
        def read(job: Job, folder: str, _wildcards: Any) -> list[str]:
            path = job.task["source"].get("file", "")  # Snakemake takes braces in a name for wildcards
            return self._as_inputs(job, folder, [path] if path and not set("{}") & set(path) else [])

        return self._lookup(read)

    def value(self, name: str) -> Lookup:
        return self._lookup(lambda job, *_: job.task[name] if name in job.task else getattr(job, name))

    @property
    def command(self) -> Lookup:
        """As a function of the input, it is no parameter whose change starts the job again."""
        read = self._lookup(lambda job, *_: f"{self.targets.python} -m dsrbench.bench.jobs {shlex.quote(job.argument)}")
        return lambda wildcards, input: read(wildcards)

    def minutes(self, least: float) -> Lookup:
        """What a job asks of a cluster."""

        def read(job: Job, *_: Any) -> int:
            slowdown, limit = self.targets.config["slowdown"], job.task["timeout"]
            seconds = min(limit, DAY * slowdown if job.seconds is None else SAFETY * slowdown * job.seconds)
            return math.ceil(least * slowdown + seconds / 60)

        return self._lookup(read)

    @property
    def bundle(self) -> Lookup:
        """The group of a short job. The tuning's runs have their own, since other runs wait for them."""

        def group(job: Job, *_: Any) -> str | None:
            is_short = job.seconds is not None and job.seconds < SHORT_SECONDS
            return f"{job.kind}_{'search' if job.task.get('validating') else 'short'}" if is_short else None

        return self._lookup(group)
