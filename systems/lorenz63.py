"""The chaotic Lorenz-63 convection model, 100,000 steps of 0.01."""

import numpy as np
from scipy.integrate import odeint

from dsrbench import Dataset, Series, System, Units

SIGMA, RHO, BETA = 10.0, 28.0, 8 / 3
STEP = 0.01
LYAPUNOV_EXPONENT = 0.9056
TRANSIENT = 5000


def field(state: np.ndarray, _time: float) -> tuple[float, float, float]:
    x, y, z = state.tolist()
    return SIGMA * (y - x), x * (RHO - z) - y, x * y - BETA * z


def simulate(n_steps: int, seed: int) -> np.ndarray:
    start = np.random.default_rng(seed).normal([0, 0, 25], 1)
    return odeint(field, start, STEP * np.arange(TRANSIENT + n_steps), rtol=1e-9, atol=1e-9)[TRANSIENT:]


class Lorenz63(System):
    label = "Lorenz-63"
    # held_out: score on a trajectory of its own, and offer a third for tuning. The paper does neither.
    defaults = {"n_steps": 100_000, "share": 1.0, "held_out": False}
    minimum = {"n_steps": 300}
    metrics = ["d_stsp", "d_h", "vpt", "mae", "mae_20"]

    def load(self) -> Dataset:
        observed = simulate(self.settings["n_steps"], seed=0)
        units = Units.z_score(observed, ["x", "y", "z"], STEP)

        def another(seed: int) -> Series:
            return Series.regular(units.scaled(simulate(len(observed), seed)))

        series = Series.regular(units.scaled(observed))
        wing = np.sqrt(BETA * (RHO - 1))
        fixed_points = np.array([[0, 0, 0], [wing, wing, RHO - 1], [-wing, -wing, RHO - 1]])
        return Dataset(
            trials=[series.subsample(self.settings["share"], seed=0)],
            reference=another(2) if self.settings["held_out"] else series,
            validation=another(3) if self.settings["held_out"] else None,
            floor=another(1),
            units=units,
            training={"latent_dim": 20, "n_relu": 10, "forcing_interval": 16, "sequence_length": 200},
            facts={"lyapunov_exponent": LYAPUNOV_EXPONENT * STEP, "fixed_points": units.scaled(fixed_points)},
        )
