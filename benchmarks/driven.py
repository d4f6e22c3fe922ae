"""Driven systems: the cost of inputs, a neuron's firing rate, and many channels.

OMP_NUM_THREADS=1 python benchmarks/driven.py cost|neuron|channels [KEY=VALUE ...]
"""

import sys
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import odeint
from timing import published, timed

import dsrbench
from dsrbench import Series, Units
from dsrbench.bench.stopwatch import seconds_per_epoch, trainer_at
from dsrbench.library.data import load_system
from dsrbench.library.plotting import draw_bifurcations
from dsrbench.locations import BUNDLED


def cost() -> None:
    """At the published Lorenz weights, with a faint input that changes every 16th sample, or every sample."""
    lorenz = load_system("lorenz63", {})
    (trial,), noise = lorenz.trials, np.random.default_rng(0).normal(size=(len(lorenz.reference), 1))
    for method in ("plrnn", "node_tsit5", "cplrnn_series", "cplrnn"):
        state = published(method).state()
        trainers = [trainer_at(method, lorenz, {}, state, 10)]
        for inputs in (noise[np.arange(len(noise)) // 16], noise):
            driven = Series(trial.times, trial.values, inputs)
            units = replace(lorenz.units, inputs=Units.unscaled(["u"]))
            dataset = replace(lorenz, trials=[driven], reference=driven, floor=None, units=units)
            trainers.append(trainer_at(method, dataset, {}, state | {"C": np.full((20, 1), 1e-3)}, 10))
        plain, *others = np.array(seconds_per_epoch(trainers, 25))
        factors = np.median(others / plain, axis=1).round(2)
        print(f"{method}: {np.median(plain):.3f} s an epoch; with inputs, times", *factors)


def morris_lecar(x: np.ndarray, _time: float, current: float) -> np.ndarray:
    """With the parameters of Rinzel and Ermentrout for a neuron that can fire arbitrarily slowly; mV and ms."""
    v, w = x
    calcium, opening = 0.5 * (1 + np.tanh((v + 1.2) / 18)), 0.5 * (1 + np.tanh((v - 12) / 17.4))
    dv = (current - 4 * calcium * (v - 120) - 8 * w * (v + 84) - 2 * (v + 60)) / 20
    return np.array([dv, 0.067 * np.cosh((v - 12) / 34.8) * (opening - w)])


def stimulated(currents: np.ndarray) -> np.ndarray:
    """The neuron's states (T, 2) from rest, with each current held for 1 ms."""
    states = [np.array([-50.0, 0.0])]
    for current in currents[:-1]:
        states.append(odeint(morris_lecar, states[-1], [0, 1], (current,))[1])
    return np.array(states)


def neuron(**settings: Any) -> None:
    steps = np.random.default_rng(0).uniform(20, 100, 60).repeat(300)
    times = np.arange(float(len(steps)))
    x = stimulated(steps)
    model = dsrbench.fit("cplrnn_series", x, times=times, inputs=steps, **settings)
    currents = np.arange(22.0, 100, 3)
    table = model.bifurcations(currents)
    figure, (diagram, rates) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    draw_bifurcations(diagram, table, "u1", "V")
    diagram.set(xlabel="current (µA/cm²)", ylabel="V (mV); of a cycle, the least and the greatest")
    true = []
    for current in currents:
        v = stimulated(np.full(1500, current))[300:, 0]
        spikes = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))
        true.append(1000 / np.diff(spikes).mean() if len(spikes) > 1 else 0)
    firing = table.query("kind == 'cycle' and stable and high > 0").groupby("u1").period.min()
    ours = (1000 / firing).reindex(currents, fill_value=0)
    rates.plot(currents, true, color="#b5b5b5", linewidth=3, label="true neuron")
    rates.plot(currents, ours, "s", color="#d1352b", markersize=4, label="the cPLRNN's stable cycles")
    rates.set(xlabel="current (µA/cm²)", ylabel="firing rate (Hz)")
    rates.legend(frameon=False)
    figure.savefig(BUNDLED / "docs" / "neuron.png", dpi=100)
    errors = np.abs(ours - true)
    print(f"The firing rates differ by {errors.mean():.2f} Hz on average, and {errors.max():.2f} at most.")


def channels() -> None:
    """Of a whole fit with a fixed number of batches."""
    base, random = load_system("lorenz63", {}).reference.values, np.random.default_rng(0)
    for n_samples, n_channels in ((10_000, 64), (10_000, 64), (100_000, 64), (10_000, 640)):  # the first warms up
        x = random.normal(base[:n_samples] @ random.normal(size=(3, n_channels)), 0.1)
        tracemalloc.start()
        _, seconds = timed(partial(dsrbench.fit, "plrnn", x, epochs=10))
        print(f"{x.shape}: {seconds:.1f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    jobs: dict[str, Callable[..., None]] = {"cost": cost, "neuron": neuron, "channels": channels}
    jobs[sys.argv[1]](**dict(argument.split("=") for argument in sys.argv[2:]))
