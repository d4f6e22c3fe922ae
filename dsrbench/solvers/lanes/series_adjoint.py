"""The gradient of the steps that series.py took, in its notation.

Switching times count as constants: the field is continuous, so their terms cancel.
"""

from typing import NamedTuple

from dsrbench.solvers import polynomials, vectors
from dsrbench.solvers.compiling import entry, inlined, kernel
from dsrbench.solvers.lanes import clocks as clock
from dsrbench.solvers.lanes import field, tiles
from dsrbench.solvers.lanes.clocks import Clocks
from dsrbench.solvers.lanes.field import Sums, Weights
from dsrbench.solvers.lanes.series import Tape, list_units_in_use
from dsrbench.solvers.lanes.tiles import TILE
from dsrbench.solvers.vectors import Array, Vector, full, load, load_one, load_part, store, where


class Buffers(NamedTuple):
    d_products: Array  # (ORDER, units, lanes): the cotangents of the Jacobian's products with z, d_1, d_2 and so on
    d_read_out: Array  # (N + 1, ORDER + 1, lanes)
    shares: Array  # (ORDER + 1, lanes): of each term in the end of the step
    columns: Array  # (units,), unsigned
    masked: Array  # (units, ORDER + 1, lanes)


@inlined
def _store_cotangent(row: Vector, i: int, given: tuple) -> None:
    A, shift, factor, later, share, adjoint, mask, earlier, term = given
    own = (load_one(A, i) + shift) * load(later, i) + share * load(adjoint, i)
    store(factor * (row * load(mask, i) + own), earlier, i)
    vectors.prefetch(term, i)  # for the gradient of W


_earlier_cotangent = field.product_then(_store_cotangent)


@kernel
def _add_weight_gradient(
    d_products: Array, terms: Array, count: int, mask: Array, columns: Array, masked: Array, sums: Sums
) -> None:
    """For A, and for the `columns` of W.

    The lanes are summed in the end anyway. So a vector's parts share a register, and two columns fit at once.
    """
    for j in range(len(mask)):
        diagonal = full(mask, 0.0)
        for k in range(count):
            store(load(terms, k, j) * load(mask, j), masked, j, k)
            diagonal += load(terms, k, j) * load(d_products, k, j)
        store(load(sums.A, j) + diagonal, sums.A, j)
    for i in range(0, len(mask), TILE):
        for n in range(0, len(columns), 2):
            j, next_j = columns[n], columns[min(n + 1, len(columns) - 1)]
            left = right = tiles.zeros(load_part(0, mask, j))
            for k in range(count):
                for part in range(vectors.PARTS):
                    rows = tiles.of_parts(part, d_products, k, i)
                    left = tiles.plus(left, rows, load_part(part, masked, j, k))
                    right = tiles.plus(right, rows, load_part(part, masked, next_j, k))
            tiles.add_to_first_parts(left, sums.W_t, j, i)
            if next_j != j:
                tiles.add_to_first_parts(right, sums.W_t, next_j, i)


@entry
def integrate_back(
    weights: Weights, clocks: Clocks, tape: Tape, buffers: Buffers, n_rounds: int,
    cotangent: Array, adjoint: Array, sums: Sums,
) -> None:  # fmt: skip
    """Add to `sums`, and leave the first state's gradient in `adjoint`, which starts at zero."""
    d_products, d_read_out, shares, columns, masked = buffers
    n_out = cotangent.shape[2]
    zero, one = full(adjoint, 0.0), full(adjoint, 1.0)
    clock.start_rewind(clocks)
    for round_ in range(n_rounds - 1, -1, -1):
        terms, divisor, mask, order = tape.terms[round_], tape.divisors[round_], tape.masks[round_], tape.orders[round_]
        span, taken, shift = load(tape.steps, round_, 0), load(tape.steps, round_, 1), load(tape.steps, round_, 2)
        share = 1.0 / polynomials.evaluate(divisor, order, taken)
        for k in range(order + 1):
            store(share if k else one, shares, k)
            store(load(divisor, k), d_read_out, n_out, k)
            share = where(share > 1e-20, share * taken, 0.0)  # clear of denormals
        clock.rewind(clocks, round_, cotangent, d_read_out, order, adjoint)

        factor = span * (1 / order)
        for i in range(len(adjoint)):
            store(factor * load(shares, order) * load(adjoint, i), d_products, order - 1, i)
            vectors.prefetch(tape.masks, round_ - 1, i)
        for k in range(order - 1, -1, -1):
            later = d_products[k]
            for i in range(n_out):
                store(load(later, i) + factor * load(d_read_out, i, k + 1), later, i)
            if k == 0:  # d_1 enters every later term
                for i in range(0, len(adjoint), TILE):
                    tile = tiles.of_state(later, i)
                    for m in range(1, order):
                        tile = tiles.plus(tile, tiles.of_stack(d_products, m, i), load(divisor, m))
                    tiles.put(tile, later, i)
            own_shift, factor, earlier = (shift, span * (1 / k), d_products[k - 1]) if k else (zero, one, adjoint)
            given = (weights.A, own_shift, factor, later, load(shares, k), adjoint, mask, earlier, terms[k])
            _earlier_cotangent(weights.W, later, range(weights.size), given)
        for i in range(n_out):
            store(load(adjoint, i) + load(d_read_out, i, 0), adjoint, i)

        for i in range(len(adjoint)):
            store(load(sums.h, i) + load(later, i), sums.h, i)
        field.add_drive_gradient(later, clocks.u, sums)
        in_use = columns[: list_units_in_use(mask, span, weights.size, columns)]
        # The last product gave a term below the rounding.
        _add_weight_gradient(d_products, terms, order - 1, mask, in_use, masked, sums)
