"""Where the data of a text table begin, and which of the lines above name its columns."""

import re
from itertools import accumulate, groupby

from dsrbench.reading import dates
from dsrbench.reading.cells import is_missing, is_value
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.splitting import WHITESPACE, spread
from dsrbench.reading.statements import is_statement

_SYMBOL = (
    r"(?:[pnuµμmckhMGd]?(?:s|V|A|m|g|Hz|Pa|W|N|J|K|S|F|M|[lL]|B|mol|bar|Ohm|Ω)|°\w?|deg ?\w?|C|rad|%|‰|1|-+"
    r"|m?secs?|[Ss]econds?|Sequence|min|minutes|h|hrs?|hours|d|days|yrs?|years|(?i:volts?|amp(?:ere)?s?|watts?|unkn\w*)|pp[mb]|[br]pm|mmHg|counts?"
    r"|a\.?u\.?|arb\.?|units?|none|UTC)(?:\^?-?[\d²³])?"
)
_UNIT = re.compile(rf"[\[(].*[\])]|{_SYMBOL}(?:[/*· ]{_SYMBOL})*|(?i:yyyy|dd|hh)\W.*")
_SPOILT_NUMBER = re.compile(r"[-+]?\d*[.,]\d\S*")
_TIME_NAMES = {"t", "time", "timestamp", "date", "datetime"}
_MOST_SETTINGS = 60


class Layout:
    """The kinds of cells that the body of a table has, by which its other lines are told apart."""

    def __init__(self, rows: list[list[str]], width: int, delimiter: str, options: ReadOptions) -> None:
        self.width = width
        self.delimiter = delimiter
        self.options = options
        full = [row for row in rows if len(row) == width]
        body = spread(full[(len(full) + 1) // 3 :])
        self.value_columns = [
            index
            for index in range(width)
            if sum(is_value(row[index]) for row in body) > sum(self.is_word(row[index]) for row in body)
        ]
        self.empty_columns = [index for index in range(width) if 5 * sum(bool(row[index]) for row in body) < len(body)]
        self.example = body[-1]

    def is_word(self, cell: str) -> bool:
        return not (is_missing(cell, self.options) or is_value(cell))

    def _cells(self, row: list[str]) -> list[str]:
        return [row[index] for index in self.value_columns if index < len(row)]

    def has_values(self, row: list[str]) -> bool:
        return any(map(is_value, self._cells(row)))

    def is_text(self, row: list[str]) -> bool:
        """Whether the row has words, and nothing that could be data."""
        return not self.has_values(row) and any(map(self.is_word, self._cells(row) or row))

    def _is_clean(self, row: list[str]) -> bool:
        cells = self._cells(row)
        complete = len(cells) == len(self.value_columns)
        has_key = 0 in self.empty_columns and bool(row[0])
        return complete and not has_key and self.has_values(row) and not any(map(self.is_word, cells))

    def first_data_row(self, rows: list[list[str]]) -> int:
        # A few lines of settings can pass for data, but a header follows them. 'ERR,ERR' is none.
        start = n_clean = 0
        for index, row in enumerate(rows[: min(100, len(rows) // 2)]):
            n_clean += self._is_clean(row)
            if n_clean <= 3 and self.is_text(row) and self.names_in(row) and len(set(self._cells(row))) > 1:
                start = index + 1
                if not any(is_statement([cell, "1"]) for cell in row):  # or else the settings may stand below
                    break
        start = next((index for index in range(start, len(rows)) if self._is_clean(rows[index])), start)
        while start > 0 and self._is_flawed_data(rows, start - 1):
            start -= 1
        return start

    def _is_flawed_data(self, rows: list[list[str]], index: int) -> bool:
        """Whether a row just above clean data is data too, so that it is reported and not skipped."""
        row, cells = rows[index], self._cells(rows[index])
        below_names = index > 0 and self.is_text(rows[index - 1]) and bool(self.names_in(rows[index - 1]))
        if (
            not cells
            or is_statement(row[:2])
            or (below_names and all(_UNIT.fullmatch(cell) for cell in cells if cell) and any(cells))
        ):
            return False
        if len(row) != self.width:
            return self.has_values(row) and (below_names or sum(map(is_value, row)) > max(1, len(row) / 2))
        if below_names and self.width == 1 and _SPOILT_NUMBER.fullmatch(cells[0]):
            return True  # no other cell can show that this is data
        if self.is_word(cells[0]):  # either 'time,1,2' or a spoilt first number
            spoilt = below_names or any(map(str.isdigit, cells[0]))
            return spoilt and self.has_values(row) and not _names_time(row)
        return self.has_values(row) or not any(map(self.is_word, row))

    def names_in(self, row: list[str]) -> list[str] | None:
        """The row as one name for each column, if it fits. It may name further columns, which are empty."""
        is_setting = len(row) > 1 and not any(row[2:]) and self.is_word(row[0]) and is_value(row[1])
        is_single = self.delimiter == WHITESPACE or not any(row[1:]) or any(map(is_value, row))
        if (is_single and is_statement(row)) or (is_setting and not _names_time(row)):
            return None
        if len(row) > self.width and self.delimiter == WHITESPACE:  # 'x (mV)' was split at the space
            row = re.sub(r"\n(?=[(\[])", " ", "\n".join(row)).split("\n")
        if len(row) == self.width - 1 and any(self.example[-1:]):
            clocks = [index for index in range(1, self.width) if dates.CLOCK.fullmatch(self.example[index])]
            if clocks and dates.DATE.fullmatch(self.example[clocks[0] - 1]):
                row = [*row[: clocks[0]], "", *row[clocks[0] :]]
        further = [cell for cell in row[self.width :] if cell]
        is_prose = bool(further) and (
            self.delimiter == WHITESPACE or any(" " in cell and "=" not in cell for cell in further)
        )
        if is_prose or len(row) <= max(self.value_columns, default=0):
            return None
        named = list(map(bool, self._cells(row)))
        if 2 * sum(named) > len(named) or (len(named) == 2 and named[1]):
            return (row + [""] * self.width)[: len(row) if further else self.width]
        return None

    def header_index(self, above: list[list[str]]) -> int | None:
        """Which of the rows above the data holds the names. Rows of units may follow it."""
        fitting = [index for index in range(len(above))[-4:] if self.names_in(above[index])]
        if not fitting:
            return None
        header = fitting[-1]
        if {header - 1, header - 2} <= set(fitting) and not above[header][0] and _names_time(above[header - 2][:1]):
            header -= 1  # below the units, a logger says how each channel was averaged
        while header - 1 in fitting and self._holds_units(above[header], above[header - 1]):
            header -= 1
        return header

    def full_names(self, above: list[list[str]], header: int, is_stacked: bool) -> list[str]:
        """Names that repeat, such as x and y, are joined with the rows that make them distinct, such as 'hip'."""
        names = self.names_in(above[header]) or []
        for first, last in [(header, header)] * (not is_stacked) + [
            (header - 1, header),
            (header, header + 1),
            (header - 2, header),
        ]:
            *upper, lower = [(row + [""] * len(names))[: len(names)] for row in above[max(first, 0) : last + 1]]
            if first == last or (upper and not any(map(self.has_values, upper))):
                labels = [list(accumulate(row, _unless_empty)) for row in upper]
                columns = zip(zip(*labels, lower, strict=True), zip(*upper, lower, strict=True), strict=True)
                joined = [" ".join(filter(None, filled if cells[-1] else cells)) for filled, cells in columns]
                if len(set(self._cells(joined))) == len(self.value_columns):
                    return joined if upper else names
        return names

    def _holds_units(self, row: list[str], previous: list[str]) -> bool:
        if _names_time(row) or self.has_values(previous[:1]):
            return False
        if _names_time(previous) and not self.has_values(previous):
            return True
        cells = [cell for cell in row[: self.width] if cell and not (is_value(cell) and len(cell) > 1)]
        return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)


def take_settings_beside(rows: list[list[str]], width: int) -> list[list[str]]:
    """Empties the columns in which an oscilloscope lists its settings beside the first samples, and returns those."""
    head = [row for row in rows[:_MOST_SETTINGS] if len(row) == width]
    tail = [row for row in spread(rows[min(_MOST_SETTINGS, 3 * len(rows) // 4) :]) if len(row) == width]
    is_free = [not any(row[index] for row in tail) for index in range(width)]
    settings = []
    for is_run, group in groupby(range(width), is_free.__getitem__):
        run = [index for index in group if is_run and any(row[index] for row in head)]
        keyed = [row for row in head if len(run) > 1 and row[run[0]] and not is_value(row[run[0]])]
        is_beside = any(is_value(cell) for row in keyed for cell, free in zip(row, is_free, strict=True) if not free)
        if (
            is_beside
            and len({row[run[0]] for row in keyed}) == len(keyed) > 2
            and keyed[1] is head[head.index(keyed[0]) + 1]
        ):
            settings += [[row[index] for index in run] for row in keyed]
            for row in head:
                row[run[0] : run[-1] + 1] = [""] * (run[-1] + 1 - run[0])
    return settings


def _unless_empty(label: str, cell: str) -> str:
    """A label holds for the empty cells to its right."""
    return cell or label


def _names_time(row: list[str]) -> bool:
    return any(re.split(r"[\W_]", cell.lower())[0] in _TIME_NAMES for cell in row)
