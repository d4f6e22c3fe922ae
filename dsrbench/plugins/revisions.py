"""Versions of code, which decide what must run again.

Bundled code has a declared revision, so that it can be rearranged without loss. A user's own code has a source hash.
"""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from dsrbench.config import read_yaml
from dsrbench.locations import BUNDLED
from dsrbench.models.declaration import Settings
from dsrbench.models.latent import LatentMethod
from dsrbench.models.method import Method, TrainedMethod
from dsrbench.models.torch_method import TorchMethod
from dsrbench.plugins.loader import PluginFile, find
from dsrbench.plugins.module_files import helpers, imported_names

DECLARED = read_yaml(BUNDLED / "revisions.yaml")
RECIPES = "chosen", "derived"  # that a system may ask for; the first includes the second
# The parts of the engine that a setting switches on, and those that come with a method's base class.
SWITCHED = {"soap": ("optimizer", "soap"), "selection": ("keep", "closest")}
INHERITED: dict[str, tuple[type, ...]] = {
    "engine": (Method,),
    "trainer": (TrainedMethod,),
    "forcing": (LatentMethod,),
    "solvers": (LatentMethod, TorchMethod),
    "compiler": (TorchMethod,),
}


class Source(NamedTuple):
    hash: str
    names: set[str]  # all that the file imports, or takes from dsrbench
    recipes: set[str]  # those that it names


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def key(*parts: Any, engine: dict[str, int]) -> str:
    """A first revision does not show, so that revisions.yaml can gain an entry without the loss of any run."""
    return digest(*parts, {name: revision for name, revision in engine.items() if revision > 1})


def declared(name: str) -> str:
    """The version of an entry of revisions.yaml, such as "methods/plrnn"."""
    return f"{name}@{DECLARED[name]}"


def declared_name(plugin: PluginFile) -> str | None:
    """Its entry in revisions.yaml, if it is bundled."""
    name = f"{plugin.kind}s/{plugin.name}"
    return name if name in DECLARED and plugin.path == BUNDLED / f"{name}.py" else None


def of_plugin(plugin: PluginFile) -> str:
    own = declared(name) if (name := declared_name(plugin)) else source_hash(plugin.path)
    others = [
        *([plugin.parent] if plugin.parent else []),
        *(find("method", name) for name in getattr(plugin.declared, "contenders", [])),
    ]
    return digest(own, *map(of_plugin, others)) if others else own


def of_engine(method: type[Method], settings: Settings, is_chosen: bool = False) -> dict[str, int]:
    """The revisions of the shared code that takes part in a run. It `is_chosen` if held-out data choose its recipe."""
    parts = [part for part, bases in INHERITED.items() if issubclass(method, bases)]
    parts += [part for part, (name, value) in SWITCHED.items() if "trainer" in parts and settings.get(name) == value]
    return {part: DECLARED[part] for part in parts + ["choice"] * (is_chosen or bool(method.contenders))}


def recipe_of(system: PluginFile) -> str:
    """The recipe that it asks for. That is read from its source, since planning loads no data."""
    named = {name for source in sources(system.path) for name in source.recipes}
    inherited = recipe_of(system.parent) if system.parent else "paper"
    return next((name for name in RECIPES if name in named), inherited)


def source_hash(path: Path) -> str:
    """Of a user's file and the own modules it imports. Comments, docstrings, labels and layout do not count."""
    return digest(sorted(source.hash for source in sources(path)))


def sources(path: Path) -> list[Source]:
    found, pending = dict[Path, Source](), [path]
    while pending:
        if (file := pending.pop()) not in found and file.is_file():
            found[file] = _parse(file.read_bytes())
            pending += helpers(file, found[file].names)
    return list(found.values())


@cache
def _parse(text: bytes) -> Source:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return Source(hashlib.sha256(text).hexdigest(), set(), set())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_inert(statement)] or [ast.Pass()]
    code = ast.unparse(tree)
    names = {name for node in ast.walk(tree) for name in _used(node)}
    return Source(digest(code), names, {name for name in RECIPES if repr(name) in code})


def _is_inert(statement: ast.stmt) -> bool:
    match statement:
        case ast.Expr(value=ast.Constant()) | ast.If(test=ast.Name(id="TYPE_CHECKING")):
            return True
        case ast.Assign(targets=[ast.Name(id="label")], value=ast.Constant()):
            return True
    return False


def _used(node: ast.AST) -> Iterator[str]:
    yield from imported_names(node)
    match node:
        case ast.Attribute(value=ast.Name(id="dsrbench"), attr=name):
            yield f"dsrbench.{name}"
