"""Decompose each region once, and judge whether its closed form can be trusted."""

import math

from dsrbench.kernels.compiling import inlined, kernel
from dsrbench.kernels.exact import layout as at
from dsrbench.kernels.exact.algebra import WIDTH, clear, combine, copy, dot, transpose
from dsrbench.kernels.exact.eigen import eigenvectors, invert
from dsrbench.kernels.exact.layout import Model, Regions, Work
from dsrbench.kernels.exact.spectral_adjoint import fold_all
from dsrbench.kernels.vectors import Array, any_lane, load

WORST_CONDITION = 1e5  # of any one eigenvalue
DUPLICATE_GAP = 1e-10  # what the paper calls ill-conditioned; only counted


@kernel
def find_region(model: Model, regions: Regions, work: Work, slowest_rate: float) -> int:
    """The cache slot of the region of MASK.

    `slowest_rate` is 1 / (time span) where a gradient is wanted, and 0 otherwise.
    """
    mask, size = work.rows[at.MASK], model.matrices.shape[1]
    key = 0
    for i in range(size - model.n_relu, size):
        key = 3 * key + int(mask[i])  # wraps around for many units, hence the full comparison below
    for slot in range(work.counters[at.N_CACHED]):
        if regions.labels[at.KEY, slot] == key and _equal(mask, regions.vectors[slot, at.ACTIVE]):
            return slot
    if work.counters[at.N_CACHED] == len(regions.vectors):
        fold_all(model, regions, work)
        work.counters[at.N_CACHED] = 0
    slot = work.counters[at.N_CACHED]
    usable = _decompose(
        model, regions.matrices[slot], regions.vectors[slot], regions.partners[slot], work, slowest_rate
    )
    if not usable:  # what is not finite must not stay in the padding
        for row in (at.SPARE, at.SPARE_2):
            clear(work.rows[row])
        for i in range(size):
            for scratch in (work.squares[0], work.squares[1], regions.matrices[slot, at.BASIS]):
                clear(scratch[i])
    regions.labels[at.KEY, slot], regions.labels[at.USABLE, slot], regions.labels[at.HAS_SUMS, slot] = (
        key,
        usable,
        0,
    )
    work.counters[at.N_CACHED] += 1
    work.counters[at.N_DECOMPOSED] += 1
    work.counters[at.N_ILL_CONDITIONED] += not usable
    return slot


@inlined
def _equal(left: Array, right: Array) -> bool:
    differences = 0
    for column in range(0, len(left), WIDTH):
        differences += any_lane(abs(load(left, column) - load(right, column)) > 0.0)
    return differences == 0


@kernel
def _decompose(model: Model, matrices: Array, vectors: Array, partners: Array, work: Work, slowest_rate: float) -> bool:
    size = len(partners)
    active, growth, frequency = vectors[at.ACTIVE], vectors[at.GROWTH], vectors[at.FREQUENCY]
    copy(work.rows[at.MASK], active)
    if not eigenvectors(model, work, growth, frequency, matrices[at.BASIS_T]):
        return False
    work.counters[at.N_DUPLICATES] += _has_duplicates(growth, frequency, size)
    for j in range(size):
        partners[j] = j + (frequency[j] > 0) - (frequency[j] < 0)
        vectors[at.SPEED, j] = math.sqrt(growth[j] ** 2 + frequency[j] ** 2)
    transpose(matrices[at.BASIS_T], matrices[at.BASIS])
    invert(matrices[at.BASIS], matrices[at.INVERSE], work.squares[0])
    if not _well_conditioned(matrices[at.INVERSE], vectors, work.rows[at.SPARE], slowest_rate, model.amplification):
        return False
    transpose(matrices[at.INVERSE], matrices[at.INVERSE_T])
    _place_equilibrium(model.vectors[at.BIAS], matrices, vectors, partners, work.rows)
    first_relu = size - model.n_relu
    for j in range(size):
        for unit in range(model.n_relu):
            own, other = (
                matrices[at.BASIS_T, j, first_relu + unit],
                matrices[at.BASIS_T, partners[j], first_relu + unit],
            )
            matrices[at.RELU_BASIS, j, unit] = own
            # The two modes of a pair share one bound: half of it goes to each.
            matrices[at.RELU_REACH, j, unit] = abs(own) if partners[j] == j else 0.5 * math.sqrt(own**2 + other**2)
    return True


@kernel
def _has_duplicates(growth: Array, frequency: Array, size: int) -> bool:
    found = False
    for i in range(size):
        for j in range(i):
            found |= (growth[i] - growth[j]) ** 2 + (frequency[i] - frequency[j]) ** 2 < DUPLICATE_GAP**2
    return found


@kernel
def _well_conditioned(
    inverse: Array, vectors: Array, conditions: Array, slowest_rate: float, amplification: float
) -> bool:
    size = len(inverse)
    growth, frequency, speed = vectors[at.GROWTH], vectors[at.FREQUENCY], vectors[at.SPEED]
    for i in range(size):
        conditions[i] = math.sqrt(dot(inverse[i], inverse[i]))
        if not (conditions[i] < WORST_CONDITION and 1e-100 < speed[i] < 1e60):
            return False
    if slowest_rate == 0.0:
        return True
    # The gradient divides by the gaps between eigenvalues, and twice by each eigenvalue.
    for i in range(size):
        if conditions[i] * slowest_rate**2 > amplification * speed[i] ** 2:
            return False
        least = conditions[i] * max(slowest_rate, abs(growth[i])) / amplification
        for j in range(i):
            if abs(growth[i] - growth[j]) + abs(frequency[i] - frequency[j]) < least * conditions[j]:
                return False
    return True


@kernel
def _place_equilibrium(bias: Array, matrices: Array, vectors: Array, partners: Array, rows: Array) -> None:
    """`z* = -V Lambda^-1 V^-1 h`"""
    drive, modes = rows[at.SPARE], rows[at.SPARE_2]
    combine(bias, matrices[at.INVERSE_T], drive)
    for j in range(len(partners)):
        turned = vectors[at.FREQUENCY, j] * drive[partners[j]] - vectors[at.GROWTH, j] * drive[j]
        modes[j] = turned / vectors[at.SPEED, j] ** 2
    combine(modes, matrices[at.BASIS_T], vectors[at.EQUILIBRIUM])
