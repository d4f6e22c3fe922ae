"""SOAP (Vyas et al. 2024): Adam in the eigenbases of each weight matrix's two gradient covariances.

These models have few weights and badly conditioned losses, so the preconditioner is cheap and pays.

Adam steps equally far in every direction. Along the stiffest ones that shakes the model so much that the gradient
along the others is drowned. So the steps in a share of the directions can be damped, towards those of Newton's method.
"""

import math
from collections.abc import Iterable

import numpy as np

BETA1, BETA2, EPSILON = 0.9, 0.95, 1e-12
WARM_UP_STEPS, STEPS_PER_BASIS = 50, 10
DAMPING_STEPS = 200  # damping sets in slowly, since the first weights are far off in the stiff directions too
WIDEST = 128  # a longer side of a matrix keeps its own axes, since its eigenvectors would cost too much


def joined_places(shapes: Iterable[tuple[int, ...]]) -> list[np.ndarray]:
    """Matrices (R, C) of indices into the flat weights. Neighbours with as many rows, such as a layer's matrix and its
    bias, are one matrix, since their gradients are closely correlated.
    """
    matrices, first = list[np.ndarray](), 0
    for shape in (shape for shape in shapes if math.prod(shape)):
        places = first + np.arange(math.prod(shape)).reshape(shape[0] if shape else 1, -1)
        first += places.size
        if matrices and len(matrices[-1]) == len(places) and matrices[-1].shape[1] + places.shape[1] <= WIDEST:
            places = np.hstack([matrices.pop(), places])
        matrices.append(places)
    return matrices


class _Block:
    """The state of one matrix (R, C). Side 0 is that of its rows, and side 1 that of its columns."""

    def __init__(self, places: np.ndarray, damped_share: float) -> None:
        self.places = places
        self.mean = np.zeros(places.shape, np.float32)  # in the weights' own axes
        self.square = np.zeros(places.shape, np.float32)  # in the eigenbases
        self.bases = {side: np.eye(n, dtype=np.float32) for side, n in enumerate(places.shape) if 1 < n <= WIDEST}
        self.covariances = {side: np.zeros_like(basis) for side, basis in self.bases.items()}
        self.n_damped = min(places.size, math.ceil(damped_share * places.size))

    def _turned(self, matrix: np.ndarray, back: bool = False) -> np.ndarray:
        for side, basis in self.bases.items():
            basis = basis.T if back else basis
            matrix = matrix @ basis if side else basis.T @ matrix
        return matrix

    def direction(self, gradient: np.ndarray, most_damping: float) -> np.ndarray:
        self.mean += (1 - BETA1) * (gradient - self.mean)
        self.square += (1 - BETA2) * (np.square(self._turned(gradient)) - self.square)
        for side, covariance in self.covariances.items():
            covariance += (1 - BETA2) * ((gradient.T @ gradient if side else gradient @ gradient.T) - covariance)
        sizes = np.sqrt(self.square) + EPSILON
        if self.n_damped:
            threshold = np.partition(sizes, -self.n_damped, axis=None)[-self.n_damped]
            sizes *= 1 + np.minimum(sizes / threshold, most_damping)
        return self._turned(self._turned(self.mean) / sizes, back=True)

    def renew_bases(self) -> None:
        """Each new axis takes over the second moments of the old ones, by its overlap with them."""
        for side, covariance in self.covariances.items():
            if np.isfinite(covariance).all():
                basis = np.linalg.eigh(covariance.astype(np.float64))[1].astype(np.float32)
                overlap = np.square(basis.T @ self.bases[side])
                self.square[...] = self.square @ overlap.T if side else overlap @ self.square
                self.bases[side][...] = basis


class Soap:
    def __init__(self, parameters: np.ndarray, shapes: Iterable[tuple[int, ...]], damped_share: float = 0.0) -> None:
        self.parameters, self.n_steps = parameters, 0
        self.blocks = [_Block(places, damped_share) for places in joined_places(shapes)]

    def arrays(self) -> dict[str, np.ndarray]:
        """All of its state, as the arrays themselves."""
        parts = ([b.mean, b.square, *b.bases.values(), *b.covariances.values()] for b in self.blocks)
        return {f"soap.{k}.{j}": array for k, arrays in enumerate(parts) for j, array in enumerate(arrays)}

    def step(self, gradient: np.ndarray, lr: float) -> None:
        self.n_steps += 1
        n = self.n_steps
        rate = lr * min(1, n / WARM_UP_STEPS) * math.sqrt(1 - BETA2**n) / (1 - BETA1**n)
        most_damping = (n / DAMPING_STEPS) ** 2
        gradient = gradient.astype(np.float32, copy=False)
        for block in self.blocks:
            self.parameters[block.places] -= rate * block.direction(gradient[block.places], most_damping)
            if n == 1 or n % STEPS_PER_BASIS == 0:
                block.renew_bases()
