"""The cycles of a map: periodic orbits, and the closed curve on which a sampled oscillator turns."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from dsrbench.analysis.findings import Findings
from dsrbench.analysis.limit_cycle import ORBIT_POINTS, kind_of
from dsrbench.analysis.lyapunov import orbit_exponents
from dsrbench.analysis.map_points import N_STARTS, SAME, is_among, n_newton_starts, periodic_points, starts_around
from dsrbench.analysis.maps import Map

LONGEST_SOUGHT, LONGEST_SETTLED = 16, 200  # periods: of any cycle, and of the one on which the orbit ends
ENOUGH_CYCLES = 50  # chaos has ever more of them, so no longer ones are sought
MOST_MISS = 0.25  # of a step: how closely each lap of a closed curve passes the same point
LEAST_ATTRACTION = 1e-3  # per lap


class MapCycle(NamedTuple):
    """The `period` of a closed curve is the mean time of a lap, and its `multipliers` are only moduli."""

    period: float
    states: np.ndarray  # (S, M), in their order along the cycle
    multipliers: np.ndarray  # complex, by descending modulus
    type: str
    closed_curve: bool

    @property
    def state(self) -> np.ndarray:
        return self.states[0]

    @property
    def stable(self) -> bool:
        return self.type == "stable"


def map_cycles(model: Map, orbit: np.ndarray, n_steps: int) -> Findings[MapCycle]:
    """Those near the `orbit_of` so many steps, or near random states: stable ones first, then by period."""
    starts, cycles = starts_around(orbit, N_STARTS), list[MapCycle]()
    ends, nearest = model.step(starts), np.full(len(starts), np.inf)
    for period in range(2, LONGEST_SOUGHT + 1):
        nearest, ends = np.fmin(nearest, np.abs(ends - starts).max(axis=1)), model.step(ends)
        # A good guess comes back nearer than at any step before, and is not at rest.
        gaps = np.where(nearest > SAME, np.abs(ends - starts).max(axis=1) / nearest, np.inf)
        best = np.argsort(gaps)[: n_newton_starts(orbit.shape[1])]
        _add_cycles(model, starts[best[gaps[best] < 1]], period, cycles)
        if len(cycles) >= ENOUGH_CYCLES:
            break
    settled = orbit[len(orbit) // 2 :]
    if len(orbit) == n_steps and not any(cycle.stable and is_among(orbit[-1], cycle.states) for cycle in cycles):
        if curve := _closed_curve(model, settled):
            cycles.append(curve)
        else:
            lags = range(2, min(LONGEST_SETTLED, len(settled) // 2) + 1)
            if own := next((lag for lag in lags if np.abs(settled[lag:] - settled[:-lag]).max() < SAME), None):
                _add_cycles(model, orbit[-1:], own, cycles)
    reason = f"Cycles of up to {period} steps were sought, and the one on which a free run ends. Some may be missed."
    return Findings(sorted(cycles, key=lambda cycle: (not cycle.stable, cycle.period)), reason=reason)


def _add_cycles(model: Map, guesses: np.ndarray, period: int, cycles: list[MapCycle]) -> None:
    points, known = periodic_points(model, guesses, period), list[np.ndarray]()
    if not len(points):
        return
    for states in np.stack([points, *(points := model.step(points) for _ in range(period - 1))], axis=1):
        outline = np.sort(states, axis=0).ravel()  # the same wherever the cycle is entered
        if not (is_among(outline, known) or is_among(states[0], states[1:])):
            known.append(outline)
            product = reduce(lambda product, jacobian: jacobian @ product, model.jacobians(states))
            multipliers = np.array(sorted(np.linalg.eigvals(product), key=abs, reverse=True), complex)
            cycles.append(MapCycle(period, states, multipliers, kind_of(multipliers), False))


def _closed_curve(model: Map, settled: np.ndarray) -> MapCycle | None:
    """If the orbit (T, M) moves in small steps, and crosses one section at the same point and pace in every lap."""
    steps = np.diff(settled, axis=0)
    if np.ptp(settled[len(settled) // 2 :], axis=0).max() < SAME or np.vdot(steps[1:], steps[:-1]) <= 0:
        return None
    speeds = np.linalg.norm(steps, axis=1)
    typical = np.abs(speeds - speeds.mean()).argmin()
    heights = (settled - settled[typical]) @ steps[typical]
    before = np.flatnonzero((heights[:-1] <= 0) & (heights[1:] > 0))
    shares = heights[before] / (heights[before] - heights[before + 1])
    misses = np.linalg.norm(settled[before] + shares[:, None] * steps[before] - settled[typical], axis=1)
    laps = np.diff(times := (before + shares)[misses < MOST_MISS * speeds[typical]])
    if len(laps) < 2 or np.ptp(laps) > 1 or len(settled) - np.ptp(times) > 2 * (laps.mean() + 1):
        return None
    period = float(laps.mean())
    some = settled[-round(period * np.ceil(ORBIT_POINTS / period)) :]
    moduli = np.exp(period * orbit_exponents(model, settled))
    if (moduli[1:] > (1 - LEAST_ATTRACTION) * moduli[0]).any():
        return None  # a linear oscillator has a whole family of circles
    return MapCycle(period, some[np.argsort(np.arange(len(some)) % period)], moduli.astype(complex), "stable", True)
