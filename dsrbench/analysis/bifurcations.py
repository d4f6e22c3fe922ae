"""Cycles along a family of models, as for a bifurcation diagram."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def followed_cycles(searches: Sequence[Callable[[np.ndarray], list[Any]]], z0: np.ndarray) -> list[list[Any]]:
    """What each search finds from `z0` (M,), or from a neighbour's cycle, to follow a branch through bistability."""
    cycles = [search(z0) for search in searches]
    neighbours = [(k, k - 1) for k in range(1, len(searches))]
    for k, other in neighbours + [(earlier, later) for later, earlier in reversed(neighbours)]:
        if cycles[other] and cycles[other][0].stable and not any(cycle.stable for cycle in cycles[k]):
            cycles[k] = searches[k](cycles[other][0].state) or cycles[k]
    return cycles
