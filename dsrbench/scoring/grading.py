"""From predictions to scores. No model is needed."""

import math
import traceback
from functools import partial
from typing import Any

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.errors import cause
from dsrbench.plugins import loader
from dsrbench.plugins.metric import Evaluation
from dsrbench.scoring.predictions import Predictions
from dsrbench.storage import Record
from dsrbench.supervision import METRIC_SECONDS, within


def grade(
    predictions: Predictions, reference: Series, names: list[str], seconds: float = METRIC_SECONDS, **context: Any
) -> Record:
    """The status and the scores. `context` has further fields of `Evaluation`, such as `facts` and `extra`."""
    scored, generated = slice(predictions.n_shown - 1, None), Series(reference.times, predictions.free_run)
    evaluation = Evaluation(
        reference[scored], generated[scored], whole=reference, forecasts=dict(predictions.forecasts), **context
    )
    if (sample := predictions.diverges_at) is None:
        return {"status": "ok", "message": "", **apply_metrics(evaluation, names, seconds)}
    message = f"The roll-out is not finite from sample {sample} on."
    return {"status": "diverged", "message": message, **apply_metrics(evaluation, [])}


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
