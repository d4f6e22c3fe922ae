"""Groups and spike counts under the default settings: `python benchmarks/groups_and_counts.py CASE METHOD [SEED...]`.

oscillators, one_channel: six van der Pol oscillators. Each period should be within 3%, and in the numbers' order.
counts: eight cells whose rate follows a stimulus. The Poisson read-out should explain at least as much as the plain.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import odeint
from scipy.signal import lfilter

import dsrbench

PERIODS, VAN_DER_POL_PERIOD = np.array([51, 40, 75, 62, 33, 90]), 6.66329


def oscillation(period: float, random: np.random.Generator, n: int = 1000) -> np.ndarray:
    times = np.arange(n + 300) * VAN_DER_POL_PERIOD / period
    path = odeint(lambda s, _: [s[1], (1 - s[0] ** 2) * s[1] - s[0]], random.normal(size=2), times)
    return path[-n:] + 0.05 * random.normal(size=(n, 2))


def period_of(signal: np.ndarray) -> float:
    """From one passage through the middle half of its range to the next, so that noise adds none."""
    centred = signal - signal.mean()
    far = np.flatnonzero(np.abs(centred) > centred.std())
    rises = far[1:][np.diff(np.sign(centred[far])) > 0]
    return float(np.diff(rises).mean()) if len(rises) > 2 else np.nan


def oscillators(method: str, seed: int, n_channels: int = 2) -> str:
    random = np.random.default_rng(seed)
    trials = [oscillation(period, random)[:, :n_channels] for period in PERIODS]
    model = dsrbench.fit(method, trials, groups=PERIODS, seed=seed)
    found = np.array([period_of(model.simulate(3000, group=period)[500:, 0]) for period in PERIODS])
    is_ordered = np.array_equal(model.groups["number_1"].argsort(), PERIODS.argsort())
    return f"periods off by {np.abs(found / PERIODS - 1).max():.2%} at most; ordered by the first number: {is_ordered}"


def counts(method: str, seed: int, n: int = 8000, n_seen: int = 6000) -> str:
    random = np.random.default_rng(seed)
    u = np.repeat(random.normal(size=n // 20), 20)
    state = np.c_[lfilter([0, 0.1], [1, -0.9], u), lfilter([0, 0.03], [1, -1.8, 0.85], u)]
    rates = 0.15 * np.exp(state @ random.normal(0, 0.7, (2, 8)))
    spikes, true, told = random.poisson(rates).astype(float), rates[n_seen + 100 :], []
    for read_out in ("plain", "poisson"):
        model = dsrbench.fit(method, spikes[:n_seen], inputs=u[:n_seen], seed=seed, read_out=read_out)
        ahead = model.forecast(spikes[n_seen : n_seen + 100], len(true), inputs=u[n_seen:])
        told.append(f"{read_out} {1 - np.mean((ahead - true) ** 2) / true.var(axis=0).mean():.3f}")
    return f"explained rate: {', '.join(told)}"


CASES: dict[str, Callable[[str, int], str]] = {
    "oscillators": oscillators,
    "one_channel": partial(oscillators, n_channels=1),
    "counts": counts,
}

if __name__ == "__main__":
    case, name, *seeds = sys.argv[1:]
    for seed in map(int, seeds or "0"):
        started = time.process_time()
        print(f"{case}, {name}, seed {seed}: {CASES[case](name, seed)}; {time.process_time() - started:.0f} s")
