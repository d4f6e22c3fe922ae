"""Fit a small network to the error of its free runs, by Levenberg-Marquardt steps from a linear model."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from dsrbench.data.dataset import Series
from dsrbench.data.held_out import EXACT
from dsrbench.models.regression import Samples
from dsrbench.models.state_space import StateSpace
from dsrbench.solvers.sensitivities import Network

PRECISION = 3.0  # of a Gaussian prior on the weights, around the linear model
DAMPING_FACTOR, MOST_TRIES = 3.0, 16
PATIENCE, LEAST_GAIN = 10, 0.02  # so many steps must lower the squared error by this share
SLOWEST_RATE, LARGEST_STATE = 1e-3, 1e3


class SimulationFit:
    """The weights of a network and the first state of each trial. `linear` has each input at lag 0."""

    def __init__(self, trials: list[Series], linear: StateSpace, n_hidden: int, random: np.random.Generator) -> None:
        size = len(linear.A)
        A, C = np.c_[linear.A - np.eye(size), linear.B], np.c_[linear.C, linear.D]
        n_free = A.shape[1] - 1
        W2 = np.c_[random.normal(size=(n_hidden, n_free)) / np.sqrt(n_free), random.uniform(-1, 1, n_hidden)]
        W1, firsts = np.zeros((size, n_hidden)), np.zeros((len(trials), size))
        self.trials, self._parts = trials, (A, W1, W2, C, firsts)
        self._inputs = [Samples([trial]).inputs for trial in trials]
        self.targets = np.concatenate([trial.values for trial in trials])
        self.weights, self._centre = (np.concatenate([A, W1, W, C, firsts], axis=None) for W in (W2, 0 * W2))
        # The weights of the step are as small as the system is slow.
        rate = max(SLOWEST_RATE, float(np.linalg.norm(A)) / np.sqrt(size))
        self._stiffness = np.where(np.arange(len(self.weights)) < A.size + W1.size, rate**-2, 1.0)
        self._damping = float(self.targets.size)
        self.misses = self._misses(self.weights)

    @property
    def mean_square(self) -> float:
        return float(np.mean(self.misses**2))

    def runs(self, weights: np.ndarray) -> tuple[Network, list[np.ndarray]]:
        """The network of flat `weights`, and its path (T, E) through each trial."""
        pieces = np.split(weights, np.cumsum([part.size for part in self._parts])[:-1])
        *matrices, firsts = (piece.reshape(part.shape) for piece, part in zip(pieces, self._parts, strict=True))
        network, limits = Network(*matrices), np.full(firsts.shape[1], LARGEST_STATE)
        return network, [network.run(z, inputs, limits) for z, inputs in zip(firsts, self._inputs, strict=True)]

    def _misses(self, weights: np.ndarray) -> np.ndarray:
        network, paths = self.runs(weights)
        return (self.targets - np.concatenate(paths) @ network.C.T).ravel()

    def _jacobian(self) -> np.ndarray:
        network, paths = self.runs(self.weights)
        size, n_shared = len(network.A), sum(matrix.size for matrix in network)
        jacobian = np.zeros((self.targets.size, len(self.weights)))
        blocks = np.split(jacobian, np.cumsum([trial.values.size for trial in self.trials])[:-1])
        for k, (block, path) in enumerate(zip(blocks, paths, strict=True)):
            own = block[:, n_shared + k * size :][:, :size]
            block[:, :n_shared], own[:] = np.hsplit(network.derivatives(path), [n_shared])
        return jacobian

    def improve(self, most_steps: int) -> None:
        before = np.inf
        for step in range(most_steps):
            if step % PATIENCE == 0:
                if self.mean_square + EXACT > (1 - LEAST_GAIN) * before:
                    return
                before = self.mean_square
            if not self._step():
                return

    def _step(self) -> bool:
        """Whether there was one that helps.

        A second solve bends it along the curved valley, which saves most steps (geodesic acceleration).
        """
        jacobian, misses = self._jacobian(), self.misses
        # Misses that are alike from sample to sample say less, so the prior counts for more.
        series = misses.reshape(self.targets.shape)
        likeness = np.vdot(series[1:], series[:-1]) / (misses @ misses + EXACT)
        prior = PRECISION * self.mean_square * (1 + likeness) / (1 - likeness) * self._stiffness
        curvature, downhill = jacobian.T @ jacobian, misses @ jacobian - prior * (self.weights - self._centre)

        def cost(weights: np.ndarray, misses: np.ndarray) -> float:
            return misses @ misses + prior @ (weights - self._centre) ** 2

        for _ in range(MOST_TRIES):
            try:
                factor = cho_factor(curvature + np.diag(prior + self._damping * self._stiffness))
            except ValueError:  # not finite, or not positive to rounding
                self._damping *= DAMPING_FACTOR
                continue
            straight = self.weights + (change := cho_solve(factor, downhill, check_finite=False))
            unforeseen = self._misses(straight) - misses + jacobian @ change
            bent = straight + cho_solve(factor, unforeseen @ jacobian, check_finite=False)
            for weights, relief in ((bent, DAMPING_FACTOR), (straight, 1.0)):
                if cost(weights, left := self._misses(weights)) < cost(self.weights, misses):
                    self.weights, self.misses, self._damping = weights, left, self._damping / relief
                    return True
            self._damping *= DAMPING_FACTOR
        return False
