"""Roll a trained model out and apply the metrics."""

import math
import traceback
from functools import partial
from typing import Any

import numpy as np

from dsrbench import provenance
from dsrbench.data.dataset import Series
from dsrbench.errors import cause
from dsrbench.models.method import Method
from dsrbench.plugins import loader
from dsrbench.plugins.metric import Evaluation
from dsrbench.scoring import rollout
from dsrbench.storage import Record
from dsrbench.supervision import METRIC_SECONDS, within
from dsrbench.threads import limited_threads


def apply_metrics(evaluation: Evaluation, names: list[str], seconds: float = METRIC_SECONDS) -> Record:
    """`metrics`; the names of those that are `not_finite`; and `metric_errors` for those that raise or hang."""

    def score(name: str) -> float | None:
        with np.errstate(all="ignore"):
            value = loader.find("metric", name).load()().score(evaluation)
        return None if value is None else float(value)

    values, errors = {}, {}
    for name in names:
        try:
            values[name] = within(seconds, partial(score, name))
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            errors[name] = cause(error)
    finite = {name: value for name, value in values.items() if value is not None and math.isfinite(value)}
    not_finite = [name for name, value in values.items() if value is not None and name not in finite]
    return {"metrics": finite | evaluation.notes, "not_finite": not_finite, "metric_errors": errors}


def evaluate(
    method: Method,
    reference: Series,
    facts: dict[str, Any],
    names: list[str],
    seconds: float = METRIC_SECONDS,
    extra: dict[str, Series] | None = None,
) -> tuple[Record, np.ndarray]:
    """The part of a run's record that scoring makes, and the roll-out (T, N)."""
    started = provenance.cpu_seconds()
    with limited_threads():
        values = rollout.roll_out(method, reference)
        finite = (np.abs(values) <= np.finfo(np.float32).max).all(axis=1)  # one limit for both precisions
        scored = slice(0 if method.data_driven else len(rollout.start_of(method, reference)) - 1, None)
        generated, forecast = Series(reference.times, values), partial(rollout.forecast, method, reference)
        evaluation = Evaluation(reference[scored], generated[scored], facts, forecast, method, whole=reference)
        evaluation.extra = extra or {}
        scores = {"status": "ok", "message": "", **apply_metrics(evaluation, names if finite.all() else [], seconds)}
    if not finite.all():
        scores |= {"status": "diverged", "message": f"The roll-out is not finite from sample {finite.argmin()} on."}
    if method.data_driven and (free := method.running_freely()):
        scores["running_freely"] = evaluate(free, reference, facts, names, seconds, extra)[0]
    return scores | {"scoring_seconds": provenance.cpu_seconds() - started}, values
