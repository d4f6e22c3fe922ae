"""Runs a straight-line program on the lanes once for each time step, with a state that is carried along.

An instruction applies one operation to many rows, so choosing it costs little beside the work. One compiled kernel
therefore serves every model, forwards and backwards, and a new model needs no compiler.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from dsrbench.solvers.compiling import FEW_REGISTERS, entry, inlined, kernel
from dsrbench.solvers.lanes import elementary, tiles
from dsrbench.solvers.lanes.tiles import TILE, Tile
from dsrbench.solvers.vectors import Array, Vector, any_lane, load, prefetch, sqrt, store, where


class Op(IntEnum):
    """The operands are a, b and c. Truth is 1, and falsehood 0."""

    MULTIPLY_ADD = 0  # a b + c
    PRODUCT = 1  # of a row vector with a matrix of weights
    SELECT = 2  # c where a <= 0, and b elsewhere
    TANH = 3
    SIGMOID = 4
    TANH_BACK = 5  # a (1 - b b)
    SIGMOID_BACK = 6  # a b (1 - b)
    DIVIDE = 7
    LESS = 8
    EQUAL = 9
    SQRT = 10
    EXP = 11
    EXPM1 = 12
    LOG = 13
    LOG1P = 14
    SIN = 15
    COS = 16
    ATAN = 17
    ERF = 18
    POWER = 19


class Program(NamedTuple):
    """Its arrays are of uint32, and name rows of the memory (rows, lanes)."""

    instructions: Array  # (I, 5): the operation, its first operand and their end; for a product also K, and its weights
    operands: Array  # (O, 4): the result, a, b and c. A product lists its K factors, then its results in whole tiles
    carried: Array  # (M, 2): where a unit of the state is put before a step, and where it is found after
    read: Array  # (X, 2): a row of `source`, and where its entry for the step is put
    written: Array  # (Y,): what goes to each row of `target`


@inlined
def _scatter(sums: Tile, operands: Array, first: int, memory: Array) -> None:
    store(sums[0], memory, operands[first, 0])
    store(sums[1], memory, operands[first + 1, 0])
    store(sums[2], memory, operands[first + 2, 0])
    store(sums[3], memory, operands[first + 3, 0])
    store(sums[4], memory, operands[first + 4, 0])


@inlined
def _product(factors: Array, results: Array, weights: Array, memory: Array) -> None:
    """`weights` (tiles * K, TILE) holds one tile of the matrix's columns after the other."""
    size, n_tiles = len(factors), len(results) // TILE
    in_pairs = 0 if FEW_REGISTERS else n_tiles - n_tiles % 2
    for tile in range(0, in_pairs, 2):
        upper = lower = tiles.zeros(memory)
        for k in range(size):
            factor = load(memory, factors[k, 0])
            upper = tiles.plus(upper, tiles.of_weights(weights, tile * size + k, 0), factor)
            lower = tiles.plus(lower, tiles.of_weights(weights, (tile + 1) * size + k, 0), factor)
        _scatter(upper, results, tile * TILE, memory)
        _scatter(lower, results, (tile + 1) * TILE, memory)
    for tile in range(in_pairs, n_tiles):
        sums = tiles.zeros(memory)
        for k in range(size):
            sums = tiles.plus(sums, tiles.of_weights(weights, tile * size + k, 0), load(memory, factors[k, 0]))
        _scatter(sums, results, tile * TILE, memory)


@inlined
def _of_vectors(op: int, a: Vector, b: Vector) -> Vector:
    if op == Op.DIVIDE:
        return a / b
    if op == Op.LESS:
        return where(a < b, 1.0, 0.0)
    if op == Op.EQUAL:
        return where(a == b, 1.0, 0.0)
    if op == Op.SIN:
        return elementary.sin(a)
    if op == Op.COS:
        return elementary.cos(a)
    if op == Op.SQRT:
        return sqrt(a)
    if op == Op.EXP:
        return elementary.exp(a)
    if op == Op.EXPM1:
        return elementary.expm1(a)
    if op == Op.LOG:
        return elementary.log(a)
    if op == Op.LOG1P:
        return elementary.log1p(a)
    if op == Op.ATAN:
        return elementary.atan(a)
    return elementary.erf(a) if op == Op.ERF else elementary.power(a, b)


@kernel
def _less_usual(op: int, operands: Array, memory: Array) -> None:
    is_periodic = (op == Op.SIN) | (op == Op.COS)
    for k in range(len(operands)):
        result, a, b = operands[k, 0], load(memory, operands[k, 1]), load(memory, operands[k, 2])
        store(_of_vectors(op, a, b), memory, result)
        if is_periodic and any_lane(abs(a) > elementary.LARGEST_ANGLE):
            for lane, angle in enumerate(memory[operands[k, 1]]):
                if abs(angle) > elementary.LARGEST_ANGLE:
                    memory[result, lane] = math.sin(angle) if op == Op.SIN else math.cos(angle)


@inlined
def _execute(program: Program, weights: Array, memory: Array) -> None:
    instructions = program.instructions
    for i in range(len(instructions)):
        op, operands = instructions[i, 0], program.operands[instructions[i, 1] : instructions[i, 2]]
        if op == Op.MULTIPLY_ADD:
            for k in range(len(operands)):
                a, b, c = load(memory, operands[k, 1]), load(memory, operands[k, 2]), load(memory, operands[k, 3])
                store(a * b + c, memory, operands[k, 0])
        elif op == Op.PRODUCT:
            size = instructions[i, 3]
            _product(operands[:size], operands[size:], weights[instructions[i, 4] :], memory)
        elif op == Op.SELECT:
            for k in range(len(operands)):
                a, b, c = load(memory, operands[k, 1]), load(memory, operands[k, 2]), load(memory, operands[k, 3])
                store(where(a <= 0.0, c, b), memory, operands[k, 0])
        elif op == Op.TANH:
            for k in range(len(operands)):
                store(elementary.tanh(load(memory, operands[k, 1])), memory, operands[k, 0])
        elif op == Op.SIGMOID:
            for k in range(len(operands)):
                store(elementary.sigmoid(load(memory, operands[k, 1])), memory, operands[k, 0])
        elif op == Op.TANH_BACK:
            for k in range(len(operands)):
                a, b = load(memory, operands[k, 1]), load(memory, operands[k, 2])
                store(a * (1.0 - b * b), memory, operands[k, 0])
        elif op == Op.SIGMOID_BACK:
            for k in range(len(operands)):
                a, b = load(memory, operands[k, 1]), load(memory, operands[k, 2])
                store(a * b * (1.0 - b), memory, operands[k, 0])
        else:
            _less_usual(op, operands, memory)


@entry
def scan(
    program: Program, weights: Array, memory: Array, state: Array, source: Array, target: Array,
    n_steps: int, backwards: bool,
) -> None:  # fmt: skip
    """Advance `state` (M, lanes) over the first `n_steps` of `source` (rows, T, lanes) and `target` (Y, T, lanes)."""
    for step in range(n_steps):
        t = n_steps - 1 - step if backwards else step
        ahead = t - 2 if backwards else t + 2  # the CPU cannot follow so many rows by itself
        for i in range(len(state)):
            store(load(state, i), memory, program.carried[i, 0])
        for i in range(len(program.read)):
            store(load(source, program.read[i, 0], t), memory, program.read[i, 1])
            prefetch(source, program.read[i, 0], ahead)
        _execute(program, weights, memory)
        for i in range(len(state)):
            store(load(memory, program.carried[i, 1]), state, i)
        for i in range(len(program.written)):
            store(load(memory, program.written[i]), target, i, t)
            prefetch(target, i, ahead)
