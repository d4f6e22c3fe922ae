"""The regions that an exact trajectory passes through."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsrbench.analysis.flow import Flow, finite_array
from dsrbench.analysis.regions import fastest_rate, first_relu
from dsrbench.errors import InputError
from dsrbench.solvers.integrator import SolverFailure

MOST_SOLVER_STEPS = 5_000_000
ESCAPE = 1e8  # a state this many times the size of the start and the bias has diverged


@dataclass(frozen=True)
class Itinerary:
    """Switch k, of `units[k]` at `times[k]`, leads from `regions[k]` to `regions[k + 1]`."""

    times: np.ndarray  # (S,)
    units: np.ndarray  # (S,), indices into the state
    regions: np.ndarray  # (S + 1, P)
    end: np.ndarray  # (M,), the last state
    failure: SolverFailure | None  # if set, the itinerary stops early


def checked_start(model: Flow, z0: ArrayLike, duration: float) -> tuple[np.ndarray, float]:
    z0, span = finite_array("z0", z0, model.A.shape), finite_array("duration", duration)
    if span.ndim or span <= 0:
        raise InputError(f"duration must be a number above 0; got {duration!r}.")
    return z0, float(span)


def follow(model: Flow, z0: np.ndarray, duration: float, max_steps: int = MOST_SOLVER_STEPS) -> Itinerary:
    solution = model.solve(z0, [0.0, duration], max_steps=max_steps)
    times, units, offset = solution.switch_times, solution.switch_units, first_relu(model)
    side = z0[offset:]
    if not side.all():  # on a boundary, the side is the one that the solver went to
        soon = min((times[0] if len(times) else duration) / 2, 1 / fastest_rate(model))
        side = np.where(side, side, model.solve(z0, [0.0, soon], max_steps=max_steps).states[1, offset:])
    flips = np.zeros((len(times) + 1, model.n_relu), dtype=bool)
    flips[0] = side > 0
    flips[np.arange(1, len(flips)), units - offset] = True
    message = solution.message
    if solution.status == "step_limit":  # the solver's own advice names an argument that callers lack
        message = f"The solver stopped after {max_steps} steps: the model switches too often or is too stiff."
    failure = None if solution.status == "ok" else SolverFailure(solution.status, message)
    return Itinerary(times, units, np.logical_xor.accumulate(flips), solution.states[1], failure)
