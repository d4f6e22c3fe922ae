"""A leaky integrate-and-fire neuron under constant input; `share` below 1 samples it irregularly."""

import numpy as np

from dsrbench import Dataset, Series, System, Units

RESISTANCE, CAPACITANCE, CURRENT, THRESHOLD = 5.0, 1e-3, 0.25, 1.0
STEP, N_STEPS = 1e-4, 1000


def simulate(n_steps: int) -> np.ndarray:
    """Forward Euler, as in the authors' data: the period is 80 samples, where the exact solution has 81."""
    voltage = np.zeros(n_steps)
    for n in range(1, n_steps):
        charged = voltage[n - 1] + STEP * (RESISTANCE * CURRENT - voltage[n - 1]) / (RESISTANCE * CAPACITANCE)
        voltage[n] = 0.0 if charged >= THRESHOLD else charged
    return voltage[:, None]


class LeakyIntegrateAndFire(System):
    label = "LIF"
    defaults = {"share": 1.0}
    minimum = {"share": 0.02}
    metrics = ["d_stsp", "d_stsp_paper", "d_h", "mae", "mae_20"]

    def load(self) -> Dataset:
        voltage, share = simulate(2 * N_STEPS), self.settings["share"]
        series = Series.regular(voltage[:N_STEPS])
        # Windows and forcing cover the same time at every share: 20 and 3 samples at 10%, 40 and 5 at 20%.
        window = {"sequence_length": round(200 * share), "forcing_interval": int(np.ceil(25 * share))}
        return Dataset(
            trials=[series.subsample(share, seed=0)],
            reference=series,
            floor=Series.regular(voltage[N_STEPS:]),
            units=Units.unscaled(["V"], STEP),
            training={"latent_dim": 25, "n_relu": 2, **window},
            training_on_grid={"sequence_length": 200, "forcing_interval": 25},
            facts={"embedding_lag": 17, "spectrum_smoothing": 0},
        )
