"""SOAP (Vyas et al. 2024): Adam in the eigenbases of each weight matrix's two gradient covariances.

These models have few weights and badly conditioned losses, so the preconditioner is cheap and pays.
"""

import math
from collections.abc import Iterable

import numpy as np

BETA1, BETA2, EPSILON = 0.95, 0.99, 1e-12
WARM_UP_STEPS, STEPS_PER_BASIS = 50, 10
WIDEST = 128  # a longer side of a matrix keeps its own axes, since its eigenvectors would cost too much


class _Block:
    """The state of one weight array, as a matrix (R, C). Side 0 is that of its rows, and side 1 that of its columns."""

    def __init__(self, first: int, shape: tuple[int, ...]) -> None:
        self.place, self.shape = slice(first, first + math.prod(shape)), (shape[0], math.prod(shape[1:]))
        self.mean = np.zeros(self.shape, np.float32)  # in the weights' own axes
        self.square = np.zeros(self.shape, np.float32)  # in the eigenbases
        self.bases = {side: np.eye(n, dtype=np.float32) for side, n in enumerate(self.shape) if 1 < n <= WIDEST}
        self.covariances = {side: np.zeros_like(basis) for side, basis in self.bases.items()}

    def _turned(self, matrix: np.ndarray, back: bool = False) -> np.ndarray:
        for side, basis in self.bases.items():
            basis = basis.T if back else basis
            matrix = matrix @ basis if side else basis.T @ matrix
        return matrix

    def direction(self, gradient: np.ndarray) -> np.ndarray:
        self.mean += (1 - BETA1) * (gradient - self.mean)
        self.square += (1 - BETA2) * (np.square(self._turned(gradient)) - self.square)
        for side, covariance in self.covariances.items():
            covariance += (1 - BETA2) * ((gradient.T @ gradient if side else gradient @ gradient.T) - covariance)
        return self._turned(self._turned(self.mean) / (np.sqrt(self.square) + EPSILON), back=True)

    def renew_bases(self) -> None:
        """Each new axis takes over the second moments of the old ones, by its overlap with them."""
        for side, covariance in self.covariances.items():
            if np.isfinite(covariance).all():
                basis = np.linalg.eigh(covariance.astype(np.float64))[1].astype(np.float32)
                overlap = np.square(basis.T @ self.bases[side])
                self.square[...] = self.square @ overlap.T if side else overlap @ self.square
                self.bases[side][...] = basis


class Soap:
    def __init__(self, parameters: np.ndarray, shapes: Iterable[tuple[int, ...]]) -> None:
        self.parameters, self.n_steps, self.blocks = parameters, 0, list[_Block]()
        first = 0
        for shape in (shape for shape in shapes if math.prod(shape)):
            self.blocks.append(_Block(first, shape or (1,)))
            first += math.prod(shape)

    def arrays(self) -> dict[str, np.ndarray]:
        """All of its state, as the arrays themselves."""
        parts = ([b.mean, b.square, *b.bases.values(), *b.covariances.values()] for b in self.blocks)
        return {f"soap.{k}.{j}": array for k, arrays in enumerate(parts) for j, array in enumerate(arrays)}

    def step(self, gradient: np.ndarray, lr: float) -> None:
        self.n_steps += 1
        n = self.n_steps
        rate = lr * min(1, n / WARM_UP_STEPS) * math.sqrt(1 - BETA2**n) / (1 - BETA1**n)
        gradient = gradient.astype(np.float32, copy=False)
        for block in self.blocks:
            self.parameters[block.place] -= rate * block.direction(gradient[block.place].reshape(block.shape)).ravel()
            if n == 1 or n % STEPS_PER_BASIS == 0:
                block.renew_bases()
