"""Errors whose message is meant for the user."""

import contextlib
import difflib
import sys
from collections.abc import Iterable, Iterator


class InputError(ValueError):
    """Something the user gave is wrong. The command line prints it without a traceback."""


class Unavailable(InputError):
    """Outside data or an optional package is not to be had; the message says how to get it."""


class Diverged(ArithmeticError):
    """Training or a solution left the finite numbers. A result, not a fault."""


def unknown(what: str, name: object, valid: Iterable[object]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    names = sorted(str(entry) for entry in valid)
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.4)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"Unknown {what} '{name}'.{hint} Valid: {', '.join(names) or 'none'}.")


@contextlib.contextmanager
def without_traceback() -> Iterator[None]:
    """End the program with the message alone, where the user can mend the cause."""
    try:
        yield
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


def cause(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
