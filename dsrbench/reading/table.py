"""The form that every format is brought into, and the limits on its size."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from dsrbench.errors import InputError, unknown

MAX_BYTES = 100_000_000
MAX_VALUES = 10_000_000
# A table may have more columns than rows up to this width before it is taken for a transposed one.
NARROW = 10


@dataclass(eq=False)
class Column:
    """`values` are floats, NaN where missing, or None for text. `cells` are the texts, if any is no number.

    problem: why the column cannot be used. It is raised only if the column is wanted.
    """

    name: str
    values: np.ndarray | None
    cells: np.ndarray | None = None
    is_named: bool = True
    is_date: bool = False
    problem: str | None = None

    def numbers(self) -> np.ndarray:
        if self.problem:
            raise InputError(self.problem)
        if self.values is None:
            raise InputError(f"column '{self.name}' holds text, not numbers. Check --time and --columns.")
        return self.values


@dataclass
class Table:
    """Columns of one length. `positions` are the rows' numbers in the file, counted in `position_word`s."""

    columns: list[Column]
    positions: np.ndarray
    position_word: str = "line"
    trial_ids: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.position_word} {self.positions[row]}"

    def find(self, key: str | int) -> Column:
        """The column of that name, or else of that number."""
        text = str(key).strip()
        for spelling in (str, str.casefold):
            matches = [column for column in self.columns if spelling(column.name) == spelling(text)]
            if len(matches) == 1:
                return matches[0]
        if not text.isdecimal():
            raise unknown("column", text, [column.name for column in self.columns])
        if not 1 <= int(text) <= len(self.columns):
            raise InputError(f"there is no column {text}: they count from 1 to {len(self.columns)}.")
        return self.columns[int(text) - 1]


def distinct_names(names: list[str]) -> list[str]:
    """Unnamed columns become x1, x2, ... by position; a repeated name gets a suffix."""
    distinct: dict[str, None] = {}
    for number, name in enumerate(names, start=1):
        name = name or f"x{number}"
        while name in distinct:
            name = f"{name}_{number}"
        distinct[name] = None
    return list(distinct)


def quoted(names: Iterable[str]) -> str:
    """A list of names for a message."""
    shown = [f"'{name}'" for name in names]
    return ", ".join(shown if len(shown) <= 12 else [*shown[:12], "..."])


def check_size(n_bytes: int = 0, n_values: int = 0) -> None:
    advice = "Save a shorter or downsampled part."
    if n_bytes > MAX_BYTES:
        raise InputError(f"{n_bytes / 1e6:,.1f} MB is beyond the limit of {MAX_BYTES // 10**6} MB. {advice}")
    if n_values > MAX_VALUES:
        raise InputError(f"{n_values:,} values are beyond the limit of {MAX_VALUES:,}. {advice}")


def check_orientation(n_rows: int, n_columns: int) -> None:
    if n_columns > max(n_rows, NARROW):
        raise InputError(
            f"{n_rows} rows and {n_columns} columns look transposed: each row should be one time point. "
            "Pass --transpose, or --no-transpose if the shape is right."
        )
