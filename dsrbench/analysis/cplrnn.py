"""The continuous-time piecewise-linear recurrent neural network."""

from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from dsrbench.analysis.cycles import limit_cycles
from dsrbench.analysis.findings import Findings
from dsrbench.analysis.fixed_points import FixedPoint, fixed_points
from dsrbench.analysis.flow import Flow
from dsrbench.analysis.julia import read_checkpoint
from dsrbench.analysis.limit_cycle import LimitCycle
from dsrbench.analysis.lyapunov import flow_exponents


class CPLRNN(Flow):
    """`dz/dt = A * z + W phi(z) + h`, where phi is a ReLU on the last `n_relu` units and the identity elsewhere.

    `A` (M,) is the diagonal, `W` is (M, M) and `h` is (M,). All is float64.
    """

    @classmethod
    def from_jld2(cls, path: str | PathLike[str], n_relu: int | None = None) -> "CPLRNN":
        """Load a checkpoint of the authors' Julia code; needs h5py. The file lacks `n_relu`, so give it."""
        weights, n_relu = read_checkpoint(path, n_relu)
        return cls(weights["A"], weights["W"], weights["h"], n_relu)

    def fixed_points(self) -> Findings[FixedPoint]:
        """A list of points with `state`, `eigenvalues`, `stable`, `n_unstable`, `type` and `on_boundary`.

        The list is `complete` where all regions could be examined; otherwise its `reason` says why not.
        """
        return fixed_points(self._checked())

    def limit_cycles(self, z0: ArrayLike, duration: float | None = None) -> Findings[LimitCycle]:
        """A list of the cycles, stable or not, that the trajectory from `z0` (M,) comes near.

        Each has `period`, `state`, `multipliers`, `stable` and response curves. An empty list has a `reason`.
        `duration` is how long to simulate; by default it suits the model's time scale and rate of switching.
        """
        return limit_cycles(self._checked(), z0, duration)

    def lyapunov_exponents(self, z0: ArrayLike, duration: float) -> np.ndarray:
        """The spectrum (M,), descending, per unit of time, along the trajectory from `z0` (M,).

        The first tenth of `duration` is a transient. Raises `dsrbench.Diverged` if the solution fails.
        """
        return flow_exponents(self._checked(), z0, duration)

    def _checked(self) -> "CPLRNN":
        """A checked copy, since the weights may have been changed in place."""
        return CPLRNN(self.A, self.W, self.h, self.n_relu)
