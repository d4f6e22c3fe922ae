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
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.logging import logger

from dsrbench import storage
from dsrbench.bench.planning import progress
from dsrbench.bench.planning.experiments import experiments_of, scale_folder
from dsrbench.bench.planning.job import Job
from dsrbench.bench.planning.plan import JOBS, Plan
from dsrbench.bench.planning.report_files import report_files
from dsrbench.config import load_config
from dsrbench.errors import InputError
from dsrbench.locations import BUNDLED, PACKAGE, give_snakemake_a_cache
from dsrbench.plugins.revisions import digest

# The first line marks the log as ours.
LOGGED = f"(echo '{storage.LOG_HEADING}'; {{params.command}}) > {{log:q}} 2>&1"
SHORT_SECONDS = 60  # jobs below this are bundled on a cluster
SAFETY = 4  # a job asks a cluster for this many times its estimate
DAY = 86_400.0
DEFAULT_RATE = 100, 1  # Snakemake's: jobs, seconds
Lookup = Callable[..., Any]


@contextlib.contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(1) from None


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
    def __init__(self, overrides: Mapping[str, Any], workflow: Any) -> None:
        self.workflow = workflow
        give_snakemake_a_cache()
        with _without_traceback():
            self.config = load_config(overrides)
        scales = self.config["scales"]
        self.scales = [name for name in scales if name != "compare" or "folder" in scales[name]]
        self.folders = {name: _spelt_for_snakemake(scale_folder(self.config, name)) for name in self.scales}
        self.folder_pattern = "|".join(map(re.escape, self.folders.values()))
        # In an environment that Snakemake has deployed, its own Python runs the jobs.
        is_deployed = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)
        self.python = (
            f"PYTHONPATH={shlex.quote(str(PACKAGE.parent))} python" if is_deployed else shlex.quote(sys.executable)
        )
        self._plans: dict[str, Plan] = {}  # by folder, as the next two
        self._jobs: dict[str, dict[str, Job]] = {}
        self._pending: dict[str, dict[str, Job]] = {}
        self._announced: set[str] = set()
        logger.addFilter(_is_news)

    def jobs(self, folder: str) -> dict[str, Job]:
        """A cluster's nodes do not plan again: they follow the plan that was stored before any job was sent."""
        if folder not in self._jobs:
            with _without_traceback():
                if self.workflow.is_main_process:
                    self._jobs[folder] = self._plan(folder).jobs
                else:
                    stored = storage.read_json(Path(folder, JOBS))
                    self._jobs[folder] = self._pending[folder] = {name: Job(**job) for name, job in stored.items()}
        return self._jobs[folder]

    def _plan(self, folder: str) -> Plan:
        dag, scale = self.workflow.dag, next(name for name, own in self.folders.items() if own == folder)
        is_real = self.workflow.executor_plugin is not None and not self.workflow.dryrun
        plan = self._plans[folder] = Plan(self.config, scale, fetch=is_real)
        forced_rules = {rule.name.removesuffix(f"_{scale}") for rule in dag.forcerules}
        for job in plan.jobs.values():
            job.again = job.kind in forced_rules or not dag.forcefiles.isdisjoint(job.outputs_in(folder))
        plan.refuse_foreign()
        self._pending[folder] = plan.pending()
        dag.forcefiles.update(path for job in self._pending[folder].values() for path in job.outputs_in(folder))
        if is_real:
            plan.store()
            _lift_default_rate(self.workflow.scheduling_settings)
            _note_foreign_profile()
        return plan

    def inputs(self, folder: str, job: Job, paths: list[str]) -> list[str]:
        if job.identity in self._pending[folder] or job.kind == "render":  # the report follows any change
            return paths
        return [ancient(path) for path in paths if Path(path).exists()]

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
            jobs = self.jobs(folder := self.folders[scale])
            if folder not in self._announced:
                self._announced.add(folder)
                print(progress.estimate(self._plans[folder], self._pending[folder]), file=sys.stderr, flush=True)
            return [path for job in jobs.values() if job.kind != "compile" for path in job.outputs_in(folder)]

        return inputs

    def conclude(self) -> None:
        named = {Path(target).resolve() for target in self.workflow.dag_settings.targets}
        with _without_traceback():
            for folder, plan in self._plans.items():
                jobs = [job for job in plan.jobs.values() if any(path.resolve() in named for path in job.outputs)]
                progress.conclude(plan, jobs + [plan.report] * (folder in self._announced))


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


class Jobs:
    """The jobs of one rule. `name` is their name in the plan, written with the rule's wildcards."""

    def __init__(self, targets: Targets, kind: str, name: str, folder: str = "{folder}") -> None:
        self.targets, self.identity, self.folder = targets, f"{kind} {name}", folder

    def _lookup(self, read: Callable[[Job, str], Any]) -> Lookup:
        def lookup(wildcards: Any) -> Any:
            folder, identity = (text.format(**wildcards) for text in (self.folder, self.identity))
            with _without_traceback():
                if (job := self.targets.jobs(folder).get(identity)) is None:
                    raise InputError(f"The plan of {folder} has no job '{identity}'. Is it left out, or misspelt?")
            return read(job, folder)

        return lookup

    def outputs_of(self, *kinds: str) -> Lookup:
        """As inputs, the outputs of the jobs of these kinds that this one needs."""

        def read(job: Job, folder: str) -> list[str]:
            needs = (self.targets.jobs(folder)[identity] for identity in job.needs)
            paths = [path for need in needs if need.kind in kinds for path in need.outputs_in(folder)]
            return self.targets.inputs(folder, job, paths)

        return self._lookup(read)

    @property
    def users_file(self) -> Lookup:
        def read(job: Job, folder: str) -> list[str]:
            path = job.task["source"].get("file", "")  # Snakemake takes braces in a name for wildcards
            return self.targets.inputs(folder, job, [path] if path and set("{}").isdisjoint(path) else [])

        return self._lookup(read)

    @property
    def priority(self) -> Lookup:
        return self._lookup(lambda job, _: job.priority)

    @property
    def command(self) -> Lookup:
        """As a function of the input, it is no parameter whose change starts the job again."""
        read = self._lookup(lambda job, _: f"{self.targets.python} -m dsrbench.bench.jobs {shlex.quote(job.argument)}")
        return lambda wildcards, input: read(wildcards)

    def minutes(self, least: float) -> Lookup:
        """What a job asks of a cluster."""

        def read(job: Job, _folder: str) -> int:
            slowdown, limit = self.targets.config["slowdown"], job.task["timeout"]
            seconds = min(limit, DAY * slowdown if job.seconds is None else SAFETY * slowdown * job.seconds)
            return math.ceil(least * slowdown + seconds / 60)

        return self._lookup(read)

    @property
    def bundle(self) -> Lookup:
        """The group of a short job. The tuning's runs have their own, since other runs wait for them."""

        def group(job: Job, _folder: str) -> str | None:
            is_short = job.seconds is not None and job.seconds < SHORT_SECONDS
            return f"{job.kind}_{'search' if job.task.get('validating') else 'short'}" if is_short else None

        return self._lookup(group)
