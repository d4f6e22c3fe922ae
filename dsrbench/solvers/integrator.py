"""What every solver of the field `A z + W phi(z) + h + C u` offers to training."""

from typing import NamedTuple, Protocol

import numpy as np

from dsrbench.errors import Diverged

Array = np.ndarray
Maybe = np.ndarray | None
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
    h: np.ndarray  # (M,); with K inputs it is (1 + K, M), and the further rows are the columns of C
    n_relu: int  # the last units


class Gradient(NamedTuple):
    A: np.ndarray
    W: np.ndarray
    h: np.ndarray
    z0: np.ndarray  # (B, M)


class Integrator(Protocol):
    """In all methods `z0` is (B, M) and `times` is (B, T); the first N units are the read-out.

    Each row of `inputs` (B, T, K) acts until the next sample.
    """

    counts: dict[str, int]  # the work of the last forced run, by name

    def forced(self, field: Field, z0: Array, times: Array, data: Array, interval: int, inputs: Maybe = None) -> Array:
        """The read-out (B, T, N). Every `interval`-th is replaced by `data` (B, T, N) once it has been read.

        A unit whose datum is NaN is not replaced.
        Raises `SolverFailure`, or returns values that are not finite, where a trajectory fails.
        """

    def gradient(self, cotangent: np.ndarray) -> Gradient:
        """The gradient of `sum(cotangent * read-out)` for the last forced run."""

    def free(
        self, field: Field, z0: Array, times: Array, n_out: int, inputs: Maybe = None, history: Maybe = None
    ) -> Array:
        """The read-out (B, T, n_out) with no tape; not finite from where a trajectory fails.

        It is forced only by the values in `history` (B, T, n_out) that are not NaN.
        """


def free_forcing(times: Array, n_out: int, history: Maybe) -> tuple[Array, int]:
    """The data and the interval of a free run. An interval beyond the last sample forces nothing."""
    return (np.zeros((len(times), 0, n_out)), times.shape[1]) if history is None else (history, 1)
