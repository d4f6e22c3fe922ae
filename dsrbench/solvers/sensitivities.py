"""A free run of a shallow network under inputs, with the derivatives of its outputs by all of its weights.

T samples, M states, K inputs, N outputs, H hidden units, and E = M + K + 1.
"""

from typing import NamedTuple

import numpy as np

from dsrbench.solvers.compiling import entry, inlined

BEND = 0.3  # the width over which a hidden unit's slope goes from 0 to 1
NEGLIGIBLE = 1e-12  # a derivative that faded further would slow the arithmetic down, as a subnormal number


class Network(NamedTuple):
    """With `e = [z, u, 1]`: `z' = z + A e + W1 ramp(W2 e)` and `y = C e`, where a ramp is a smooth ReLU."""

    A: np.ndarray  # (M, E)
    W1: np.ndarray  # (M, H)
    W2: np.ndarray  # (H, E)
    C: np.ndarray  # (N, E)

    def step(self, extended: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The next states (B, M) after `extended` (B, E), and their derivatives (B, M, M) by the present ones."""
        size, drives = len(self.A), extended @ self.W2.T
        roots = np.hypot(drives, BEND)
        states = extended[:, :size] + extended @ self.A.T + (drives + roots) / 2 @ self.W1.T
        slopes = (1 + drives / roots) / 2
        return states, np.eye(size) + self.A[:, :size] + self.W1 * slopes[:, None] @ self.W2[:, :size]

    def run(self, first: np.ndarray, inputs: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """e (T, E) from the state `first` (M,), under `inputs` (T, K), and with no state larger than `limits` (M,)."""
        path = np.ones((len(inputs), self.A.shape[1]))
        path[0, : len(first)], path[:, len(first) : -1] = first, inputs
        _run(self, limits, path)
        return path

    def derivatives(self, path: np.ndarray) -> np.ndarray:
        """Of the outputs along `path` (T, E), by the flat weights and then the first state: (T * N, weights + M)."""
        size, n_columns = len(self.A), sum(matrix.size for matrix in self) + len(self.A)
        of_outputs = np.zeros((len(path), len(self.C), n_columns), np.float32)
        of_states = np.zeros((2, size, n_columns), np.float32)
        of_states[0, :, -size:] = np.eye(size)
        _differentiate(self, path, np.empty((2, len(self.W2))), of_states, of_outputs)
        return of_outputs.reshape(-1, n_columns)


@inlined
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@inlined
def _ramp(drive: float) -> tuple[float, float]:
    """Its value and its slope."""
    root = np.sqrt(drive * drive + BEND * BEND)
    return (drive + root) / 2, (1 + drive / root) / 2


@inlined
def _add(total: np.ndarray, start: int, factor: float, values: np.ndarray) -> None:
    part = total[start:]
    for k in range(len(values)):
        part[k] += np.float32(factor) * np.float32(values[k])


@entry
def _run(network: Network, limits: np.ndarray, path: np.ndarray) -> None:
    A, W1, W2, _ = network
    for t in range(len(path) - 1):
        now, then = path[t], path[t + 1]
        for i in range(len(A)):
            then[i] = now[i] + _dot(A[i], now)
        for j in range(len(W2)):
            hidden = _ramp(_dot(W2[j], now))[0]
            for i in range(len(A)):
                then[i] += W1[i, j] * hidden
        for i in range(len(A)):
            then[i] = min(max(then[i], -limits[i]), limits[i])


@entry
def _differentiate(
    network: Network, path: np.ndarray, ramps: np.ndarray, of_states: np.ndarray, of_outputs: np.ndarray
) -> None:
    A, W1, W2, C = network
    (size, width), hidden, slopes = A.shape, ramps[0], ramps[1]
    at_W1, at_W2, at_C = A.size, A.size + W1.size, A.size + W1.size + W2.size
    for t in range(len(path)):
        extended, now, then = path[t], of_states[t % 2], of_states[1 - t % 2]
        for n in range(len(C)):
            _add(of_outputs[t, n], at_C + n * width, 1.0, extended)
            for k in range(size):
                _add(of_outputs[t, n], 0, C[n, k], now[k])
        for j in range(len(W2)):
            hidden[j], slopes[j] = _ramp(_dot(W2[j], extended))
        for i in range(size):
            row = then[i]
            for column in range(len(row)):
                row[column] = now[i, column] if abs(now[i, column]) > NEGLIGIBLE else 0
            for k in range(size):
                slope = A[i, k]
                for j in range(len(W2)):
                    slope += W1[i, j] * slopes[j] * W2[j, k]
                _add(row, 0, slope, now[k])
            _add(row, i * width, 1.0, extended)
            _add(row, at_W1 + i * len(W2), 1.0, hidden)
            for j in range(len(W2)):
                _add(row, at_W2 + j * width, W1[i, j] * slopes[j], extended)
