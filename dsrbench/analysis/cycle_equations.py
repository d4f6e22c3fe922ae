"""The equations of a periodic orbit through a given sequence of regions, and their solution.

The unknowns are the r flight times and the start y on a boundary. Each flight must end on its boundary,
and the last where the first began. For given times this is linear in y, so y is projected out
(variable projection) and a trust-region method searches the times alone.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from dsrbench.analysis.flow import Flow
from dsrbench.analysis.regions import generators, propagators

MOST_EVALUATIONS = 40


class Route(NamedTuple):
    """Flight k crosses `regions[k]` in `flight_times[k]` and ends where `units[k]` switches."""

    regions: np.ndarray  # (r, P)
    units: np.ndarray  # (r,), indices into the state
    flight_times: np.ndarray  # (r,)


@dataclass
class Effort:
    """Work in matrix entries handled. It tracks the time taken, but is the same on every machine."""

    spent: int = 0


class Evaluation(NamedTuple):
    residual: np.ndarray  # (r + M - 1,)
    jacobian: np.ndarray  # (r + M - 1, r), by the flight times
    states: np.ndarray  # (r + 1, M): the best start, then the end of each flight


def evaluate(matrices: np.ndarray, units: np.ndarray, flight_times: np.ndarray) -> Evaluation:
    """The equations of a route, whose regions have the generators `matrices` (r, M + 1, M + 1)."""
    size, n_flights = matrices.shape[1] - 1, len(units)
    free, steps = np.flatnonzero(np.arange(size) != units[-1]), propagators(matrices, flight_times)
    reach = steps.copy()  # from the start to the end of each flight
    for k in range(1, n_flights):
        reach[k] = steps[k].dot(reach[k - 1])
    rows = np.vstack([reach[np.arange(n_flights), units], (reach[-1] - np.eye(size + 1))[free]])
    if not np.abs(reach).max() < 1e50:  # the optimiser answers NaN with a shorter step
        shapes = (len(rows), (len(rows), n_flights), (n_flights + 1, size))
        return Evaluation(*(np.full(shape, np.nan) for shape in shapes))
    linear, inverse = rows[:, free], np.linalg.pinv(rows[:, free])
    start = np.eye(size + 1)[size]
    start[free] = -inverse @ rows[:, size]
    residual, ends = rows @ start, reach @ start

    # A longer flight k moves its end along the velocity, and later flights carry that on.
    velocities = (matrices @ ends[..., None])[..., 0]
    shifts, by_time = np.zeros((size + 1, n_flights)), np.empty((len(rows), n_flights))
    for k in range(n_flights):
        shifts = steps[k].dot(shifts)
        shifts[:, k] = velocities[k]
        by_time[k] = shifts[units[k]]
    by_time[n_flights:] = shifts[free]

    # It also turns the space that y spans: the second term of Golub and Pereyra, by an adjoint sweep.
    adjoint, adjoints = np.zeros(size + 1), np.empty((n_flights, 1, size + 1))
    adjoint[free] = residual[n_flights:]
    for k in reversed(range(n_flights)):
        adjoint[units[k]] += residual[k]
        adjoints[k, 0] = adjoint
        adjoint = adjoint.dot(steps[k])
    turning = (adjoints @ matrices @ reach)[:, 0, free]
    jacobian = by_time - linear @ (inverse @ by_time) - (turning @ inverse).T
    return Evaluation(residual, jacobian, np.vstack([start, ends])[:, :size])


def solve_route(model: Flow, guess: Route, effort: Effort) -> tuple[Route, np.ndarray] | None:
    """The route with the best flight times, and its states (r + 1, M). They need not be an orbit."""
    matrices, scale = generators(model, guess.regions), guess.flight_times.mean()

    @lru_cache(1)  # the optimiser asks for the residual and the Jacobian at the same point, one after the other
    def equations(*step: float) -> Evaluation:
        """A step from the guess is in units of the mean flight, so the first trust region has radius 1."""
        return evaluate(matrices, guess.units, guess.flight_times + scale * np.array(step))

    with np.errstate(all="ignore"):
        size = np.abs(equations(*(no_step := np.zeros(len(guess.units)))).states).max()
        if not (size > 0 and scale > 0):
            return None
        fit = least_squares(
            lambda step: equations(*step).residual / size,
            no_step,
            lambda step: equations(*step).jacobian * (scale / size),
            ftol=1e-3,
            xtol=1e-12,
            gtol=1e-15,
            max_nfev=MOST_EVALUATIONS,
        )
        effort.spent += fit.nfev * (len(guess.units) + 10) * (len(model.A) ** 2 + 500)
        return guess._replace(flight_times=guess.flight_times + scale * fit.x), equations(*fit.x).states
