"""`dsrbench run` and `dsrbench compare`."""

import json
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from dsrbench.errors import InputError, Unavailable, unknown
from dsrbench.locations import BUNDLED, give_snakemake_a_cache
from dsrbench.reading.options import given_options

# Snakemake's Python interface ignores profiles, so its command line is used.
# The profile is named, or a folder called `default` or `profiles/default` would take its place.
PROFILE = f"--workflow-profile={BUNDLED / 'profiles' / 'default'}"
SNAKEMAKE = [sys.executable, "-m", "snakemake", PROFILE, f"--snakefile={BUNDLED / 'Snakefile'}"]


def _all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_command(arguments: Namespace) -> None:
    options = [part for option in arguments.options for part in option.replace("--profile=", "--profile\0").split("\0")]
    if "--profile" in options[:-1]:
        position = options.index("--profile") + 1
        if (bundled := BUNDLED / "profiles" / options[position]).is_dir():
            options[position] = str(bundled)
    elif not any(option.startswith(("--cores", "-c", "--jobs", "-j")) for option in options):
        options += ["--cores", str(_all_cores())]
    give_snakemake_a_cache()
    if sys.platform == "win32":  # it cannot replace a process
        sys.exit(subprocess.run([*SNAKEMAKE, *options]).returncode)
    os.execv(sys.executable, [*SNAKEMAKE, *options])


def compare_command(arguments: Namespace) -> None:
    from dsrbench.bench.planning.plan import Plan
    from dsrbench.config import load_config
    from dsrbench.library.data import load_dataset
    from dsrbench.library.runs import describe_run

    overrides = {
        "add_systems": [{"file": str(arguments.file), **given_options(arguments)}],
        "scales": {"compare": {"folder": str(arguments.out)}},
        "settings": dict(arguments.set),
        "seeds": arguments.seeds,
        "only_experiments": [],
        "only_methods": [],
    }
    if arguments.methods:
        overrides |= {"own_data": {"methods": arguments.methods}, "add_methods": []}
    plan = Plan(load_config(overrides), "compare")
    plan.refuse_foreign()

    # Read the file here first, so that a wrong one is refused at once.
    (experiment,) = plan.experiments.values()
    dataset = load_dataset(experiment.source, experiment.own_settings)
    print(*dataset.facts["notes"], sep="\n", file=sys.stderr)
    runs = {job.task["method"]: job.task["settings"] for job in plan.jobs.values() if job.kind == "train"}
    for method, given in runs.items():
        if settings := describe_run(method, dataset, given, seed=0)["settings"]:
            print(f"{method}:", *(f"{key}={value}" for key, value in settings.items()), file=sys.stderr)
    give_snakemake_a_cache()
    with tempfile.TemporaryDirectory() as scratch:
        (config := Path(scratch, "config.json")).write_text(json.dumps(overrides))
        options = ["compare", "--cores", str(arguments.cores or _all_cores()), "--configfile", str(config)]
        if status := subprocess.run([*SNAKEMAKE, *options]).returncode:
            sys.exit(status)
    print((arguments.out / "tables" / f"results_{experiment.name}.md").read_text(encoding="utf-8"))


def fetch_command(arguments: Namespace) -> None:
    from dsrbench.bench.planning.experiments import experiments_of
    from dsrbench.config import load_config
    from dsrbench.plugins import loader

    config, failures = load_config(), []
    if arguments.target not in config["scales"]:
        raise unknown("target", arguments.target, config["scales"].keys() - {"compare"})
    wanted = (experiment for experiment in experiments_of(config, arguments.target).values() if experiment.wanted)
    systems = [loader.find("system", e.source["system"]).declared for e in wanted if "system" in e.source]
    files = {name: system for system in systems for name in system.files}
    for name, system in files.items():
        try:
            print(system.file(name))
        except Unavailable as error:
            failures.append(str(error))
    if failures:
        raise InputError("\n".join(failures))
    if not files:
        print(f"The target {arguments.target} needs no outside data.", file=sys.stderr)
