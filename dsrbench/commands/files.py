"""`dsrbench inspect` and `dsrbench score`."""

import sys
from argparse import Namespace

import numpy as np

from dsrbench.commands.printing import print_json, print_metrics
from dsrbench.data.dataset import Series
from dsrbench.errors import InputError
from dsrbench.plugins.base import Plugin
from dsrbench.plugins.metric import Evaluation
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.recording import Recording, read
from dsrbench.runs.scoring import apply_metrics
from dsrbench.workflow.config import load_config


class _Facts(Plugin):
    """What `score --set` takes."""

    defaults = {"spectrum_smoothing": 20.0, "embedding_lag": 0, "lyapunov_exponent": 1.0}
    minimum = {"spectrum_smoothing": 0, "embedding_lag": 0, "lyapunov_exponent": 0}


def inspect_command(arguments: Namespace) -> None:
    recording = read(arguments.file, ReadOptions.from_arguments(arguments))
    if arguments.json:
        print_json(recording.summary())
    else:
        print(recording.describe())


def score_command(arguments: Namespace) -> None:
    facts, options = _Facts.checked(dict(arguments.set)), ReadOptions.from_arguments(arguments)
    recording = read(arguments.true, options)
    try:
        generated_recording = read(arguments.generated, options)
    except InputError:  # the options may describe the true file alone, as when the other is from `simulate`
        generated_recording = read(arguments.generated, ReadOptions())
    if len(recording.trials) + len(generated_recording.trials) > 2:
        print("Only the first trial is scored.", file=sys.stderr)
    true, generated = _aligned(recording, generated_recording)
    if (shortest := min(len(true), len(generated))) <= max(3, 2 * facts.get("embedding_lag", 0)):
        raise InputError(f"The files have {shortest} samples in common, which are too few to score.")
    config = load_config()
    scores = apply_metrics(Evaluation(true, generated, facts), config["own_data"]["metrics"] + config["add_metrics"])
    (print_json if arguments.json else print_metrics)(scores["metrics"])
    for name, cause in scores["metric_errors"].items():
        raise InputError(f"The metric {name} failed: {cause}")


def _aligned(true_file: Recording, generated_file: Recording) -> tuple[Series, Series]:
    """The first trials, with the same columns, on the true one's clock counted in steps. Both start at 0."""
    about_true, about = true_file.summary(), generated_file.summary()
    if about["n_missing"] > about_true["n_missing"]:
        raise InputError(f"The generated series has {about['n_missing']} values that are not finite: it diverged.")
    wanted, columns = about_true["columns"], about["columns"]
    if len(wanted) != len(columns):
        raise InputError(
            f"The true columns are {wanted}, but the generated {columns}. Choose with --columns or --time."
        )
    order = [columns.index(name) for name in wanted] if set(wanted) == set(columns) else slice(None)
    true, generated = true_file.trials[0], generated_file.trials[0]
    values, step = generated.values[:, order], about_true["time_step"]
    steps = np.arange(len(true.times)) if about_true["regular"] else (true.times - true.times[0]) / step
    both_timed = about["time_column"] is not None and about_true["time_column"] is not None
    own_steps = (generated.times - generated.times[0]) / (step if both_timed else about["time_step"])
    if about_true["regular"] and np.abs(own_steps - np.arange(len(values))).max() < 0.25:
        return Series.regular(true.values), Series.regular(values)
    if about["time_column"] is None and len(values) == len(steps):  # as from `simulate --times`
        own_steps = steps
    return Series(steps, true.values), Series(own_steps, values).at(steps[steps <= own_steps[-1] + 1e-6])
