"""The Van der Pol oscillator."""

import numpy as np
from scipy.integrate import odeint

from dsrbench import Dataset, Series, System, Units


class VanDerPol(System):
    label = "Van der Pol"
    defaults = {"mu": 2.0}
    metrics = ["d_stsp", "d_h", "mae_20"]

    def load(self):
        mu, step = self.settings["mu"], 0.1
        states = odeint(lambda s, _: [s[1], mu * (1 - s[0] ** 2) * s[1] - s[0]], [2, 0], step * np.arange(5000))
        units = Units.z_score(states, ["x", "v"], step)
        series = Series.regular(units.scaled(states))
        return Dataset(trials=[series], reference=series, units=units, training={"n_relu": 4})
