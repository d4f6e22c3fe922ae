"""Score a generated series, and compare methods."""

import traceback
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsrbench.config import load_config
from dsrbench.data.dataset import Dataset, Series
from dsrbench.errors import InputError, Unavailable, cause, unknown
from dsrbench.library import record, runs
from dsrbench.library.data import open_data, read, split_settings, whole_number
from dsrbench.models.declaration import Plugin
from dsrbench.models.method import Method
from dsrbench.plugins import loader
from dsrbench.plugins.metric import Evaluation
from dsrbench.reading.recording import Recording
from dsrbench.scoring import scores as scoring
from dsrbench.storage import Record


class _Facts(Plugin):
    defaults = {"spectrum_smoothing": 20.0, "embedding_lag": 0, "lyapunov_exponent": 1.0}
    minimum = {"spectrum_smoothing": 0, "embedding_lag": 0, "lyapunov_exponent": 0}


def score(true: Any, generated: Any, **facts: Any) -> dict[str, float]:
    """The metrics of `generated` against `true`, which count as starting together. Each is anything that `read` takes.

    The keywords are `spectrum_smoothing`, `embedding_lag` and `lyapunov_exponent`.
    """
    facts, recordings, config = _Facts.checked(facts), (read(true), read(generated)), load_config()
    if any(len(recording.trials) > 1 for recording in recordings):
        warnings.warn("Only the first trial is scored.", stacklevel=2)
    true, generated = _aligned(*recordings)
    if (shortest := min(len(true), len(generated))) <= max(3, 2 * facts.get("embedding_lag", 0)):
        raise InputError(f"The series have {shortest} samples in common, which are too few to score.")
    if true.values.shape[1] == 1 and "embedding_lag" not in facts:
        advice = "Without embedding_lag, d_stsp of one channel compares histograms, and ignores the order of samples."
        warnings.warn(advice, stacklevel=2)
    names = config["own_data"]["metrics"] + config["paper_metrics"] + config["add_metrics"]
    scores = scoring.apply_metrics(Evaluation(true, generated, facts), names)
    for name, reason in scores["metric_errors"].items():
        raise InputError(f"The metric {name} failed: {reason}")
    return record.values_of(scores, _directions(names))


def _directions(metrics: list[str]) -> dict[str, bool | None]:
    return {name: loader.find("metric", name).declared.higher_is_better for name in metrics}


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
    values, step = generated.filled().values[:, order], about_true["time_step"]
    steps = np.arange(len(true.times)) if about_true["regular"] else (true.times - true.times[0]) / step
    both_timed = about["time_column"] is not None and about_true["time_column"] is not None
    own_steps = (generated.times - generated.times[0]) / (step if both_timed else about["time_step"])
    if about_true["regular"] and not true.has_gaps and np.abs(own_steps - np.arange(len(values))).max() < 0.25:
        return Series.regular(true.values), Series.regular(values)
    if about["time_column"] is None and len(values) == len(steps):  # as from `simulate --times`
        own_steps = steps
    true, generated = Series(steps, true.values), Series(own_steps, values).at(steps[steps <= own_steps[-1] + 1e-6])
    if not true.has_gaps:
        return true, generated
    is_missing = np.isnan(true.values)
    if (is_empty := is_missing.all(axis=0)).any():
        raise InputError(f"The first true trial has no value of '{wanted[is_empty.argmax()]}'. Choose with --columns.")
    is_complete = ~is_missing.any(axis=1)
    if is_complete.sum() >= (~is_missing).sum(axis=0).min() / 2:  # then nothing needs to be made up
        start, kept = steps[is_complete][0], generated[is_complete[: len(generated)]]
        return Series(steps[is_complete] - start, true.values[is_complete]), Series(kept.times - start, kept.values)
    # The channels are rarely seen together. Both series get the same gaps, so that filling them costs no score.
    masked = Series(generated.times, np.where(is_missing[: len(generated)], np.nan, generated.values))
    if np.isnan(masked.values).all(axis=0).any():
        return true.filled(), generated
    return true[: len(generated)].filled(), masked.filled()


def compare(
    data: Any,
    methods: Sequence[str | type[Method]] | None = None,
    seeds: int = 3,
    *,
    times: Any = None,
    inputs: Any = None,
    **settings: Any,
) -> pd.DataFrame:
    """Train each method and the references, and score them on the last fifth of `data`, which is held out.

    There is a row per run, with the columns of runs.csv, and `attrs["floor"]` has the scores of true data.
    `data` is as for `fit`. Each setting goes to the methods that have it. The runs are made in turn, and not kept.
    """
    config, (offered, of_system), seeds = load_config(), split_settings(settings), whole_number("seeds", seeds, 1)
    own = config["own_data"]
    chosen = [methods] if isinstance(methods, str | type) else methods or own["methods"] + config["add_methods"]
    names = loader.method_names([*chosen, *own["baselines"]])
    declared = {name: loader.find("method", name).declared for name in names}
    given = {name: plugin.applicable(offered) for name, plugin in declared.items()}
    for key in offered.keys() - {key for own_settings in given.values() for key in own_settings}:
        raise unknown("setting", key, {name for plugin in declared.values() for name in plugin.inherited("defaults")})
    dataset, system, metrics = open_data(data, {"times": times, "inputs": inputs}, of_system, config, own["held_out"])
    labels = {"experiment": record.slug(system.rpartition(".")[0] or system), "system": system}
    records = [
        _attempt(labels | runs.describe_run(name, dataset, given[name], seed), dataset, metrics)
        for name, plugin in declared.items()
        for seed in range(1 if plugin.deterministic else seeds)
    ]
    lines = [record.as_line(found, _directions(metrics), "result", "compare") for found in records]
    table = pd.DataFrame(
        lines, columns=list(dict.fromkeys([*record.COLUMNS, *metrics, *(k for x in lines for k in x)]))
    )
    table.attrs["floor"] = runs.score_floor(dataset, metrics)["metrics"]
    return table


def _attempt(run: Record, dataset: Dataset, metrics: list[str]) -> Record:
    """A method that fails costs its own rows only."""
    try:
        return runs.train_and_score(run, dataset, metrics)
    except Exception as error:
        if not isinstance(error, InputError):
            traceback.print_exc()
        warnings.warn(f"{run['method']}, seed {run['seed']}: {cause(error)}", stacklevel=2)
        return run | {"status": "skipped" if isinstance(error, Unavailable) else "error", "metrics": {}}
