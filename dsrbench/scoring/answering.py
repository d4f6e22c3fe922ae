"""A fitted method's answers to the questions of a task, as `Model.sample` and `Model.simulate` would give them."""

import copy

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.models.method import Method
from dsrbench.scoring import estimates
from dsrbench.suite.tasks import N_RUNS, RUN_LENGTH, Answers, Questions

N_DRAWS = 32


def answer(method: Method, questions: Questions) -> Answers:
    method = (method.data_driven and method.running_freely()) or method
    if method.sample_signal:  # the answers are compared with the clean truth
        method = copy.copy(method)
        method.sample_futures = method.sample_signal
    random, is_driven, forecasts = np.random.default_rng(method.seed), questions.inputs.shape[2] > 0, []
    for values, inputs in zip(questions.histories, questions.inputs, strict=True):
        asked = method, Series.regular(values), questions.horizon, Series.regular(inputs, inputs) if is_driven else None
        can_draw = method.sample_futures or method.held_out_errors is not None
        forecasts.append(estimates.futures(*asked, N_DRAWS, random) if can_draw else estimates.forecast(*asked)[None])
    if method.only_forecasts:
        return Answers(np.array(forecasts), None)
    histories = np.array([Series.regular(values).filled().values for values in questions.histories[:N_RUNS]])
    # Under inputs a run is scored sample by sample, so it is the best guess.
    is_drawn = method.sample_futures and method.stochastic and not is_driven
    inputs = questions.inputs[:N_RUNS] if is_driven else None
    runs = estimates.continued(method, histories, RUN_LENGTH, inputs, random=random if is_drawn else None)
    return Answers(np.array(forecasts), runs)
