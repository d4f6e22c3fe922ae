"""What every solver of the field `A z + W phi(z) + h` offers to training."""

from typing import NamedTuple, Protocol

import numpy as np

from dsrbench.errors import Diverged

OK, DIVERGED, STEP_LIMIT, TAPE_FULL = range(4)
STATUS_NAMES = ("ok", "diverged", "step_limit")


class SolverFailure(Diverged):
    """A solve that did not reach its end. `status` is "diverged" or "step_limit"."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Field(NamedTuple):
    A: np.ndarray  # (M,), the diagonal
    W: np.ndarray  # (M, M)
    h: np.ndarray  # (M,)
    n_relu: int  # the last units


class Gradient(NamedTuple):
    A: np.ndarray
    W: np.ndarray
    h: np.ndarray
    z0: np.ndarray  # (B, M)


class Integrator(Protocol):
    """In all methods `z0` is (B, M) and `times` is (B, T); the first N units are the read-out."""

    counts: dict[str, int]  # the work of the last forced run, by name

    def forced(self, field: Field, z0: np.ndarray, times: np.ndarray, data: np.ndarray, interval: int) -> np.ndarray:
        """The read-out (B, T, N). Every `interval`-th is replaced by `data` (B, T, N) once it has been read.

        Raises `SolverFailure`, or returns values that are not finite, where a trajectory fails.
        """

    def gradient(self, cotangent: np.ndarray) -> Gradient:
        """The gradient of `sum(cotangent * read-out)` for the last forced run."""

    def free(self, field: Field, z0: np.ndarray, times: np.ndarray, n_out: int) -> np.ndarray:
        """The read-out (B, T, n_out) with no forcing and no tape; not finite from where a trajectory fails."""
