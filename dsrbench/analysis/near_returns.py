"""First guesses for periodic orbits: stretches of a trajectory that end close to where they began."""

from typing import NamedTuple

import numpy as np

from dsrbench.analysis.cycle_equations import Route
from dsrbench.analysis.itinerary import Itinerary
from dsrbench.analysis.regions import distinct_rows

MOST_FLIGHTS = 600
WIDEST_GAP = 0.5  # of the loop's extent
SETTLED = 1e-7  # of the state: after such a return, later ones are more laps of the same
CLOSE_ENOUGH = 0.02  # among smaller gaps, the shorter loop is the better guess


class NearReturn(NamedTuple):
    route: Route
    crossings: np.ndarray  # (r, M)
    gap: float  # between the start and the end


def near_returns(path: Itinerary, switches: np.ndarray, states: np.ndarray, limit: int) -> list[NearReturn]:
    """Up to `limit` unlike loops, the best first, among consecutive `switches` (S,) with `states` (S, M)."""
    times, units = path.times[switches], path.units[switches]
    # A crossing is known by the regions on its two sides.
    labels = distinct_rows(np.hstack([path.regions[switches], path.regions[switches + 1]]))[1]
    # Sums of random numbers, which may wrap, name a loop wherever it is entered.
    names = np.random.default_rng(0).integers(2**62, size=len(labels))[labels].cumsum()

    def distance(first: np.ndarray, lag: int) -> np.ndarray:
        difference = states[first + lag] - states[first]
        return np.sqrt(np.einsum("ij,ij->i", difference, difference))

    loops, nearest = [], np.full(len(labels), np.inf)
    resolution = SETTLED * np.abs(states).max(axis=1)
    for lag in range(2, min(MOST_FLIGHTS + 1, len(labels)), 2):  # each unit switches back
        same_crossing = (labels[lag:] == labels[:-lag]) & (times[lag:] > times[:-lag])
        first = np.flatnonzero(same_crossing & (nearest > resolution)[:-lag])
        gaps = distance(first, lag)
        # Only a return that is much nearer than all before it is more than a repeat of them.
        record = gaps < nearest[first] / 2
        nearest[first] = np.minimum(nearest[first], gaps)
        first, gaps = first[record], gaps[record]
        if len(first) == 0:
            continue
        extents = np.maximum.reduce([distance(first, lag * quarter // 4) for quarter in (1, 2, 3)])
        near = (gaps < WIDEST_GAP * extents) & (extents > resolution[first])
        order = np.argsort(gaps[near] / extents[near])
        first, gaps, extents = first[near][order], gaps[near][order], extents[near][order]
        # Different cycles may cross the same regions, but hardly at the same size and pace.
        sizes = np.round(3 * np.log(extents)).astype(int)
        paces = np.round(10 * np.log(times[first + lag] - times[first])).astype(int)
        kinds = names[first + lag] - names[first] + 10_000 * sizes + paces
        for k in np.sort(np.unique(kinds, return_index=True)[1])[:limit]:
            loops.append((max(gaps[k] / extents[k], CLOSE_ENOUGH) ** 2 * lag, first[k], lag, gaps[k]))

    def route(first: int, lag: int) -> Route:
        flights = slice(first + 1, first + lag + 1)
        return Route(path.regions[switches[flights]], units[flights], np.diff(times[first : first + lag + 1]))

    return [NearReturn(route(at, lag), states[at : at + lag], gap) for _, at, lag, gap in sorted(loops)[:limit]]
