"""Hashes that decide what must run again."""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import dsrbench
from dsrbench.locations import PACKAGE
from dsrbench.module_files import helpers, imported_names

# Modules that cannot change a number.
_NOT_NUMERICAL = {
    "data.downloads", "errors", "fingerprints", "kernels.compiling", "locations", "plugins.base",
    "plugins.loader", "reporting.results", "runs.provenance", "runs.record", "storage",
    "runs.supervision", "training.progress",
}  # fmt: skip


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def code_hash(*paths: Path) -> str:
    """Of these files and their imports, libraries apart. Comments, docstrings, labels and layout do not count."""
    return digest(sorted(_parsed(path)[0] for path in reachable(*paths)))


def reachable(*paths: Path) -> set[Path]:
    found, pending = set(), list(paths)
    while pending:
        if (path := pending.pop()) not in found:
            found.add(path)
            _, engine_files, names = _parsed(path)
            pending += engine_files
            if not path.is_relative_to(PACKAGE):
                pending += helpers(path, names)
    return found


def _parsed(path: Path) -> tuple[str, list[Path], set[str]]:
    """The hash of the file, the files of dsrbench that it uses, and the names of all its imports."""
    return _parse(path, path.stat().st_mtime_ns) if path.is_file() else ("", [], set())


@cache
def _parse(path: Path, _modified: int) -> tuple[str, list[Path], set[str]]:
    source = path.read_bytes()
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return hashlib.sha256(source).hexdigest(), [], set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_inert(statement)] or [ast.Pass()]
    modules = {name for node in ast.walk(tree) for name in _imported(node)} - _NOT_NUMERICAL
    files = (PACKAGE.joinpath(*name.split(".")).with_suffix(".py") for name in modules)
    names = {name for node in ast.walk(tree) for name in imported_names(node)}
    return digest(ast.unparse(tree)), [file for file in files if file.is_file()], names


def _is_inert(statement: ast.stmt) -> bool:
    match statement:
        case ast.Expr(value=ast.Constant()) | ast.If(test=ast.Name(id="TYPE_CHECKING")):
            return True
        case ast.Assign(targets=[ast.Name(id="label")], value=ast.Constant()):
            return True
    return False


def _imported(node: ast.AST) -> Iterator[str]:
    """Modules of dsrbench that `node` may import, without the package's name."""
    names = imported_names(node)
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        names = [f"{node.value.id}.{node.attr}"]
    for name in names:
        package, _, rest = name.partition(".")
        if package == "dsrbench" and rest:
            yield dsrbench._HOMES.get(rest, rest)
