"""The files behind imports, found without running any of them."""

import ast
import contextlib
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

INSTALLED = {"site-packages", "dist-packages"}


def source_of(module: str) -> Path | None:
    """The file of an installed module."""
    top, *below = module.split(".")
    with contextlib.suppress(ImportError, ValueError):
        specification = importlib.util.find_spec(top)
        if specification and specification.origin and not below:
            return Path(specification.origin)
        for folder in (specification and specification.submodule_search_locations) or []:
            if found := _file_in(Path(folder), below):
                return found
    return None


def _file_in(folder: Path, parts: list[str]) -> Path | None:
    stem = folder.joinpath(*parts)
    candidates = [stem / "__init__.py", *([stem.with_suffix(".py")] if parts else [])]
    return next((path for path in candidates if path.is_file()), None)


def imported_names(node: ast.AST) -> list[str]:
    """All that the statement may import. A relative name keeps its leading dots."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        dots, module = "." * node.level, [node.module] if node.module else []
        return [dots + ".".join(parts) for parts in (module, *([*module, alias.name] for alias in node.names))]
    return []


def helpers(path: Path, names: Iterable[str]) -> Iterator[Path]:
    """The user's own files among the imports of `path`: in its package, the working folder, or an editable install."""
    for name in names:
        bare = name.lstrip(".")
        parts, level = bare.split(".") if bare else [], len(name) - len(bare)
        if level:
            found = _file_in(path.parents[min(level, len(path.parents)) - 1], parts)
        elif parts[0] == "dsrbench" or parts[0] in sys.stdlib_module_names:
            continue
        else:
            found = _file_in(Path.cwd(), parts) or source_of(name)
        if found and found.suffix == ".py" and _library_of(found) in (None, _library_of(path)):
            yield found


def _library_of(path: Path) -> Path | None:
    """The installed package that holds the file, if any."""
    return next((place for place in (path, *path.parents) if place.parent.name in INSTALLED), None)
