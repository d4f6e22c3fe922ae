"""The arrays of the exact solvers. Rows have M units and are padded with zeros to whole vectors.

Few large arrays with named rows keep calls between kernels cheap.

In a region `J = V Lambda V^-1` with real V, as LAPACK stores it: a conjugate pair takes two columns,
each the other's partner. With `y = V^-1 (z - z*)`, mode j has the complex amplitude
`w_j = y_j - i y_partner(j)`, and `z(t) = z* + V Re(w exp(lambda t))`.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dsrbench.kernels.exact.algebra import WIDTH, padded
from dsrbench.kernels.integrator import Field
from dsrbench.kernels.polynomials import bernstein_matrix
from dsrbench.kernels.vectors import Array, aligned_zeros

HIGHEST_ORDER = 26
REGION_CACHE_BYTES = 2**26
MOST_REGIONS = 1024

# Model.matrices and Model.vectors. The sums receive the gradient.
WEIGHTS, WEIGHTS_T, WEIGHT_SIZES_T, WEIGHT_SUM = range(4)
DIAGONAL, BIAS, DIAGONAL_SUM, BIAS_SUM = range(4)


class Model(NamedTuple):
    matrices: Array  # (4, M, padded)
    vectors: Array  # (4, padded)
    n_relu: int
    amplification: float  # the most by which the closed-form gradient may amplify rounding errors


# Regions.matrices. RELU_* have one row per mode and one column per ReLU unit.
BASIS, BASIS_T, INVERSE, INVERSE_T, RELU_BASIS, RELU_REACH, BOUNDARY_SUM = range(7)
# Regions.vectors. ACTIVE is the diagonal of D; the *_SUM rows collect adjoints until they are folded.
ACTIVE, GROWTH, FREQUENCY, SPEED, EQUILIBRIUM, JUMP_SUM, RESONANT_SUM_RE, RESONANT_SUM_IM = range(8)
# Regions.labels
KEY, USABLE, HAS_SUMS = range(3)


class Regions(NamedTuple):
    """The decompositions of the regions met so far."""

    matrices: Array  # (capacity, 7, M, padded)
    vectors: Array  # (capacity, 8, padded)
    partners: Array  # (capacity, M); a real mode is its own partner
    labels: Array  # (3, capacity)


# Work.rows
(
    STATE, MASK, SIDE, ADJOINT, OFFSET, AMPLITUDE_RE, AMPLITUDE_IM, AMPLITUDE, MODES, SPARE, SPARE_2,
    COS_SUM, SIN_SUM, TIMED_COS_SUM, TIMED_SIN_SUM,
) = range(15)  # fmt: skip
# Work.counters
N_CACHED, N_DECOMPOSED, N_ILL_CONDITIONED, N_DUPLICATES, N_SEGMENTS, N_SWITCHES, N_SERIES_STEPS = range(7)


class Work(NamedTuple):
    rows: Array  # (15, padded); SIDE is +1 or -1 for each ReLU unit
    squares: Array  # (3, M, padded)
    terms: Array  # (2, HIGHEST_ORDER + 1, padded + WIDTH): a power series and its adjoint, or enclosures
    polynomials: Array  # (2, HIGHEST_ORDER + 1, WIDTH)
    to_bernstein: Array  # one matrix per order
    units: Array  # (M,): the active ones, then the others
    counters: Array


class Tape(NamedTuple):
    """One entry per segment, which is a stretch within one region."""

    starts: Array  # (capacity, 2, padded): STATE and MASK
    clocks: Array  # (capacity, 4): time, its rounding error, duration, series step (0 if spectral)
    samples: Array  # (capacity, 3): trajectory, first sample, end of the samples


def make_model(size: int, n_relu: int, amplification: float) -> Model:
    return Model(aligned_zeros((4, size, padded(size))), aligned_zeros((4, padded(size))), n_relu, amplification)


def set_weights(model: Model, field: Field) -> None:
    size = len(field.A)
    model.matrices[WEIGHTS, :, :size] = field.W
    model.matrices[WEIGHTS_T, :, :size] = field.W.T
    np.abs(model.matrices[WEIGHTS_T], out=model.matrices[WEIGHT_SIZES_T])
    model.vectors[DIAGONAL, :size] = field.A
    model.vectors[BIAS, :size] = field.h


def make_regions(size: int, n_relu: int) -> Regions:
    affordable = max(4, REGION_CACHE_BYTES // (7 * 8 * size * padded(size)))
    capacity = min(2**n_relu, affordable, MOST_REGIONS)
    return Regions(
        aligned_zeros((capacity, 7, size, padded(size))),
        aligned_zeros((capacity, 8, padded(size))),
        np.zeros((capacity, size), np.int64),
        np.zeros((3, capacity), np.int64),
    )


@cache
def _bernstein_matrices() -> Array:
    return np.array([bernstein_matrix(order, HIGHEST_ORDER + 1) for order in range(HIGHEST_ORDER + 1)])


def make_work(size: int) -> Work:
    return Work(
        aligned_zeros((15, padded(size))),
        aligned_zeros((3, size, padded(size))),
        aligned_zeros((2, HIGHEST_ORDER + 1, padded(size) + WIDTH)),
        aligned_zeros((2, HIGHEST_ORDER + 1, WIDTH)),
        _bernstein_matrices(),
        np.zeros(size, np.int64),
        np.zeros(7, np.int64),
    )


def make_tape(size: int, capacity: int) -> Tape:
    return Tape(aligned_zeros((capacity, 2, padded(size))), np.zeros((capacity, 4)), np.zeros((capacity, 3), np.int64))
