"""Find plugins, read their declarations without running them, and import them on demand."""

import ast
import importlib.metadata
import importlib.util
import itertools
import sys
import threading
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from dsrbench.errors import InputError, Unavailable, unknown
from dsrbench.locations import BUNDLED
from dsrbench.models.declaration import Plugin, Settings
from dsrbench.models.latent import LatentMethod
from dsrbench.models.method import Method, TrainedMethod
from dsrbench.models.neural_ode import NeuralOdeMethod
from dsrbench.models.relu import ReluMethod
from dsrbench.models.torch_method import StepMethod, TorchMethod, VectorFieldMethod
from dsrbench.plugins.files import import_file as import_file
from dsrbench.plugins.metric import Metric
from dsrbench.plugins.module_files import source_of
from dsrbench.plugins.system import System

CONTRACTS: dict[str, type[Plugin]] = {"method": Method, "system": System, "metric": Metric}
PIP_NAMES = {"chronos": "chronos-forecasting"}  # where the name of the import is another project's
METHOD_BASES = (TrainedMethod, LatentMethod, TorchMethod, StepMethod, VectorFieldMethod, ReluMethod, NeuralOdeMethod)


@dataclass(frozen=True)
class PluginFile:
    kind: str
    name: str
    path: Path
    module: str | None = None  # set where the file belongs to an installed package
    source: bytes = b""  # as it was found, so that an edit makes another plugin

    @cached_property
    def _declaration(self) -> tuple[Any, str | None]:
        try:
            return self._read_declaration(), None
        except InputError as error:
            return CONTRACTS[self.kind], str(error)

    @property
    def declared(self) -> Any:
        """A class with the plugin's attributes but none of its code; the bare contract if it has a problem."""
        return self._declaration[0]

    @property
    def problem(self) -> str | None:
        """Why the declaration cannot be read, if so."""
        return self._declaration[1]

    @property
    def parent(self) -> "PluginFile | None":
        """The bundled plugin that this one derives from, if any."""
        return getattr(self.declared.__base__, "_file", None)

    @property
    def label(self) -> str:
        return vars(self.declared).get("label") or self.name  # a parent's label would give two rows one name

    @property
    def summary(self) -> str:
        return f"broken: {self.problem}" if self.problem else (self.declared.__doc__ or "").split("\n")[0]

    def checked(self, settings: Settings) -> Settings:
        """A broken file declares nothing. Its jobs fail with the cause, and cost no other."""
        try:
            return settings if self.problem else self.declared.checked(settings)
        except InputError as error:
            raise InputError(f"{self.kind.title()} {self.name}: {error}") from None

    def check_requirements(self) -> None:
        for package in self.declared.requires:
            if importlib.util.find_spec(package) is None:
                raise Unavailable(
                    f"The {self.kind} {self.name} needs a package: pip install {PIP_NAMES.get(package, package)}"
                )

    def load(self) -> Any:
        """Import the file and return its class."""
        if self.problem:
            raise InputError(self.problem)
        self.check_requirements()
        return getattr(import_file(self.path, self.module), self.declared.__name__)

    def _read_declaration(self) -> type:
        try:
            tree = ast.parse(self.path.read_bytes(), self.path.name)
        except (OSError, SyntaxError, ValueError) as error:
            raise InputError(f"{self.path.name} cannot be read: {error}") from error
        contract = CONTRACTS[self.kind]
        found = [
            (node, base)
            for node in tree.body
            if isinstance(node, ast.ClassDef)
            for base in map(_engine_class, node.bases)
            if base is not None and issubclass(base, contract)
        ]
        if len(found) != 1:
            raise InputError(
                f"{self.path.name} must hold exactly one class that derives directly from "
                f"dsrbench.{contract.__name__}, another of dsrbench's {self.kind} classes, or "
                f'dsrbench.builtin("NAME"); it has {len(found)}.'
            )
        node, base = found[0]
        description = ast.get_docstring(tree) or ast.get_docstring(node)
        attributes = {"__doc__": description, "__module__": self.name, "_file": self, **self._literals(node, base)}
        return type(node.name, (base,), attributes)

    def _literals(self, node: ast.ClassDef, base: type) -> dict[str, Any]:
        attributes = {}
        for statement in node.body:
            match statement:
                case (
                    ast.Assign(targets=[ast.Name(id=name)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
                ) if hasattr(base, name) and not callable(getattr(base, name)):
                    try:
                        attributes[name] = ast.literal_eval(value)
                    except (ValueError, TypeError):
                        raise InputError(
                            f"{self.path.name}, line {statement.lineno}: write `{name}` as a literal, "
                            "since it is read without running the file."
                        ) from None
        return attributes


@dataclass(frozen=True)
class _ClassInMemory(PluginFile):
    given: Any = None

    def _read_declaration(self) -> type:
        return self.given

    def load(self) -> Any:
        self.check_requirements()
        return self.given


# By thread, since two may fit two classes of one name. Under None is the latest of any.
_IN_MEMORY: dict[tuple[int | None, str], PluginFile] = {}


def method_name(method: str | type[Method], taken: Container[str] = ()) -> str:
    """The name by which `find` knows the method. A class without a file, as in a notebook, is known from now on."""
    if isinstance(method, str):
        return find("method", method).name
    if not (isinstance(method, type) and issubclass(method, Method)):
        raise InputError(f"A method must be a name, or a class that derives from dsrbench.Method; got {method!r}.")
    files, home = available("method"), getattr(sys.modules.get(method.__module__), "__file__", None)
    for plugin in files.values():
        if str(plugin.path) == home and not plugin.problem and plugin.load() is method:
            return plugin.name
    name = stem = method.__name__ + "_" * (method.__name__ in files)
    numbers = itertools.count(2)
    while name in taken:
        name = f"{stem}_{next(numbers)}"
    for thread in (None, threading.get_ident()):
        _IN_MEMORY[thread, name] = _ClassInMemory("method", name, Path(), given=method)
    return name


def method_names(methods: Iterable[str | type[Method]]) -> list[str]:
    """A name of its own for each method that differs from the others."""
    names: list[str] = []
    for method in dict.fromkeys(methods):
        names.append(method_name(method, taken=names))
    return list(dict.fromkeys(names))


def _engine_class(expression: ast.expr) -> type | None:
    match expression:
        case ast.Call(func=ast.Name(id="builtin") | ast.Attribute(attr="builtin"), args=[ast.Constant(value=name)]):
            return _bundled(str(name)).declared
    name = ast.unparse(expression).rpartition(".")[2]
    return next((base for base in (*CONTRACTS.values(), *METHOD_BASES) if base.__name__ == name), None)


def available(kind: str) -> dict[str, PluginFile]:
    """Plugins by name. The working folder overrides installed packages, and those the built-in ones."""
    return _in_folder(kind, BUNDLED) | _installed(kind) | _in_folder(kind, Path.cwd())


def find(kind: str, name: str) -> PluginFile:
    # A plan looks names up thousands of times, so no folder is listed unless the name is unknown.
    if name.isidentifier() or name in available(kind):
        own, bundled = (root / f"{kind}s" / f"{name}.py" for root in (Path.cwd(), BUNDLED))
        if plugin := _at(kind, own) or _installed(kind).get(name) or _at(kind, bundled):
            return plugin
    if kind == "method" and (plugin := _IN_MEMORY.get((threading.get_ident(), name)) or _IN_MEMORY.get((None, name))):
        return plugin
    raise unknown(kind, name, available(kind))


def builtin(name: str) -> Any:
    """The class of a bundled method, system or metric, to derive from: `class Mine(dsrbench.builtin("plrnn"))`."""
    return _bundled(name).load()


def _bundled(name: str) -> PluginFile:
    plugins = {key: plugin for kind in CONTRACTS for key, plugin in _in_folder(kind, BUNDLED).items()}
    if name not in plugins:
        raise unknown("bundled plugin", name, plugins)
    return plugins[name]


def _at(kind: str, path: Path) -> PluginFile | None:
    return _as_it_is(kind, path.stem, path) if path.is_file() else None


def _in_folder(kind: str, root: Path) -> dict[str, PluginFile]:
    paths = sorted((root / f"{kind}s").glob("[!_.]*.py"))
    return {path.stem: plugin for path in paths if (plugin := _at(kind, path))}


def _as_it_is(kind: str, name: str, path: Path, module: str | None = None) -> PluginFile:
    try:
        return _plugin_file(kind, name, path, module, path.read_bytes())
    except OSError:  # its declaration then says why
        return PluginFile(kind, name, path, module)


_plugin_file = cache(PluginFile)


def _installed(kind: str) -> dict[str, PluginFile]:
    return {name: _as_it_is(kind, name, path, module) for name, path, module in _entry_points(kind)}


@cache
def _entry_points(kind: str) -> list[tuple[str, Path, str]]:
    entries = importlib.metadata.entry_points(group=f"dsrbench.{kind}s")
    return [(entry.name, source_of(entry.module) or Path(f"{entry.module}.py"), entry.module) for entry in entries]
