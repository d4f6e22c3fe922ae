"""A summary of all Python state that a module can be seen to reach. A program would not follow changes to it.

It is taken for every batch, so what follows from a type or from code alone is cached.
"""

import pickle
import random
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from functools import lru_cache
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from torch import Tensor, nn
from torch.nn import Parameter

LIBRARIES = ("torch", "numpy", "builtins")
PLAIN = {bool, int, float, complex, str, bytes, type(None)}
CONTAINERS = {dict, OrderedDict, set}  # a module has a dozen empty ones
GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
SCALARS = (*PLAIN, np.generic, *GENERATORS)
Reader = Callable[[Any], Iterable[Any]]  # gives the parts of an object


def fingerprint(module: nn.Module) -> tuple[list[Any], list[bytes]]:
    """Its attributes, closures and globals, without the numbers in its parameters; and its random generators."""
    marks, generators, seen = list[Any]([module]), [], dict[int, tuple[int, Any]]()
    for place, item in enumerate(marks):  # each object adds its parts at the end, and leaves a mark in its place
        if (kind := type(item)) in PLAIN:
            continue
        if kind is Parameter:  # the commonest by far
            marks[place] = id(item), item.requires_grad
        elif (key := id(item)) in seen:
            marks[place] = [seen[key][0]]
        elif read := _reader(kind):  # type: ignore[arg-type]
            seen[key] = place, item  # held, so that no other gets its id
            marks += read(item)
            marks[place] = len(marks)
        else:
            generators.append(pickle.dumps(item))
            marks[place] = None
    return marks, generators


def _of_object(item: Any) -> list[Any]:
    """It may be the method itself, whose weights and statistics are meant to change."""
    if hasattr(item, "__dict__"):
        return [part for part in vars(item).values() if isinstance(part, SCALARS)]
    return [repr(item)]


def _of_module(module: nn.Module) -> list[Any]:
    return [type(module), *[part for part in vars(module).values() if type(part) not in CONTAINERS or part]]


def _of_class(cls: type) -> list[Any]:
    if _is_library(cls.__module__):
        return []
    return [*cls.__bases__, *[part for name, part in vars(cls).items() if name[:2] != "__" or name == "__call__"]]


def _of_function(function: FunctionType) -> list[Any]:
    if _is_library(function.__module__):
        return []
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [*cells, function.__defaults__, *map(function.__globals__.get, _names(function.__code__))]


READERS: dict[Any, Reader | None] = {  # the first that fits
    Parameter: lambda parameter: [id(parameter), parameter.requires_grad],
    Tensor: lambda tensor: [id(tensor), tensor._version],
    (np.ndarray, np.generic): lambda array: [array.tobytes()],
    GENERATORS: None,
    dict: lambda mapping: mapping.values(),
    (list, tuple, set, deque): list,
    nn.Module: _of_module,
    MethodType: lambda method: [method.__func__, method.__self__],
    FunctionType: _of_function,
    type: _of_class,
    ModuleType: lambda _: [],
    object: _of_object,
}


@lru_cache(1024)
def _reader(kind: type) -> Reader | None:
    return next(reader for kinds, reader in READERS.items() if issubclass(kind, kinds))


@lru_cache(1024)
def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in LIBRARIES


@lru_cache(1024)
def _names(code: CodeType) -> list[str]:
    inner = (name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part))
    return [*code.co_names, *inner]
