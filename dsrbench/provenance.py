"""Where a run was made, and at what cost."""

import contextlib
import importlib.metadata
import os
import platform
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

from dsrbench.locations import BUNDLED, VERSION

LIBRARIES = ("numpy", "scipy", "numba", "torch", "torchdiffeq", "torchcde", "pysindy", "reservoirpy")


def describe() -> dict[str, Any]:
    versions = {"dsrbench": VERSION, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in LIBRARIES if name in sys.modules}
    pools = threadpool_info()
    blas = {f"{pool['internal_api']} {pool.get('architecture', '')}" for pool in pools if pool["user_api"] == "blas"}
    machine = {"threads": max((pool["num_threads"] for pool in pools), default=1), "blas": sorted(map(str.strip, blas))}
    return {"versions": versions, "commit": _commit(), "cpu": cpu_name(), **machine}


def n_threads() -> int:
    """One is fastest on these small matrices, and keeps results the same. OMP_NUM_THREADS asks for more."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(asked)) if asked.isdecimal() else 1


def cpu_seconds() -> float:
    """Of this process and its ended children. Unlike the wall clock, it does not count waiting for a core."""
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def cpu_name(listing: Path = Path("/proc/cpuinfo")) -> str:
    """With family and model, since virtual machines give one name to several generations."""
    with contextlib.suppress(OSError, KeyError):
        lines = (line.partition(":") for line in listing.read_text().splitlines())
        facts = {key.strip(): value.strip() for key, _, value in lines}
        kind = f" (family {facts['cpu family']}, model {facts['model']})" if "cpu family" in facts else ""
        return facts["model name"] + kind
    return platform.processor() or platform.machine()


def _commit() -> str | None:
    """Of the checkout, marked where tracked files differ from it; None for an installed wheel."""
    if not (BUNDLED / ".git").exists():
        return None
    command = ["git", "--no-optional-locks", "-C", str(BUNDLED), "describe", "--always", "--dirty", "--abbrev=12"]
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(command, capture_output=True, text=True, timeout=10, check=True).stdout.strip()
    return None
