"""The chaotic Lorenz-63 convection model, 100,000 steps of 0.01."""

import numpy as np

from dsrbench import Dataset, Series, System, Units

SIGMA, RHO, BETA = 10.0, 28.0, 8 / 3
STEP, SUBSTEPS = 0.01, 2
LYAPUNOV_EXPONENT = 0.9056
TRANSIENT = 5000


def field(x: float, y: float, z: float) -> tuple[float, float, float]:
    return SIGMA * (y - x), x * (RHO - z) - y, x * y - BETA * z


def simulate(n_steps: int, seed: int) -> np.ndarray:
    """Classic RK4 in plain floats. A library solver's rounding, and so the chaotic series, may vary by machine."""
    x, y, z = np.random.default_rng(seed).uniform([-1, -1, 24], [1, 1, 26]).round(6).tolist()
    h, states = STEP / SUBSTEPS, []
    for _ in range(SUBSTEPS * (TRANSIENT + n_steps)):
        ax, ay, az = field(x, y, z)
        bx, by, bz = field(x + h / 2 * ax, y + h / 2 * ay, z + h / 2 * az)
        cx, cy, cz = field(x + h / 2 * bx, y + h / 2 * by, z + h / 2 * bz)
        dx, dy, dz = field(x + h * cx, y + h * cy, z + h * cz)
        x += h / 6 * (ax + 2 * (bx + cx) + dx)
        y += h / 6 * (ay + 2 * (by + cy) + dy)
        z += h / 6 * (az + 2 * (bz + cz) + dz)
        states.append((x, y, z))
    return np.array(states[SUBSTEPS * TRANSIENT :: SUBSTEPS])


class Lorenz63(System):
    label = "Lorenz-63"
    # held_out: score on a trajectory of its own, which the paper does not.
    defaults = {"n_steps": 100_000, "share": 1.0, "held_out": False}
    minimum = {"n_steps": 300}
    metrics = ["d_stsp", "d_stsp_paper", "d_h", "vpt", "vpt_paper", "mae", "mae_20"]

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
            reference=another(4) if self.settings["held_out"] else series,
            floor=another(1),
            units=units,
            training={"latent_dim": 20, "n_relu": 10, "forcing_interval": 16, "sequence_length": 200},
            facts={"lyapunov_exponent": LYAPUNOV_EXPONENT * STEP, "fixed_points": units.scaled(fixed_points)},
        )
