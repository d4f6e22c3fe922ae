"""From values to a program of the lane machine: an order of instructions, and a row of memory for each value."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsrbench.solvers.lanes import machine
from dsrbench.solvers.lanes.machine import Op, Program
from dsrbench.solvers.lanes.tiles import TILE
from dsrbench.solvers.tracing.values import CONSTANT, Value, needed_for
from dsrbench.solvers.vectors import aligned_zeros, lane_count

LANES = lane_count(np.float32)
UNUSED_ROW = 0  # takes the results that nothing needs


class Assembled(NamedTuple):
    program: Program
    memory: np.ndarray  # (rows, lanes), in which the literals stay from run to run
    weight_rows: np.ndarray  # (2, n): rows that hold a weight, and its position
    matrices: np.ndarray  # (n, TILE): the positions of the weights of all products

    def run(
        self, weights: np.ndarray, state: np.ndarray, source: np.ndarray, target: np.ndarray, n_steps: int,
        backwards: bool = False,
    ) -> None:  # fmt: skip
        """`machine.scan` with the flat `weights`."""
        self.memory[self.weight_rows[0]] = weights[self.weight_rows[1], None]
        machine.scan(self.program, weights.take(self.matrices), self.memory, state, source, target, n_steps, backwards)


def _in_groups(values: list[Value]) -> list[list[Value]]:
    """One group an instruction: the values of one operation that are equally far from the inputs, or one product."""
    depths: dict[Value, int] = {}
    groups = defaultdict(list)
    for value in values:
        depths[value] = max((depths.get(arg, 0) for arg in value.args), default=0) + isinstance(value.kind, Op)
        if isinstance(value.kind, Op):
            groups[depths[value], value.kind, value.birth * (value.kind == Op.PRODUCT)].append(value)
    return [groups[key] for key in sorted(groups)]


class _Memory:
    """A row is used again once its value has had its last use, so that a step stays in the first-level cache."""

    def __init__(self, values: list[Value], lasting: list[Value]) -> None:
        self.rows: dict[Value, int] = {}
        self._held = {value: value.args[0] for value in values if value.kind == "held"}
        self.size, self._free = UNUSED_ROW + 1, list[int]()
        operands = (arg for value in values if isinstance(value.kind, Op) for arg in value.args)
        self._uses = Counter(map(self._stored, itertools.chain(operands, lasting)))

    def _stored(self, value: Value) -> Value:
        """The value in whose row this one is found."""
        return self._stored(self._held[value]) if value in self._held else value

    def is_used(self, value: Value) -> bool:
        return value in self._uses

    def place(self, value: Value) -> int:
        if not self._free:
            self._free.append(self.size)
            self.size += 1
        self.rows[value] = self._free.pop()
        return self.rows[value]

    def find(self, values: Sequence[Value]) -> list[int]:
        return [self.rows[self._stored(value)] for value in values]

    def release(self, values: Sequence[Value]) -> None:
        for value in map(self._stored, values):
            self._uses[value] -= 1
            if self._uses[value] == 0:
                self._free.append(self.rows[value])


def _tiled(positions: np.ndarray) -> np.ndarray:
    """(tiles * K, TILE) from (K, N). Columns are repeated to fill the last tile."""
    whole = np.pad(positions, ((0, 0), (0, -positions.shape[1] % TILE)), mode="edge")
    return whole.reshape(len(whole), -1, TILE).swapaxes(0, 1).reshape(-1, TILE)


def assemble(before: list[Value], after: list[Value], read: list[Value], written: list[Value]) -> Assembled:
    """The step that takes the state from `before` to `after`, given `read`, and gives `written`."""
    values = needed_for([*after, *written], {*before, *(value for value in read if value.kind not in CONSTANT)})
    constants = [value for value in values if value.kind in CONSTANT]
    memory = _Memory(values, [*constants, *after, *written])
    sources = {value: row for row, value in enumerate(read) if memory.is_used(value) and value.kind not in CONSTANT}
    for value in (*constants, *before, *sources):
        memory.place(value)
    columns = {(value.args[0], value.detail): value for value in values if value.kind == "column"}

    instructions, operands, matrices = [], list[list[int]](), [np.zeros((0, TILE), int)]
    starts: dict[bytes, int] = {}  # of the matrices, which several products may share
    for group in _in_groups(values):
        first, head, size, start = len(operands), group[0], 0, 0
        if head.kind == Op.PRODUCT:
            size, tiled = len(head.args), _tiled(head.detail)
            if (key := tiled.tobytes()) not in starts:
                starts[key] = sum(map(len, matrices))
                matrices.append(tiled)
            start = starts[key]
            results = (columns.get((head, column)) for column in range(len(tiled) // size * TILE))
            rows = memory.find(head.args) + [memory.place(value) if value else UNUSED_ROW for value in results]
            operands += [[row, 0, 0, 0] for row in rows]
            memory.release(head.args)
        else:
            for value in group:
                operands.append([memory.place(value), *memory.find(value.args), UNUSED_ROW, UNUSED_ROW][:4])
                memory.release(value.args)
        instructions.append([head.kind, first, len(operands), size, start])

    def table(rows: object, *width: int) -> np.ndarray:
        return np.array(rows, np.uint32).reshape(-1, *width)

    carried = list(zip(memory.find(before), memory.find(after), strict=True))
    ends = table([(row, memory.rows[value]) for value, row in sources.items()], 2), table(memory.find(written))
    program = Program(table(instructions, 5), table(operands, 4), table(carried, 2), *ends)
    literals = aligned_zeros((memory.size, LANES), np.float32)
    with np.errstate(over="ignore"):
        for value in (value for value in constants if value.kind == "literal"):
            literals[memory.rows[value]] = value.detail
    weight_rows = [(memory.rows[value], value.detail) for value in constants if value.kind == "weight"]
    return Assembled(program, literals, np.array(weight_rows, int).reshape(-1, 2).T, np.concatenate(matrices))
