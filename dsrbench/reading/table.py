"""The form that every format is brought into, and the limits on its size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from dsrbench.errors import InputError, unknown
from dsrbench.reading.options import ReadOptions

MAX_BYTES = 100_000_000
MAX_VALUES = 10_000_000
# A table may have more columns than rows up to this width before it is taken for a transposed one.
NARROW = 10


class Statement(NamedTuple):
    """Words about the sampling. `step` is in seconds unless they name no unit, and NaN if they are not understood.

    is_sure: whether they can mean nothing else.
    """

    text: str
    step: float
    is_sure: bool


@dataclass(eq=False)
class Column:
    """`values` are floats, NaN where missing, or None for text. `cells` are the texts, if any is no number.

    problem: where and why the column cannot be used. It is raised only if the column is wanted.
    is_data: False if it is left out unless the user names it.
    elapsed: the values less `origin`, for stamps with more digits than a float holds.
    labels: the cells as they were given, if there are groups, since a condition may be called "none".
    """

    name: str
    values: np.ndarray | None
    cells: np.ndarray | None = None
    is_named: bool = True
    is_date: bool = False
    problem: tuple[str, str] | None = None
    is_trial: bool = False
    is_month: bool = False
    is_data: bool = True
    origin: Fraction = Fraction(0)
    elapsed: np.ndarray | None = None
    labels: Any = None

    @classmethod
    def of_dates(cls, name: str, stamps: np.ndarray) -> "Column":
        """In seconds, from datetime64 or timedelta64."""
        whole = stamps.astype(f"{stamps.dtype.kind}8[s]")
        seconds = np.where(np.isnat(whole), np.nan, whole.astype(np.int64))
        nanoseconds = (stamps - whole) / np.timedelta64(1, "ns")
        column = cls(name, seconds + nanoseconds / 1e9, is_date=True)
        if (nanoseconds > 0).any():
            first = np.nanargmin(seconds)
            column.origin = int(seconds[first]) + Fraction(nanoseconds[first]) / 10**9
            column.elapsed = ((seconds - seconds[first]) * 1e9 + (nanoseconds - nanoseconds[first])) / 1e9
        return column

    def take(self, rows: np.ndarray) -> "Column":
        values, cells, elapsed = (x if x is None else x[rows] for x in (self.values, self.cells, self.elapsed))
        return replace(self, values=values, cells=cells, elapsed=elapsed)

    def since(self, origin: Fraction | None = None) -> np.ndarray:
        """The numbers less `origin`, by default the column's own, with all their digits."""
        numbers = self.numbers()
        shift = 0.0 if origin is None else float(self.origin - origin)
        return shift + (numbers if self.elapsed is None else self.elapsed)

    def present(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The numbers that the column has in `rows`."""
        values = np.empty(0) if self.values is None else self.values[rows]
        return values[np.isfinite(values)]

    def numbers(self) -> np.ndarray:
        if self.problem:
            raise InputError(f"{self.problem[0]}, column '{self.name}': {self.problem[1]}")
        if self.values is None:
            raise InputError(f"column '{self.name}' holds text, not numbers. Check --time and --columns.")
        return self.values


@dataclass
class Table:
    """Columns of one length. `positions` are the rows' numbers in the file, counted in `position_word`s.

    options: those of the user, and what the reader has settled since.
    is_plain: whether it is a bare array, which holds nothing but data and is never rearranged.
    groups: the label of each row's group, if the options name a column for it.
    """

    columns: list[Column]
    positions: np.ndarray
    options: ReadOptions
    position_word: str = "row"
    trial_ids: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    notes: list[str] = field(default_factory=list)
    is_plain: bool = False
    statements: list[Statement] = field(default_factory=list)
    groups: np.ndarray | None = None

    def __post_init__(self) -> None:
        if not len(self.trial_ids):
            self.trial_ids = np.zeros(len(self.positions), dtype=int)
        columns, self.columns = self.columns, []
        self.add(columns)

    def add(self, columns: list[Column]) -> None:
        """Unnamed columns become x1, x2, ... by position; a repeated name gets a suffix."""
        taken = set(names_of(self.columns))
        for number, column in enumerate(columns, start=len(self.columns) + 1):
            if not column.name:
                column.name, column.is_named = f"x{number}", False
            while column.name in taken:
                column.name += f"_{number}"
            taken.add(column.name)
        self.columns += columns

    def rearrange(self, columns: list[Column], rows: np.ndarray) -> None:
        """Replaces all by `columns`, whose rows stem from these `rows`."""
        self.columns, self.positions, self.trial_ids = [], self.positions[rows], self.trial_ids[rows]
        self.groups = None if self.groups is None else self.groups[rows]
        self.add(columns)

    def settle(self, **options: Any) -> None:
        self.options = replace(self.options, **options)

    def trials(self) -> list[np.ndarray]:
        """The rows of each trial."""
        order = np.argsort(self.trial_ids, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.trial_ids[order])) + 1)

    @property
    def longest_trial(self) -> np.ndarray:
        """Which rows belong to it."""
        return self.trial_ids == np.bincount(self.trial_ids).argmax()

    def course(self, column: Column, exact: bool = False) -> np.ndarray:
        """The numbers by which a column is judged: those of the longest trial. `exact` ones count from its origin."""
        rows = self.longest_trial
        return column.elapsed[rows] if exact and column.elapsed is not None else column.present(rows)

    @property
    def chosen(self) -> list[Column]:
        """Those that the user has named as data."""
        return self.find_known(self.options.columns)

    @property
    def stated_steps(self) -> dict[float, str]:
        """Each with the words that state it."""
        known = [statement for statement in self.statements if statement.step > 0]
        return {float(f"{step:.12g}"): text for text, step, _ in [entry for entry in known if entry.is_sure] or known}

    def place(self, row: int | np.integer) -> str:
        return f"{self.position_word} {self.positions[row]}"

    def find(self, key: str | int) -> Column:
        return self.columns[index_of(key, names_of(self.columns), "column")]

    def find_all(self, keys: Sequence[str]) -> list[Column]:
        """Each column once. Names such as 'depth, m', which the commas of an option have cut apart, are mended."""
        keys = [key.strip() for key in keys]
        for column in self.columns:
            parts = [part.strip() for part in column.name.casefold().split(",")]
            for start in range(len(keys)):
                if len(parts) > 1 and [key.casefold() for key in keys[start : start + len(parts)]] == parts:
                    keys[start : start + len(parts)] = [column.name]
        return list(dict.fromkeys(map(self.find, keys)))

    def find_known(self, keys: Sequence[str]) -> list[Column]:
        """As `find_all`, but none if the keys name something else, such as the channels of a long table."""
        try:
            return self.find_all(keys)
        except InputError:
            return []


def index_by_name(name: str, names: Sequence[str]) -> int | None:
    """Case counts only where it must. An apostrophe is how a name is kept from becoming a spreadsheet's formula."""
    for spelling in (str, lambda text: text.strip().lstrip("'").casefold()):
        if (spelt := list(map(spelling, names))).count(spelling(name)) == 1:
            return spelt.index(spelling(name))
    return None


def index_of(key: str | int, names: Sequence[str], what: str) -> int:
    """Of that name, or else of that number."""
    if (index := index_by_name(text := str(key).strip(), names)) is not None:
        return index
    if not text.isdecimal():
        raise unknown(what, text, names)
    if not 1 <= int(text) <= len(names):
        raise InputError(f"there is no {what} {text}: they count from 1 to {len(names)}.")
    return int(text) - 1


def names_of(columns: Iterable[Column]) -> tuple[str, ...]:
    return tuple(column.name for column in columns)


def quoted(names: Iterable[str | Column]) -> str:
    """A list of names for a message."""
    shown = [f"'{name.name if isinstance(name, Column) else name}'" for name in names]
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
