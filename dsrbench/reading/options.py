"""What a user can say about a file. Standard library only: `dsrbench --help` imports this."""

import argparse
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from typing import Any, get_args

from dsrbench.errors import InputError, unknown

Names = tuple[str, ...]
_KINDS = {str: "text", int: "a whole number", float: "a number", bool: "true or false"}


def _flag(metavar: str | None, text: str, **more: Any) -> Any:
    """A field, with what argparse needs for its flag."""
    return field(default=None, metadata={"metavar": metavar, "help": text, **more})


@dataclass(frozen=True)
class ReadOptions:
    """`None` and `()` leave the matter to the reader. A column is a name, or a number counted from 1."""

    time: str | int | None = _flag("COL", "the time column, A,B for several clocks, or 'none' (default: detected)")
    columns: Names = _flag("A,B", "the data columns (default: all with numbers)")
    missing: Names = _flag("MARK", "a mark for no value, such as -1; 'none' keeps -9999 as data", action="append")
    trial: str | int | None = _flag("COL", "the column that tells trials apart, A,B for several, or 'none'")
    variable: Names = _flag("A,B", "the arrays to take from a .npz, .mat, HDF5 or NetCDF file")
    transpose: bool | None = _flag(None, "whether time runs along the rows", action=argparse.BooleanOptionalAction)
    encoding: str | None = _flag("NAME", "of a text file, such as cp1251 (default: detected)")
    decimal: str | None = _flag("MARK", "'.' or ',' (default: detected)", choices=(".", ","))
    date_order: str | None = _flag(None, "how to read 01/02/2024", choices=("dmy", "mdy"))
    duplicates: str | None = _flag(None, "what to keep of samples at the same time", choices=("mean", "first", "last"))
    embed_dim: int | None = _flag("N", "delay coordinates per column (default: 3 for a scalar)", type=int)
    embed_lag: int | None = _flag("STEPS", "the delay between them (default: from the data)", type=int)
    channel: str | int | None = _flag("COL", "the column of a long table that names each row's channel, or 'none'")
    sheet: str | int | None = _flag("NAME", "the sheet of an Excel file, by name or number")
    inputs: Names = _flag("A,B", "the columns that drive the system, and are not predicted")
    groups: str | int | None = _flag("COL", "the column that names each trial's subject or condition, A,B for several")
    time_step: float | None = _flag("DT", "the time between samples (default: as the file states, or 1)", type=float)

    def __post_init__(self) -> None:
        for option in fields(self):
            object.__setattr__(self, option.name, _checked(option, getattr(self, option.name)))

    @classmethod
    def from_config(cls, mapping: Mapping[str, Any]) -> "ReadOptions":
        names = [option.name for option in fields(cls)]
        for key in mapping:
            if key not in names:
                raise unknown("reading option", key, names)
        return cls(**mapping)

    @property
    def wanted(self) -> Names:
        """All columns that are to be read, if the user has chosen them."""
        return tuple(dict.fromkeys(self.columns + self.inputs)) if self.columns else ()

    def to_config(self) -> dict[str, Any]:
        """The options that are set, as JSON data."""
        given = {name: value for name, value in asdict(self).items() if value not in (None, ())}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}


def is_none(option: str | int | None) -> bool:
    """Whether the user has said that there is no such column."""
    return str(option).lower() == "none" and option is not None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a file", "COL is a name, or a number from 1.")
    for option in fields(ReadOptions):
        flag = {key: value for key, value in option.metadata.items() if value}
        group.add_argument(f"--{option.name.replace('_', '-')}", **flag)


def given_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The reading options among the arguments of a command."""
    return ReadOptions(**{option.name: getattr(namespace, option.name) for option in fields(ReadOptions)}).to_config()


def _checked(option: Any, value: Any) -> Any:
    name, kinds = option.name, get_args(option.type)
    if option.type is Names:
        return _as_texts(name, value)
    if name in ("time", "trial", "groups") and isinstance(value, list | tuple):
        return ",".join(_as_texts(name, value)) or None
    if float in kinds:
        with suppress(TypeError, ValueError):  # YAML reads 1e-3 as text
            value = float(value)
    if value is not None and value not in option.metadata.get("choices", [value]):
        raise unknown(f"value of {name}", value, option.metadata["choices"])
    if type(value) not in kinds:
        raise InputError(f"The option {name} must be {' or '.join(_KINDS[k] for k in kinds[:-1])}; got {value!r}.")
    if value is not None and "type" in option.metadata and not 0 < value < float("inf"):
        raise InputError(f"The option {name} must be above 0; got {value}.")
    return value


def _as_texts(name: str, value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, str) and name != "missing":  # a marker may hold a decimal comma
        value = [part for part in value.split(",") if part.strip()]
    entries = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(entry, str | int | float) for entry in entries):
        raise InputError(f"The option {name} must be a list of names or numbers; got {value!r}.")
    return tuple(str(entry).strip() for entry in entries)
