"""Record one call of a module as a graph of ATen operations, unless a record would miss something that it does."""

import copy
import pickle
import random
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.autograd.function import BackwardCFunction
from torch.fx import GraphModule
from torch.fx.experimental.proxy_tensor import make_fx
from torch.overrides import TorchFunctionMode

from dsrbench.errors import cause
from dsrbench.solvers.tracing.fingerprint import Fingerprint
from dsrbench.solvers.tracing.values import NotCompilable

RANDOM, STATEFUL = "it draws random numbers", "it has state that changes between calls"
COUPLED, BRANCHING = "it couples the samples of a batch", "it branches on the values of a tensor, or reads them out"
OWN_GRADIENT = "it changes its own gradient, by a hook, an autograd function or no_grad"
READING = {"item", "tolist", "numpy", "equal", "allclose", "is_nonzero"}
READING |= {f"__{name}__" for name in ("array", "bool", "complex", "contains", "float", "index", "int")}


class _Watch(TorchFunctionMode):
    """Sees the calls that leave no trace in a graph."""

    def __torch_function__(self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = getattr(func, "__name__", "")
        name = getattr(getattr(func, "__self__", None), "__name__", "") if name in ("__get__", "__set__") else name
        if name in READING:
            raise NotCompilable(BRANCHING)
        if name in ("register_hook", "requires_grad_", "data", "grad_fn") or not torch.is_grad_enabled():
            raise NotCompilable(OWN_GRADIENT)
        if name == "batch_norm" and (kwargs or {}).get("training"):
            raise NotCompilable(COUPLED)
        return func(*args, **(kwargs or {}))


def _draws(own: list[Any]) -> bytes:
    """The states of the global generators, and of a module's `own`."""
    return pickle.dumps((random.getstate(), np.random.get_state(), torch.get_rng_state().numpy(), own))  # noqa: NPY002


def _has_own_backward(results: tuple[Tensor, ...]) -> bool:
    seen, pending = set(), [result.grad_fn for result in results]
    while pending:
        if (node := pending.pop()) is not None and node not in seen:
            seen.add(node)
            pending += [earlier for earlier, _ in node.next_functions]
    return any(isinstance(node, BackwardCFunction) for node in seen)


def _rehearse(module: nn.Module, examples: list[Tensor]) -> None:
    """Call a copy, so that a module with state of its own is left as it was."""
    twin = copy.deepcopy(module)
    fingerprint = Fingerprint(twin)
    draws = _draws(fingerprint.generators)
    versions = [parameter._version for parameter in twin.parameters()]
    arguments = [example.clone().requires_grad_(place == 0).clone() for place, example in enumerate(examples)]
    with _Watch():
        results = twin(*arguments)
    if _has_own_backward(results):
        raise NotCompilable(OWN_GRADIENT)
    if draws != _draws(fingerprint.generators):
        raise NotCompilable(RANDOM)
    if fingerprint.has_changed() or versions != [parameter._version for parameter in twin.parameters()]:
        raise NotCompilable(STATEFUL)


def record(module: nn.Module, examples: list[Tensor]) -> tuple[GraphModule, list[Tensor]]:
    """The graph, and the module's parameters and buffers, which are its first arguments."""
    weights = dict(module.named_parameters()) | dict(module.named_buffers())

    def call(*tensors: Tensor) -> Any:
        return torch.func.functional_call(module, dict(zip(weights, tensors, strict=False)), tensors[len(weights) :])

    try:
        with torch.enable_grad(), torch.random.fork_rng(devices=[]):
            _rehearse(module, examples)
            arguments = [tensor.detach().clone() for tensor in (*weights.values(), *examples)]
            # Only once it is traced can the work in place be removed from within an operation such as GRUCell.
            graph = make_fx(torch.func.functionalize(make_fx(call)(*arguments)))(*arguments)
    except NotCompilable:
        raise
    except Exception as error:  # if the module itself is at fault, the eager run will say so
        raise NotCompilable(f"it cannot be traced ({cause(error).splitlines()[0][:100]})") from error
    for node in graph.graph.nodes:
        if torch.Tag.nondeterministic_seeded in getattr(node.target, "tags", ()):
            raise NotCompilable(RANDOM)
        if getattr(getattr(node.target, "_schema", None), "is_mutable", False):
            raise NotCompilable(STATEFUL)
    graph.graph.eliminate_dead_code()
    return graph, list(weights.values())
