"""The decorators of compiled functions, and their cache.

Numba's own cache goes stale when a called function in another file changes, and takes no lock.
So a kernel's folder is keyed by the CPU and by the sources that it imports, and is locked while in use.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import event
from numba.core.errors import NumbaError

from dsrbench.locations import PACKAGE, cache_folder
from dsrbench.locks import held
from dsrbench.solvers.linking import Inner, Pipeline

LONGEST_COMPILATION = 1800.0  # seconds

# Kernels allocate nothing, so reference counting (_nrt) can go; division by zero gives inf, as in numpy.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"nopython": True, "no_cpython_wrapper": True}
_config: Any = numba.config  # its attributes are made at run time

CPU_FEATURES: str = _config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
# Without AVX-512 a vector takes two of only 16 registers, so kernels must keep fewer sums at once.
FEW_REGISTERS = "+avx512f" not in CPU_FEATURES

kernel: Callable[..., Any] = partial(Inner, targetoptions=_INNER | {"forceinline": False}, pipeline_class=Pipeline)
inlined: Callable[..., Any] = partial(kernel, targetoptions=_INNER | {"forceinline": True})
# Inlined, and `a * b + c` is one multiply-add for scalars too, as it always is for vectors.
fused: Callable[..., Any] = partial(kernel, targetoptions=_INNER | {"forceinline": True, "fastmath": {"contract"}})


@cache
def _sources(file: Path) -> frozenset[Path]:
    """The file itself, and those of the solvers that it imports, directly or not."""
    imports = re.findall(r"^from (dsrbench\.solvers\S*) import (.*)", file.read_text("utf-8"), re.MULTILINE)
    modules = [f"{parent}{end}" for parent, names in imports for end in ("", *(f".{n}" for n in names.split(", ")))]
    paths = (PACKAGE.parent / f"{module.replace('.', '/')}.py" for module in modules)
    return frozenset([file]).union(*(_sources(path) for path in paths if path.is_file()))


def kernel_cache(file: Path) -> Path:
    cpu = _config.CPU_NAME or binding.get_host_cpu_name()
    digest = hashlib.sha256(f"{cpu} {CPU_FEATURES} {numba.__version__} {sys.version_info[:2]}".encode())
    digest.update(b"".join(sorted(path.read_bytes() for path in _sources(file))))
    return cache_folder(f"kernels/{cpu}-{digest.hexdigest()[:16]}")


class _Announcement(event.Listener):
    made = False

    def on_start(self, _event: event.Event) -> None:
        if not _Announcement.made:
            _Announcement.made = True
            print(f"Compiling solver kernels; they are kept in {cache_folder('kernels')}", file=sys.stderr, flush=True)

    def on_end(self, _event: event.Event) -> None:
        pass


def entry(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It is cached together with all that it calls."""
    folder = kernel_cache(file := Path(function.__code__.co_filename))
    users_folder, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, pipeline_class=Pipeline, **_OPTIONS)(function)
    finally:
        _config.CACHE_DIR = users_folder
    load_or_compile, name = dispatcher.compile, f"{file.stem}.{function.__name__}"

    def locked(signature: Any) -> Any:
        lock = held(folder / f"{name}.lock", LONGEST_COMPILATION)
        with lock, event.install_listener("numba:compile", _Announcement()):
            try:
                return load_or_compile(signature)
            except NumbaError:
                raise
            except Exception:  # a damaged file can fail in any way that unpickling can
                for path in folder.glob(f"*/{name}-*"):
                    path.unlink(missing_ok=True)
                return load_or_compile(signature)

    dispatcher.compile = locked
    return dispatcher
