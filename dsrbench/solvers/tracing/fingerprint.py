"""A summary of all Python state that a module can be seen to reach. A program would not follow changes to it."""

import pickle
import random
from collections import OrderedDict, deque
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from torch import Tensor, nn

LIBRARIES = ("torch", "numpy", "builtins")
PLAIN = (bool, int, float, complex, str, bytes, type(None))
CONTAINERS = {dict, OrderedDict, set}  # a module has a dozen empty ones
GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


def fingerprint(module: nn.Module) -> tuple[list[Any], list[bytes]]:
    """Its attributes, closures and globals, without the numbers in its parameters; and its random generators."""
    marks: list[Any] = []
    generators, seen, pending = [], set(), list[Any]([module])
    while pending:
        if type(item := pending.pop()) in PLAIN:
            marks.append(item)
        elif id(item) in seen:
            continue
        elif isinstance(item, Tensor):
            marks.append((id(item), item.requires_grad if isinstance(item, nn.Parameter) else item._version))
        elif isinstance(item, np.ndarray | np.generic):
            marks.append(item.tobytes())
        elif isinstance(item, GENERATORS):
            generators.append(pickle.dumps(item))
        else:
            seen.add(id(item))
            pending += (parts := _parts(item))
            marks.append(len(parts))
    return marks, generators


def _parts(item: Any) -> list[Any]:
    if isinstance(item, dict):
        return list(item.values())
    if isinstance(item, list | tuple | set | deque):
        return list(item)
    if isinstance(item, nn.Module):
        return [type(item), *(part for part in vars(item).values() if type(part) not in CONTAINERS or part)]
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, FunctionType | type):
        return [] if (item.__module__ or "").partition(".")[0] in LIBRARIES else _reached_by(item)
    if isinstance(item, ModuleType):
        return []
    if hasattr(item, "__dict__"):  # it may be the method itself, whose weights and statistics are meant to change
        return [part for part in vars(item).values() if isinstance(part, (*PLAIN, np.generic, *GENERATORS))]
    return [repr(item)]


def _reached_by(item: FunctionType | type) -> list[Any]:
    if isinstance(item, type):
        own = (part for name, part in vars(item).items() if name == "__call__" or not name.startswith("__"))
        return [*item.__bases__, *own]
    cells = [cell.cell_contents for cell in item.__closure__ or ()]
    return [*cells, item.__defaults__, *(item.__globals__.get(name) for name in _names(item.__code__))]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
