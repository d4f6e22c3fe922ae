"""From a recorded graph to values.

What depends on the weights alone, such as a masked matrix, stays in torch and is computed once a batch. Any operation
may appear there. The rest, which depends on the state or the inputs, is spelled out number by number.
"""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.fx import GraphModule, Node
from torch.fx.node import map_aggregate, map_arg

from dsrbench.solvers.tracing.constants import Constants, call, name_of
from dsrbench.solvers.tracing.operations import COMPUTING, FILLING, MATRIX_ARGUMENTS, MOVING
from dsrbench.solvers.tracing.values import NotCompilable, Value, as_value, product

LARGEST_TENSOR = 100_000  # elements of the traced batch; spelling out more takes longer than it saves
_as_values = np.frompyfunc(as_value, 1, 1)


@dataclass
class Matrix:
    """Weights as an operand of `@`, with values on the other side."""

    positions: np.ndarray  # (..., K, N), or (K,)
    learns: bool
    __array_ufunc__ = None  # numpy then leaves `values @ matrix` to us

    def __rmatmul__(self, values: np.ndarray) -> np.ndarray:
        if self.positions.ndim == 1:
            return (values @ Matrix(self.positions[:, None], self.learns))[..., 0]
        result = np.empty((*values.shape[:-1], self.positions.shape[-1]), object)
        for index in np.ndindex(values.shape[:-1]):
            result[index] = product(list(values[index]), self.positions[index[:-1]], self.learns)
        return result

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        turned = Matrix(self.positions.swapaxes(-1, -2), self.learns)
        return values @ turned if values.ndim == 1 else (values.swapaxes(-1, -2) @ turned).swapaxes(-1, -2)


class Lowering:
    """`weights` and `inputs` are the graph's first and further arguments. Each input comes with an example."""

    def __init__(self, graph: GraphModule, weights: list[Tensor], inputs: list[tuple[Tensor, np.ndarray]]) -> None:
        *nodes, output = graph.graph.nodes
        given = dict(zip(nodes, weights, strict=False))
        given |= {node: getattr(graph, node.target) for node in nodes if node.op == "get_attr"}
        arguments = nodes[len(weights) : len(weights) + len(inputs)]
        self._examples: dict[Node, Any] = given | {node: pair[0] for node, pair in zip(arguments, inputs, strict=True)}
        self._varying: dict[Node, Any] = {node: pair[1] for node, pair in zip(arguments, inputs, strict=True)}
        self.constants = Constants(given, self._examples)
        self._trained = {node for node, tensor in given.items() if tensor.requires_grad}
        self._spelled: dict[Node, np.ndarray] = {}
        self._twins: dict[str, Node] = {}
        for node in (node for node in nodes if node.op == "call_function"):
            self._add(node)
        self.n_operations = len(self._varying)
        self.results: list[np.ndarray] = [self._values(node) for node in output.args[0]]

    def _add(self, node: Node) -> None:
        self._examples[node] = example = call(node, self._examples)
        if not self._varying.keys() & node.all_input_nodes:
            # A solver's stages each compute the same functions of the weights.
            twin = self._twins.setdefault(repr((node.target, node.args, node.kwargs)), node)
            if twin is not node:
                node.replace_all_uses_with(twin)
                return
            if self._trained.intersection(node.all_input_nodes):
                self._trained.add(node)
                self._check_size_is_fixed(node)
        elif isinstance(example, Tensor):
            if example.dtype not in (torch.float32, torch.bool):
                raise NotCompilable(f"it computes {name_of(node)} in {example.dtype}")
            if example.numel() > LARGEST_TENSOR:
                raise NotCompilable("it is so large that torch is as fast")
            values = np.asarray(_as_values(self._lowered(node)), object)
            self._varying[node] = np.broadcast_to(values, example.shape)
        else:
            self._varying[node] = self._lowered(node)

    def _check_size_is_fixed(self, node: Node) -> None:
        """That of `W[W > 0]` changes with the weights."""
        is_by_position = name_of(node) == "index" and not self._trained.intersection(node.all_input_nodes[1:])
        if torch.Tag.dynamic_output_shape in getattr(node.target, "tags", ()) and not is_by_position:
            raise NotCompilable("it selects among its weights by their values")

    def _values(self, node: Node) -> Any:
        if node in self._varying:
            return self._varying[node]
        if node not in self._spelled:
            example = self._examples[node]
            weight = np.frompyfunc(lambda at: Value("weight", detail=at, learns=example.requires_grad), 1, 1)
            self._spelled[node] = np.asarray(weight(self.constants.positions(node)), object)
        return self._spelled[node]

    def _lowered(self, node: Node) -> Any:
        name = name_of(node)
        if node.target is operator.getitem:
            if (item := self._varying[node.all_input_nodes[0]][node.args[1]]) is None:
                raise NotCompilable(f"it uses a further result of {name_of(node.all_input_nodes[0])}")
            return item
        if name in FILLING:
            return np.zeros(()) if "empty" in name else self._examples[node].numpy()
        if name in MOVING:
            return self._moved(node, MOVING[name])
        if name not in COMPUTING:
            raise NotCompilable(f"it uses the operation {name}, which is not supported")
        is_cast = name == "_to_copy" and self._examples[node].dtype == torch.bool
        if is_cast or (name in ("add", "sub") and self._examples[node].dtype == torch.bool):
            raise NotCompilable(f"it makes truth values by {name}")
        args = [
            Matrix(self.constants.positions(arg), self._examples[arg].requires_grad)
            if isinstance(arg, Node) and arg not in self._varying and position in MATRIX_ARGUMENTS.get(name, ())
            else map_arg(arg, self._values)
            for position, arg in enumerate(node.args)
        ]
        try:
            return COMPUTING[name](*args, **map_arg(node.kwargs, self._values))
        except (TypeError, ValueError):
            raise NotCompilable(f"it uses the operation {name} in a form that is not supported") from None

    def _moved(self, node: Node, holders: tuple[int, ...]) -> Any:
        """Torch moves the values' serial numbers, so each such operation is right by construction."""
        pool: list[Value] = []

        def numbered(source: Node) -> Tensor:
            values = self._values(source)
            pool.extend(values.flat)
            return torch.arange(len(pool) - values.size, len(pool), dtype=torch.float64).reshape(values.shape)

        def index(source: Node) -> Tensor:
            if source in self._varying or source in self._trained:
                raise NotCompilable("it indexes by values that change")
            return self._examples[source]

        if name_of(node) == "index_put" and any(node.args[3:]):
            raise NotCompilable("it accumulates by index")
        function: Any = torch.reshape if name_of(node) == "reshape" else node.target
        args = [map_arg(arg, numbered if position in holders else index) for position, arg in enumerate(node.args)]
        moved, values = function(*args, **node.kwargs), np.array(pool, object)
        return map_aggregate(moved, lambda numbers: values[numbers.long().numpy()])  # type: ignore[union-attr]
