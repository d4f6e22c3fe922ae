"""Maps from states (B, M) to the next ones. Each has a `step` and its `jacobians` (B, M, M)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

ESCAPE = 1e6
NUDGE = 4e-3  # of central differences; a smaller one would drown in the rounding of float32


class SmoothMap(NamedTuple):
    """One of which only the step is known."""

    step: Callable[[np.ndarray], np.ndarray]

    def jacobians(self, states: np.ndarray) -> np.ndarray:
        size = states.shape[1]
        nudged = states[:, None] + NUDGE * np.array([1, -1])[:, None, None, None] * np.eye(size)
        above, below = self.step(nudged.reshape(-1, size)).reshape(nudged.shape)
        return (above - below).swapaxes(1, 2) / (2 * NUDGE)


class ShallowMap(NamedTuple):
    """`z <- A z + W1 relu(W2 z + h2) + h1`. A region is a boolean row (H,): which ReLUs are active."""

    A: np.ndarray  # (M, M)
    W1: np.ndarray  # (M, H)
    W2: np.ndarray  # (H, M)
    h1: np.ndarray  # (M,)
    h2: np.ndarray  # (H,)

    @classmethod
    def of_plrnn(cls, A: np.ndarray, W: np.ndarray, h: np.ndarray, n_relu: int) -> "ShallowMap":
        """`z <- A * z + W phi(z) + h`."""
        is_relu = np.arange(len(A)) >= len(A) - n_relu
        return cls(np.diag(A.astype(float)) + W * ~is_relu, W[:, is_relu], np.eye(len(A))[is_relu], h, np.zeros(n_relu))

    def drives(self, states: np.ndarray) -> np.ndarray:
        return states @ self.W2.T + self.h2

    def step(self, states: np.ndarray) -> np.ndarray:
        return states @ self.A.T + np.maximum(self.drives(states), 0) @ self.W1.T + self.h1

    def jacobians(self, states: np.ndarray) -> np.ndarray:
        return self.pieces(self.drives(states) > 0)[0]

    def pieces(self, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobians (..., M, M) and offsets (..., M) of the affine maps in `regions` (..., H)."""
        active = self.W1 * regions[..., None, :]
        return self.A + active @ self.W2, self.h1 + active @ self.h2


Map = SmoothMap | ShallowMap
ReadOut = Callable[[np.ndarray], np.ndarray]  # the channels (B, N) of states (B, M)


def orbit_of(model: Map, z0: np.ndarray, n_steps: int) -> np.ndarray:
    """The states (n_steps, M) from `z0` (M,) on, or those before it escapes."""
    states = [z0[None].astype(float)]
    while len(states) < n_steps and np.abs(following := model.step(states[-1])).max() < ESCAPE:
        states.append(following)
    return np.concatenate(states)
