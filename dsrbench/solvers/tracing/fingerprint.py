"""A summary of all Python state that a module can be seen to reach. A program would not follow changes to it."""

import gc
import pickle
import random
from collections import deque
from collections.abc import Callable, Iterable
from functools import lru_cache
from operator import attrgetter
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from torch import Tensor, nn
from torch.nn import Parameter

LIBRARIES = ("torch.", "numpy.", "builtins.", "dsrbench.training.")
PLAIN = {bool, int, float, complex, str, bytes, type(None)}
SEQUENCES = (list, tuple, set, deque)
GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
SCALARS = (*PLAIN, np.generic, *GENERATORS)
Reader = Callable[[Any], Iterable[Any]]  # gives the parts of an object


class Fingerprint:
    """Of a module's attributes, closures and globals, without the numbers in its parameters."""

    def __init__(self, module: nn.Module) -> None:
        self._module = module
        self._first = self._last = self._search()

    def _search(self) -> list[Any]:
        marks, seen = list[Any]([self._module]), dict[int, tuple[int, Any]]()
        for place, item in enumerate(marks):  # each object adds its parts at the end, and leaves a mark in its place
            if type(item) in PLAIN:
                continue
            if id(item) in seen:
                marks[place] = [seen[id(item)][0]]
            else:
                seen[id(item)] = place, item  # held, so that no other gets its id
                marks += _parts(item)
                marks[place] = len(marks), isinstance(item, Tensor) and id(item)
        self._items = items = [item for _, item in seen.values()]
        self.generators = [item for item in items if isinstance(item, GENERATORS)]
        self._parameters = [item for item in items if isinstance(item, Parameter)]
        self._others = [item for item in items if not _holders(item) and not isinstance(item, Parameter)]
        self._holders = [holder for item in items for holder in _holders(item)]
        self._glanced = self._glance()
        return marks

    def _glance(self) -> tuple[list[Any], ...]:
        """Of what was found last time. Addresses stand for objects, so that no unrelated global is kept alive."""
        addresses, contents = map(id, gc.get_referents(*self._holders)), map(_parts, self._others)
        return list(addresses), list(contents), list(map(attrgetter("requires_grad"), self._parameters))

    def has_changed(self) -> bool:
        """It is asked for every batch, so the module is searched again only if a glance shows a difference."""
        if self._glance() != self._glanced:
            self._last = self._search()
        return self._last is not self._first and self._last != self._first


def _holders(item: Any) -> list[Any]:
    """The objects that refer directly to the parts of `item`, if those are objects. The last marks their end."""
    end = (None,)
    if isinstance(item, ModuleType) or (isinstance(item, (FunctionType, type)) and _is_library(item.__module__)):
        return [end]
    if isinstance(item, FunctionType):
        return [item, item.__globals__, *(item.__closure__ or ()), end]
    if isinstance(item, type):
        return [*gc.get_referents(vars(item)), end]  # the dictionary behind the read-only view
    return [item, end] if isinstance(item, (dict, *SEQUENCES, nn.Module, MethodType)) else []


def _of_object(item: Any) -> list[Any]:
    """It may be the method itself, whose weights and statistics are meant to change."""
    if hasattr(item, "__dict__"):
        return [part for part in vars(item).values() if isinstance(part, SCALARS)]
    return [repr(item)]


def _of_class(cls: type) -> list[Any]:
    if _is_library(cls.__module__):
        return []
    return [*cls.__bases__, *[part for name, part in vars(cls).items() if name[:2] != "__" or name == "__call__"]]


def _of_function(function: FunctionType) -> list[Any]:
    if _is_library(function.__module__):
        return []
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [*cells, function.__defaults__, *map(function.__globals__.get, _names(function.__code__))]


READERS: dict[Any, Reader] = {  # the first that fits
    Parameter: lambda parameter: [parameter.requires_grad],
    Tensor: lambda tensor: [tensor._version],
    (np.ndarray, np.generic): lambda array: [array.tobytes()],
    GENERATORS: lambda generator: [pickle.dumps(generator)],
    dict: lambda mapping: mapping.values(),
    SEQUENCES: list,
    nn.Module: lambda module: [type(module), vars(module)],
    MethodType: lambda method: [method.__func__, method.__self__],
    FunctionType: _of_function,
    type: _of_class,
    ModuleType: lambda _: [],
    object: _of_object,
}


def _parts(item: Any) -> Iterable[Any]:
    kind: Any = type(item)
    return _reader(kind)(item)


@lru_cache(1024)
def _reader(kind: Any) -> Reader:
    return next(reader for kinds, reader in READERS.items() if issubclass(kind, kinds))


@lru_cache(1024)
def _is_library(module: str | None) -> bool:
    return f"{module}.".startswith(LIBRARIES)


@lru_cache(1024)
def _names(code: CodeType) -> list[str]:
    inner = (name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part))
    return [*code.co_names, *inner]
