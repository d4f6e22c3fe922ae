"""`dsrbench enter`, `export` and `grade`: the ways onto the leaderboard."""

import json
import re
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import numpy as np
from tqdm import tqdm

from dsrbench import storage
from dsrbench.bench import jobs
from dsrbench.bench.evidence import packed
from dsrbench.bench.planning.experiments import scale_folder
from dsrbench.bench.planning.plan import Plan
from dsrbench.bench.planning.rows import rows_of
from dsrbench.commands.workflows import run_command
from dsrbench.config import Config, load_config
from dsrbench.data.dataset import Dataset
from dsrbench.errors import InputError, Unavailable, unknown
from dsrbench.fitting.run import train
from dsrbench.library import record
from dsrbench.library.data import MANIFEST
from dsrbench.library.migration import set_aside_former_leaderboard
from dsrbench.library.runs import describe_run
from dsrbench.locations import BUNDLED
from dsrbench.plugins import loader
from dsrbench.scoring.answering import answer
from dsrbench.suite import VERSION, exchange
from dsrbench.suite.tasks import N_RUNS, Answers, Task
from dsrbench.threads import limited_threads

INDEX = "suite.json"


def _config(target: str, methods: list[str]) -> Config:
    """With the `methods` added, and those that have been entered before."""
    config = load_config()
    if target not in (targets := [name for name, scale in config["scales"].items() if scale["suite"] == "extended"]):
        raise unknown("target of the leaderboard", target, targets)
    set_aside_former_leaderboard(folder := scale_folder(config, target))
    stored = storage.read_json_if_sound(folder / MANIFEST).get("experiments", [])
    entered = {row["method"] for entry in stored for row in entry["rows"]} & loader.available("method").keys()
    return config | {"add_methods": [*config["add_methods"], *sorted(entered), *methods]}


def _copy_published_scores(config: Config, target: str) -> None:
    for name in (packed.SCORES, packed.PREVIEWS):
        if (published := BUNDLED / "results" / "published" / target / name).is_file():
            storage.refuse_foreign([copy := scale_folder(config, target) / name])
            storage.write_bytes(copy, published.read_bytes())


def _dataset(plan: Plan, experiment: str) -> Dataset:
    """It is kept with the results, where the workflow finds it too."""
    if not (job := plan.tasks[experiment]).is_done(plan.keys):
        storage.refuse_foreign(job.outputs)
        jobs.make_data(json.loads(job.argument))
    return Dataset.load(job.outputs[1])


def enter_command(arguments: Namespace) -> None:
    methods = [loader.find("method", name).name for name in arguments.methods]
    _copy_published_scores(config := _config("extended", methods), "extended")
    chosen = [f"add_methods={','.join(config['add_methods'])}", f"only_methods={','.join(methods)}"]
    cores = [f"--cores={arguments.cores}"] if arguments.cores else []
    run_command(Namespace(options=["extended", *cores, "--config", *chosen]))


def export_command(arguments: Namespace) -> None:
    folder, example, tasks = arguments.out, arguments.example, []
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Choose a new folder, so that no submission is lost.")
    plan = Plan(_config(arguments.target, [example] if example else []), arguments.target)
    for name in tqdm(plan.tasks, unit="task", disable=None):
        dataset = _dataset(plan, name)
        exchange.write_questions(task := Task(**dataset.task), folder / name)
        tasks.append({"name": name, "track": dataset.facts["track"], "horizon": task.questions.horizon})
        if example:
            exchange.write_answers(_answers_of(example, plan, name, dataset), folder / name)
    index = {"target": arguments.target, "version": VERSION, "tasks": tasks}
    (folder / INDEX).write_text(json.dumps(index, indent=1) + "\n")
    print(f"Exported {len(tasks)} tasks to {folder}. docs/leaderboard.md describes the files and what to add to them.")


def _answers_of(method: str, plan: Plan, experiment: str, dataset: Dataset) -> Answers:
    """Those that its run in the workflow gives."""
    rows, task = rows_of(plan.config, plan.options, plan.experiments[experiment]), Task(**dataset.task)
    settings = next(row.runs[0].settings for row in rows if row.method == method)
    with suppress(Unavailable), limited_threads():
        fitted, found = train(describe_run(method, dataset, settings, seed=0), dataset)
        if found["status"] == "ok":
            return answer(fitted, task.questions)
    return Answers(np.full_like(task.futures[:, None], np.nan), np.full_like(task.runs[:N_RUNS], np.nan))


def _check_whole(folder: Path, target: str, tasks: list[str]) -> None:
    try:
        index = json.loads((folder / INDEX).read_bytes())
        made_for = f"version {index['version']} of {index['target']}"
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} needs the file {INDEX}, as `dsrbench export` wrote it: {error!r}") from error
    if made_for != (wanted := f"version {VERSION} of {target}"):
        raise InputError(
            f"{folder} answers {made_for}, but this is {wanted}. Export the tasks again, and answer those."
        )
    has_runs = any((folder / task / exchange.RUNS).is_file() for task in tasks)
    for name in [exchange.FORECASTS] + [exchange.RUNS] * has_runs:
        if missing := [task for task in tasks if not (folder / task / name).is_file()]:
            raise InputError(
                f"{name} is missing for {len(missing)} of the {len(tasks)} tasks in {folder}: "
                f"{', '.join(missing[:5])}{' and more' * (len(missing) > 5)}. Where your method fails, give NaN."
            )


def grade_command(arguments: Namespace) -> None:
    from dsrbench.bench.rendering.render import render_report

    target, folder, name = arguments.target, arguments.folder, arguments.name
    graded: dict[Path, tuple[storage.Record, np.ndarray]] = {}
    if not re.fullmatch(r"\w+", name, re.ASCII) or name in loader.available("method"):
        raise InputError(f"The name must be of letters, digits and _, and not that of a method; got '{name}'.")
    plan = Plan(config := _config(target, []), target)
    plan.refuse_foreign()
    _check_whole(folder, target, list(plan.tasks))
    for experiment in tqdm(plan.tasks, unit="task", disable=None):
        record.refuse_foreign(place := plan.folder / "runs" / experiment / name / "seed0")
        if (place / record.WEIGHTS).exists():
            raise InputError(f"{place} holds a trained run. Choose another name.")
        task = Task(**_dataset(plan, experiment).task)
        answers = exchange.read_answers(task, folder / experiment)
        found: storage.Record = task.grade(answers)
        found |= {"method": name, "submitted": True, "seed": 0, "settings": {}, "statistics": {}}
        found |= {"experiment": experiment, "system": "suite", "plan_key": plan.key_of_submission(experiment, name)}
        found |= {"training_status": "ok", "training_seconds": exchange.read_seconds(folder / experiment)}
        graded[place] = found | {"scoring_seconds": 0.0}, answers.preview()
    for place, (found, preview) in graded.items():  # only now, so that a refusal leaves no part of a submission
        record.write_preview(place, preview)
        record.write(place, found)
    _copy_published_scores(config, target)
    Plan(config, target).store()
    render_report(plan.folder)
    for skill in ("skill_short", "skill_long"):
        if values := [found["metrics"][skill] for found, _ in graded.values() if skill in found["metrics"]]:
            print(f"Mean {skill} on {len(values)} tasks: {sum(values) / len(values):.3f}")
    print(f"Report: {plan.folder / 'report.html'}")
