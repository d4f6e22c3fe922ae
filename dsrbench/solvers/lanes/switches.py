"""Each lane's first switch within a step of the series, with a proof that there is none before it.

A unit's state `z + d(x) / q(x)` has the sign of the polynomial `z q(x) + d(x)`, whose partial sums clear most units.
The few suspects differ from lane to lane. So they are packed into layers, of which the n-th holds each lane's n-th.
"""

from typing import NamedTuple

from dsrbench.solvers import polynomials, vectors
from dsrbench.solvers.compiling import inlined, kernel
from dsrbench.solvers.vectors import Array, Mask, Vector, any_lane, epsilon, full, load, maximum, minimum, store, where

MARGIN_IN_EPSILONS = 2.0


class Search(NamedTuple):
    """Its x is a fraction of the step, which may be shorter than the span."""

    powers: Array  # (terms, lanes): of the step's share of the span
    divisor: Array  # (terms, lanes): q
    partial_sums: Array  # (terms, lanes): of q
    n_suspects: Array  # (lanes,)
    suspects: Array  # (layers, lanes): their units
    sides: Array  # (layers, lanes): 1 for those that are on, and -1 for those that are off
    layers: Array  # (layers, terms, lanes): their z and d
    scratch: Array  # (terms, lanes)
    to_bernstein: Array  # one matrix per order


@inlined
def _may_cross(terms: Array, order: int, i: int, side: Vector, search: Search) -> Mask:
    """A polynomial whose partial sums are all positive is so on [0, 1]."""
    start, change, least = maximum(0.0, side * load(terms, 0, i)), full(side, 0.0), full(side, 0.0)
    for k in range(1, order + 1):
        change += load(terms, k, i) * load(search.powers, k)
        least = minimum(least, start * load(search.partial_sums, k) + side * change)
    return least < 0.0


@inlined
def _pack_suspects(terms: Array, order: int, relus: range, mask: Array, search: Search) -> int:
    """Returns the number of layers. Lanes that have run out of suspects hold zeros."""
    n_layers = 0
    store(full(terms, 0.0), search.n_suspects, 0)
    for i in relus:
        lanes = vectors.lane_bits(_may_cross(terms, order, i, 2.0 * load(mask, i) - 1.0, search))
        while lanes:
            lane = vectors.lowest_bit(lanes)
            lanes &= lanes - 1
            n = int(search.n_suspects[lane])
            if n == n_layers:
                n_layers += 1
                for k in range(order + 1):
                    store(full(terms, 0.0), search.layers, n, k)
            search.n_suspects[lane], search.suspects[n, lane], search.sides[n, lane] = n + 1, i, 2 * mask[i, lane] - 1
            for k in range(order + 1):
                search.layers[n, k, lane] = terms[k, i, lane]
    return n_layers


@inlined
def _make_distance(layer: Array, order: int, side: Vector, search: Search) -> Vector:
    """Turn z and d into `(side z + margin) q + side d`, and return that rounding-sized margin.

    A touch then is no crossing, and a unit that has just crossed starts safely inside its new region.
    """
    size = full(layer, 0.0)
    for k in range(1, order + 1):
        size += abs(load(layer, k)) * load(search.powers, k)
    margin = (abs(load(layer, 0)) + size / load(search.partial_sums, order)) * (MARGIN_IN_EPSILONS * epsilon(layer))
    start = maximum(0.0, side * load(layer, 0)) + margin
    store(start, layer, 0)
    for k in range(1, order + 1):
        store(start * load(search.divisor, k) + side * load(layer, k) * load(search.powers, k), layer, k)
    return margin


@inlined
def _root(distance: Array, divisor: Array, order: int, high: Vector, margin: Vector, wanted: Mask) -> Vector:
    """The one root in [0, high] in the `wanted` lanes, to half the margin: bracketed Newton on `distance / divisor`."""
    low, start = full(high, 0.0), load(distance, 0) * polynomials.evaluate(divisor, order, high)
    x = high * start / (start - polynomials.evaluate(distance, order, high))
    for _ in range(polynomials.MOST_HALVINGS):
        value, slope, q = load(distance, order), full(high, 0.0), load(divisor, order)
        for k in range(order - 1, -1, -1):
            slope = slope * x + value
            value = value * x + load(distance, k)
            q = q * x + load(divisor, k)
        wanted = wanted & (abs(value) > 0.5 * margin * q)
        if not any_lane(wanted):
            break
        low, high = where(value > 0.0, x, low), where(value > 0.0, high, x)
        newton = x - value / (slope - load(divisor, 1) * value)  # the divisor is an exponential
        x = where(wanted, where((newton > low) & (newton < high), newton, 0.5 * (low + high)), x)
    return x


@kernel
def end_at_first(
    terms: Array, divisor: Array, order: int, relus: range, search: Search, mask: Array, fraction: Array
) -> None:
    """Shorten `fraction` (lanes,) to each lane's first switch, and flip the crossing unit in `mask` (units, lanes)."""
    power, total = full(terms, 1.0), full(terms, 0.0)
    for k in range(order + 1):
        total += load(divisor, k) * power
        store(power, search.powers, k)
        store(load(divisor, k) * power, search.divisor, k)
        store(total, search.partial_sums, k)
        power *= load(fraction, 0)
    reach, crossing = full(terms, 1.0), full(terms, -1.0)
    for n in range(_pack_suspects(terms, order, relus, mask, search)):
        distance = search.layers[n]
        margin = _make_distance(distance, order, load(search.sides, n), search)
        isolated = polynomials.isolate(distance, order, reach, search.to_bernstein[order], search.scratch)
        reach, crossing = isolated, where(isolated < reach, -1.0, crossing)
        crosses = polynomials.evaluate(distance, order, reach) < 0.0
        if any_lane(crosses):
            reach = where(crosses, _root(distance, search.divisor, order, reach, margin, crosses), reach)
            crossing = where(crosses, load(search.suspects, n), crossing)
    for i in relus:
        store(abs(load(mask, i) - where(crossing == i, 1.0, 0.0)), mask, i)
    store(reach * load(fraction, 0), fraction, 0)
