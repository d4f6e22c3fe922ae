"""Predictions are plain arrays, and are graded without a model."""

import numpy as np
import pytest

from dsrbench import Method, Series, Units
from dsrbench.plugins.metric import forecast_starts
from dsrbench.scoring.grading import grade
from dsrbench.scoring.predictions import Predictions, horizons
from dsrbench.scoring.scores import evaluate

METRICS = ["d_stsp", "d_h", "vpt", "vpt_paper", "mae", "mae_20"]
ANGLES = 0.1 * np.arange(500)
TRUE = Series.regular(np.column_stack([np.sin(ANGLES), np.cos(ANGLES)]))


class Stays(Method):
    def generate(self, observed, times):
        return observed[:, -1:].repeat(times.shape[1], axis=1)


def test_a_submission_scores_as_the_method_that_gives_the_same_answers():
    forecasts = {}
    for horizon in horizons(METRICS):
        starts, n_steps = forecast_starts(len(TRUE), horizon)
        forecasts[horizon] = TRUE.values[starts, None].repeat(n_steps, axis=1)
    submitted = grade(Predictions(TRUE.values[:1].repeat(500, axis=0), forecasts=forecasts), TRUE, METRICS)
    scores, _ = evaluate(Stays({}, Units.unscaled(["x", "y"]), 0), TRUE, {}, METRICS)
    assert submitted["metrics"] == scores["metrics"] and set(METRICS) <= submitted["metrics"].keys()
    # A chord of 0.1 n first has a square above 0.05 at n = 3.
    assert submitted["metrics"]["vpt"] == 3


def test_a_submission_that_blows_up_has_diverged():
    scores = grade(Predictions(np.where(ANGLES[:, None] < 1, TRUE.values, 1e39)), TRUE, METRICS)
    assert (scores["status"], scores["metrics"]) == ("diverged", {}) and "sample 10 on" in scores["message"]


def test_a_forecast_that_fails_costs_only_the_metrics_that_need_it():
    class Single(Stays):
        def generate(self, observed, times):
            if len(observed) > 1:
                raise RuntimeError("one at a time")
            return super().generate(observed, times)

    scores, _ = evaluate(Single({}, Units.unscaled(["x", "y"]), 0), TRUE, {}, ["mae", "mae_20", "absent"])
    assert scores["metrics"] == pytest.approx({"mae": np.abs(TRUE.values - [0, 1]).mean()})
    assert "one at a time" in scores["metric_errors"]["mae_20"] and "absent" in scores["metric_errors"]
