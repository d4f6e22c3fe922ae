"""The linear dynamics inside regions. A region is a boolean row (P,): which ReLUs are active."""

import numpy as np
from scipy.linalg import expm

from dsrbench.analysis.flow import Flow


def first_relu(model: Flow) -> int:
    return len(model.A) - model.n_relu


def slopes(model: Flow, regions: np.ndarray) -> np.ndarray:
    """The derivative (..., M) of phi in `regions` (..., P)."""
    return np.concatenate([np.ones((*regions.shape[:-1], first_relu(model))), regions], axis=-1)


def jacobians(model: Flow, regions: np.ndarray) -> np.ndarray:
    """(..., M, M) for `regions` (..., P)."""
    matrices = model.W * slopes(model, regions)[..., None, :]
    matrices += np.diag(model.A)
    return matrices


def generators(model: Flow, regions: np.ndarray) -> np.ndarray:
    """`[[J, h], [0, 0]]` (..., M + 1, M + 1). It moves `[z, 1]` linearly, even where J is singular."""
    size = len(model.A)
    matrices = np.zeros((*regions.shape[:-1], size + 1, size + 1))
    matrices[..., :size, :size] = jacobians(model, regions)
    matrices[..., :size, size] = model.h
    return matrices


def propagators(matrices: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """`exp(matrices * durations)` (..., K, K) for `durations` (...)."""
    return expm(matrices * durations[..., None, None])


def lifted(states: np.ndarray) -> np.ndarray:
    """`[z, 1]` (..., M + 1), on which generators act."""
    return np.concatenate([states, np.ones((*states.shape[:-1], 1))], axis=-1)


def fastest_rate(model: Flow) -> float:
    """The model's own scale of inverse time: the spectral radius with no ReLU or all ReLUs active."""
    extremes = np.array([[False], [True]]).repeat(model.n_relu, axis=1)
    return float(np.abs(np.linalg.eigvals(jacobians(model, extremes))).max()) or 1.0


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct ones (K, P) of boolean `rows` (S, P), and each row's index (S,) among them."""
    # One opaque value a row sorts many times faster than `np.unique(axis=0)`. The pad allows P = 0.
    packed = np.packbits(np.pad(rows, ((0, 0), (0, 1))), axis=1)
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}")[:, 0]
    _, first, labels = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], labels
