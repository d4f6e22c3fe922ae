"""Where a run was made."""

import contextlib
import importlib.metadata
import platform
import subprocess
import sys
from pathlib import Path
from typing import Any

import dsrbench
from dsrbench.locations import BUNDLED

LIBRARIES = ("numpy", "scipy", "numba", "torch", "torchdiffeq", "torchcde", "pysindy", "reservoirpy")


def describe() -> dict[str, Any]:
    versions = {"dsrbench": dsrbench.__version__, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in LIBRARIES if name in sys.modules}
    return {"versions": versions, "commit": _commit(), "cpu": cpu_name()}


def cpu_name() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _commit() -> str | None:
    """Of the checkout, marked where tracked files differ from it; None for an installed wheel."""
    if not (BUNDLED / ".git").exists():
        return None
    command = [
        "git",
        "--no-optional-locks",
        "-C",
        str(BUNDLED),
        "describe",
        "--always",
        "--dirty",
        "--abbrev=12",
    ]
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(command, capture_output=True, text=True, timeout=10, check=True).stdout.strip()
    return None
