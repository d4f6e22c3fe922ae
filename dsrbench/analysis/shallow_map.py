"""Fixed points and Lyapunov exponents of a shallow PLRNN."""

from typing import Any, NamedTuple

import numpy as np

from dsrbench.analysis.fixed_points import fixed_points
from dsrbench.analysis.flow import Flow
from dsrbench.analysis.lyapunov import TRANSIENT, kaplan_yorke_dimension
from dsrbench.analysis.regions import distinct_rows

N_STEPS = 20_000
N_STARTS, MOST_REGIONS = 2000, 50_000
START_SPREADS = 0.1, 10.0  # of the random starts; the states of scaled data spread by about 1
ESCAPE = 1e6
BOUNDARY = 1e-9  # how near to 0 a ReLU's drive is on its boundary


class ShallowMap(NamedTuple):
    """`z <- A z + W1 relu(W2 z + h2) + h1`. A region is a boolean row (H,): which ReLUs are active."""

    A: np.ndarray  # (M, M)
    W1: np.ndarray  # (M, H)
    W2: np.ndarray  # (H, M)
    h1: np.ndarray  # (M,)
    h2: np.ndarray  # (H,)

    def drives(self, states: np.ndarray) -> np.ndarray:
        return states @ self.W2.T + self.h2

    def pieces(self, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobians (..., M, M) and offsets (..., M) of the affine maps in `regions` (..., H)."""
        active = self.W1 * regions[..., None, :]
        return self.A + active @ self.W2, self.h1 + active @ self.h2


def summarize_map(model: ShallowMap, z0: np.ndarray) -> dict[str, Any]:
    """What `summary.summarize` gives for a map, with the exponents along the orbit of `z0` (M,)."""
    orbit = _orbit(model, z0)
    points, n_regions = _search(model, orbit)
    summary = {
        "continuous": False,
        "fixed_points": [_described(model, point) for point in points],
        "fixed_points_complete": False,
        "fixed_points_reason": f"The search visited {n_regions} regions and may have missed fixed points.",
        "lyapunov_exponents": [],
        "kaplan_yorke_dimension": None,
        "lyapunov_reason": "",
        "limit_cycles": [],
        "limit_cycles_reason": "Searched in continuous-time models only.",
    }
    if len(orbit) < N_STEPS:
        return summary | {"lyapunov_reason": f"The solution blows up: it exceeds {ESCAPE:g} by step {len(orbit)}."}
    exponents = _exponents(model, orbit)
    return summary | {
        "lyapunov_exponents": exponents.tolist(),
        "kaplan_yorke_dimension": kaplan_yorke_dimension(exponents),
    }


def _orbit(model: ShallowMap, z: np.ndarray) -> np.ndarray:
    """`N_STEPS` states, or those before it escapes."""
    states = [z]
    while len(states) < N_STEPS and np.abs(z).max() < ESCAPE:
        states.append(z := model.A @ z + model.W1 @ np.maximum(model.drives(z), 0) + model.h1)
    return np.array(states)


def _exponents(model: ShallowMap, orbit: np.ndarray) -> np.ndarray:
    frame, lengths = np.eye(len(model.A)), []
    regions, labels = distinct_rows(model.drives(orbit) > 0)
    jacobians = model.pieces(regions)[0]
    for label in labels:
        frame, triangle = np.linalg.qr(jacobians[label] @ frame)
        lengths.append(triangle.diagonal())
    growth = np.log(np.abs(lengths[int(TRANSIENT * len(orbit)) :]).clip(np.finfo(float).tiny))
    return np.sort(growth.mean(axis=0))[::-1]


def _search(model: ShallowMap, orbit: np.ndarray) -> tuple[list[np.ndarray], int]:
    """The fixed points, the smallest first, and the number of regions visited.

    Walk from each region to the one that holds its affine map's fixed point, from the orbit and from random states.
    """
    random, size = np.random.default_rng(0), len(model.A)
    scattered = np.geomspace(*START_SPREADS, N_STARTS)[:, None] * random.standard_normal((N_STARTS, size))
    waiting = model.drives(np.vstack([orbit[:: N_STEPS // N_STARTS], scattered])) > 0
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
    return sorted(found.values(), key=lambda state: np.abs(state).max()), len(visited)


def _described(model: ShallowMap, state: np.ndarray) -> dict[str, Any]:
    """On a boundary, the less stable of the regions in which all or none of its ReLUs are active stands for it."""
    drives, zeros = model.drives(state), np.zeros(len(state))
    regions = np.array([drives > BOUNDARY, drives >= -BOUNDARY])
    jacobian = max(model.pieces(regions)[0], key=lambda matrix: np.abs(np.linalg.eigvals(matrix)).max())
    point = fixed_points(Flow(zeros, jacobian, zeros, n_relu=0), continuous=False)[0]
    return vars(point) | {
        "state": state.tolist(),
        "eigenvalues": np.column_stack([point.eigenvalues.real, point.eigenvalues.imag]).tolist(),
        "on_boundary": bool((regions[0] != regions[1]).any()),
    }
