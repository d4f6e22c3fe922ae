"""`dsrbench inspect` and `dsrbench score`."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench import storage
from dsrbench.data.dataset import Series
from dsrbench.errors import InputError
from dsrbench.plugins.base import Plugin
from dsrbench.plugins.metric import Evaluation
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.recording import read
from dsrbench.runs.scoring import apply_metrics
from dsrbench.workflow.config import load_config


class _Facts(Plugin):
    """What `score --set` takes."""

    defaults = {"spectrum_smoothing": 20.0, "embedding_lag": 0, "lyapunov_exponent": 1.0}
    minimum = {"spectrum_smoothing": 0, "embedding_lag": 0, "lyapunov_exponent": 0}


def print_json(content: Any) -> None:
    print(json.dumps(storage.plain(content), indent=1))


def print_metrics(metrics: dict[str, float]) -> None:
    for name, value in metrics.items():
        print(f"{name:22} {value:.6g}")


def inspect_command(arguments: Namespace) -> None:
    recording = read(arguments.file, ReadOptions.from_arguments(arguments))
    if arguments.json:
        print_json(recording.summary())
    else:
        print(recording.describe())


def score_command(arguments: Namespace) -> None:
    facts, options = _Facts.checked(dict(arguments.set)), ReadOptions.from_arguments(arguments)
    (true, true_summary), (generated, summary) = (
        _one_series(p, options) for p in (arguments.true, arguments.generated)
    )
    if summary["n_missing"] > true_summary["n_missing"]:
        raise InputError(f"{arguments.generated} has {summary['n_missing']} values that are not finite: it diverged.")
    if true.values.shape[1] != generated.values.shape[1]:
        raise InputError(
            f"{arguments.true} has the columns {true_summary['columns']}, but {arguments.generated} has "
            f"{summary['columns']}. Choose with --columns or --time."
        )
    if (shortest := min(len(true), len(generated))) <= max(3, 2 * facts.get("embedding_lag", 0)):
        raise InputError(f"{shortest} samples are too few to score.")
    if true_summary["regular"] and summary["regular"]:
        true, generated = Series.regular(true.values), Series.regular(generated.values)
    else:  # both on the true series' clock, counted in its steps
        step = np.median(np.diff(true.times))
        timed = summary["time_column"] is not None
        generated = generated.at(true.times) if timed else Series(true.times[:shortest], generated.values[:shortest])
        true, generated = (Series((series.times - true.times[0]) / step, series.values) for series in (true, generated))
    config = load_config()
    scores = apply_metrics(Evaluation(true, generated, facts), config["own_data"]["metrics"] + config["add_metrics"])
    (print_json if arguments.json else print_metrics)(scores["metrics"])
    for name, cause in scores["metric_errors"].items():
        raise InputError(f"The metric {name} failed: {cause}")


def _one_series(path: Path, options: ReadOptions) -> tuple[Series, dict[str, Any]]:
    recording = read(path, options)
    if len(recording.trials) != 1:
        raise InputError(f"{path} holds {len(recording.trials)} trials, but score takes one. Choose with --variable.")
    return Series(recording.trials[0].times, recording.trials[0].values), recording.summary()
