"""Fixed points and cycles along a family of fields, as for a bifurcation diagram."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsrbench.analysis.cycles import limit_cycles
from dsrbench.analysis.fixed_points import fixed_points
from dsrbench.analysis.flow import Flow
from dsrbench.solvers.integrator import Field

DURATION, ORBIT_POINTS = 5000.0, 1000


class InvariantSet(NamedTuple):
    kind: str  # "fixed point" or "cycle"
    stable: bool
    period: float  # NaN for a fixed point
    states: np.ndarray  # (S, M)


def sweep(fields: Sequence[Field], continuous: bool, z0: np.ndarray) -> list[list[InvariantSet]]:
    """For each field, what is found. Maps get fixed points only.

    Cycles are sought from `z0` (M,), and then from the neighbours' cycles, to follow a branch through bistability.
    """
    flows = [Flow(*field) for field in fields]
    cycles = [list(limit_cycles(flow, z0, DURATION)) if continuous else [] for flow in flows]
    neighbours = [(k, k - 1) for k in range(1, len(flows))]
    for k, other in neighbours + [(earlier, later) for later, earlier in reversed(neighbours)]:
        if cycles[other] and cycles[other][0].stable and not any(cycle.stable for cycle in cycles[k]):
            cycles[k] = list(limit_cycles(flows[k], cycles[other][0].state, DURATION)) or cycles[k]
    return [
        [InvariantSet("fixed point", p.stable, np.nan, p.state[None]) for p in fixed_points(flow, continuous)]
        + [InvariantSet("cycle", c.stable, c.period, c.orbit(np.linspace(0, c.period, ORBIT_POINTS))) for c in own]
        for flow, own in zip(flows, cycles, strict=True)
    ]
