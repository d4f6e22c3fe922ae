"""`dsrbench run` and `dsrbench compare`."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from dsrbench.locations import BUNDLED
from dsrbench.reading.options import ReadOptions


def _all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_command(arguments: Namespace) -> None:
    options = [part for option in arguments.options for part in option.replace("--profile=", "--profile\0").split("\0")]
    if "--profile" in options[:-1]:
        position = options.index("--profile") + 1
        if (bundled := BUNDLED / "workflow" / "profiles" / options[position]).is_dir():
            options[position] = str(bundled)
    elif not any(option.startswith(("--cores", "-c", "--jobs", "-j")) for option in options):
        options += ["--cores", str(_all_cores())]
    # Snakemake's Python interface ignores profiles, so its command line is used.
    os.execv(
        sys.executable,
        [sys.executable, "-m", "snakemake", "--snakefile", str(BUNDLED / "Snakefile"), *options],
    )


def compare_command(arguments: Namespace) -> None:
    from dsrbench.data.sources import load_dataset
    from dsrbench.runs.fitting import resolve_settings
    from dsrbench.workflow import launch
    from dsrbench.workflow.config import load_config
    from dsrbench.workflow.plan import Plan

    entry = {"file": str(arguments.file), **ReadOptions.from_arguments(arguments).to_config()}
    overrides = {"add_systems": [entry], "seeds": arguments.seeds, "settings": dict(arguments.set)}
    config = load_config(overrides | {"only_experiments": [], "only_methods": []})
    if arguments.methods:
        chosen = [name.strip() for name in arguments.methods.split(",")]
        config["own_data"]["methods"], config["add_methods"] = chosen, []
    plan = Plan(config, "compare", arguments.out)

    # Read the file here first, so that a wrong one is refused at once.
    task = next(job.task for job in plan.jobs.values() if job.kind == "data")
    dataset = load_dataset(task["source"], task["own_settings"])
    print(*dataset.facts["notes"], sep="\n", file=sys.stderr)
    runs = {job.task["method"]: job.task["settings"] for job in plan.jobs.values() if job.kind == "train"}
    for method, given in runs.items():
        if settings := resolve_settings(method, dataset, given):
            print(f"{method}:", *(f"{key}={value}" for key, value in settings.items()), file=sys.stderr)
    launch.run_here(plan, arguments.cores or _all_cores())
    print((arguments.out / "tables" / f"results_{Path(task['data']).stem}.md").read_text(encoding="utf-8"))
