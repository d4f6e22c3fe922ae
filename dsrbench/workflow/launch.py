"""What happens around the jobs: the estimate before them, and the verdict after."""

import os
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from dsrbench import storage
from dsrbench.errors import InputError
from dsrbench.reporting.results import MANIFEST, Results
from dsrbench.reporting.tables import core_time
from dsrbench.runs import record
from dsrbench.workflow.plan import Job, Plan

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def prepare(plan: Plan) -> str:
    """Clear the stamps of all that must run, and say what that will cost."""
    pending = plan.pending()
    for job in pending:
        job.stamp.unlink(missing_ok=True)
    runs = [job for job in pending if job.kind == "train" and not _is_stored(job)]
    others = [job for job in pending if job.kind != "train"]
    seconds = sum(job.seconds or 0 for job in runs + others) + plan.config["costs"]["per_job"] * len(pending)
    n_runs = sum(job.kind == "train" for job in plan.jobs.values())
    lines = [f"Target '{plan.scale}': {len(runs)} of {n_runs} runs to do, at an estimated {core_time(seconds)}."]
    if unknown := sorted({job.task["method"] for job in runs if job.seconds is None}):
        lines.append(f"Not in that estimate: {', '.join(unknown)}.")
    if seconds > 3600:
        lines.append("For the same tables in minutes, on a small budget: snakemake --cores 8 quick")
    experiments = plan.manifest["experiments"]
    reasons = [entry["left_out"] for e in experiments if e["wanted"] for entry in (e, *e["rows"])]
    return "\n".join(lines + [f"Left out: {reason}" for reason in dict.fromkeys(reasons) if reason])


def _is_stored(training: Job) -> bool:
    """Whether the job only has to check its run, as after a copy of published results."""
    found = record.read_if_sound(Path(training.task["folder"]))
    is_this_run = found.get("plan_key") == training.task["labels"]["plan_key"]
    return is_this_run and found["training_status"] in ("ok", "diverged") and training.has_sound_product()


def write_manifest(plan: Plan) -> None:
    storage.write_json(plan.folder / MANIFEST, plan.manifest)


def conclude(plan: Plan) -> None:
    """Name the report, and raise if a job of the plan has met a fault."""
    print(f"Report: {plan.report.product}", file=sys.stderr)
    if any(not job.is_done() for job in plan.jobs.values()):
        faults = [f"  {where}: {cause}" for where, cause in Results(plan.folder).faults()]
        raise InputError("\n".join(["Some jobs failed, and are tried again on the next run:", *faults[:20]]))


def run_here(plan: Plan, cores: int) -> None:
    """Run a small plan without Snakemake."""
    print(prepare(plan), file=sys.stderr)
    write_manifest(plan)
    pending = plan.pending()
    futures: dict[Path, Future] = {}

    def run(job: Job, number: int) -> None:
        for need in job.needs:  # submitted earlier, so they are running or done
            if need.stamp in futures:
                futures[need.stamp].result()
        name = job.stamp.relative_to(plan.folder / ".done")
        log = plan.folder / "logs" / f"{name}.log"
        log.parent.mkdir(parents=True, exist_ok=True)
        print(f"[{number}/{len(pending)}] {name}", file=sys.stderr, flush=True)
        with log.open("w") as stream:
            command = [sys.executable, "-m", "dsrbench.workflow.jobs", job.argument]
            if subprocess.run(command, stdout=stream, stderr=stream, env=os.environ | ONE_THREAD).returncode:
                raise InputError(f"The job {name} failed; see {log}:\n{log.read_text()[-500:]}")

    depth: dict[Path, int] = {}
    for job in plan.jobs.values():
        depth[job.stamp] = 1 + max((depth[need.stamp] for need in job.needs), default=0)
    with ThreadPoolExecutor(cores) as pool:
        try:
            for number, job in enumerate(sorted(pending, key=lambda job: depth[job.stamp]), 1):
                futures[job.stamp] = pool.submit(run, job, number)
            for future in futures.values():
                future.result()
        finally:
            pool.shutdown(cancel_futures=True)
    conclude(plan)
