"""The loop over time, in torch and on the lanes.

A step is a module: `(state (B, M), *inputs (B, K)) -> (next state (B, M), output (B, Y))`. A scan takes the first
state and the inputs (B, T, K), of which there is at least one, and gives the outputs (B, T, Y).
"""

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from dsrbench.solvers.lanes.machine import Op
from dsrbench.solvers.tracing.adjoint import Outer, differentiate
from dsrbench.solvers.tracing.assembly import LANES, Assembled, assemble
from dsrbench.solvers.tracing.graph import COUPLED, record
from dsrbench.solvers.tracing.lowering import Lowering
from dsrbench.solvers.tracing.values import CONSTANT, SHARED, NotCompilable, Value, needed_for
from dsrbench.solvers.vectors import aligned

TRACED_BATCH = 3


def eager_scan(step: nn.Module, state: Tensor, *inputs: Tensor) -> Tensor:
    outputs = []
    for given in zip(*(tensor.unbind(1) for tensor in inputs), strict=True):
        state, output = step(state, *given)
        outputs.append(output)
    return torch.stack(outputs, dim=1)


class Taped(NamedTuple):
    """The two programs of training.

    A tape holds the inputs, the outputs (on the way back their gradients), the factors of each outer product, and
    what else the way back needs. The state on that way is the gradient of the step's state, then that of `weights`.
    It writes the gradient of the inputs that learn, then the cotangents of each outer product.
    """

    forward: Assembled
    backward: Assembled
    weights: np.ndarray  # the positions of those whose gradients are carried
    biases: np.ndarray  # (2, n): the position of a weight whose gradient is the sum of a written row, and that row
    learning_inputs: np.ndarray  # their places among all the inputs' columns
    matrices: list[tuple[np.ndarray, list[int]]]  # positions (K, N), and for each use where its factors are taped


def _fresh(count: int, sample: int = SHARED, learns: bool = False) -> list[Value]:
    return [Value("input", sample=sample, learns=learns) for _ in range(count)]


class LaneScan:
    """`step`, traced for inputs of the given widths. Each `learns` if its gradient is wanted."""

    def __init__(self, step: nn.Module, size: int, widths: list[int], learns: list[bool]) -> None:
        examples = [torch.full((TRACED_BATCH, width), 0.5) for width in (size, *widths)]
        arguments = [
            np.array([_fresh(width, sample, wanted) for sample in range(TRACED_BATCH)], object)
            for width, wanted in zip((size, *widths), (True, *learns), strict=True)
        ]
        with torch.enable_grad():
            lowering = Lowering(*record(step, examples), list(zip(examples, arguments, strict=True)))
        after, outputs = lowering.results
        if after.shape != (TRACED_BATCH, size):
            raise NotCompilable("its result has another shape than the state")
        for sample, values in enumerate(np.hstack([after, outputs])):
            if any(value.sample not in (sample, SHARED) for value in values):
                raise NotCompilable(COUPLED)
        self.constants, self.n_operations = lowering.constants, lowering.n_operations
        self._before, self._inputs = list(arguments[0][0]), [value for array in arguments[1:] for value in array[0]]
        self._after, self._outputs = list(after[0]), list(outputs[0])
        products = (value for value in needed_for(self._after + self._outputs) if value.kind == Op.PRODUCT)
        self.n_weights_used = sum(value.detail.size for value in products)
        self._scratch = np.zeros((0, 0))

    @cached_property
    def free(self) -> Assembled:
        return assemble(self._before, self._after, self._inputs, self._outputs)

    @cached_property
    def taped(self) -> Taped:
        on_the_way = set(needed_for(self._after + self._outputs))
        weights = [value for value in needed_for(on_the_way) if value.kind == "weight" and value.learns]
        d_after, d_outputs = _fresh(len(self._after)), _fresh(len(self._outputs))
        gradients, outers = differentiate(zip(self._after + self._outputs, d_after + d_outputs, strict=True))
        uses: dict[tuple, list[Outer]] = defaultdict(list)
        for outer in outers:
            uses[outer.positions.shape, outer.positions.tobytes()].append(outer)
        learning = [place for place, value in enumerate(self._inputs) if value.learns]
        written = [gradients[self._inputs[place]] for place in learning]
        written += [value for same in uses.values() for outer in same for value in outer.cotangents]
        row_of = {value: row for row, value in enumerate(written)}
        biases = [(value.detail, row_of[gradients[value]]) for value in weights if gradients[value] in row_of]
        weights = [value for value in weights if gradients[value] not in row_of]
        totals = _fresh(len(weights))
        after = [gradients[value] for value in self._before]
        after += [total + gradients[value] for total, value in zip(totals, weights, strict=True)]

        tape, rows = self._inputs + d_outputs, {}
        for factors in dict.fromkeys(tuple(outer.factors) for outer in outers):
            rows[factors] = len(tape)
            tape += factors
        wanted = (arg for value in needed_for(after + written, on_the_way) for arg in value.args if arg in on_the_way)
        tape += [value for value in dict.fromkeys(wanted) if value.kind not in CONSTANT and value not in tape]
        kept = tape[len(self._inputs) + len(d_outputs) :]
        return Taped(
            assemble(self._before, self._after, self._inputs, self._outputs + kept),
            assemble(d_after + totals, after, tape, written),
            np.array([value.detail for value in weights], int),
            np.array(biases, int).reshape(-1, 2).T,
            np.array(learning, int),
            [(same[0].positions, [rows[tuple(outer.factors)] for outer in same]) for same in uses.values()],
        )

    def __call__(self, state: Tensor, *inputs: Tensor) -> Tensor:
        leaves = self.constants.leaves()
        return _Differentiable.apply(self, torch.is_grad_enabled(), state, torch.cat(inputs, 2), *leaves)

    def run(self, weights: np.ndarray, state: np.ndarray, inputs: np.ndarray, tapes: list | None) -> np.ndarray:
        """Adds to `tapes`, for each vector's worth of samples, a tape (rows, T, lanes)."""
        (n_samples, n_steps, n_in), n_out = inputs.shape, len(self._outputs)
        assembled = self.free if tapes is None else self.taped.forward
        outputs = np.empty((n_samples, n_steps, n_out), "f4")
        for rows in _groups(n_samples):
            # Spare lanes repeat samples: on other numbers they could blow up and spoil the sums.
            lanes = rows if rows.stop <= n_samples else np.resize(np.arange(n_samples)[rows], LANES)
            tape = _columns(n_in + len(assembled.program.written), n_steps)
            tape[:n_in, :n_steps] = inputs[lanes].T
            assembled.run(weights, np.ascontiguousarray(state[lanes].T), tape, tape[n_in:], n_steps)
            outputs[rows] = tape[n_in : n_in + n_out, :n_steps, : len(state[rows])].T
            if tapes is not None:
                tapes.append(tape)
        return outputs

    def run_back(self, weights: np.ndarray, tapes: list, cotangent: np.ndarray) -> tuple[np.ndarray, ...]:
        """The gradients of the weights, the first state and the inputs."""
        (n_samples, n_steps, n_out), size, n_in = cotangent.shape, len(self._before), len(self._inputs)
        back = self.taped
        if self._scratch.shape[1] != tapes[0].shape[1]:
            self._scratch = _columns(len(back.backward.program.written), n_steps)
        written = self._scratch[:, :n_steps].reshape(len(self._scratch), n_steps * LANES)
        d_weights, d_state = np.zeros_like(weights), np.empty((n_samples, size), "f4")
        d_inputs, n_learning = np.zeros((n_samples, n_steps, n_in), "f4"), len(back.learning_inputs)
        for rows, tape in zip(_groups(n_samples), tapes, strict=True):
            count, carried = len(cotangent[rows]), np.zeros((size + len(back.weights), LANES), "f4")
            tape[n_in : n_in + n_out, :n_steps, :count] = cotangent[rows].T
            tape[n_in : n_in + n_out, :, count:] = 0
            back.backward.run(weights, carried, tape, self._scratch, n_steps, backwards=True)
            d_state[rows] = carried[:size, :count].T
            d_inputs[rows, :, back.learning_inputs] = self._scratch[:n_learning, :n_steps, :count].T
            np.add.at(d_weights, back.weights, carried[size:].sum(axis=1))
            np.add.at(d_weights, back.biases[0], (written @ np.ones(n_steps * LANES, "f4"))[back.biases[1]])
            first, taped = n_learning, tape[:, :n_steps].reshape(len(tape), n_steps * LANES)
            for positions, uses in back.matrices:
                (n_factors, n_columns), total = positions.shape, np.zeros(positions.shape, "f4")
                for row in uses:
                    total += taped[row : row + n_factors] @ written[first : first + n_columns].T
                    first += n_columns
                d_weights[positions] += total
        return d_weights, d_state, d_inputs


def _groups(n_samples: int) -> list[slice]:
    return [slice(first, first + LANES) for first in range(0, n_samples, LANES)]


def _columns(n_rows: int, n_steps: int) -> np.ndarray:
    """(rows, T, lanes). T is made odd, or else the rows of one step could all compete for one set of the cache."""
    return aligned(np.empty, (n_rows, n_steps | 1, LANES), np.float32)


class _Differentiable(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, scan: LaneScan, tapes: bool, state: Tensor, inputs: Tensor, *leaves: Tensor) -> Tensor:
        context.scan, context.weights, context.tapes = scan, scan.constants.flat(leaves), [] if tapes else None
        outputs = scan.run(context.weights, state.detach().numpy(), inputs.detach().numpy(), context.tapes)
        return torch.from_numpy(outputs)

    @staticmethod
    def backward(context: Any, cotangent: Tensor) -> tuple[Tensor | None, ...]:
        if torch.is_grad_enabled():
            raise RuntimeError("A compiled model has no second derivatives. Give it the setting compile: never.")
        with np.errstate(all="ignore"):
            d_weights, *others = context.scan.run_back(context.weights, context.tapes, cotangent.numpy())
        return None, None, *map(torch.from_numpy, (*others, *context.scan.constants.split(d_weights)))
