"""What is said around the jobs: the estimate before them, and what is amiss after them."""

import sys

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.job import Job
from dsrbench.bench.planning.plan import Plan
from dsrbench.bench.rendering.tables import core_time
from dsrbench.errors import InputError


def estimate(plan: Plan) -> str:
    jobs = [job for job in plan.jobs.values() if job.is_pending]
    runs = [job for job in jobs if job.kind == "train"]
    seconds = sum((job.seconds or 0) + plan.config["costs"]["per_job"] for job in jobs) * plan.config["slowdown"]
    n_runs = plan.n_published + sum(job.kind == "train" for job in plan.jobs.values())
    lines = [f"Target '{plan.scale}': {len(runs)} of {n_runs} runs to do, at an estimated {core_time(seconds)}."]
    if unknown := sorted({job.task["method"] for job in runs if job.seconds is None}):
        lines.append(f"Not in that estimate: {', '.join(unknown)}.")
    if seconds > 3600:
        lines.append("For the same tables in minutes, on a small budget: snakemake --cores 8 quick")
    return "\n".join(lines + _left_out(plan))


def _left_out(plan: Plan) -> list[str]:
    reasons = [entry["left_out"] for e in plan.manifest["experiments"] if e["wanted"] for entry in (e, *e["rows"])]
    return [f"Left out: {reason}" for reason in dict.fromkeys(reasons) if reason]


def conclude(plan: Plan, asked_for: list[Job]) -> None:
    """Name the report and what was left out, and raise if a job that was asked for has met a fault."""
    if plan.report in asked_for:
        print(f"Report: {plan.report.outputs[0]}", *_left_out(plan), sep="\n", file=sys.stderr)
        asked_for = [plan.jobs[identity] for identity in plan.report.needs]
    if not all(job.is_done(plan.keys) for job in asked_for):
        faults = [f"  {where}: {cause}" for where, cause in Results(plan.folder).faults()]
        raise InputError("\n".join(["Some jobs failed, and are tried again on the next run:", *faults[:20]]))
