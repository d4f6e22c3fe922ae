"""Score a fitted method: ask it for predictions, and grade them."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dsrbench import provenance
from dsrbench.data.dataset import Dataset, Series
from dsrbench.models.method import Method
from dsrbench.plugins.metric import forecast_starts
from dsrbench.scoring import rollout
from dsrbench.scoring.answering import answer
from dsrbench.scoring.grading import grade
from dsrbench.scoring.predictions import Predictions, horizons
from dsrbench.storage import Record
from dsrbench.suite.tasks import Task
from dsrbench.supervision import METRIC_SECONDS, within
from dsrbench.threads import limited_threads


def predict(method: Method, reference: Series, metrics: list[str], seconds: float = METRIC_SECONDS) -> Predictions:
    """The answers to what `metrics` ask about `reference`. A free run that diverges is answer enough."""
    n_shown = 1 if method.data_driven else len(rollout.start_of(method, reference))
    predictions, forecasts = Predictions(rollout.roll_out(method, reference), n_shown), {}
    for horizon in horizons(metrics) if predictions.diverges_at is None else ():
        starts, n_steps = forecast_starts(len(reference), horizon)
        ask = partial(rollout.forecast, method, reference, starts, n_steps)
        # A forecast that fails costs only the metrics that need it. They ask again, and report the cause.
        with suppress(Exception, SystemExit):
            if n_steps:
                forecasts[horizon] = within(seconds, ask)[:, 1:]
    return replace(predictions, forecasts=forecasts)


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
        predictions = predict(method, reference, names, seconds)
        of_the_model = {"model": method, "forecast": partial(rollout.forecast, method, reference)}
        scores = grade(predictions, reference, names, seconds, facts=facts, extra=extra or {}, **of_the_model)
    if method.data_driven and (free := method.running_freely()):
        scores["running_freely"] = evaluate(free, reference, facts, names, seconds, extra)[0]
    return scores | {"scoring_seconds": provenance.cpu_seconds() - started}, predictions.free_run


def evaluate_on(
    method: Method, dataset: Dataset, names: list[str], seconds: float = METRIC_SECONDS
) -> tuple[Record, np.ndarray]:
    """As `evaluate`. A task of the leaderboard has scores of its own, and its preview is a forecast."""
    by_metrics = partial(evaluate, method, dataset.reference, dataset.facts, names, seconds, dataset.extra)
    if not dataset.task:
        return by_metrics()
    started, task = provenance.cpu_seconds(), Task(**dataset.task)
    with limited_threads():
        answers = answer(method, task.questions)
    scores = task.grade(answers) | {"scoring_seconds": provenance.cpu_seconds() - started}
    if names:
        added = by_metrics()[0]
        scores["metrics"] |= added["metrics"]
        scores["not_finite"] = added["not_finite"] if added["status"] == "ok" else names
        scores["metric_errors"] = added["metric_errors"]
    return scores, answers.preview()
