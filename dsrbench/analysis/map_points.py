"""The fixed points of a map, and Newton's method for points that return after several steps."""

import numpy as np

from dsrbench.analysis.findings import Findings
from dsrbench.analysis.fixed_points import FixedPoint, classified
from dsrbench.analysis.maps import ESCAPE, Map, ShallowMap

N_STARTS, MOST_REGIONS = 2000, 50_000
START_SPREADS = 0.1, 10.0  # of the random starts; the states of scaled data spread by about 1
BOUNDARY = 1e-9  # how near to 0 a ReLU's drive is on its boundary
NEWTON_STARTS, MOST_ENTRIES, NEWTON_ROUNDS = (10, 1000), 80_000, 20  # the entries of all Jacobians of a round
CONVERGED, SAME, NEUTRAL = 1e-4, 2e-3, 1e-6  # as wide as they are for the sake of models in float32


def map_fixed_points(model: Map, orbit: np.ndarray) -> Findings[FixedPoint]:
    """The smallest first. The search starts from the `orbit` (T, M) and from random states."""
    if isinstance(model, ShallowMap):
        states, n_regions = _walk(model, starts_around(orbit, N_STARTS))
        search = f"The search visited {n_regions} regions"
    else:
        starts, states = starts_around(orbit, n_newton_starts(orbit.shape[1])), []
        for state in periodic_points(model, starts, 1):
            states += [] if is_among(state, states) else [state]
        search = f"Newton's method ran from {len(starts)} states"
    points = [classified(z, _adjoining(model, z), False) for z in sorted(states, key=lambda z: np.abs(z).max())]
    return Findings(points, reason=f"{search} and may have missed fixed points.")


def starts_around(orbit: np.ndarray, count: int) -> np.ndarray:
    """(2 count, M): states of the orbit, and random ones."""
    normal = np.random.default_rng(0).standard_normal((count, orbit.shape[1]))
    on_orbit = orbit[np.arange(count) * len(orbit) // count]
    return np.vstack([on_orbit, np.geomspace(*START_SPREADS, count)[:, None] * normal])


def n_newton_starts(size: int) -> int:
    return int(np.clip(MOST_ENTRIES // size**2, *NEWTON_STARTS))


def is_among(state: np.ndarray, others: np.ndarray | list[np.ndarray]) -> bool:
    return bool(len(others) and np.abs(others - state).max(axis=1).min() < SAME)


def periodic_points(model: Map, states: np.ndarray, period: int) -> np.ndarray:
    """The isolated solutions (S, M) of `step^period (z) = z` to which the `states` (B, M) lead, with repeats."""
    found, identity = [states[:0]], np.eye(states.shape[1])
    for _ in range(NEWTON_ROUNDS):
        if not len(states):
            break
        ends, products = states, identity
        for _ in range(period):
            ends, products = model.step(ends), model.jacobians(ends) @ products
        solvable = np.isfinite(np.linalg.slogdet(identity - products).logabsdet)
        moves = np.linalg.solve(identity - products[solvable], (ends - states)[solvable, :, None])[..., 0]
        sizes, misses = np.abs(moves).max(axis=1), np.abs(ends - states)[solvable].max(axis=1)
        states, is_done = states[solvable] + moves, (sizes < CONVERGED) & (misses < SAME)
        is_isolated = np.abs(np.linalg.eigvals(products[solvable][is_done]) - 1).min(axis=1) > NEUTRAL
        found.append(states[is_done][is_isolated])
        states = states[~is_done & (misses < ESCAPE)]
    return np.concatenate(found)


def _walk(model: ShallowMap, starts: np.ndarray) -> tuple[list[np.ndarray], int]:
    """From each region to the one that holds its affine map's fixed point. It also counts the regions visited."""
    size, waiting = len(model.A), model.drives(starts) > 0
    visited, found = set[bytes](), dict[bytes, np.ndarray]()
    while len(visited) < MOST_REGIONS and (fresh := {k: r for r in waiting if (k := r.tobytes()) not in visited}):
        visited.update(fresh)
        regions = np.array(list(fresh.values()))
        jacobians, offsets = model.pieces(regions)
        solvable = np.linalg.slogdet(np.eye(size) - jacobians).sign != 0
        regions = regions[solvable]
        states = np.linalg.solve(np.eye(size) - jacobians[solvable], offsets[solvable, :, None])[..., 0]
        drives = model.drives(states)
        sides = np.sign(drives).astype(int) * (np.abs(drives) > BOUNDARY)
        real = (np.where(regions, sides, -sides) >= 0).all(axis=1)
        # All regions that share a point on a boundary find it, and with the same sides.
        found |= {side.tobytes(): state for side, state in zip(sides[real], states[real], strict=True)}
        # Fixed points are born in pairs on a boundary, so look next door to each real one.
        waiting = np.vstack([drives > 0, *(regions[real, None] ^ np.eye(len(model.h2), dtype=bool))])
    return list(found.values()), len(visited)


def _adjoining(model: Map, state: np.ndarray) -> np.ndarray:
    """The Jacobian (1, M, M); on a boundary those (2, M, M) with none and with all of its ReLUs active."""
    if isinstance(model, ShallowMap) and (np.abs(drives := model.drives(state)) <= BOUNDARY).any():
        return model.pieces(np.array([drives > BOUNDARY, drives >= -BOUNDARY]))[0]
    return model.jacobians(state[None])
