"""The optional libraries, and what they raise."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from dsrbench.errors import InputError, Unavailable


def library(module: str, files: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise Unavailable(f"{files} are read with {package}. Install it: pip install {package}") from None


@contextmanager
def reporting_damage(format_name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise a dozen kinds for a damaged file
        raise InputError(f"the file is damaged or not in {format_name} format ({error}).") from None
