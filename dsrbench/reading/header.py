"""Where the data of a text table begin and end, and which of the lines above name its columns."""

import re
from itertools import accumulate

from dsrbench.errors import InputError
from dsrbench.reading import dates
from dsrbench.reading.cells import is_missing, is_value
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.splitting import WHITESPACE, Line, split, spread
from dsrbench.reading.statements import is_statement

_SYMBOL = (
    r"(?:[pnuµμmckhMGd]?(?:s|V|A|m|g|Hz|Pa|W|N|J|K|S|F|M|[lL]|B|mol|bar|Ohm|Ω)|°\w?|deg ?\w?|C|rad|%|‰|1|-+"
    r"|m?secs?|[Ss]econds?|Sequence|min|minutes|h|hrs?|hours|d|days|yrs?|years|(?i:volts?|amp(?:ere)?s?|watts?|unkn\w*)|pp[mb]|[br]pm|mmHg|counts?"
    r"|a\.?u\.?|arb\.?|units?|none|UTC)(?:\^?-?[\d²³])?"
)
_UNIT = re.compile(rf"[\[(].*[\])]|{_SYMBOL}(?:[/*· ]{_SYMBOL})*|(?i:yyyy|dd|hh)\W.*")
_SPOILT_NUMBER = re.compile(r"[-+]?\d*[.,]\d\S*")
_TIME_NAMES = {"t", "time", "timestamp", "date", "datetime"}

Rows = list[list[str]]


class Layout:
    """The kinds of cells that the body of a table has, by which its other lines are told apart."""

    def __init__(self, rows: Rows, numbers: list[int], width: int, delimiter: str, options: ReadOptions) -> None:
        self.rows, self.numbers, self.width, self.delimiter, self.options = rows, numbers, width, delimiter, options
        full = [row for row in rows if len(row) == width]
        body = spread(full[(len(full) + 1) // 3 :])
        self.value_columns = [
            index
            for index in range(width)
            if sum(is_value(row[index]) for row in body) > sum(self._is_word(row[index]) for row in body)
        ]
        self.empty_columns = [index for index in range(width) if 5 * sum(bool(row[index]) for row in body) < len(body)]
        self.example = body[-1]

    def find_names(self, comments: list[Line], is_stacked: bool) -> tuple[int, list[str]]:
        """The index of the first row of data, and a name or '' for each column."""
        rows, numbers, start = self.rows, self.numbers, self._first_data_row()
        if start >= len(rows):
            raise InputError(f"there is no data below line {numbers[-1]}.")
        if start == 0 and _numbers_the_columns(rows):
            return 1, [""] * self.width
        # numpy.savetxt writes the header as a comment, and with spaces unless told otherwise.
        texts = [line.text for line in comments if line.number < numbers[start]]
        commented = [[split(text, self.delimiter) for text in texts], [text.split() for text in texts]]
        for above in (rows[:start], *(list(filter(self._is_commented_header, cells)) for cells in commented)):
            if (header := self._header_index(above)) is not None:
                return start, self._full_names(above, header, is_stacked)
        row, first = rows[start - 1] if start else [], rows[start][0]
        if row and len(row) == self.width - 1 and (first == "1" or not is_value(first)):  # R's row names
            return start, ["", *row]
        is_short = 1 < len(row) < self.width and not is_statement(row) and not is_value(row[1])
        if self.delimiter != WHITESPACE and is_short and all(cell and " " not in cell for cell in row):
            raise InputError(
                f"line {numbers[start - 1]} names {len(row)} columns, but line {numbers[start]} has "
                f"{len(rows[start])} cells. Correct the header, or quote numbers with a decimal comma."
            )
        return start, [""] * self.width

    def body(self, start: int, width: int) -> tuple[Rows, list[int]]:
        """The rows of data, all `width` long, and their line numbers."""
        rows, numbers, end = self.rows, self.numbers, len(self.rows)
        while end > start + 1 and self._is_footer(rows[end - 1]):
            end -= 1
        repeated = [row for row in rows[:start][-4:] if self._is_text(row)]
        # Each block may have lines like those above the first. Only where no label belongs can they be told from data.
        has_no_label = 0 in self.value_columns + self.empty_columns
        keys = {row[0] for row in rows[:start] if has_no_label and self._is_word(row[0])}
        titles = tuple(re.split(r"[\d\s:=]", key)[0] or key for key in keys)
        kept = [
            index
            for index, row in enumerate(rows[start:end], start)
            if (width == 1 or any(row)) and row not in repeated and row[0] not in keys
            if not (row[0].startswith(titles) and self._is_word(row[0]) and not self._has_values(row))
        ]
        for index in kept:
            row = rows[index]
            if len(row) == width:
                continue
            # Between spaces there is no telling which cell is absent.
            if any(row[width:]) or (self.delimiter == WHITESPACE and len(row) < width and index < end - 1):
                raise InputError(
                    f"line {numbers[index]} has {len(row)} cells, but the table has {width} columns. "
                    "Correct the line, or start it with # to skip it."
                )
            rows[index] = (row + [""] * width)[:width]
        return [rows[index] for index in kept], [numbers[index] for index in kept]

    def _is_footer(self, row: list[str]) -> bool:
        is_summary = re.fullmatch(r"(grand )?total:?|sum|mean|average", row[0], re.I)
        is_remark = self._is_word(row[0]) and 0 in self.value_columns and (len(row) != self.width or is_statement(row))
        return bool(is_summary) or is_remark or self._is_text(row)

    def _is_commented_header(self, row: list[str]) -> bool:
        is_setting = "=" in row or (is_statement(row) and ":" in row[0])
        is_prose = any(row[self.width :]) and self.delimiter != WHITESPACE
        is_remark = self.width == 1 and " " in row[0].strip()  # any would fit
        return self._is_text(row) and not (is_setting or is_prose or is_remark)

    def _is_word(self, cell: str) -> bool:
        return not (is_missing(cell, self.options) or is_value(cell))

    def _cells(self, row: list[str]) -> list[str]:
        return [row[index] for index in self.value_columns if index < len(row)]

    def _has_values(self, row: list[str]) -> bool:
        return any(map(is_value, self._cells(row)))

    def _is_text(self, row: list[str]) -> bool:
        """Whether the row has words, and nothing that could be data."""
        return not self._has_values(row) and any(map(self._is_word, self._cells(row) or row))

    def _is_clean(self, row: list[str]) -> bool:
        cells = self._cells(row)
        complete = len(cells) == len(self.value_columns)
        has_key = 0 in self.empty_columns and bool(row[0])
        return complete and not has_key and self._has_values(row) and not any(map(self._is_word, cells))

    def _first_data_row(self) -> int:
        # A few lines of settings can pass for data, but a header follows them. 'ERR,ERR' is none.
        rows, start, n_clean = self.rows, 0, 0
        for index, row in enumerate(rows[: min(100, len(rows) // 2)]):
            n_clean += self._is_clean(row)
            if n_clean <= 3 and self._is_text(row) and self._names_in(row) and len(set(self._cells(row))) > 1:
                start = index + 1
                if not any(is_statement([cell, "1"]) for cell in row):  # or else the settings may stand below
                    break
        start = next((index for index in range(start, len(rows)) if self._is_clean(rows[index])), start)
        while start > 0 and self._is_flawed_data(start - 1):
            start -= 1
        return start

    def _is_flawed_data(self, index: int) -> bool:
        """Whether a row just above clean data is data too, so that it is reported and not skipped."""
        row, cells = self.rows[index], self._cells(self.rows[index])
        below_names = index > 0 and self._is_text(self.rows[index - 1]) and bool(self._names_in(self.rows[index - 1]))
        are_units = below_names and any(cells) and all(_UNIT.fullmatch(cell) for cell in cells if cell)
        if not cells or are_units or is_statement(row[:2]):
            return False
        if len(row) != self.width:
            return self._has_values(row) and (below_names or sum(map(is_value, row)) > max(1, len(row) / 2))
        if below_names and self.width == 1 and _SPOILT_NUMBER.fullmatch(cells[0]):
            return True  # no other cell can show that this is data
        if self._is_word(cells[0]):  # either 'time,1,2' or a spoilt first number
            spoilt = below_names or any(map(str.isdigit, cells[0]))
            return spoilt and self._has_values(row) and not _names_time(row)
        return self._has_values(row) or not any(map(self._is_word, row))

    def _names_in(self, row: list[str]) -> list[str] | None:
        """The row as one name for each column, if it fits. It may name further columns, which are empty."""
        is_setting = len(row) > 1 and not any(row[2:]) and self._is_word(row[0]) and is_value(row[1])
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
        is_prose = any(self.delimiter == WHITESPACE or (" " in cell and "=" not in cell) for cell in further)
        if is_prose or len(row) <= max(self.value_columns, default=0):
            return None
        named = list(map(bool, self._cells(row)))
        if 2 * sum(named) > len(named) or (len(named) == 2 and named[1]):
            return (row + [""] * self.width)[: len(row) if further else self.width]
        return None

    def _header_index(self, above: Rows) -> int | None:
        """Which of the rows above the data holds the names. Rows of units may follow it."""
        fitting = [index for index in range(len(above))[-4:] if self._names_in(above[index])]
        if not fitting:
            return None
        header = fitting[-1]
        if {header - 1, header - 2} <= set(fitting) and not above[header][0] and _names_time(above[header - 2][:1]):
            header -= 1  # below the units, a logger says how each channel was averaged
        while header - 1 in fitting and self._holds_units(above[header], above[header - 1]):
            header -= 1
        return header

    def _full_names(self, above: Rows, header: int, is_stacked: bool) -> list[str]:
        """Names that repeat, such as x and y, are joined with the rows that make them distinct, such as 'hip'."""
        names = self._names_in(above[header]) or []
        spans = [(header, header), (header - 1, header), (header, header + 1), (header - 2, header)]
        for first, last in spans[1:] if is_stacked else spans:
            *upper, lower = [(row + [""] * len(names))[: len(names)] for row in above[max(first, 0) : last + 1]]
            if first == last or (upper and not any(map(self._has_values, upper))):
                labels = [list(accumulate(row, _unless_empty)) for row in upper]
                columns = zip(zip(*labels, lower, strict=True), zip(*upper, lower, strict=True), strict=True)
                joined = [" ".join(filter(None, filled if cells[-1] else cells)) for filled, cells in columns]
                if len(set(self._cells(joined))) == len(self.value_columns):
                    return joined if upper else names
        return names

    def _holds_units(self, row: list[str], previous: list[str]) -> bool:
        if _names_time(row) or self._has_values(previous[:1]):
            return False
        if _names_time(previous) and not self._has_values(previous):
            return True
        cells = [cell for cell in row[: self.width] if cell and not (is_value(cell) and len(cell) > 1)]
        return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)


def _numbers_the_columns(rows: Rows) -> bool:
    """Whether the first row is the 0,1,2 that pandas writes above an array."""
    labels = rows[0][1:] if rows[0][0] == "" else rows[0]
    if len(rows) < 2 or labels != [str(index) for index in range(len(labels))]:
        return False
    if rows[0][0] == "":
        return rows[1][0] == "0"
    # A time 0 and a value 1 look the same, but the next time is then short.
    return all("." in cell for cell in rows[1]) and (len(labels) > 2 or len(rows[1][0]) > 16)


def _unless_empty(label: str, cell: str) -> str:
    """A label holds for the empty cells to its right."""
    return cell or label


def _names_time(row: list[str]) -> bool:
    return any(re.split(r"[\W_]", cell.lower())[0] in _TIME_NAMES for cell in row)
