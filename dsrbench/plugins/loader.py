"""Find plugins, read their declarations without running them, and import them on demand."""

import ast
import importlib.metadata
import importlib.util
import sys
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
from dsrbench.plugins.metric import Metric
from dsrbench.plugins.module_files import source_of
from dsrbench.plugins.system import System

CONTRACTS: dict[str, type[Plugin]] = {"method": Method, "system": System, "metric": Metric}
METHOD_BASES = (TrainedMethod, LatentMethod, TorchMethod, StepMethod, VectorFieldMethod, ReluMethod, NeuralOdeMethod)


@dataclass(frozen=True)
class PluginFile:
    kind: str
    name: str
    path: Path
    module: str | None = None  # set where the file belongs to an installed package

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
                raise Unavailable(f"The {self.kind} {self.name} needs a package: pip install {package}")

    def load(self) -> Any:
        """Import the file and return its class."""
        if self.problem:
            raise InputError(self.problem)
        self.check_requirements()
        module = importlib.import_module(self.module) if self.module else import_file(self.path)
        return getattr(module, self.declared.__name__)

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


_IN_MEMORY: dict[tuple[str, str], PluginFile] = {}


def method_name(method: str | type[Method]) -> str:
    """The name by which `find` knows the method. A class without a file, as in a notebook, is known from now on."""
    if isinstance(method, str):
        return find("method", method).name
    if not (isinstance(method, type) and issubclass(method, Method)):
        raise InputError(f"A method must be a name, or a class that derives from dsrbench.Method; got {method!r}.")
    files = available("method")
    for plugin in files.values():
        if method.__module__ in (plugin.module, _private_name(plugin.path)) and plugin.load() is method:
            return plugin.name
    name = method.__name__ + "_" * (method.__name__ in files)
    _IN_MEMORY["method", name] = _ClassInMemory("method", name, Path(), given=method)
    return name


def _engine_class(expression: ast.expr) -> type | None:
    match expression:
        case ast.Call(func=ast.Name(id="builtin") | ast.Attribute(attr="builtin"), args=[ast.Constant(value=name)]):
            return _bundled(str(name)).declared
    name = ast.unparse(expression).rpartition(".")[2]
    return next((base for base in (*CONTRACTS.values(), *METHOD_BASES) if base.__name__ == name), None)


def _private_name(path: Path) -> str:
    """So that `methods/sindy.py` shadows no package."""
    return f"_dsrbench_{path.parent.name}_{path.stem}"


@cache
def import_file(path: Path) -> Any:
    name = _private_name(path)
    specification = importlib.util.spec_from_file_location(name, path)
    if specification is None or specification.loader is None:
        raise InputError(f"{path} is not a Python file.")
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def available(kind: str) -> dict[str, PluginFile]:
    """Plugins by name. The working folder overrides installed packages, and those the built-in ones."""
    return _in_folder(kind, BUNDLED) | _installed(kind) | _in_folder(kind, Path.cwd())


def find(kind: str, name: str) -> PluginFile:
    # A plan looks names up thousands of times, so no folder is listed unless the name is unknown.
    if name.isidentifier() or name in available(kind):
        own, bundled = (root / f"{kind}s" / f"{name}.py" for root in (Path.cwd(), BUNDLED))
        if plugin := _at(kind, own) or _installed(kind).get(name) or _at(kind, bundled) or _IN_MEMORY.get((kind, name)):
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
    return _plugin_file(kind, path, path.stat().st_mtime_ns) if path.is_file() else None


def _in_folder(kind: str, root: Path) -> dict[str, PluginFile]:
    paths = sorted((root / f"{kind}s").glob("[!_.]*.py"))
    return {path.stem: plugin for path in paths if (plugin := _at(kind, path))}


@cache
def _plugin_file(kind: str, path: Path, _modified: int) -> PluginFile:
    return PluginFile(kind, path.stem, path)


@cache
def _installed(kind: str) -> dict[str, PluginFile]:
    entries = importlib.metadata.entry_points(group=f"dsrbench.{kind}s")
    return {e.name: PluginFile(kind, e.name, source_of(e.module) or Path(f"{e.module}.py"), e.module) for e in entries}
