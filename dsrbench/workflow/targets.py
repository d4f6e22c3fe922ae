"""The plans as the Snakefile sees them: look-ups by wildcard, and the hooks."""

import math
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dsrbench.errors import InputError
from dsrbench.workflow import launch
from dsrbench.workflow.config import load_config
from dsrbench.workflow.plan import Job, Plan

SHORT_SECONDS = 60  # jobs below this are bundled on a cluster
SAFETY = 4  # a cluster's nodes may be this much slower than the estimate
PYTHON = shlex.quote(sys.executable)


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(1) from None


class Targets:
    def __init__(self, overrides: Mapping[str, Any], workflow: Any) -> None:
        self.command = f"NUMBA_NUM_THREADS=1 {PYTHON} -m dsrbench.workflow.jobs {{params.job:q}} > {{log:q}} 2>&1"
        self.workflow = workflow
        self.chosen: list[str] = []
        self._plans: dict[str, Plan] = {}
        with _without_traceback():
            self.config = load_config(overrides)
            self.results = Path(self.config["results"])
            self.scales = [name for name in self.config["scales"] if name != "compare"]

    def plan(self, scale: str) -> Plan:
        if scale not in self._plans:
            self._plans[scale] = Plan(self.config, scale)
        return self._plans[scale]

    def stamps(self, scale: str) -> Callable[[Any], list[str]]:
        """The inputs of a target. Snakemake asks only for the chosen one's, and a cluster job for none."""

        def inputs(_wildcards: Any) -> list[str]:
            if scale not in self.chosen:
                self.chosen.append(scale)
                self._drop_default_rate_limit()
                with _without_traceback():
                    self._plans[scale] = Plan(self.config, scale, fetch=not self.workflow.dryrun)
                    print(launch.prepare(self._plans[scale]), file=sys.stderr, flush=True)
            return [str(job.stamp) for job in self.plan(scale).jobs.values()]

        return inputs

    def _drop_default_rate_limit(self) -> None:
        """Under a rate limit each finished job leaves a timer that wakes the scheduler every second, for good.

        Hundreds of jobs then keep a whole core busy, and the command line cannot switch the default limit off.
        """
        settings = self.workflow.scheduling_settings
        limit = getattr(settings, "max_jobs_per_timespan", None)
        if limit and (limit.max_jobs, limit.timespan) == (100, 1):
            settings.max_jobs_per_timespan = None

    def stamp(self, kind: str) -> str:
        return f"{self.results}/{{scale}}/.done/{kind}/{{name}}"

    def log(self, kind: str) -> str:
        return f"{self.results}/{{scale}}/logs/{kind}/{{name}}.log"

    def _lookup(self, kind: str, read: Callable[[Job], Any]) -> Callable[[Any], Any]:
        return lambda wildcards: read(self.plan(wildcards.scale).jobs[kind, wildcards.name])

    def needs(self, kind: str) -> Callable[[Any], list[str]]:
        from snakemake.io import ancient

        # A new compilation changes no result, so it starts nothing again.
        return self._lookup(
            kind, lambda job: [(ancient if n.kind == "compile" else str)(str(n.stamp)) for n in job.needs]
        )

    def argument(self, kind: str) -> Callable[[Any], str]:
        return self._lookup(kind, lambda job: job.argument)

    def priority(self, kind: str) -> Callable[[Any], float]:
        return self._lookup(kind, lambda job: job.priority)

    def minutes(self, kind: str) -> Callable[[Any], int]:
        def minutes(job: Job) -> int:
            limit = job.task["timeout"]
            return 2 + math.ceil((limit if job.seconds is None else min(limit, SAFETY * job.seconds)) / 60)

        return self._lookup(kind, minutes)

    def bundle(self, kind: str) -> Callable[[Any], str | None]:
        """The group of a short job. The tuning's runs have their own, since other runs wait for them."""

        def group(job: Job) -> str | None:
            is_short = job.seconds is not None and job.seconds < SHORT_SECONDS
            return f"{kind}_{'search' if job.stamp.name.startswith('search') else 'short'}" if is_short else None

        return self._lookup(kind, group)

    def start(self) -> None:
        with _without_traceback():
            for scale in self.chosen:
                launch.write_manifest(self.plan(scale))

    def finish(self) -> None:
        with _without_traceback():
            for scale in self.chosen:
                launch.conclude(self.plan(scale))
