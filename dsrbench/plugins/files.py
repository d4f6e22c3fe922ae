"""Import a Python file as it is on disk now.

It becomes a module below this one, whose name holds its path. So it shadows no package, and another process can
import it by that name, as `multiprocessing` does with the class of a model.
"""

import ast
import hashlib
import importlib
import importlib.util
import os
import sys
from functools import cache
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import psutil

from dsrbench.locations import BUNDLED
from dsrbench.plugins.module_files import helpers, imported_names

__path__: list[str] = []
_SEEN: dict[Path, bytes] = {}  # the user's own modules, as they were when a plugin last imported them


class _SourceLoader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Never from Python's cache, which misses an edit of the same size within the same second."""
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder(MetaPathFinder):
    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname.rpartition(".")[0] != __name__:
            return None
        file = Path(os.fsdecode(bytes.fromhex(fullname.rpartition("_")[2])))
        if fullname != _module_name(file):
            raise ImportError(f"{file} has changed since this model was fitted.")
        _prepare_imports_of(file)
        return importlib.util.spec_from_file_location(fullname, file, loader=_SourceLoader(fullname, str(file)))


sys.meta_path.append(_Finder())


def _sources(path: Path) -> dict[Path, bytes]:
    """Of the file, and of the user's own modules that it imports."""
    sources, pending = dict[Path, bytes](), [path]
    while pending:
        if (file := pending.pop()) not in sources:
            sources[file] = file.read_bytes()
            if not _is_bundled(file):
                pending += helpers(file, _imports(sources[file]))
    return sources


@cache
def _imports(source: bytes) -> list[str]:
    return [name for node in ast.walk(ast.parse(source)) for name in imported_names(node)]


def _is_bundled(path: Path) -> bool:
    return path.parent.parent == BUNDLED and Path.cwd() != BUNDLED


def _module_name(path: Path) -> str:
    content = hashlib.sha256(b"".join(sorted(_sources(path).values()))).hexdigest()[:8]
    return f"{__name__}.{content}_{os.fsencode(path).hex()}"


def _prepare_imports_of(path: Path) -> None:
    """Let the file import from the working folder, and forget the user's modules if one has been edited."""
    if not _is_bundled(path) and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    sources, started = _sources(path), psutil.Process().create_time()
    if any(_SEEN[file] != text if file in _SEEN else file.stat().st_mtime > started for file, text in sources.items()):
        for name, module in list(sys.modules.items()):
            file = isinstance(module, ModuleType) and vars(module).get("__file__")
            if file and Path(file) in sources and not name.startswith((__name__, "__main__")):
                del sys.modules[name]
        for file in sources:
            Path(importlib.util.cache_from_source(str(file))).unlink(missing_ok=True)
        importlib.invalidate_caches()
    _SEEN.update(sources)


def import_file(path: Path, installed_as: str | None = None) -> Any:
    """`installed_as` is the name of its module, if the file belongs to a package."""
    if installed_as:
        _prepare_imports_of(path)
    return importlib.import_module(installed_as or _module_name(path.absolute()))
