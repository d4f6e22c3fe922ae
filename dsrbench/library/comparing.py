"""Score a generated series, and compare methods."""

import traceback
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsrbench.config import load_config
from dsrbench.data.dataset import Dataset, Series
from dsrbench.data.time_scales import spectrum_smoothing
from dsrbench.errors import InputError, Unavailable, cause, unknown
from dsrbench.library import record, runs
from dsrbench.library.data import open_data, read, split_settings, whole_number
from dsrbench.library.pairing import paired
from dsrbench.models.declaration import Plugin
from dsrbench.models.method import Method
from dsrbench.plugins import loader
from dsrbench.plugins.metric import Evaluation
from dsrbench.reading import embedding
from dsrbench.reading.recording import Recording
from dsrbench.scoring.grading import apply_metrics
from dsrbench.storage import Record


class _Facts(Plugin):
    defaults = {"spectrum_smoothing": 20.0, "embedding_lag": 0, "lyapunov_exponent": 1.0}
    minimum = {"spectrum_smoothing": 0, "embedding_lag": 0, "lyapunov_exponent": 0}


def score(true: Any, generated: Any, **facts: Any) -> dict[str, float]:
    """The metrics of `generated` against `true`, which count as starting together. Each is anything that `read` takes.

    The keywords are `spectrum_smoothing`, `embedding_lag` and `lyapunov_exponent`. For a single channel, the first two
    are derived as `compare` derives them.
    """
    facts, recording, config = _Facts.checked(facts), read(true), load_config()
    true, generated = paired(recording, generated)
    if (shortest := min(len(true), len(generated))) > 3 and true.values.shape[1] == 1:
        facts = _derived_facts(true, shortest, recording) | facts
    if shortest <= max(3, 2 * facts.get("embedding_lag", 0)):
        raise InputError(f"The series have {shortest} samples in common, which are too few to score.")
    facts["data_scale"] = true.values[:, 0].std() or 1.0  # these series are not scaled
    names = config["own_data"]["metrics"] + config["paper_metrics"] + config["add_metrics"]
    scores = apply_metrics(Evaluation(true, generated, facts), names)
    for name, reason in scores["metric_errors"].items():
        raise InputError(f"The metric {name} failed: {reason}")
    return record.values_of(scores, _directions(names))


def _derived_facts(true: Series, n_common: int, recording: Recording) -> dict[str, Any]:
    lag = 0
    if np.ptp(true.values) > 0 and not recording.input_columns:
        _, lag = embedding.choose([true], true, [len(true)], recording.options)
        lag = min(lag, n_common // 4)
    return {"embedding_lag": lag, "spectrum_smoothing": spectrum_smoothing(len(true) - 2 * lag)}


def _directions(metrics: list[str]) -> dict[str, bool | None]:
    return {name: loader.find("metric", name).declared.higher_is_better for name in metrics}


def compare(
    data: Any,
    methods: Sequence[str | type[Method]] | None = None,
    seeds: int = 3,
    *,
    times: Any = None,
    inputs: Any = None,
    groups: Any = None,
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
        raise unknown("setting", key, {name for plugin in declared.values() for name in plugin.known_settings()})
    beside = {"times": times, "inputs": inputs, "groups": groups}
    dataset, system, metrics = open_data(data, beside, of_system, config, own["held_out"])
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
