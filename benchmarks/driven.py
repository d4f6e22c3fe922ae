"""Driven systems: a Duffing oscillator with gaps, the cost of inputs, a neuron's firing rate, and many channels.

OMP_NUM_THREADS=1 python benchmarks/driven.py duffing|cost|neuron|channels [KEY=VALUE ...]
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

import dsrbench
from dsrbench import Series, Units
from dsrbench.bench.stopwatch import seconds_per_epoch, trainer_at
from dsrbench.library import folders
from dsrbench.library.data import load_system
from dsrbench.library.plotting import draw_bifurcations
from dsrbench.locations import BUNDLED

Slope = Callable[[np.ndarray, float], np.ndarray]
SUBSTEPS = 5


def integrate(slope: Slope, start: list[float], inputs: np.ndarray, step: float) -> np.ndarray:
    """States (T, N) by classic RK4, with each input held for one step."""
    states, h = [np.array(start, float)], step / SUBSTEPS
    for u in inputs[:-1]:
        x = states[-1]
        for _ in range(SUBSTEPS):
            a = slope(x, u)
            b = slope(x + h / 2 * a, u)
            c = slope(x + h / 2 * b, u)
            x = x + h / 6 * (a + 2 * b + 2 * c + slope(x + h * c, u))
        states.append(x)
    return np.array(states)


def duffing(**settings: Any) -> None:
    def trial(n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        force = lfilter([0.35], [1, -0.9], np.random.default_rng(seed).normal(size=n))
        return integrate(lambda x, u: np.array([x[1], u - 0.3 * x[1] - x[0] - x[0] ** 3]), [0, 0], force, 0.2), force

    (x, u), (new_x, new_u) = trial(10_000, 0), trial(1000, 1)
    x[1:][np.random.default_rng(2).random(x[1:].shape) < 1 / 3] = np.nan
    for method in ("plrnn", "cplrnn_series"):
        for seed in range(int(settings.get("seeds", 3))):
            model = dsrbench.fit(method, x, inputs=u, seed=seed, **{k: v for k, v in settings.items() if k != "seeds"})
            error = np.sqrt(np.mean(((model.simulate(1000, inputs=new_u) - new_x) / new_x.std(axis=0)) ** 2))
            print(
                f"{method}, seed {seed}: RMSE {error:.3f} sd, after {model.record['training_seconds']:.0f} s",
                flush=True,
            )


def cost() -> None:
    """At the published Lorenz weights, with a faint input that changes every 16th sample, or every sample."""
    lorenz = load_system("lorenz63", {})
    (trial,), noise = lorenz.trials, np.random.default_rng(0).normal(size=(len(lorenz.reference), 1))
    for method in ("plrnn", "node_tsit5", "cplrnn_series", "cplrnn"):
        state = folders.load(BUNDLED / f"results/published/paper/runs/lorenz/{method}-n_relu10/seed0").state()
        trainers = [trainer_at(method, lorenz, {}, state, 10)]
        for inputs in (noise[np.arange(len(noise)) // 16], noise):
            driven = Series(trial.times, trial.values, inputs)
            units = replace(lorenz.units, inputs=Units.unscaled(["u"]))
            dataset = replace(lorenz, trials=[driven], reference=driven, floor=None, units=units)
            trainers.append(trainer_at(method, dataset, {}, state | {"C": np.full((20, 1), 1e-3)}, 10))
        plain, *others = np.array(seconds_per_epoch(trainers, 25))
        print(
            f"{method}: {np.median(plain):.3f} s an epoch; with inputs, times",
            *np.median(others / plain, axis=1).round(2),
        )


def morris_lecar(x: np.ndarray, current: float) -> np.ndarray:
    """With the parameters of Rinzel and Ermentrout for a neuron that can fire arbitrarily slowly; mV and ms."""
    v, w = x
    calcium, opening = 0.5 * (1 + np.tanh((v + 1.2) / 18)), 0.5 * (1 + np.tanh((v - 12) / 17.4))
    dv = (current - 4 * calcium * (v - 120) - 8 * w * (v + 84) - 2 * (v + 60)) / 20
    return np.array([dv, 0.067 * np.cosh((v - 12) / 34.8) * (opening - w)])


def neuron(**settings: Any) -> None:
    steps = np.random.default_rng(0).uniform(20, 100, 60).repeat(300)
    times = np.arange(float(len(steps)))
    x = integrate(morris_lecar, [-50, 0], steps, 1.0)
    model = dsrbench.fit("cplrnn_series", x, times=times, inputs=steps, **settings)
    currents = np.arange(22.0, 100, 3)
    table = model.bifurcations(currents)
    figure, (diagram, rates) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    draw_bifurcations(diagram, table, "u1", "V")
    diagram.set(xlabel="current (µA/cm²)", ylabel="V (mV); of a cycle, the least and the greatest")
    true = []
    for current in currents:
        v = integrate(morris_lecar, [-50, 0], np.full(1500, current), 1.0)[300:, 0]
        spikes = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))
        true.append(1000 / np.diff(spikes).mean() if len(spikes) > 1 else 0)
    firing = table.query("kind == 'cycle' and stable and high > 0").groupby("u1").period.min()
    ours = (1000 / firing).reindex(currents, fill_value=0)
    rates.plot(currents, true, color="#b5b5b5", linewidth=3, label="true neuron")
    rates.plot(currents, ours, "s", color="#d1352b", markersize=4, label="the cPLRNN's stable cycles")
    rates.set(xlabel="current (µA/cm²)", ylabel="firing rate (Hz)")
    rates.legend(frameon=False)
    figure.savefig(BUNDLED / "docs" / "neuron.png", dpi=100)
    print(
        f"The firing rates differ by {np.abs(ours - true).mean():.2f} Hz on average, and "
        f"{np.abs(ours - true).max():.2f} at most."
    )


def channels() -> None:
    """Of a whole fit with a fixed number of batches."""
    base, random = load_system("lorenz63", {}).reference.values, np.random.default_rng(0)
    for n_samples, n_channels in ((10_000, 64), (10_000, 64), (100_000, 64), (10_000, 640)):  # the first warms up
        x = random.normal(base[:n_samples] @ random.normal(size=(3, n_channels)), 0.1)
        tracemalloc.start()
        started = time.process_time()
        dsrbench.fit("plrnn", x, epochs=10)
        print(f"{x.shape}: {time.process_time() - started:.1f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    jobs: dict[str, Callable[..., None]] = {"duffing": duffing, "cost": cost, "neuron": neuron, "channels": channels}
    jobs[sys.argv[1]](**dict(argument.split("=") for argument in sys.argv[2:]))
