"""Find the state's region, decompose each region once, and judge whether its closed form can be trusted."""

import math

from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.exact import series
from dsrbench.solvers.exact.algebra import WIDTH, before, combine, copy, transpose
from dsrbench.solvers.exact.eigen import eigenvectors, invert
from dsrbench.solvers.exact.records import Cache, Region, Solver, Sums, Trust, of_partners, partner_of, wave_at
from dsrbench.solvers.vectors import Array, any_lane, full, load, maximum, sqrt, store, where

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
    r, d, m = cache.rows[slot], cache.by_drive[slot], cache.matrices[slot]
    sums, label = Sums(m[5], d[2], d[3], r[4], r[5]), cache.labels[slot]
    return Region(
        r[0], r[1], r[2], r[3], r[6:], d[0], d[1], m[0], m[1], m[2], m[3], m[4], sums,
        slot, label.usable, label.speed, label.growth,
    )  # fmt: skip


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
    copy(solver.state.mask, region.mask)
    if not eigenvectors(model, region, scratch):
        return False
    solver.counts.regions_with_duplicates += _has_duplicates(region)
    for column in range(0, size, WIDTH):
        growth, frequency = load(region.growth, column), load(region.frequency, column)
        store(sqrt(growth * growth + frequency * frequency), region.speed, column)
        cos, sin = wave_at(region, column, 1.0)
        store(cos, region.one_step, 0, column)
        store(sin, region.one_step, 1, column)
    invert(region, scratch)
    if not _well_conditioned(region, solver.trust, scratch.row):
        return False
    transpose(region.basis, region.basis_t)
    label = solver.cache.labels[slot]
    label.speed, label.growth = 0.0, 0.0
    for j in range(size):
        label.speed, label.growth = max(label.speed, region.speed[j]), max(label.growth, region.growth[j])

    for k in range(len(model.drives)):  # Eq. 13: z* = -P diag(lambda)^-1 P^-1 h
        combine(model.drives[k], region.inverse_t, scratch.row)
        divide_by_eigenvalues(region, scratch.row, -1.0, region.modal_equilibria[k])
        combine(region.modal_equilibria[k], region.basis_t, region.equilibria[k])
    _set_reach(region, model.n_relu)
    return True


@inlined
def divide_by_eigenvalues(region: Region, modes: Array, sign: float, out: Array) -> None:
    """`out = -B^-1 modes`, where B is J in the eigenbasis, for the `sign` -1, or its transpose for +1."""
    for column in range(0, len(modes), WIDTH):
        turned = sign * load(region.frequency, column) * of_partners(region.frequency, modes, column)
        speed = maximum(1e-100, load(region.speed, column))  # the padding stays 0
        store(-(load(region.growth, column) * load(modes, column) + turned) / (speed * speed), out, column)


@inlined
def _set_reach(region: Region, n_relu: int) -> None:
    shares = region.basis_t[:, len(region.basis) - n_relu :]
    for j in range(len(shares)):
        partner = partner_of(region.frequency, j)
        for column in range(0, n_relu, WIDTH):
            own, other = load(shares, j, column), load(shares, partner, column)
            # The two modes of a pair share one bound: half of it goes to each.
            reach = abs(own) if partner == j else 0.5 * sqrt(own * own + other * other)
            store(where(before(n_relu, column), reach, 0.0), region.relu_reach, j, column)


@inlined
def _has_duplicates(region: Region) -> bool:
    for i in range(len(region.basis)):
        for column in range(0, i, WIDTH):
            x, y = load(region.growth, column) - region.growth[i], load(region.frequency, column) - region.frequency[i]
            if any_lane(before(i, column) & (x * x + y * y < DUPLICATE_GAP**2)):
                return True
    return False


@inlined
def _well_conditioned(region: Region, trust: Trust, conditions: Array) -> bool:
    growth, frequency, speed, size = region.growth, region.frequency, region.speed, len(region.basis)
    for column in range(0, size, WIDTH):
        square = full(conditions, 0.0)
        for i in range(size):
            square += load(region.inverse_t, i, column) * load(region.inverse_t, i, column)
        store(sqrt(square), conditions, column)
    for i in range(size):
        if not (conditions[i] < WORST_CONDITION and 1e-100 < speed[i] < 1e60):
            return False
        if trust.slowest_rate == 0.0:
            continue
        # The gradient divides by the gaps between eigenvalues, and twice by each eigenvalue.
        if conditions[i] * trust.slowest_rate**2 > trust.amplification * speed[i] ** 2:
            return False
        least = conditions[i] * max(trust.slowest_rate, abs(growth[i])) / trust.amplification
        for column in range(0, i, WIDTH):
            gap = abs(load(growth, column) - growth[i]) + abs(load(frequency, column) - frequency[i])
            if any_lane(before(i, column) & (gap < least * load(conditions, column))):
                return False
    return True
