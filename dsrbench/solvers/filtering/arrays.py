"""What the filter's kernels work on. All but the weights have a last axis of lanes, which the shapes leave out.

M states, K inputs, N channels, H ReLUs. The extended state `e = [z, u, 1]` has E = M + K + 1 entries.
Wherever the same ReLUs are active the model is linear in it: a step of length `dt` is `z' = z + dt F e`, and the
local matrix F (M, E) is a sum of one slope for each active ReLU. F gives both the step and its Jacobian, so the
gradient by all weights of the step follows from that by F.
"""

from typing import NamedTuple

from dsrbench.solvers.vectors import Array

BLOCK = 4  # rows of a product that are summed at once, which fills the registers of AVX2


class Weights(NamedTuple):
    """Matrices are stored with rows of zeros up to a multiple of `BLOCK` where that is marked +."""

    boundaries: Array  # (H+, E): a ReLU is active where its row times `e` is positive
    slopes: Array  # (M E+, H + 1): the flat F is this times the gates
    read_out: Array  # (N, E)
    process_covariance: Array  # (M, M), of a step of length 1
    noise_variances: Array  # (N,)


class Steps(NamedTuple):
    values: Array  # (T, N), NaN where nothing was measured
    inputs: Array  # (T, K)
    lengths: Array  # (T,): the time to the next step. At 0 the state stays as it is.
    corrects: Array  # (T,): 1 where the values correct the state, and 0 where they are only scored


class Belief(NamedTuple):
    """A Gaussian over the state, or the loss's derivative by one."""

    mean: Array  # (M,)
    covariance: Array  # (M, M)


class Scratch(NamedTuple):
    extended: Array  # (E,)
    drives: Array  # (H+,)
    gates: Array  # (H + 1,): 1 for an active ReLU and 0 for another. The last, for the linear part, is always 1.
    local: Array  # (M E+,)
    product: Array  # (M, M)
    column: Array  # (M,)


class Tape(NamedTuple):
    """What the filter leaves for its adjoint. It may be longer than the steps."""

    means: Array  # (T, M), after the corrections
    covariances: Array  # (T, M, M), after the corrections
    jacobians: Array  # (T, M, M)
    crosses: Array  # (T, N, M): the covariance of the state with a channel
    errors: Array  # (T, N): the value minus its prediction; 0 where there is none
    precisions: Array  # (T, N): the inverse variance of that error; 0 where there is none
    gates: Array  # (H + 1, T). Time is inside, so that the sum over steps and lanes is one matrix product.


class Derivatives(NamedTuple):
    """Of the negative log-likelihood. The adjoint sets those with an axis of time, and adds to the others."""

    means: Array  # (T, M)
    local: Array  # (M E, T)
    read_out: Array  # (N, E)
    process_covariance: Array  # (M, M)
    noise_variances: Array  # (N,)
