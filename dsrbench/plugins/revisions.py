"""Versions of code, which decide what must run again.

Bundled code has a declared revision, so that it can be rearranged without loss. A user's own code has a source hash.
"""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from dsrbench.config import read_yaml
from dsrbench.locations import BUNDLED, PACKAGE
from dsrbench.plugins.loader import PluginFile
from dsrbench.plugins.module_files import helpers, imported_names

DECLARED = read_yaml(BUNDLED / "revisions.yaml")
FIRST_RELEASE = read_yaml(PACKAGE / "plugins" / "first_release.yaml")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def declared(name: str) -> str:
    """The version of an entry of revisions.yaml, such as "methods/plrnn"."""
    revision = DECLARED[name]
    return (revision == 1 and FIRST_RELEASE["declared"].get(name)) or f"{name}@{revision}"


def of_plugin(plugin: PluginFile) -> str:
    name = f"{plugin.kind}s/{plugin.name}"
    is_ours = name in DECLARED and plugin.path == BUNDLED / f"{name}.py"
    own = declared(name) if is_ours else source_hash(plugin.path, *["runs.rollout"] * (plugin.kind == "method"))
    return digest(own, of_plugin(plugin.parent)) if plugin.parent else own


def of_derived_settings(system: PluginFile) -> list[str]:
    """Their version, for a system that derives its settings from its data."""
    return [declared("derived_settings")] * (
        system.path.is_file() and b'"recipe": "derived"' in system.path.read_bytes()
    )


def source_hash(path: Path, *engine_modules: str) -> str:
    """Of a user's file and the own modules it imports. Comments, docstrings, labels and layout do not count."""
    hashes: dict[Path | str, str] = {}
    pending: list[Path | str] = [path, *engine_modules]  # the user's files, and names within dsrbench
    while pending:
        if (part := pending.pop()) in hashes:
            continue
        if isinstance(part, str):
            hashes[part], *imported = FIRST_RELEASE["imported"].get(part, [""])
            pending += imported
        else:
            hashes[part], names = _parse(part, part.stat().st_mtime_ns) if part.is_file() else ("", set())
            pending += [name.removeprefix("dsrbench.") for name in names if name.startswith("dsrbench.")]
            pending += helpers(part, names)
    engine = [declared("engine")] * (DECLARED["engine"] > 1)
    return digest(sorted(filter(None, hashes.values())) + engine)


@cache
def _parse(path: Path, _modified: int) -> tuple[str, set[str]]:
    """The hash of the file, and the names of all that it imports."""
    source = path.read_bytes()
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return hashlib.sha256(source).hexdigest(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_inert(statement)] or [ast.Pass()]
    return digest(ast.unparse(tree)), {name for node in ast.walk(tree) for name in _used(node)}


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
