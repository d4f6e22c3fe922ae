"""How far the roll-out's standard deviation is from the true one."""

import numpy as np

from dsrbench import Metric


class AmplitudeError(Metric):
    label = "Amplitude error"

    def score(self, evaluation):
        true, generated = evaluation.reference.values, evaluation.generated.values
        return np.abs(generated.std(axis=0) - true.std(axis=0)).mean()
