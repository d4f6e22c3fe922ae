"""The decorators of compiled functions, and their cache.

Numba's own cache goes stale when a called function in another file changes, and takes no lock.
So the cache folder is keyed by all kernel sources and the CPU, and is locked while in use.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import event
from numba.core.errors import NumbaError

from dsrbench.locations import cache_folder
from dsrbench.locks import held

LONGEST_COMPILATION = 1800.0  # seconds

# Kernels allocate nothing, so reference counting (_nrt) can go; division by zero gives inf, as in numpy.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_config: Any = numba.config  # its attributes are made at run time

CPU_FEATURES: str = _config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
# Without AVX-512 a vector takes two of only 16 registers, so kernels must keep fewer sums at once.
FEW_REGISTERS = "+avx512f" not in CPU_FEATURES

kernel: Callable[..., Any] = numba.njit(**_INNER)
inlined: Callable[..., Any] = numba.njit(forceinline=True, **_INNER)


@cache
def kernel_cache() -> Path:
    cpu = _config.CPU_NAME or binding.get_host_cpu_name()
    digest = hashlib.sha256(f"{cpu} {CPU_FEATURES} {numba.__version__} {sys.version_info[:2]}".encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        if path.parent.name != "tracing":  # it writes programs for a kernel, and is none
            digest.update(path.read_bytes())
    return cache_folder(f"kernels/{cpu}-{digest.hexdigest()[:16]}")


class _Announcement(event.Listener):
    made = False

    def on_start(self, _event: event.Event) -> None:
        if not _Announcement.made:
            _Announcement.made = True
            print(f"Compiling solver kernels; they are kept in {kernel_cache()}", file=sys.stderr, flush=True)

    def on_end(self, _event: event.Event) -> None:
        pass


def entry(function: Callable[..., Any]) -> Any:
    """A kernel that Python calls. It is cached together with all that it calls."""
    users_folder, _config.CACHE_DIR = _config.CACHE_DIR, str(kernel_cache())
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    finally:
        _config.CACHE_DIR = users_folder
    load_or_compile, name = dispatcher.compile, f"{Path(function.__code__.co_filename).stem}.{function.__name__}"

    def locked(signature: Any) -> Any:
        lock = held(kernel_cache() / f"{name}.lock", LONGEST_COMPILATION)
        with lock, event.install_listener("numba:compile", _Announcement()):
            try:
                return load_or_compile(signature)
            except NumbaError:
                raise
            except Exception:  # a damaged file can fail in any way that unpickling can
                for path in kernel_cache().glob(f"*/{name}-*"):
                    path.unlink(missing_ok=True)
                return load_or_compile(signature)

    dispatcher.compile = locked
    return dispatcher
