"""What a user can say about a file. Standard library only: `dsrbench --help` imports this."""

import argparse
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from dsrbench.errors import InputError, unknown

_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy"), "duplicates": ("mean", "first", "last")}


@dataclass(frozen=True)
class ReadOptions:
    """`None` and `()` leave the matter to the reader. A column is a name, or a number counted from 1."""

    time: str | int | None = None
    columns: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    trial: str | int | None = None
    variable: tuple[str, ...] = ()
    transpose: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    duplicates: str | None = None
    embed_dim: int | None = None
    embed_lag: int | None = None
    channel: str | int | None = None
    sheet: str | int | None = None
    inputs: tuple[str, ...] = ()
    time_step: float | None = None

    def __post_init__(self) -> None:
        for name in ("columns", "missing", "variable", "inputs"):
            object.__setattr__(self, name, _as_texts(name, getattr(self, name)))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown(f"value of {name}", getattr(self, name), choices)
        for name in ("time", "trial"):
            if isinstance(getattr(self, name), list | tuple):
                object.__setattr__(self, name, ",".join(_as_texts(name, getattr(self, name))) or None)
        self._require("sheet", (str, int), "a sheet's name or number")
        for name in ("time", "trial", "channel"):
            self._require(name, (str, int), "a column's name or number, or 'none'")
        self._require("transpose", (bool,), "true or false")
        self._require("encoding", (str,), "the name of an encoding")
        with suppress(TypeError, ValueError):  # YAML reads 1e-3 as text
            object.__setattr__(self, "time_step", float(self.time_step))  # type: ignore[arg-type]
        self._require("time_step", (int, float), "a number")
        if self.time_step is not None and not 0 < self.time_step < float("inf"):
            raise InputError(f"The option time_step must be above 0; got {self.time_step}.")
        for name in ("embed_dim", "embed_lag"):
            self._require(name, (int,), "a whole number")
            if (value := getattr(self, name)) is not None and value < 1:
                raise InputError(f"The option {name} must be at least 1; got {value}.")

    def _require(self, name: str, types: tuple[type, ...], expected: str) -> None:
        value = getattr(self, name)
        if value is not None and type(value) not in types:
            raise InputError(f"The option {name} must be {expected}; got {value!r}.")

    @classmethod
    def from_config(cls, mapping: Mapping[str, Any]) -> "ReadOptions":
        names = [field.name for field in fields(cls)]
        for key in mapping:
            if key not in names:
                raise unknown("reading option", key, names)
        return cls(**mapping)

    def with_inputs_as_columns(self) -> "ReadOptions":
        """For the steps that only need to know which columns are wanted."""
        return replace(self, columns=tuple(dict.fromkeys(self.columns + self.inputs))) if self.columns else self

    def to_config(self) -> dict[str, Any]:
        """The options that are set, as JSON data."""
        given = {name: value for name, value in asdict(self).items() if value not in (None, ())}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}


def is_none(option: str | int | None) -> bool:
    """Whether the user has said that there is no such column."""
    return option is not None and str(option).lower() == "none"


def given_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The reading options among the arguments of a command."""
    return ReadOptions(**{field.name: getattr(namespace, field.name) for field in fields(ReadOptions)}).to_config()


def _as_texts(name: str, value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, str) and name != "missing":  # a marker may hold a decimal comma
        value = [part for part in value.split(",") if part.strip()]
    entries = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(entry, str | int | float) for entry in entries):
        raise InputError(f"The option {name} must be a list of names or numbers; got {value!r}.")
    return tuple(str(entry).strip() for entry in entries)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """One flag for each field of `ReadOptions`."""
    add = parser.add_argument_group("reading a file", "COL is a name, or a number from 1.").add_argument
    add("--time", metavar="COL", help="the time column, A,B for several clocks, or 'none' (default: detected)")
    add("--time-step", type=float, metavar="DT", help="the time between samples (default: as the file states, or 1)")
    add("--columns", metavar="A,B", help="the data columns (default: all with numbers)")
    add("--inputs", metavar="A,B", help="the columns that drive the system, and are not predicted")
    add(
        "--missing", metavar="MARK", action="append", help="a mark for no value, such as -1; 'none' keeps -9999 as data"
    )
    add("--trial", metavar="COL", help="the column that tells trials apart, A,B for several, or 'none'")
    add("--channel", metavar="COL", help="the column of a long table that names each row's channel, or 'none'")
    add("--sheet", metavar="NAME", help="the sheet of an Excel file, by name or number")
    add("--variable", metavar="A,B", help="the arrays to take from a .npz, .mat, HDF5 or NetCDF file")
    add("--transpose", action=argparse.BooleanOptionalAction, help="whether time runs along the rows")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1251 (default: detected)")
    add("--decimal", choices=_CHOICES["decimal"], metavar="MARK", help="'.' or ',' (default: detected)")
    add("--date-order", choices=_CHOICES["date_order"], help="how to read 01/02/2024")
    add("--duplicates", choices=_CHOICES["duplicates"], help="what to keep of samples at the same time")
    add("--embed-dim", type=int, metavar="N", help="delay coordinates per column (default: 3 for a scalar)")
    add("--embed-lag", type=int, metavar="STEPS", help="the delay between them (default: from the data)")
