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
from dsrbench.module_files import source_of
from dsrbench.plugins.base import Plugin
from dsrbench.plugins.method import Method, TrainedMethod
from dsrbench.plugins.metric import Metric
from dsrbench.plugins.neural_ode_method import NeuralOdeMethod
from dsrbench.plugins.relu_method import ReluMethod
from dsrbench.plugins.system import System
from dsrbench.plugins.torch_method import StepMethod, TorchMethod, VectorFieldMethod

CONTRACTS: dict[str, type[Plugin]] = {"method": Method, "system": System, "metric": Metric}
BASE_CLASSES = (
    *CONTRACTS.values(),
    TrainedMethod,
    TorchMethod,
    StepMethod,
    VectorFieldMethod,
    ReluMethod,
    NeuralOdeMethod,
)


@dataclass(frozen=True)
class PluginFile:
    kind: str
    name: str
    path: Path
    module: str | None = None  # set where the file belongs to an installed package

    @cached_property
    def problem(self) -> str | None:
        """Why the declaration cannot be read, if so."""
        try:
            self._read_declaration()
        except InputError as error:
            return str(error)
        return None

    @cached_property
    def declared(self) -> Any:
        """A class with the plugin's attributes but none of its code; the bare contract if it has a problem."""
        return CONTRACTS[self.kind] if self.problem else self._read_declaration()

    @property
    def label(self) -> str:
        return self.declared.label or self.name

    @property
    def summary(self) -> str:
        return f"broken: {self.problem}" if self.problem else (self.declared.__doc__ or "").split("\n")[0]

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
                f"dsrbench.{contract.__name__} or another of dsrbench's {self.kind} classes; it has {len(found)}."
            )
        node, base = found[0]
        description = ast.get_docstring(tree) or ast.get_docstring(node)
        return type(node.name, (base,), {"__doc__": description, **self._literals(node, base)})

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


def _engine_class(expression: ast.expr) -> type | None:
    name = ast.unparse(expression).rpartition(".")[2]
    return next((base for base in BASE_CLASSES if base.__name__ == name), None)


@cache
def import_file(path: Path) -> Any:
    """Import a file under a private name, so that `methods/sindy.py` shadows no package."""
    name = f"_dsrbench_{path.parent.name}_{path.stem}"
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
        if plugin := _at(kind, own) or _installed(kind).get(name) or _at(kind, bundled):
            return plugin
    raise unknown(kind, name, available(kind))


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
