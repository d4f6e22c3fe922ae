"""Each lane's first switch within a step of the series, with a proof that there is none before it.

A unit's state `z + d(x) / q(x)` has the sign of the polynomial `z q(x) + d(x)`, whose partial sums clear most units.
The few suspects differ from lane to lane. So they are packed into layers, of which the n-th holds each lane's n-th.

Here x is a fraction of the step, which may be shorter than the span. `powers` (terms, lanes) are those of its share.
"""

from typing import NamedTuple

from dsrbench.solvers import polynomials, vectors
from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.vectors import Array, Mask, Vector, any_lane, epsilon, full, load, maximum, minimum, store, where

MARGIN_IN_EPSILONS = 2.0


class Search(NamedTuple):
    layers: Array  # (layers, terms, lanes): the suspects' z and d
    labels: Array  # (layers, 2, lanes): their units; and their sides, 1 if on and -1 if off
    counts: Array  # (lanes,): of the suspects, whole numbers
    scratch: Array  # (4, terms, lanes)
    to_bernstein: Array  # one matrix per order


@inlined
def _may_cross(terms: Array, order: int, i: int, side: Vector, powers: Array, partial_sums_of_q: Array) -> Mask:
    """A polynomial whose partial sums are all positive is so on [0, 1]."""
    start, change, least = maximum(0.0, side * load(terms, 0, i)), full(side, 0.0), full(side, 0.0)
    for k in range(1, order + 1):
        change += load(terms, k, i) * load(powers, k)
        least = minimum(least, start * load(partial_sums_of_q, k) + side * change)
    return least < 0.0


@inlined
def _make_distance(layer: Array, order: int, side: Vector, powers: Array, q: Array, q_at_end: Vector) -> Vector:
    """Turn z and d into `(side z + margin) q + side d`, and return that rounding-sized margin.

    A touch then is no crossing, and a unit that has just crossed starts safely inside its new region.
    """
    size = full(layer, 0.0)
    for k in range(1, order + 1):
        size += abs(load(layer, k)) * load(powers, k)
    margin = (abs(load(layer, 0)) + size / q_at_end) * (MARGIN_IN_EPSILONS * epsilon(layer))
    start = maximum(0.0, side * load(layer, 0)) + margin
    store(start, layer, 0)
    for k in range(1, order + 1):
        store(start * load(q, k) + side * load(layer, k) * load(powers, k), layer, k)
    return margin


@inlined
def _root(distance: Array, q: Array, order: int, high: Vector, margin: Vector, wanted: Mask) -> Vector:
    """The one root in [0, high] in the `wanted` lanes, to half the margin: bracketed Newton on `distance / q`."""
    low, start = full(high, 0.0), load(distance, 0) * polynomials.evaluate(q, order, high)
    x = high * start / (start - polynomials.evaluate(distance, order, high))
    for _ in range(polynomials.MOST_HALVINGS):
        value, slope, divisor = load(distance, order), full(high, 0.0), load(q, order)
        for k in range(order - 1, -1, -1):
            slope = slope * x + value
            value = value * x + load(distance, k)
            divisor = divisor * x + load(q, k)
        wanted = wanted & (abs(value) > 0.5 * margin * divisor)
        if not any_lane(wanted):
            break
        low, high = where(value > 0.0, x, low), where(value > 0.0, high, x)
        newton = x - value / (slope - load(q, 1) * value)  # q is an exponential
        x = where(wanted, where((newton > low) & (newton < high), newton, 0.5 * (low + high)), x)
    return x


@kernel
def end_at_first(
    terms: Array, divisor: Array, order: int, relus: range, search: Search, mask: Array, fraction: Array
) -> None:
    """Shorten `fraction` (lanes,) to each lane's first switch, and flip the crossing unit in `mask` (units, lanes)."""
    layers, labels, counts, scratch, to_bernstein = search
    powers, q, partial_sums = scratch[0], scratch[1], scratch[2]
    power, q_at_end = full(terms, 1.0), full(terms, 0.0)
    for k in range(order + 1):
        q_at_end += load(divisor, k) * power
        store(power, powers, k)
        store(load(divisor, k) * power, q, k)
        store(q_at_end, partial_sums, k)
        power *= load(fraction, 0)

    n_layers = 0
    for lane in range(len(counts)):
        counts[lane] = 0
    for i in relus:
        lanes = vectors.lane_bits(_may_cross(terms, order, i, 2.0 * load(mask, i) - 1.0, powers, partial_sums))
        while lanes:
            lane = vectors.lowest_bit(lanes)
            lanes &= lanes - 1
            n = counts[lane]
            if n == n_layers:  # lanes with fewer suspects keep these zeros
                n_layers += 1
                for k in range(order + 1):
                    store(full(terms, 0.0), layers, n, k)
            counts[lane], labels[n, 0, lane], labels[n, 1, lane] = n + 1, i, 2 * mask[i, lane] - 1
            for k in range(order + 1):
                layers[n, k, lane] = terms[k, i, lane]

    reach, crossing = full(terms, 1.0), full(terms, -1.0)
    for n in range(n_layers):
        distance = layers[n]
        margin = _make_distance(distance, order, load(labels, n, 1), powers, q, q_at_end)
        isolated = polynomials.isolate(distance, order, reach, to_bernstein[order], scratch[3])
        reach, crossing = isolated, where(isolated < reach, -1.0, crossing)
        crosses = polynomials.evaluate(distance, order, reach) < 0.0
        if any_lane(crosses):
            reach = where(crosses, _root(distance, q, order, reach, margin, crosses), reach)
            crossing = where(crosses, load(labels, n, 0), crossing)
    for i in relus:
        store(abs(load(mask, i) - where(crossing == i, 1.0, 0.0)), mask, i)
    store(reach * load(fraction, 0), fraction, 0)
