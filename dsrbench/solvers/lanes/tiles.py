"""A tile is five vectors of sums, which stay in registers while a product is taken."""

from dsrbench.solvers.compiling import inlined
from dsrbench.solvers.vectors import Array, Vector, full, load, load_one, load_part, store

TILE = 5
Tile = tuple[Vector, Vector, Vector, Vector, Vector]


@inlined
def zeros(like: Array) -> Tile:
    zero = full(like, 0.0)
    return zero, zero, zero, zero, zero


@inlined
def of_state(state: Array, i: int) -> Tile:
    return load(state, i), load(state, i + 1), load(state, i + 2), load(state, i + 3), load(state, i + 4)


@inlined
def of_stack(stack: Array, k: int, i: int) -> Tile:
    return (
        load(stack, k, i),
        load(stack, k, i + 1),
        load(stack, k, i + 2),
        load(stack, k, i + 3),
        load(stack, k, i + 4),
    )


@inlined
def of_weights(matrix: Array, j: int, i: int) -> Tile:
    a, b, c = load_one(matrix, j, i), load_one(matrix, j, i + 1), load_one(matrix, j, i + 2)
    return a, b, c, load_one(matrix, j, i + 3), load_one(matrix, j, i + 4)


@inlined
def plus(sums: Tile, tile: Tile, x: Vector) -> Tile:
    a, b, c = sums[0] + tile[0] * x, sums[1] + tile[1] * x, sums[2] + tile[2] * x
    return a, b, c, sums[3] + tile[3] * x, sums[4] + tile[4] * x


@inlined
def put(tile: Tile, state: Array, i: int) -> None:
    store(tile[0], state, i)
    store(tile[1], state, i + 1)
    store(tile[2], state, i + 2)
    store(tile[3], state, i + 3)
    store(tile[4], state, i + 4)


@inlined
def of_parts(part: int, stack: Array, k: int, i: int) -> Tile:
    a, b, c = load_part(part, stack, k, i), load_part(part, stack, k, i + 1), load_part(part, stack, k, i + 2)
    return a, b, c, load_part(part, stack, k, i + 3), load_part(part, stack, k, i + 4)


@inlined
def add_to_first_parts(parts: Tile, stack: Array, k: int, i: int) -> None:
    a, b, c, d, e = of_parts(0, stack, k, i)
    store(a + parts[0], stack, k, i)
    store(b + parts[1], stack, k, i + 1)
    store(c + parts[2], stack, k, i + 2)
    store(d + parts[3], stack, k, i + 3)
    store(e + parts[4], stack, k, i + 4)
