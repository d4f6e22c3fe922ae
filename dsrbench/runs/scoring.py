"""Roll a trained model out and apply the metrics."""

import math
import traceback
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench import storage
from dsrbench.data.dataset import Dataset, Series
from dsrbench.plugins import loader
from dsrbench.plugins.metric import Evaluation
from dsrbench.runs import fitting, provenance, record, rollout
from dsrbench.runs.record import Record
from dsrbench.runs.supervision import time_limit

PREVIEW_SAMPLES = 6000
METRIC_SECONDS = 120.0


def apply_metrics(evaluation: Evaluation, names: list[str], seconds: float = METRIC_SECONDS) -> dict[str, Any]:
    """`metrics`, and `metric_errors` for those that raise or hang, which cost the others nothing."""
    values, errors = {}, {}
    for name in names:
        try:
            with time_limit(seconds), np.errstate(all="ignore"):
                value = loader.find("metric", name).load()().score(evaluation)
            if value is not None and math.isfinite(value):
                values[name] = float(value)
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            errors[name] = record.cause(error)
    return {"metrics": values | evaluation.notes, "metric_errors": errors}


def score_run(
    folder: Path,
    dataset: Dataset,
    names: list[str],
    validating: bool = False,
    seconds: float = METRIC_SECONDS,
) -> Record:
    """The run's record with its scores; `validating` scores on the validation series."""
    found, started = record.read(folder), provenance.cpu_seconds()
    if found["training_status"] != "ok":
        return found
    reference = dataset.validation if validating else dataset.reference
    assert reference is not None
    method = fitting.load(folder)
    values = rollout.roll_out(method, reference)
    with np.errstate(over="ignore"):
        storage.write_arrays(folder / record.PREVIEW, {"values": values[:PREVIEW_SAMPLES].astype(np.float32)})
    finite = (np.abs(values) <= np.finfo(np.float32).max).all(axis=1)  # one limit for both precisions
    if not finite.all():
        message = f"The roll-out is not finite from sample {finite.argmin()} on."
        return found | {"status": "diverged", "message": message, "metrics": {}, "metric_errors": {}}
    forecast = partial(rollout.forecast, method, reference)
    scored = slice(0 if method.data_driven else len(rollout.start_of(method, reference)) - 1, None)
    generated = Series(reference.times, values)
    evaluation = Evaluation(reference[scored], generated[scored], dataset.facts, forecast, method, whole=reference)
    scores = apply_metrics(evaluation, names, seconds)
    return found | {"status": "ok", "message": "", **scores, "scoring_seconds": provenance.cpu_seconds() - started}


def score_floor(dataset: Dataset, names: list[str], seconds: float = METRIC_SECONDS) -> dict[str, Any]:
    if dataset.floor is None:
        return {"metrics": {}, "metric_errors": {}}
    return apply_metrics(Evaluation(dataset.reference, dataset.floor, dataset.facts, paired=False), names, seconds)
