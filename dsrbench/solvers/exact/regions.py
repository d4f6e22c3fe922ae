"""Find the state's region, decompose each region once, and judge whether its closed form can be trusted."""

import math

from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.exact import series
from dsrbench.solvers.exact.algebra import WIDTH, combine, copy, dot, transpose
from dsrbench.solvers.exact.eigen import eigenvectors, invert
from dsrbench.solvers.exact.records import Cache, Region, Solver, Sums, Trust
from dsrbench.solvers.vectors import Array, any_lane, load

WORST_CONDITION = 1e5  # of any one eigenvalue
DUPLICATE_GAP = 1e-10  # what the paper calls ill-conditioned; only counted


@kernel
def set_state(solver: Solver, values: Array, skips_nan: bool) -> None:
    """Set the first units, with their entries of D. On a boundary the first derivative that is not 0 decides."""
    z, mask, side = solver.state
    size = len(solver.model.weights)
    first_relu, derivative = size - solver.model.n_relu, z
    for i in range(len(values)):
        if math.isnan(values[i]) and skips_nan:
            continue
        z[i], mask[i] = values[i], i < first_relu
        if i >= first_relu:
            side[i - first_relu] = 0.0
    for order in range(size + 2):
        undecided = False
        for i in range(first_relu, len(values)):
            if side[i - first_relu] == 0.0:
                if derivative[i] == 0.0 and order <= size:
                    undecided = True
                else:
                    mask[i] = derivative[i] > 0.0
                    side[i - first_relu] = 2.0 * mask[i] - 1.0
        if not undecided:
            return
        rate, following = max(series.jacobian_norm(solver), 1e-100), solver.series.terms[order % 2]
        series.next_term(solver, derivative, 1.0 / rate, order == 0, following)
        derivative = following


@inlined
def cross(solver: Solver, unit: int, time: float, switches: Array) -> None:
    """Pass into the region beyond the boundary of `unit`, and note that in `switches`."""
    solver.state.mask[unit] = 1.0 - solver.state.mask[unit]
    solver.state.side[unit - len(solver.model.weights) + solver.model.n_relu] *= -1.0
    if solver.counts.switches < len(switches):
        switches[solver.counts.switches, 0], switches[solver.counts.switches, 1] = time, unit
    solver.counts.switches += 1


@inlined
def region_at(cache: Cache, slot: int) -> Region:
    r, m, usable = cache.rows[slot], cache.matrices[slot], cache.labels[slot].usable
    p, d = cache.partners[slot], cache.by_drive[slot]
    sums = Sums(m[6], d[2], d[3], r[4], r[5])
    return Region(r[0], r[1], r[2], r[3], d[0], d[1], p, m[0], m[1], m[2], m[3], m[4], m[5], sums, slot, usable)


@inlined
def look_up(solver: Solver) -> tuple[int, int]:
    """The cache slot of the state's region, or -1, and its key."""
    mask, size, key = solver.state.mask, len(solver.model.weights), 0
    for i in range(size - solver.model.n_relu, size):
        key = 3 * key + int(mask[i])  # wraps around for many units, hence the full comparison below
    for slot in range(solver.counts.cached):
        if solver.cache.labels[slot].key == key:
            for column in range(0, size, WIDTH):
                if any_lane(abs(load(mask, column) - load(solver.cache.rows, slot, 0, column)) > 0.0):
                    break
            else:
                return slot, key
    return -1, key


@inlined
def find_region(solver: Solver) -> Region:
    """The state's region; a full cache starts afresh. The series solver gets a blank region, which is not usable."""
    slot, key = look_up(solver) if solver.trust.closed_form else (0, 0)
    if slot < 0:
        slot = solver.counts.cached % len(solver.cache.labels)
        label = solver.cache.labels[slot]
        label.key, label.usable = key, _decompose(solver, slot)
        solver.counts.cached = slot + 1
        solver.counts.regions += 1
        solver.counts.ill_conditioned_regions += not label.usable
    return region_at(solver.cache, slot)


@kernel
def _decompose(solver: Solver, slot: int) -> bool:
    """All of Eq. 6 that does not depend on the start. False if it cannot be trusted."""
    model, scratch, size = solver.model, solver.scratch, len(solver.model.weights)
    region = region_at(solver.cache, slot)
    growth, frequency, partners, first_relu = region.growth, region.frequency, region.partners, size - model.n_relu
    copy(solver.state.mask, region.mask)
    if not eigenvectors(model, region, scratch):
        return False
    for j in range(size):
        partners[j] = j + (frequency[j] > 0) - (frequency[j] < 0)
        region.speed[j] = math.sqrt(growth[j] ** 2 + frequency[j] ** 2)
    has_duplicates = False
    for i in range(size):
        for j in range(i):
            has_duplicates |= (growth[i] - growth[j]) ** 2 + (frequency[i] - frequency[j]) ** 2 < DUPLICATE_GAP**2
    solver.counts.regions_with_duplicates += has_duplicates
    transpose(region.basis_t, region.basis)
    invert(region.basis, region.inverse, scratch.squares[0])
    if not _well_conditioned(region, solver.trust, scratch.row):
        return False
    transpose(region.inverse, region.inverse_t)

    for k in range(len(model.drives)):  # Eq. 13: z* = -P diag(lambda)^-1 P^-1 h
        drive, modes = scratch.row, region.modal_equilibria[k]
        combine(model.drives[k], region.inverse_t, drive)
        for j in range(size):
            modes[j] = (frequency[j] * drive[partners[j]] - growth[j] * drive[j]) / region.speed[j] ** 2
        combine(modes, region.basis_t, region.equilibria[k])

    for j in range(size):
        for k in range(model.n_relu):
            own, other = region.basis_t[j, first_relu + k], region.basis_t[partners[j], first_relu + k]
            region.relu_basis[j, k] = own
            # The two modes of a pair share one bound: half of it goes to each.
            region.relu_reach[j, k] = abs(own) if partners[j] == j else 0.5 * math.sqrt(own**2 + other**2)
    return True


@inlined
def _well_conditioned(region: Region, trust: Trust, conditions: Array) -> bool:
    growth, frequency, speed = region.growth, region.frequency, region.speed
    for i in range(len(region.inverse)):
        conditions[i] = math.sqrt(dot(region.inverse[i], region.inverse[i]))
        if not (conditions[i] < WORST_CONDITION and 1e-100 < speed[i] < 1e60):
            return False
        if trust.slowest_rate == 0.0:
            continue
        # The gradient divides by the gaps between eigenvalues, and twice by each eigenvalue.
        if conditions[i] * trust.slowest_rate**2 > trust.amplification * speed[i] ** 2:
            return False
        least = conditions[i] * max(trust.slowest_rate, abs(growth[i])) / trust.amplification
        for j in range(i):
            if abs(growth[i] - growth[j]) + abs(frequency[i] - frequency[j]) < least * conditions[j]:
                return False
    return True
