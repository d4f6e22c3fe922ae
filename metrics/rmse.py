"""The root mean square error of a free simulation, in the data's own units, as nonlinearbenchmark.org defines it."""

import numpy as np

from dsrbench import Evaluation, Metric, Series
from dsrbench.scoring.estimates import forecast

N_SHOWN = 50  # outputs that may set the state, and are not scored; unless the fact `n_shown` says otherwise


class SimulationError(Metric):
    label = "RMSE"

    def test(self, evaluation: Evaluation) -> Series | None:
        return evaluation.whole

    def score(self, evaluation: Evaluation) -> float | None:
        model, test, n_shown = evaluation.model, self.test(evaluation), evaluation.facts.get("n_shown", N_SHOWN)
        if model is None or test is None or len(test) <= n_shown or not test.is_regular:
            return None
        simulated = forecast(model, test[:n_shown], len(test) - n_shown, test)
        return float(np.sqrt(np.mean(((simulated - test.values[n_shown:]) * model.units.scale) ** 2)))
