"""The power series of the flow on the lanes, exact to rounding.

A fraction x into a span H, the state is `z + d(x) / q(x)`. Here q is the series of `exp(s H x)`, and d is that of the
state's change times q. With the Jacobian J and the shift s, their terms are

    q_0 = 1,            q_k = s H q_(k-1) / k,
    d_1 = H (J z + h),  d_k = (H (J + s) d_(k-1) + q_(k-1) d_1) / k.

A trained flow's rates lie between 0 and some -r, and the plain series, with s = 0, converges as that of `exp(r H)`.
The shift centres the rates, so that as many terms reach more than twice as far.

A step ends where the last term or the first switch says so. Short spans, as between inputs that change at every
sample, need no shift and fewer terms.
"""

import math
from typing import NamedTuple

from dsrbench.solvers import polynomials, vectors
from dsrbench.solvers.compiling import entry, inlined, kernel
from dsrbench.solvers.integrator import OK, STEP_LIMIT, TAPE_FULL
from dsrbench.solvers.lanes import clocks as clock
from dsrbench.solvers.lanes import field, switches, tiles
from dsrbench.solvers.lanes.clocks import Clocks
from dsrbench.solvers.lanes.field import Weights
from dsrbench.solvers.lanes.tiles import TILE
from dsrbench.solvers.vectors import Array, Mask, Vector, any_lane, epsilon, full, load, load_one, sqrt, store, where

ORDER, LOWEST_ORDER = 14, 6
LONGEST_SPAN = 19.0  # over the bound on J, which in trained flows is two or three times the fastest rate
SHORT_SHARE = 0.18  # of the longest span; up to there LOWEST_ORDER is enough for any mode's gradient, with no shift
SHIFT = 2.1  # times the longest span; the terms of q beyond ORDER are then below float32's rounding
# Times the span that is exact for a state with all modes. It keeps the gradient along those that a state lacks.
MOST_OVERREACH = 2.3


class Tape(NamedTuple):
    terms: Array  # (rounds, ORDER + 1, units, lanes): the state z, and then the terms of d
    divisors: Array  # (rounds, ORDER + 1, lanes): the terms of q
    masks: Array  # (rounds, units, lanes): 1 where a unit is linear or on, and 0 where it is off
    steps: Array  # (rounds, 3, lanes): the span, the fraction of it that was taken, and the shift
    orders: Array  # (rounds,)


class Buffers(NamedTuple):
    stack: Array  # (ORDER + 1, units, lanes)
    read_out: Array  # (N + 1, ORDER + 1, lanes)
    columns: Array  # (units,), unsigned
    doubles: Array  # (2, lanes), float64
    scales: Array  # (2, units)


@inlined
def _norm(weights: Weights, scales: Array, images: Array) -> float:
    """A bound on the Jacobian of every region, as a map of states that are measured by `max |z| / scales`.

    Any scales give a bound; power steps on |A| + |W| tighten it.
    """
    for i in range(len(scales)):
        images[i] = 1.0
    norm, largest = 0.0, 1.0
    for _ in range(3):
        for i in range(len(scales)):
            scales[i] = max(images[i] / largest, 0.1)
        norm, largest = 1e-30, 1e-30
        for i in range(weights.size):
            image = abs(weights.A[i]) * scales[i]
            for j in range(weights.size):
                image += abs(weights.W[i, j]) * scales[j]
            images[i], norm, largest = image, max(norm, image / scales[i]), max(largest, image)
    return norm


@inlined
def list_units_in_use(mask: Array, span: Vector, size: int, out: Array) -> int:
    """Those that are on in some lane that moves. Returns how many."""
    count = 0
    for i in range(size):
        out[count] = i
        count += any_lane(load(mask, i) * span > 0.0)
    return count


@inlined
def _store_term(row: Vector, i: int, given: tuple) -> None:
    A, shift, factor, before, share, source, mask, term, masked = given
    value = factor * (row + (load_one(A, i) + shift) * load(before, i)) + share * load(source, i)
    store(value, term, i)
    store(value * load(mask, i), masked, i)
    vectors.prefetch(term, i + (ORDER + 1) * len(term))  # the tape outgrows the cache; this is the next round's place


_next_term = field.product_then(_store_term)


@inlined
def _largest(state: Array) -> Vector:
    size = full(state, 1e-30)
    for i in range(len(state)):
        size = vectors.maximum(size, abs(load(state, i)))
    return size


@kernel
def _expand(
    weights: Weights, u: Array, norm: float, longest: float, tape: Tape, slot: int, stack: Array, columns: Array
) -> None:
    """From the state, the mask and the span in `slot`, fill in the rest. The fraction is the one that is exact."""
    terms, divisor, mask, steps = tape.terms[slot], tape.divisors[slot], tape.masks[slot], tape.steps[slot]
    span, drive = load(steps, 0), stack[2]
    shift = where(span > SHORT_SHARE * longest, SHIFT / longest, 0.0)
    in_use = columns[: list_units_in_use(mask, span, weights.size, columns)]
    for i in range(len(mask)):
        store(load(terms, 0, i) * load(mask, i), stack, 0, i)
        store(load_one(weights.h, i), drive, i)
    field.add_drive(weights, u, drive)
    zero = rounding = full(span, 0.0)
    q = total = full(span, 1.0)
    store(q, divisor, 0)
    store(q, steps, 1)
    store(shift, steps, 2)
    for k in range(1, ORDER + 1):
        before, term = terms[k - 1], terms[k]  # they take turns in `stack`, masked
        own_shift, share, source = (zero, span, drive) if k == 1 else (shift, q * (1 / k), terms[1])
        given = (weights.A, own_shift, span * (1 / k), before, share, source, mask, term, stack[k % 2])
        _next_term(weights.W_t, stack[(k - 1) % 2], in_use, given)
        tape.orders[slot] = k
        q *= shift * span * (1 / k)
        total += q
        store(q, divisor, k)
        if k == 1:  # half a unit in the last place of the largest state
            rounding = where(span > 0.0, (_largest(before) + _largest(term)) * (0.5 * epsilon(span)), math.inf)
        if LOWEST_ORDER <= k < ORDER and not any_lane(q > 0.5 * epsilon(span) * total):
            ratio = span * (norm / (k + 1))  # bounds that of each later term to the one before
            if not any_lane(_largest(term) * vectors.minimum(1.0, 2.0 * ratio) > rounding * total):
                return
    # The last term, over q(x), must be below the rounding. Each pass comes nearer to that x from below.
    room, exact = rounding / _largest(term), zero
    for _ in range(3):
        root = sqrt(sqrt(sqrt(sqrt(room * polynomials.evaluate(divisor, ORDER, exact)))))
        exact = vectors.minimum(1.0, root * sqrt(sqrt(sqrt(root))))  # 1 / 16 + 1 / 128 is about 1 / ORDER
    store(exact, steps, 1)


@inlined
def _longest_span(weights: Weights, no_inputs: Array, norm: float, tape: Tape, stack: Array, columns: Array) -> float:
    """A state may lack fast modes that its gradient has. So a trial step is taken from an erratic state."""
    longest, erratic, mask = LONGEST_SPAN / norm, 0.3, stack[-1]
    for i in range(len(mask)):
        for lane in range(mask.shape[1]):
            erratic = 1.0 - 1.99 * erratic * erratic
            tape.terms[0, 0, i, lane] = erratic
        store(load(mask, i), tape.masks, 0, i)
    for _ in range(2):  # a shorter span has a larger shift, which is worse for modes that turn
        tried = longest
        store(full(mask, tried), tape.steps, 0, 0)
        _expand(weights, no_inputs, norm, tried, tape, 0, stack, columns)
        for lane in range(mask.shape[1]):
            longest = min(longest, MOST_OVERREACH * tape.steps[0, 1, lane] * tried)
        if longest == tried:
            break
    return longest


@inlined
def _state_at(terms: Array, divisor: Array, order: int, x: Vector, z: Array) -> Mask:
    """Write `z`. Returns the lanes in which it is finite."""
    factor, checksum = x / polynomials.evaluate(divisor, order, x), full(z, 0.0)
    for i in range(0, len(z), TILE):
        change = tiles.of_stack(terms, order, i)
        for k in range(order - 1, 0, -1):
            change = tiles.plus(tiles.of_stack(terms, k, i), change, x)
        tiles.put(tiles.plus(tiles.of_stack(terms, 0, i), change, factor), z, i)
    for i in range(len(z)):
        checksum += abs(load(z, i))
    return checksum < math.inf


@entry
def integrate(
    weights: Weights, most_rounds: int, clocks: Clocks, tape: Tape, buffers: Buffers, search: switches.Search,
    record: bool, z: Array, out: Array,
) -> tuple[int, int]:  # fmt: skip
    """Write `out` (lanes in use, T, N) from the state `z`. Returns the status and the number of rounds."""
    stack, read_out, columns, doubles, scales = buffers
    mask, spans, ends, n_out = stack[-1], doubles[0], doubles[1], out.shape[2]
    clock.start(clocks)
    for i in range(len(z)):  # a start on the wrong side of a boundary is mended by a switch of no length
        store(where(load(z, i) > 0.0, 1.0, 1.0 if i < weights.first_relu else 0.0), mask, i)
    norm = _norm(weights, scales[0], scales[1])
    longest = _longest_span(weights, clocks.u[:0], norm, tape, stack, columns)

    for round_ in range(most_rounds):
        slot = round_ if record else 0
        if slot == len(tape.steps):
            return TAPE_FULL, round_
        terms, divisor, running = tape.terms[slot], tape.divisors[slot], False
        span, fraction = tape.steps[slot, 0], tape.steps[slot, 1]
        for lane in range(len(spans)):
            is_running = clock.is_running(clocks, lane)
            running |= is_running
            span[lane] = min(longest, clock.time_to_stop(clocks, lane)) if is_running else 0.0
            spans[lane] = span[lane]
        if not running:
            return OK, round_

        for i in range(len(z)):
            store(load(z, i), terms, 0, i)
            store(load(mask, i), tape.masks, slot, i)
            vectors.prefetch(tape.terms, slot + 1, 0, i)
            vectors.prefetch(tape.masks, slot + 1, i)
        clock.hold_inputs(clocks, clocks.next_sample)
        _expand(weights, clocks.u, norm, longest, tape, slot, stack, columns)
        order = tape.orders[slot]
        switches.end_at_first(terms, divisor, order, range(weights.first_relu, weights.size), search, mask, fraction)
        finite_lanes = vectors.lane_bits(_state_at(terms, divisor, order, load(fraction, 0), z))

        for lane in range(len(out)):
            if not finite_lanes >> lane & 1:
                clock.abandon(clocks, lane)
            arrives = fraction[lane] == 1.0 and clock.time_to_stop(clocks, lane) <= longest
            ends[lane] = clocks.now[lane] + spans[lane] * fraction[lane]
            if arrives:
                ends[lane] = clocks.times[lane, clocks.stop[lane]]
        for k in range(order + 1):
            store(load(divisor, k), read_out, n_out, k)
            for i in range(n_out):
                store(load(terms, k, i), read_out, i, k)
        clock.advance(clocks, read_out, order, spans, ends, out)
        for lane in range(len(out)):
            if clock.force(clocks, lane, z):
                for i in range(weights.first_relu, n_out):
                    mask[i, lane] = z[i, lane] > 0.0
        clock.remember(clocks, slot)
    return STEP_LIMIT, most_rounds
