"""A regularly spiking Izhikevich neuron with process noise, sampled irregularly."""

import numpy as np

from dsrbench import Dataset, Series, System, Units

RECOVERY_RATE, SENSITIVITY, RESET, RECOVERY_JUMP = 0.02, 0.2, -65.0, 8.0  # a, b, c, d
CURRENT, PEAK, NOISE = 10.0, 30.0, 2.0
STEP, SUBSTEPS = 0.5, 5  # ms between samples, and solver steps in each
N_STEPS, TRANSIENT = 10_000, 400


def simulate(n_steps: int, seed: int, noise: float = NOISE) -> np.ndarray:
    """Voltage and recovery (n_steps, 2) by Euler-Maruyama. The noise acts on the voltage alone."""
    dt = STEP / SUBSTEPS
    kicks = np.random.default_rng(seed).normal(0, noise * np.sqrt(dt), (TRANSIENT + n_steps, SUBSTEPS))
    v, u = RESET, SENSITIVITY * RESET
    samples = []
    for sample_kicks in kicks.tolist():
        for kick in sample_kicks:
            dv, du = 0.04 * v * v + 5 * v + 140 - u + CURRENT, RECOVERY_RATE * (SENSITIVITY * v - u)
            v, u = v + dt * dv + kick, u + dt * du
            if v >= PEAK:
                v, u = RESET, u + RECOVERY_JUMP
        samples.append((v, u))
    return np.array(samples[TRANSIENT:])


class Izhikevich(System):
    label = "Izhikevich"
    defaults = {"share": 0.2}
    minimum = {"share": 0.02}
    metrics = ["d_stsp", "d_stsp_paper", "d_h", "mae", "mae_20"]

    def load(self) -> Dataset:
        share = self.settings["share"]
        full = Series.regular(simulate(N_STEPS, seed=0))
        observed = full.subsample(share, seed=0)
        units = Units.z_score(observed.values, ["v", "u"], STEP)
        # As for the LIF neuron, whose period is much the same: windows of 200 steps, forced every 25.
        window = {"sequence_length": round(200 * share), "forcing_interval": int(np.ceil(25 * share))}
        return Dataset(
            trials=[Series(observed.times, units.scaled(observed.values))],
            reference=Series.regular(units.scaled(full.values)),
            floor=Series.regular(units.scaled(simulate(N_STEPS, seed=1))),
            units=units,
            training={"latent_dim": 30, "n_relu": 2, **window},
            training_on_grid={"sequence_length": 200, "forcing_interval": 25},
            facts={"spectrum_smoothing": 20},
        )
