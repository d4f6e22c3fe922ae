"""The plans as the rules see them: look-ups by wildcard.

Snakemake judges a file by its age and by its own notes, which a copied folder lacks; it cannot see a recorded fault or
a damaged file. So the plan names the stale files to it, as `--forcerun` does. The others' inputs are `ancient`.
"""

import contextlib
import logging
import math
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.io import ancient
from snakemake.logging import logger
from snakemake.shell import shell

from dsrbench import storage
from dsrbench.bench import workers
from dsrbench.bench.planning import progress
from dsrbench.bench.planning.experiments import experiments_of, scale_folder
from dsrbench.bench.planning.job import Job
from dsrbench.bench.planning.plan import JOBS, Plan
from dsrbench.bench.planning.report_files import report_files
from dsrbench.config import load_config
from dsrbench.errors import InputError, without_traceback
from dsrbench.library.migration import set_aside_former_leaderboard
from dsrbench.locations import BUNDLED, PACKAGE, give_snakemake_a_cache
from dsrbench.plugins import loader
from dsrbench.plugins.revisions import digest

NAMING = "family", "experiment", "row", "seed", "study"  # the wildcards that make up a job's name
LEAST_MINUTES = {"compile": 10, "data": 10, "study": 60, "timed_study": 60}
SHORT_SECONDS = 60  # jobs below this are bundled on a cluster
SAFETY = 4  # a job asks a cluster for this many times its estimate
DAY = 86_400.0
DEFAULT_RATE = 100, 1  # Snakemake's: jobs, seconds
Lookup = Callable[..., Any]


def _spelt_for_snakemake(folder: Path) -> str:
    """It drops a leading "./", and takes braces for wildcards. A folder with braces is reached through a link."""
    if not folder.parts or ".." in folder.parts:
        folder = folder.resolve()
    if set("{}").isdisjoint(str(folder)):
        return folder.as_posix()
    link = Path(".snakemake", "folders", digest(str(folder.resolve())))
    link.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        link.symlink_to(folder.resolve(), target_is_directory=True)
    return link.as_posix()


class Targets:
    """The scales' `folders` and their plans. A method that takes `wildcards` is itself a look-up; others return one."""

    def __init__(self, overrides: Mapping[str, Any], workflow: Any) -> None:
        self.workflow = workflow
        give_snakemake_a_cache()
        with without_traceback():
            self.config = load_config(overrides)
        scales = [name for name, scale in self.config["scales"].items() if name != "compare" or "folder" in scale]
        self.folders = {name: _spelt_for_snakemake(scale_folder(self.config, name)) for name in scales}
        self.folder_pattern = "|".join(map(re.escape, self.folders.values()))
        # In an environment that Snakemake has deployed, its own Python runs the jobs.
        is_deployed = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)
        deployed = f"PYTHONPATH={shlex.quote(str(PACKAGE.parent))} python"
        self.python = deployed if is_deployed else shlex.quote(sys.executable)
        self._preload = cache(self._preload_libraries)
        self.jobs = cache(self._open)
        self._plans: dict[str, Plan] = {}  # by folder
        self._makers: dict[str, Job] = {}  # by their first output
        self._announced: set[str] = set()
        logger.addFilter(_is_news)

    @without_traceback()
    def _open(self, folder: str) -> dict[str, Job]:
        """A cluster's nodes do not plan again: they follow the plan that was stored before any job was sent."""
        if self.workflow.execution_settings:
            self.workflow.execution_settings.use_threads = True  # or Snakemake would start itself again for each job
        if self.workflow.is_main_process:
            jobs = self._plan(folder).jobs
        else:
            jobs = {identity: Job(**job) for identity, job in storage.read_json(Path(folder, JOBS)).items()}
        self._makers |= {job.outputs_in(folder)[0]: job for job in jobs.values()}
        return jobs

    def _scale_of(self, folder: str) -> str:
        return next(name for name, own in self.folders.items() if own == folder)

    def _plan(self, folder: str) -> Plan:
        dag, scale = self.workflow.dag, self._scale_of(folder)
        is_real = self.workflow.executor_plugin is not None and not self.workflow.dryrun
        if is_real:
            set_aside_former_leaderboard(Path(folder))
        plan = self._plans[folder] = Plan(self.config, scale, fetch=is_real)
        forced_rules = {rule.name.removesuffix(f"_{scale}") for rule in dag.forcerules}
        for job in plan.jobs.values():
            job.again = job.kind in forced_rules or not dag.forcefiles.isdisjoint(job.outputs_in(folder))
        plan.refuse_foreign()
        for job in plan.pending().values():
            job.is_pending = True
            dag.forcefiles.update(job.outputs_in(folder))
        if is_real:
            plan.store()
            _lift_default_rate(self.workflow.scheduling_settings)
            _note_foreign_profile()
        return plan

    @without_traceback()
    def _job(self, kind: str, wildcards: Any) -> Job:
        identity = f"{kind} {'/'.join(wildcards[name] for name in NAMING if wildcards.get(name))}"
        if (job := self.jobs(wildcards["folder"]).get(identity)) is None:
            raise InputError(f"The plan of {wildcards['folder']} has no job '{identity}'. Is it left out, or misspelt?")
        return job

    def _needed(self, folder: str, job: Job) -> list[str]:
        """Snakemake overlooks a forced job if a done one lies between it and one that runs. So it names those too."""
        jobs = self.jobs(folder)
        indirect = sorted(_ancestors(jobs, job) - set(job.needs)) if job.is_pending else []
        stored = [path for identity in indirect for path in jobs[identity].outputs_in(folder) if Path(path).exists()]
        return [path for identity in job.needs for path in jobs[identity].outputs_in(folder)] + stored

    def inputs(self, kind: str) -> Lookup:
        def lookup(wildcards: Any) -> list[str]:
            job = self._job(kind, wildcards)
            return _as_inputs(job, self._needed(wildcards["folder"], job))

        return lookup

    def recording(self, wildcards: Any) -> list[str]:
        path = (job := self._job("data", wildcards)).task["source"].get("file", "")
        return _as_inputs(job, [path] if path and set("{}").isdisjoint(path) else [])

    def results(self, folder: str) -> Lookup:
        """The inputs of the report, which follows any change."""
        return lambda _: self._needed(folder, self.jobs(folder)["render "])

    def everything(self, folder: str) -> Lookup:
        """The inputs of a scale's target. Snakemake asks only for the chosen one's, and a cluster job for none."""

        def lookup(_wildcards: Any) -> list[str]:
            jobs = self.jobs(folder)
            if folder not in self._announced:
                self._announced.add(folder)
                print(progress.estimate(self._plans[folder]), file=sys.stderr, flush=True)
            return [path for job in jobs.values() if job.kind != "compile" for path in job.outputs_in(folder)]

        return lookup

    def identity(self, wildcards: Any, output: list[str]) -> str:
        self.jobs(wildcards["folder"])  # a rule without inputs has not opened its plan yet
        return self._makers[output[0]].identity

    def carry_out(self, output: list[str], log: list[str], conda_env: str | None, conda_base_path: str | None) -> None:
        job = self._makers[output[0]]
        if conda_env:
            command = f"{self.python} -m dsrbench.bench.workers {shlex.join([job.argument, log[0]])}"
            shell("{command}", command=command, conda_env=conda_env, conda_base_path=conda_base_path)
            return
        self._preload()
        if not workers.succeeds(job.argument, log[0]):
            raise WorkflowError(f"The job '{job.identity}' failed. Its log tells why.")

    def _preload_libraries(self) -> None:
        jobs = (self._makers.get(job.output[0]) for job in self.workflow.dag.needrun_jobs() if job.output)
        methods = {job.task["method"] for job in jobs if job and job.kind == "train"}
        workers.preload(b"".join(loader.find("method", name).source for name in methods))

    def priority(self, wildcards: Any, rulename: str) -> float:
        return self._job(rulename, wildcards).priority

    def cores_for_timing(self, wildcards: Any) -> int:
        is_rough = self.config["scales"][self._scale_of(wildcards["folder"])]["rough_timing"]
        return 1 if is_rough else self.workflow.resource_settings.cores or 1

    def minutes(self, wildcards: Any, rulename: str) -> int:
        """What a job asks of a cluster."""
        job, slowdown = self._job(rulename, wildcards), self.config["slowdown"]
        seconds = min(job.task["timeout"], slowdown * (DAY if job.seconds is None else SAFETY * job.seconds))
        return math.ceil(LEAST_MINUTES.get(job.kind, 2) * slowdown + seconds / 60)

    def bundle(self, kind: str) -> Lookup:
        """The group of a short job."""

        def lookup(wildcards: Any) -> str | None:
            job = self._job(kind, wildcards)
            is_short = job.seconds is not None and job.seconds < SHORT_SECONDS
            return f"{kind}_short" if is_short else None

        return lookup

    def studies(self, alone: bool) -> str:
        """A pattern for the names of the studies that need the machine to themselves, or of the others."""
        studies = (item for scale in self.config["scales"].values() for item in scale["studies"].items())
        return "|".join({name for name, study in studies if study["alone"] == alone})

    def exports(self, scale: str) -> Iterator[tuple[str, str | None]]:
        """The report's files, each with its heading in `snakemake --report`, which shows one form of each."""
        try:
            experiments = list(experiments_of(self.config, scale).values())
        except InputError:  # every scale is asked, so a wrong configuration is left to the one that is planned
            experiments = []
        headings = {".html": f"{scale}: page", ".csv": f"{scale}: tables", ".png": f"{scale}: figures"}
        for name in report_files(self.config, scale, experiments):
            yield f"{self.folders[scale]}/{name}", headings.get(Path(name).suffix)

    @without_traceback()
    def conclude(self) -> None:
        named = {Path(target).resolve() for target in self.workflow.dag_settings.targets}
        for folder, plan in self._plans.items():
            jobs = [job for job in plan.jobs.values() if any(path.resolve() in named for path in job.outputs)]
            progress.conclude(plan, jobs + [plan.report] * (folder in self._announced))


def _ancestors(jobs: dict[str, Job], job: Job) -> set[str]:
    return set(job.needs).union(*(_ancestors(jobs, jobs[identity]) for identity in job.needs))


def _as_inputs(job: Job, paths: list[str]) -> list[str]:
    will_run = job.is_pending or not job.outputs[0].exists()
    return paths if will_run else [ancient(path) for path in paths if Path(path).exists()]


def _is_news(message: logging.LogRecord) -> bool:
    """A training begins the record that its scoring completes, so that file is expected to be there."""
    return "output files of rule score were not present" not in str(message.msg)


def _lift_default_rate(scheduling: Any) -> None:
    """A limit on the rate of jobs wakes the scheduler until that keeps a core busy, and no option lifts it."""
    if (rate := scheduling.max_jobs_per_timespan) and (rate.max_jobs, rate.timespan) == DEFAULT_RATE:
        scheduling.max_jobs_per_timespan = None


def _note_foreign_profile() -> None:
    """`dsrbench run` names our profile. Snakemake on its own prefers one in the working folder."""
    ours = BUNDLED / "profiles" / "default"
    taken = next(path for path in (Path("default"), Path("profiles/default"), ours) if path.exists())
    if not taken.samefile(ours) and not any(word.startswith("--workflow-profile") for word in sys.argv):
        print(f"Note: {taken} replaces the profile of dsrbench. To keep it: --workflow-profile {ours}", file=sys.stderr)
