"""A periodic orbit: its points, Floquet multipliers and response curves.

The field is continuous across boundaries, so every saltation matrix is the identity.
"""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eig, null_space

from dsrbench.analysis.cycle_equations import Route
from dsrbench.analysis.flow import Flow, finite_array
from dsrbench.analysis.regions import generators, lifted, propagators
from dsrbench.errors import InputError

SMALLEST_MULTIPLIER = 1e-11  # of the monodromy matrix's norm; below it eigenvectors are mostly rounding
NEUTRAL = 1e-7
ORBIT_POINTS = 1000


def kind_of(multipliers: np.ndarray) -> str:
    """The type of a cycle, from its multipliers without the one along a flow."""
    growing, shrinking = np.abs(multipliers) > 1 + NEUTRAL, np.abs(multipliers) < 1 - NEUTRAL
    if not (growing | shrinking).all():
        return "non-hyperbolic"
    return "stable" if shrinking.all() else "unstable" if growing.all() else "saddle"


class LimitCycle:
    """An orbit of r flights. Times count from `state`, which lies on a boundary, and wrap around.

    period, state (M,), stable
    multipliers (M,): complex, by descending modulus. One, along the orbit, is 1.
    type: "stable", "unstable", "saddle" or "non-hyperbolic"
    crossings (r, M), flight_times (r,): where each flight starts and how long it takes
    """

    def __init__(self, model: Flow, route: Route, crossings: np.ndarray) -> None:
        self.route, self.crossings, self.flight_times = route, crossings, route.flight_times
        self.state, self.period = crossings[0], float(route.flight_times.sum())
        self._starts = np.cumsum(np.r_[0.0, self.flight_times[:-1]])
        self._generators = generators(model, route.regions)
        self._steps = propagators(self._generators[:, :-1, :-1], self.flight_times)
        self._monodromy = reduce(lambda product, step: step @ product, self._steps)
        self._velocity = (self._generators[0] @ lifted(self.state))[:-1]

        values, left, right = eig(self._monodromy, left=True)
        order = np.lexsort((-values.imag, -np.abs(values)))
        self.multipliers, self._left, self._right = values[order], left[:, order].conj(), right[:, order]
        self._trivial = int(np.abs(self.multipliers - 1).argmin())
        # Without the direction of the flow, a second multiplier of 1 is not blurred by a Jordan block.
        across = null_space(self._velocity[None])
        transverse = np.linalg.eigvals(across.T @ self._monodromy @ across)
        self.isolated = bool((np.abs(transverse - 1) > NEUTRAL).all())
        self.type = kind_of(transverse)
        self.stable = self.type == "stable"

    def __repr__(self) -> str:
        return f"LimitCycle({self.type}, period={self.period:.6g}, {len(self.flight_times)} regions)"

    @property
    def states(self) -> np.ndarray:
        """(S, M), evenly spread over one period."""
        return self.orbit(np.linspace(0, self.period, ORBIT_POINTS))

    def orbit(self, times: ArrayLike) -> np.ndarray:
        """The states (..., M) at `times` (...)."""
        flights, elapsed = self._locate(times)
        steps = propagators(self._generators[flights], elapsed)
        return (steps @ lifted(self.crossings)[flights][..., None])[..., :-1, 0]

    def phase_response(self, times: ArrayLike) -> np.ndarray:
        """The phase advance (..., M), in radians, per small kick to each unit at `times` (...)."""
        left = self._left[:, self._trivial]
        return self._adjoint((left * (2 * np.pi / self.period) / (left @ self._velocity)).real, 0.0, times)

    def isostable_response(self, times: ArrayLike, mode: int = 0) -> np.ndarray:
        """The change (..., M) of an amplitude coordinate per small kick to each unit at `times` (...).

        `mode` counts `multipliers` without the trivial one. The coordinate is 1 for the mode's eigenvector
        at `state`, of length 1 and with its largest entry positive. The curve is complex unless the
        multiplier is real and positive.
        """
        if not isinstance(mode, int | np.integer) or not 0 <= mode < len(self.state) - 1:
            raise InputError(f"mode must be a whole number from 0 to {len(self.state) - 2}; got {mode!r}.")
        index = mode + (mode >= self._trivial)
        multiplier, left, right = self.multipliers[index], self._left[:, index], self._right[:, index]
        if abs(multiplier) < SMALLEST_MULTIPLIER * np.linalg.norm(self._monodromy, 2):
            raise InputError(f"Mode {mode} decays below rounding within one period, so it has no curve.")
        largest = right[np.abs(right).argmax()]
        left = left / (left @ right * abs(largest) / largest)
        curve = self._adjoint(left, np.log(multiplier) / self.period, times)
        return curve.real if multiplier.imag == 0 and multiplier.real > 0 else curve

    def _locate(self, times: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        within = finite_array("times", times) % self.period
        flights = np.searchsorted(self._starts, within, side="right") - 1
        return flights, np.asarray(within - self._starts[flights])

    def _adjoint(self, final: np.ndarray, exponent: complex, times: ArrayLike) -> np.ndarray:
        """Solve `dy/dt = (exponent - J') y` back from the period's end, the way in which errors decay."""
        at_ends = [final]
        for step in self._steps[:0:-1]:
            at_ends.append(at_ends[-1] @ step)
        flights, elapsed = self._locate(times)
        rest = propagators(self._generators[flights, :-1, :-1], np.asarray(self.flight_times[flights] - elapsed))
        curve = (np.array(at_ends[::-1])[flights][..., None, :] @ rest)[..., 0, :]
        return curve * np.exp(exponent * (self._starts[flights] + elapsed - self.period))[..., None]
