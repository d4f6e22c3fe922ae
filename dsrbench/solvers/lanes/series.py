"""The power series of the flow on the lanes, exact to rounding, and its adjoint.

With a span H the terms are `c_1 = H (J z + h)` and `c_k = H J c_(k-1) / k`, and the state a fraction x
into the span is `sum_k c_k x^k`. A step ends where the remainder bound or the first switch says so.
Short spans, as between inputs that change at every sample, are exact with fewer terms.
"""

import math
from typing import NamedTuple

from dsrbench.solvers import polynomials, vectors
from dsrbench.solvers.compiling import entry, inlined, kernel
from dsrbench.solvers.integrator import OK, STEP_LIMIT, TAPE_FULL
from dsrbench.solvers.lanes import clocks as clock
from dsrbench.solvers.lanes import field
from dsrbench.solvers.lanes.clocks import Clocks
from dsrbench.solvers.lanes.field import Sums, Weights
from dsrbench.solvers.vectors import Array, Vector, any_lane, epsilon, full, load, load_one, maximum, sqrt, store, where

ORDER = 16  # the remainder bound takes its 16th root by four square roots
LOWEST_ORDER = 6
FEWEST_PRODUCTS = 12  # that are added to the gradient of W at once, since each visit takes it through the cache
MARGIN_IN_EPSILONS = 2.0


class Buffers(NamedTuple):
    terms: Array  # the tape (rounds, ORDER + 1, units, lanes)
    masks: Array  # the tape (rounds, units, lanes): the diagonal of D
    steps: Array  # the tape (rounds, 2, lanes): the span, and the fraction of it that was taken
    orders: Array  # the tape (rounds,)
    stacks: Array  # (2, ORDER + FEWEST_PRODUCTS, units, lanes)
    read_out: Array  # (N, ORDER + 1, lanes)
    sides: Array  # (units + 2, ORDER + 1, lanes): each ReLU unit's distance from its boundary
    vectors: Array  # (units + 1, lanes)
    doubles: Array  # (2, lanes), float64
    to_bernstein: Array  # one matrix per order
    scales: Array  # (2, units)


@inlined
def _longest_span(weights: Weights, scales: Array, images: Array) -> float:
    """The span at which each term beyond ORDER is at most half the one before, in every region.

    Terms are measured by `max |c| / scales`. Any scales give a bound; power steps on |A| + |W| tighten it.
    """
    for i in range(len(scales)):
        images[i] = 1.0
    norm, largest = 0.0, 1.0
    for _ in range(3):
        for i in range(len(scales)):
            scales[i] = max(images[i] / largest, 0.1)
        norm, largest = 0.0, 1e-30
        for i in range(weights.size):
            images[i] = abs(weights.A[i]) * scales[i]
            for j in range(weights.size):
                images[i] += abs(weights.W[i, j]) * scales[j]
            norm, largest = max(norm, images[i] / scales[i]), max(largest, images[i])
    return 0.5 * (ORDER + 1) / norm


@inlined
def _store_term(row: Vector, i: int, given: tuple[Weights, Vector, Array, int, Array, Array, Array]) -> None:
    weights, factor, terms, k, drive, mask, masked = given
    term = row + load_one(weights.A, i) * load(terms, k - 1, i)
    if k == 1:
        term += load(drive, i)
    store(term * factor, terms, k, i)
    vectors.prefetch(terms, k + ORDER + 1, i)  # the tape outgrows the cache; this is the next round's place
    store(term * factor * load(mask, i), masked, i)


@inlined
def _store_cotangent(row: Vector, i: int, given: tuple[Weights, Vector, Array, Array, Array, Array]) -> None:
    weights, power, d_field, adjoint, mask, d_term = given
    own = load_one(weights.A, i) * load(d_field, i) + power * load(adjoint, i)
    store(row * load(mask, i) + own, d_term, i)


_next_term, _earlier_cotangent = field.product_then(_store_term), field.product_then(_store_cotangent)


@inlined
def _rounding(terms: Array) -> Vector:
    """Half a unit in the last place of the largest state."""
    scale = full(terms, 1e-30)
    for i in range(terms.shape[1]):
        scale = maximum(scale, abs(load(terms, 0, i)) + abs(load(terms, 1, i)))
    return scale * (0.5 * epsilon(terms))


@inlined
def _sizes(term: Array, scales: Array) -> tuple[Vector, Vector]:
    """`max |c|`, and `max |c| / scales`."""
    plain = scaled = full(term, 1e-30)
    for i in range(len(term)):
        size = abs(load(term, i))
        plain, scaled = maximum(plain, size), maximum(scaled, size * (1 / scales[i]))
    return plain, scaled


@inlined
def _expand(
    weights: Weights, u: Array, mask: Array, span: Vector, longest: float, terms: Array, buffers: Buffers
) -> tuple[int, Vector]:
    """Fill `terms[1:]` from the state `terms[0]`. Returns the order, and the fraction of the span that is exact."""
    masked, drive, scales = buffers.stacks[1], buffers.stacks[0, 1], buffers.scales[0]
    for i in range(len(mask)):
        store(load(terms, 0, i) * load(mask, i), masked, 0, i)
        vectors.prefetch(terms, ORDER + 1, i)
        store(load_one(weights.h, i), drive, i)
    field.add_drive(weights, u, drive)
    rounding = full(span, 0.0)
    for k in range(1, ORDER + 1):
        _next_term(weights.W_t, masked[(k - 1) % 2], (weights, span * (1.0 / k), terms, k, drive, mask, masked[k % 2]))
        if k == 1:
            rounding = where(span > 0.0, _rounding(terms), math.inf)
        ratio = span * (0.5 * (ORDER + 1) / (longest * (k + 1)))  # bounds that of each later term to the one before
        if LOWEST_ORDER <= k < ORDER and not any_lane(ratio > 0.5):
            size, scaled = _sizes(terms[k], scales)
            remainder = scaled * ratio / (1.0 - ratio)
            if not any_lane(remainder > rounding):
                return k if any_lane(size + remainder > rounding) else k - 1, full(span, 1.0)
    room = rounding / _sizes(terms[ORDER], scales)[1]  # the last term bounds all later ones together
    return ORDER, vectors.minimum(1.0, sqrt(sqrt(sqrt(sqrt(room)))))


@kernel
def _end_at_first_switch(
    weights: Weights, terms: Array, order: int, mask: Array, buffers: Buffers, fraction: Array
) -> None:
    """Shorten `fraction` (lanes,) to each lane's first switch, and flip the crossing unit in `mask`."""
    sides, margins, reach = buffers.sides, buffers.vectors, load(fraction, 0)
    earliest, scratch = sides[-1], sides[-2]
    for i in range(weights.first_relu, weights.size):
        side = 2.0 * load(mask, i) - 1.0
        for k in range(order + 1):
            store(side * load(terms, k, i), sides, i, k)
        store(polynomials.add_margin(sides[i], order, MARGIN_IN_EPSILONS * epsilon(terms)), margins, i)
        reach = polynomials.isolate(sides[i], order, reach, buffers.to_bernstein[order], scratch)
    # Each unit now has at most one root. Solve for the one that looks first, until no other comes before it.
    crossing = full(terms, -1.0)
    for _ in range(weights.first_relu, weights.size):
        soonest, candidate, margin = full(terms, math.inf), full(terms, -1.0), full(terms, 0.0)
        for i in range(weights.first_relu, weights.size):
            start, end = load(sides, i, 0), polynomials.evaluate(sides[i], order, reach)
            secant = start / (start - end)
            sooner = (end < 0.0) & (secant < soonest) & ~(crossing == i)
            if any_lane(sooner):
                soonest, candidate = where(sooner, secant, soonest), where(sooner, i, candidate)
                margin = where(sooner, load(margins, i), margin)
                field.copy_where(sooner, sides[i, : order + 1], earliest[: order + 1], scratch[: order + 1])
        found = candidate >= 0.0
        if not any_lane(found):
            break
        reach = where(found, polynomials.only_root(earliest, order, reach, margin, found), reach)
        crossing = where(found, candidate, crossing)
    for i in range(weights.first_relu, weights.size):
        store(abs(load(mask, i) - where(crossing == i, 1.0, 0.0)), mask, i)
    store(reach, fraction, 0)


@entry
def integrate(
    weights: Weights, most_rounds: int, clocks: Clocks, buffers: Buffers, record: bool, z: Array, out: Array
) -> tuple[int, int]:
    """Write `out` (lanes in use, T, N) from the state `z`. Returns the status and the number of rounds."""
    mask, spans, ends, checksum = buffers.stacks[0, 0], buffers.doubles[0], buffers.doubles[1], buffers.vectors[-1]
    longest, n_out = _longest_span(weights, buffers.scales[0], buffers.scales[1]), out.shape[2]
    clock.start(clocks)
    for i in range(len(z)):  # a start on the wrong side of a boundary is mended by a switch of no length
        store(where(load(z, i) > 0.0, 1.0, 1.0 if i < weights.first_relu else 0.0), mask, i)

    for round_ in range(most_rounds):
        slot = round_ if record else 0
        if slot == len(buffers.steps):
            return TAPE_FULL, round_
        terms, span, fraction, running = (buffers.terms[slot], buffers.steps[slot, 0], buffers.steps[slot, 1], False)
        for lane in range(len(spans)):
            running |= clock.is_running(clocks, lane)
            span[lane] = min(longest, clock.time_to_stop(clocks, lane)) if clock.is_running(clocks, lane) else 0.0
            spans[lane] = span[lane]
        if not running:
            return OK, round_

        field.copy(z, terms[0])
        for i in range(len(mask)):
            store(load(mask, i), buffers.masks, slot, i)
            vectors.prefetch(buffers.masks, slot + 1, i)
        clock.hold_inputs(clocks, clocks.next_sample)
        order, exact = _expand(weights, clocks.u, mask, load(span, 0), longest, terms, buffers)
        buffers.orders[slot] = order
        store(exact, fraction, 0)
        _end_at_first_switch(weights, terms, order, mask, buffers, fraction)
        taken, size = load(fraction, 0), full(z, 0.0)
        for i in range(len(z)):
            value = load(terms, order, i)
            for k in range(order - 1, -1, -1):
                value = value * taken + load(terms, k, i)
            store(value, z, i)
            size += abs(value)
        store(size, checksum, 0)

        for lane in range(len(out)):
            if not math.isfinite(checksum[lane]):
                clock.abandon(clocks, lane)
            arrives = fraction[lane] == 1.0 and clock.time_to_stop(clocks, lane) <= longest
            ends[lane] = clocks.now[lane] + spans[lane] * fraction[lane]
            if arrives:
                ends[lane] = clocks.times[lane, clocks.stop[lane]]
        for i in range(n_out):
            for k in range(order + 1):
                store(load(terms, k, i), buffers.read_out, i, k)
        clock.advance(clocks, buffers.read_out, order, spans, ends, out)
        for lane in range(len(out)):
            if clock.force(clocks, lane, z):
                for i in range(weights.first_relu, n_out):
                    mask[i, lane] = z[i, lane] > 0.0
        clock.remember(clocks, slot)
    return STEP_LIMIT, most_rounds


@entry
def integrate_back(
    weights: Weights, clocks: Clocks, buffers: Buffers, n_rounds: int, cotangent: Array, adjoint: Array, sums: Sums
) -> None:
    """Add to `sums`, and leave the first state's gradient in `adjoint`, which starts at zero.

    Switching times count as constants: the field is continuous, so their terms cancel.
    """
    n_out, d_read_out, powers = cotangent.shape[2], buffers.read_out, buffers.sides[0]
    d_term, n_waiting = buffers.stacks[0, -1], 0
    clock.start_rewind(clocks)
    for round_ in range(n_rounds - 1, -1, -1):
        terms, mask, span = buffers.terms[round_], buffers.masks[round_], load(buffers.steps, round_, 0)
        d_fields, masked = buffers.stacks[0, n_waiting:], buffers.stacks[1, n_waiting:]
        power, order = full(adjoint, 1.0), buffers.orders[round_]
        clock.rewind(clocks, round_, cotangent, d_read_out, order, adjoint)
        for k in range(order + 1):
            store(power, powers, k)
            power = where(power > 1e-20, power * load(buffers.steps, round_, 1), 0.0)  # clear of denormals
        # d_term is the cotangent of c_k, and d_fields[k - 1] that of J c_(k-1).
        for i in range(len(adjoint)):
            store(load(powers, order) * load(adjoint, i), d_term, i)
            vectors.prefetch(mask, i - len(mask))
            vectors.prefetch(terms, order, i - (ORDER + 1) * len(mask))  # the round before may have one term more
        for k in range(order, 0, -1):
            d_field, term, activation = d_fields[k - 1], terms[k - 1], masked[k - 1]
            factor, power = span * (1.0 / k), load(powers, k - 1)
            for i in range(n_out):
                store(load(d_term, i) + load(d_read_out, i, k), d_term, i)
            for i in range(len(adjoint)):
                store(factor * load(d_term, i), d_field, i)
                store(load(term, i) * load(mask, i), activation, i)
                vectors.prefetch(term, i - (ORDER + 1) * len(adjoint))  # the round before
            _earlier_cotangent(weights.W, d_field, (weights, power, d_field, adjoint, mask, d_term))
        for i in range(len(adjoint)):
            store(load(d_term, i) + load(d_read_out, i, 0) if i < n_out else load(d_term, i), adjoint, i)
            store(load(sums.h, i) + load(d_fields, 0, i), sums.h, i)
        field.add_drive_gradient(d_fields[0], clocks.u, sums)
        field.add_diagonal_gradient(d_fields, terms, order, weights.first_relu, sums)
        n_waiting += order
        if n_waiting >= FEWEST_PRODUCTS or round_ == 0:
            field.add_weight_gradient(buffers.stacks[0], buffers.stacks[1], n_waiting, sums)
            n_waiting = 0
