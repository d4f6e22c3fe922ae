"""How often a known cycle is found again from a spoilt first guess."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dsrbench.analysis.cycle_equations import Effort
from dsrbench.analysis.cycles import close_route, same_cycle
from dsrbench.analysis.flow import Flow, finite_array
from dsrbench.analysis.limit_cycle import LimitCycle
from dsrbench.analysis.regions import generators, lifted, propagators
from dsrbench.errors import InputError, unknown

KINDS = ("crossings", "flight_times")


def detection_rates(
    model: Flow, cycle: LimitCycle, kind: str, sigmas: ArrayLike, tries: int = 100, seed: int = 0
) -> np.ndarray:
    """The share (S,) of `tries` that recover `cycle`, for each noise level in `sigmas` (S,).

    "flight_times": each is multiplied by `exp(sigma * normal)`.
    "crossings": `sigma * normal` times their root mean square is added to the coordinates within the
    boundaries. The solver needs times only, so these are then estimated from the spoilt crossings.
    The sequence of regions is given. A try is one solve, with a bounded number of evaluations.
    """
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    sigmas = finite_array("sigmas", sigmas)
    if sigmas.ndim != 1 or (sigmas < 0).any():
        raise InputError("sigmas must be a list of numbers that are not negative.")
    if not isinstance(tries, int | np.integer) or tries < 1:
        raise InputError(f"tries must be a whole number of at least 1; got {tries!r}.")
    spoilt = _from_crossings(model, cycle) if kind == "crossings" else lambda noise: cycle.flight_times * np.exp(noise)

    def succeeds(noise: np.ndarray) -> bool:
        found = close_route(model, cycle.route._replace(flight_times=spoilt(noise)), Effort(), reroutings=0)
        return found is not None and same_cycle(cycle, found)

    # The same draws at each level make a smoother curve.
    draws = np.random.default_rng(seed).standard_normal((tries, *getattr(cycle, kind).shape))
    with np.errstate(over="ignore"):
        return np.array([np.mean([succeeds(sigma * draw) for draw in draws]) for sigma in sigmas])


def _from_crossings(model: Flow, cycle: LimitCycle) -> Callable[[np.ndarray], np.ndarray]:
    """Flight times (r,) from noise (r, M): each lasts until the flow of its region is nearest to the next crossing."""
    free = np.arange(len(model.A)) != np.roll(cycle.route.units, 1)[:, None]  # (r, M)
    scale = np.sqrt(np.mean(cycle.crossings[free] ** 2))
    grid = cycle.period * np.geomspace(1e-4, 1, 300)
    with np.errstate(all="ignore"):
        steps = propagators(generators(model, cycle.route.regions)[:, None], grid)[..., :-1, :]  # (r, G, M, M+1)

    def spoilt(noise: np.ndarray) -> np.ndarray:
        crossings = cycle.crossings + scale * free * noise
        paths = (steps @ lifted(crossings)[:, None, :, None])[..., 0]
        misses = np.linalg.norm(paths - np.roll(crossings, -1, axis=0)[:, None], axis=-1)
        return grid[np.nan_to_num(misses, nan=np.inf).argmin(axis=1)]

    return spoilt
