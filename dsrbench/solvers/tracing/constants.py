"""The nodes of a graph that do not change over time. Torch computes them from the weights, once a batch."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.fx import Node
from torch.fx.node import map_arg


def call(node: Node, known: dict[Node, Any]) -> Any:
    function: Any = node.target
    return function(*map_arg(node.args, known.__getitem__), **map_arg(node.kwargs, known.__getitem__))


def name_of(node: Node) -> str:
    name = getattr(node.target, "overloadpacket", node.target).__name__  # type: ignore[union-attr]
    return "reshape" if name in ("view", "_unsafe_view") else name


class Constants:
    """Those that a step reads are its leaves. Their numbers lie end to end, which gives each a position."""

    def __init__(self, given: dict[Node, Tensor], examples: dict[Node, Any]) -> None:
        self._given, self._examples = given, examples
        self._places: dict[Node, slice] = {}
        self._size = 0

    def positions(self, node: Node) -> np.ndarray:
        if node not in self._given and name_of(node) == "t":  # every linear layer has one, which torch is spared
            return self.positions(node.all_input_nodes[0]).T
        example = self._examples[node]
        if node not in self._places:
            self._places[node] = slice(self._size, self._size + example.numel())
            self._size += example.numel()
        return self._places[node].start + np.arange(example.numel()).reshape(example.shape)

    def leaves(self) -> list[Tensor]:
        """From the present weights, under autograd."""
        known: dict[Node, Any] = dict(self._given)

        def compute(node: Node) -> Any:
            if node not in known:
                known[node] = call(node, {source: compute(source) for source in node.all_input_nodes})
            return known[node]

        return [compute(node) for node in self._places]

    @staticmethod
    def flat(leaves: list[Tensor] | tuple[Tensor, ...]) -> np.ndarray:
        return np.concatenate([np.zeros(0), *(leaf.detach().numpy().ravel() for leaf in leaves)], dtype=np.float32)

    def split(self, flat: np.ndarray) -> list[np.ndarray]:
        """The inverse of `flat`."""
        return [flat[place].reshape(self._examples[node].shape) for node, place in self._places.items()]

    def pull_back(self, leaves: list[Tensor], gradient: np.ndarray, weights: list[Tensor]) -> list[np.ndarray]:
        """The gradients of `weights`, from the flat one of the leaves."""
        pairs = [pair for pair in zip(leaves, self.split(gradient), strict=True) if pair[0].requires_grad]
        direct = {id(leaf): share for leaf, share in pairs if leaf.is_leaf}
        if len(direct) == len(pairs):
            return [direct[id(w)] if id(w) in direct else np.zeros(w.shape, np.float32) for w in weights]
        outputs, cotangents = [leaf for leaf, _ in pairs], [torch.from_numpy(share) for _, share in pairs]
        gradients = torch.autograd.grad(outputs, weights, cotangents, materialize_grads=True)
        return [found.detach().numpy() for found in gradients]
