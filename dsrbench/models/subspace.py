"""Subspace identification: the states are those sums of past samples that say most of the future (Larimore 1990)."""

import numpy as np
from scipy.linalg import solve_discrete_are

from dsrbench.models.regression import Samples, moments, ridge_solution, shifted, tapped
from dsrbench.models.state_space import StateSpace

ROUNDING = 1e-13  # of a variance


class Subspace:
    """Models of any order, from one pass over `samples`, whose channels are principal components.

    window: the samples in the past, and in the future. rank: the leading channels that these hold.
    ridge: the penalty on the weights of the past.
    """

    def __init__(
        self, samples: Samples, rows: np.ndarray, taps: np.ndarray, window: int, rank: int, ridge: float
    ) -> None:
        signals = np.hstack([samples.values[:, :rank], tapped(samples.inputs, taps)])

        def design(rows: np.ndarray) -> np.ndarray:
            around = shifted(signals, rows, np.arange(-window, window))
            return np.hstack([around, samples.values[rows], np.ones((len(rows), 1))])

        self.taps, self.products = taps, moments(design, rows)
        columns = np.arange(2 * window * signals.shape[1]).reshape(2 * window, -1)
        past, future = columns[:window].ravel(), columns[window:, :rank].ravel()
        means = self.products[-1]
        covariance = self.products - np.outer(means, means)

        # The coming inputs explain their own part of the future, which is no matter for the state.
        causes = np.concatenate([past, columns[window:, rank:].ravel()])
        penalty = ROUNDING + ridge * (np.arange(len(causes)) < len(past))
        weights = ridge_solution(covariance[np.ix_(causes, causes)], covariance[np.ix_(causes, future)], penalty)
        weights = weights[: len(past)]
        variances, directions = np.linalg.eigh(weights.T @ covariance[np.ix_(past, past)] @ weights)
        self.highest_order = max(1, int(np.sum(variances > ROUNDING * len(future))))
        to_states = (weights @ directions / np.sqrt(variances.clip(ROUNDING))).T[::-1]

        # Each of these four gives a quantity as sums of the design's columns.
        self.state, self.next_state = np.zeros((2, len(to_states), len(means)))
        self.state[:, past] = self.next_state[:, columns[1 : window + 1].ravel()] = to_states
        self.state[:, -1] = self.next_state[:, -1] = -to_states @ means[past]
        self.drive = np.eye(len(means))[[*columns[window, rank:], -1]]
        self.output = np.eye(len(means))[columns.size : -1]
        self.rank = rank

    def model(self, order: int, radius: float = 1.0) -> StateSpace:
        """No pole lies beyond `radius`, and the filter is stable."""
        causes = np.vstack([self.state[:order], self.drive])
        effects = np.vstack([self.next_state[:order], self.output])
        weighted = causes @ self.products
        weights = ridge_solution(weighted @ causes.T, weighted @ effects.T, ROUNDING).T
        (A, B), (C, D) = (np.hsplit(part, [order]) for part in np.vsplit(weights, [order]))
        if is_moved := _radius(A) > radius:
            A = _mirrored(A, radius)

        misses = effects - np.block([[A, B], [C, D]]) @ causes
        variances, directions = np.linalg.eigh(misses @ self.products @ misses.T)
        noise = directions * (variances.clip(0) + ROUNDING * max(1, variances[-1])) @ directions.T
        seen = slice(order, order + self.rank)
        Q, S, R = noise[:order, :order], noise[:order, seen], noise[seen, seen]
        K = np.zeros((order, len(C)))
        K[:, : self.rank] = np.linalg.solve(R, S.T).T
        if is_moved or _radius(A - K @ C) > 1:
            K[:, : self.rank] = _kalman_gain(A, C[: self.rank], Q, S, R)
        whitening = np.linalg.inv(np.linalg.cholesky(R)) @ np.eye(self.rank, len(C))
        return StateSpace(A, B, C, D, K, whitening, self.taps)


def _radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _mirrored(matrix: np.ndarray, radius: float) -> np.ndarray:
    """With each eigenvalue beyond `radius` mirrored in that circle."""
    poles, modes = np.linalg.eig(matrix)
    return (modes * (poles * (radius / np.abs(poles).clip(radius)) ** 2) @ np.linalg.pinv(modes)).real


def _kalman_gain(A: np.ndarray, C: np.ndarray, Q: np.ndarray, S: np.ndarray, R: np.ndarray) -> np.ndarray:
    """The steady one; none if it does not exist, as for an undamped mode that no noise reaches."""
    size = np.trace(Q) + np.trace(R)
    Q, S, R = (Q + Q.T) / (2 * size), S / size, (R + R.T) / (2 * size)
    try:
        P = solve_discrete_are(A.T, C.T, Q, R, s=S)
    except ValueError:
        return np.zeros_like(S)
    return np.linalg.solve(C @ P @ C.T + R, (A @ P @ C.T + S).T).T
