"""The root mean square error of a free simulation, in the data's own units, as nonlinearbenchmark.org defines it."""

import numpy as np

from dsrbench import Evaluation, Metric, Series
from dsrbench.scoring.estimates import forecast

N_SHOWN = 50  # outputs that may set the state, and are not scored


class SimulationError(Metric):
    label = "RMSE"

    def test(self, evaluation: Evaluation) -> Series | None:
        return evaluation.whole

    def score(self, evaluation: Evaluation) -> float | None:
        model, test = evaluation.model, self.test(evaluation)
        if model is None or test is None or len(test) <= N_SHOWN or not test.is_regular:
            return None
        simulated = forecast(model, test[:N_SHOWN], len(test) - N_SHOWN, test)
        return float(np.sqrt(np.mean(((simulated - test.values[N_SHOWN:]) * model.units.scale) ** 2)))
