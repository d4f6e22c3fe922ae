"""The piecewise-linear flow and its exact solution, on which the analysis works."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsrbench.errors import InputError
from dsrbench.solvers.integrator import Field


@dataclass(frozen=True)
class Solution:
    """The result of `CPLRNN.solve`. Unless `status` is "ok", states that were not reached are NaN."""

    states: np.ndarray  # (T, M)
    switch_times: np.ndarray  # (S,)
    switch_units: np.ndarray  # (S,), indices into the state
    status: str  # "ok", "diverged" or "step_limit"
    message: str
    series_steps: int  # under the spectral solver: the steps handed to the series


class Flow:
    """`dz/dt = A * z + W phi(z) + h` with checked weights. `CPLRNN` adds the analysis to it."""

    def __init__(self, A: ArrayLike, W: ArrayLike, h: ArrayLike, n_relu: int) -> None:
        self.A, self.W, self.h, self.n_relu = checked_field(A, W, h, n_relu)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(M={len(self.A)}, n_relu={self.n_relu})"

    def solve(self, z0: ArrayLike, times: ArrayLike, solver: str = "spectral", max_steps: int = 5_000_000) -> Solution:
        """The exact solution at ascending `times` (T,), from the state `z0` (M,) at `times[0]`.

        `solver` is "spectral" or "series". `max_steps` bounds the work, so that no model can hang.
        """
        from dsrbench.solvers.exact.integrator import ExactIntegrator

        field = checked_field(self.A, self.W, self.h, self.n_relu)
        z0, times = finite_array("z0", z0, self.A.shape), checked_times(times)
        if times.ndim != 1:
            raise InputError(f"times must have shape (T,); got {times.shape}.")
        if max_steps < 1:
            raise InputError(f"max_steps must be at least 1; got {max_steps}.")
        integrator = ExactIntegrator(solver, int(max_steps))
        states, switches, failure = integrator.trajectory(field, z0, times)
        status, message = (failure.status, str(failure)) if failure else ("ok", "")
        units = switches[:, 1].astype(np.int64)
        return Solution(states, switches[:, 0], units, status, message, integrator.counts["series_steps"])


def finite_array(name: str, value: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers ({error}).") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity.")
    if shape not in (None, array.shape):
        raise InputError(f"{name} must have shape {shape}; got {array.shape}.")
    return array


def checked_field(A: ArrayLike, W: ArrayLike, h: ArrayLike, n_relu: int) -> Field:
    A = finite_array("A", A)
    if A.ndim != 1 or A.size == 0:
        raise InputError(f"A is the diagonal and must have shape (M,); got {A.shape}.")
    W, h = finite_array("W", W, 2 * A.shape), finite_array("h", h, A.shape)
    if not isinstance(n_relu, int | np.integer) or not 0 <= n_relu <= len(A):
        raise InputError(f"n_relu must be a whole number from 0 to {len(A)}; got {n_relu!r}.")
    return Field(A, W, h, int(n_relu))


def checked_times(times: ArrayLike) -> np.ndarray:
    times = finite_array("times", times)
    if times.ndim == 0 or times.size == 0:
        raise InputError(f"times must hold at least one time along its last axis; got shape {times.shape}.")
    if len(backwards := np.argwhere(np.diff(times) < 0)):
        raise InputError(f"times must be sorted in ascending order, but fall after index {backwards[0, -1]}.")
    return times
