"""Products with the weights, in tiles of five units whose sums stay in registers.

A state is (units, lanes), with units padded to whole tiles. A stack is (count, units, lanes).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from dsrbench.solvers.compiling import FEW_REGISTERS, inlined, kernel
from dsrbench.solvers.lanes import tiles
from dsrbench.solvers.lanes.tiles import TILE, Tile
from dsrbench.solvers.vectors import Array, Mask, Vector, load, load_one, maximum, store, where


class Weights(NamedTuple):
    A: Array  # (units,)
    W: Array  # (units, units)
    W_t: Array
    h: Array  # (units,)
    C_t: Array  # (K, units)
    first_relu: int
    size: int  # without padding


class Sums(NamedTuple):
    """The gradient, not yet summed over the lanes."""

    A: Array  # (units, lanes)
    W_t: Array  # (units, units, lanes)
    h: Array  # (units, lanes)
    C_t: Array  # (K, units, lanes)


def product_then(finish: Callable[..., None]) -> Callable[..., None]:
    """`multiply(matrix_t, x, columns, given)`, which hands row i of `matrix @ x` to `finish(row, i, given)`.

    The row is then in a register. `x` is zero but for its `columns`.
    """

    @inlined
    def finish_tile(tile: Tile, i: int, given: Any) -> None:
        finish(tile[0], i, given)  # a loop would take the sums through memory
        finish(tile[1], i + 1, given)
        finish(tile[2], i + 2, given)
        finish(tile[3], i + 3, given)
        finish(tile[4], i + 4, given)

    @inlined
    def multiply(matrix_t: Array, x: Array, columns: Any, given: Any) -> None:
        size = len(x)
        in_pairs = 0 if FEW_REGISTERS else size - size % (2 * TILE)
        for i in range(0, in_pairs, 2 * TILE):
            upper = lower = tiles.zeros(x)
            for j in columns:
                upper = tiles.plus(upper, tiles.of_weights(matrix_t, j, i), load(x, j))
                lower = tiles.plus(lower, tiles.of_weights(matrix_t, j, i + TILE), load(x, j))
            finish_tile(upper, i, given)
            finish_tile(lower, i + TILE, given)
        for i in range(in_pairs, size, TILE):
            sums = tiles.zeros(x)
            for j in columns:
                sums = tiles.plus(sums, tiles.of_weights(matrix_t, j, i), load(x, j))
            finish_tile(sums, i, given)

    return multiply


@inlined
def _store_field(row: Vector, i: int, given: tuple[Weights, Array, Array]) -> None:
    weights, z, out = given
    store(row + (load_one(weights.A, i) * load(z, i) + load_one(weights.h, i)), out, i)


@inlined
def _store_pulled_back(row: Vector, i: int, given: tuple[Weights, Array, Array, Array, Array]) -> None:
    weights, z, cotangent, out, d_bias = given
    own = load(cotangent, i)
    if i >= weights.first_relu:
        row = where(load(z, i) > 0.0, row, 0.0)
    store(row + load_one(weights.A, i) * own, out, i)
    store(load(d_bias, i) + own, d_bias, i)


_field_product, _pulled_back_product = product_then(_store_field), product_then(_store_pulled_back)


@inlined
def add_weighted(base: Array, scale: Vector, weights: Array, stack: Array, first: int, end: int, out: Array) -> None:
    """`out = base + scale * sum of weights[k] * stack[k]` over `first <= k < end`."""
    for i in range(0, len(out), TILE):
        sums = tiles.zeros(out)
        for k in range(first, end):
            if weights[k] != 0.0:
                sums = tiles.plus(sums, tiles.of_stack(stack, k, i), load_one(weights, k))
        tiles.put(tiles.plus(tiles.of_state(base, i), sums, scale), out, i)


@inlined
def _add_outer_column(cotangents: Array, activations: Array, count: int, i: int, j: int, d_w: Array) -> None:
    column = tiles.of_stack(d_w, j, i)
    for k in range(count):
        column = tiles.plus(column, tiles.of_stack(cotangents, k, i), load(activations, k, j))
    tiles.put(column, d_w[j], i)


@inlined
def _add_outer_square(cotangents: Array, activations: Array, count: int, i: int, j: int, d_w: Array) -> None:
    """Five columns at once, with each sum in the same order."""
    a, b, c = tiles.of_stack(d_w, j, i), tiles.of_stack(d_w, j + 1, i), tiles.of_stack(d_w, j + 2, i)
    d, e = tiles.of_stack(d_w, j + 3, i), tiles.of_stack(d_w, j + 4, i)
    for k in range(count):
        rows = tiles.of_stack(cotangents, k, i)
        a = tiles.plus(a, rows, load(activations, k, j))
        b = tiles.plus(b, rows, load(activations, k, j + 1))
        c = tiles.plus(c, rows, load(activations, k, j + 2))
        d = tiles.plus(d, rows, load(activations, k, j + 3))
        e = tiles.plus(e, rows, load(activations, k, j + 4))
    tiles.put(a, d_w[j], i)
    tiles.put(b, d_w[j + 1], i)
    tiles.put(c, d_w[j + 2], i)
    tiles.put(d, d_w[j + 3], i)
    tiles.put(e, d_w[j + 4], i)


@kernel
def add_weight_gradient(cotangents: Array, activations: Array, count: int, sums: Sums) -> None:
    """Add the gradient of W for `count` field evaluations, given as stacks."""
    size = len(sums.A)
    for i in range(0, size, TILE):
        if FEW_REGISTERS:
            for j in range(size):
                _add_outer_column(cotangents, activations, count, i, j, sums.W_t)
        else:
            for j in range(0, size, TILE):
                _add_outer_square(cotangents, activations, count, i, j, sums.W_t)


@kernel
def add_diagonal_gradient(cotangents: Array, states: Array, count: int, first_relu: int, sums: Sums) -> None:
    """Likewise for A. The linear units are left out, since there it equals the diagonal of the gradient of W."""
    for i in range(first_relu, len(sums.A)):
        d_diagonal = load(sums.A, i)
        for k in range(count):
            d_diagonal += load(cotangents, k, i) * load(states, k, i)
        store(d_diagonal, sums.A, i)


@inlined
def activate(weights: Weights, z: Array, out: Array) -> None:
    for i in range(weights.first_relu):
        store(load(z, i), out, i)
    for i in range(weights.first_relu, len(z)):
        store(maximum(0.0, load(z, i)), out, i)


@inlined
def evaluate(weights: Weights, z: Array, activation: Array, out: Array) -> None:
    """`out = A z + W phi(z) + h`; `activation` is scratch."""
    activate(weights, z, activation)
    _field_product(weights.W_t, activation, range(len(z)), (weights, z, out))


@inlined
def pull_back(weights: Weights, z: Array, cotangent: Array, out: Array, d_bias: Array) -> None:
    """`out = J(z)' cotangent`. Also adds the gradient of h."""
    _pulled_back_product(weights.W, cotangent, range(len(z)), (weights, z, cotangent, out, d_bias))


@inlined
def add_drive(weights: Weights, u: Array, out: Array) -> None:
    """`out += C u`, for the inputs `u` (K, lanes)."""
    for k in range(len(u)):
        for i in range(len(out)):
            store(load(out, i) + load_one(weights.C_t, k, i) * load(u, k), out, i)


@inlined
def add_drive_gradient(cotangent: Array, u: Array, sums: Sums) -> None:
    for k in range(len(u)):
        for i in range(len(cotangent)):
            store(load(sums.C_t, k, i) + load(cotangent, i) * load(u, k), sums.C_t, k, i)


@inlined
def copy(state: Array, out: Array) -> None:
    for i in range(len(state)):
        store(load(state, i), out, i)


@inlined
def copy_where(chosen: Mask, state: Array, out: Array, scratch: Array) -> None:
    """In place this would compile to masked stores, which are very slow on AMD's processors."""
    for i in range(len(state)):
        store(where(chosen, load(state, i), load(out, i)), scratch, i)
    copy(scratch, out)
