"""Binary formats, each read through its usual library."""

from importlib import import_module
from types import ModuleType

from dsrbench.errors import Unavailable


def library(module: str, files: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        advice = f"Install the extra dsrbench[formats], or: pip install {package}"
        raise Unavailable(f"{files} are read with {package}. {advice}") from None
