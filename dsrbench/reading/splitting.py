"""From lines to rows of cells: comments, quotes and the delimiter."""

import csv
import re
from collections import Counter
from typing import NamedTuple, TypeVar

from dsrbench.errors import InputError
from dsrbench.reading.cells import is_value
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import check_size

WHITESPACE = " "
NO_DELIMITER = "\n"
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # the first wins a tie
COMMENT = re.compile(r"""\s*"?(?:#(?!"|[,;]"?\w|N/A|NV\b|DIV/0|VALUE!|NUM!)|%|//|!|@)+""")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+#(?!N/A|NV\b|DIV/0|VALUE!|NUM!)[^,;\t\"]*$")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^"]*$')
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_MAX_LINES_IN_CELL = 20

Entry = TypeVar("Entry")


class Line(NamedTuple):
    number: int
    text: str


def spread(entries: list[Entry], count: int = 200) -> list[Entry]:
    """About `count` entries from all over the list."""
    return entries[:: len(entries) // count | 1]  # an odd stride, lest rows alternate


def filled_lines(texts: list[str]) -> tuple[list[Line], list[Line]]:
    """The lines with content and the comment lines. A quoted cell that spans lines is joined."""
    lines: list[Line] = []
    comments: list[Line] = []
    joined_up_to = 0
    for number, text in enumerate(texts, start=1):
        if number <= joined_up_to or not text.strip(" \t,;|\u00a0"):
            continue
        if marker := COMMENT.match(text):
            comments.append(Line(number, text[marker.end() :]))
            continue
        if text.count('"') % 2 and _OPEN_QUOTE.search(text):
            following = texts[number : number + _MAX_LINES_IN_CELL]
            count = next((index + 1 for index, line in enumerate(following) if line.count('"') % 2), 0)
            text, joined_up_to = " ".join([text, *following[:count]]), number + count
        lines.append(Line(number, _TRAILING_COMMENT.sub("", text) if "#" in text else text))
    return lines, comments


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == NO_DELIMITER:
        return [text.strip().strip('"')]
    if '"' not in text:
        return text.split() if delimiter == WHITESPACE else [cell.strip() for cell in text.split(delimiter)]
    if delimiter == WHITESPACE:
        return [in_quotes or bare for in_quotes, bare in _WORD.findall(text)]
    return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]


def to_rows(lines: list[Line], options: ReadOptions, delimiter: str | None) -> tuple[list[list[str]], int, str]:
    """The cells of each line, their usual number, and the delimiter, which is found unless it is given."""
    if not lines:
        raise InputError("the file holds no data.")
    delimiter = delimiter or _find_delimiter(lines, options)
    if not (width := _usual_width([split(line.text, delimiter) for line in spread(lines)])):
        raise InputError(f"no numbers were found. Line {lines[-1].number} reads '{lines[-1].text[:60]}'.")
    check_size(n_values=width * (len(lines) - 1))
    return [split(line.text, delimiter) for line in lines], width, delimiter


def _usual_width(rows: list[list[str]]) -> int:
    """The most common length among the rows that hold a value."""
    widths = Counter(len(row) for row in reversed(rows) if any(map(is_value, row[:50])))
    return widths.most_common(1)[0][0] if widths else 0


def _find_delimiter(lines: list[Line], options: ReadOptions) -> str:
    """The delimiter under which most digits end up in readable cells, in rows of one width."""
    sample = [line.text[:2000] for line in spread(lines[len(lines) // 3 :])]  # below any settings

    def merit(delimiter: str) -> float:
        rows = [split(text, delimiter) for text in sample]
        width = _usual_width(rows)
        if width < 2 and delimiter != NO_DELIMITER:
            return -1
        return sum(
            sum(map(str.isdigit, cell)) * (1 if len(row) == width or len(text) == 2000 else 0.9)
            for text, row in zip(sample, rows, strict=True)
            for cell in row
            if is_value(cell)
        )

    merits = {delimiter: merit(delimiter) for delimiter in (*_DELIMITERS, NO_DELIMITER)}
    # Spaces also free the digits in a stray remark, which is no reason to prefer them.
    best = max(merits, key=lambda delimiter: merits[delimiter] * (0.95 if delimiter == WHITESPACE else 1))
    if merits[NO_DELIMITER] >= merits[best]:
        if best == "," and _commas_separate(lines, options):
            return best
        # Spaces also occur inside dates and before units.
        spaced_numbers = all(re.fullmatch(r"[-+\d.,eE\s]+", text) for text in sample[-3:])
        if best == "," or (best == WHITESPACE and not spaced_numbers):
            return NO_DELIMITER
    return best


def _commas_separate(lines: list[Line], options: ReadOptions) -> bool:
    """Whether lines such as 12,5 are two whole numbers, and not one with a decimal comma."""
    if options.decimal:
        return options.decimal == "."
    numeric = [line for line in lines[:2000] if is_value(line.text.strip())]
    if not numeric:
        return True
    above = [line for line in lines[:2000] if line.number < numeric[0].number]
    if above and len(split(above[-1].text, ",")) > 1:
        return True
    if any(re.search(r"^\s*-0,|,0\d|,\d+[eE]|^[^,]*$", line.text) for line in numeric):
        return False
    leading = [int(head) for line in numeric if (head := line.text.split(",")[0].strip()).isdecimal()]
    if len(leading) == len(numeric) and leading == sorted(set(leading)):  # a counter
        return True
    raise InputError(
        f"line {numeric[0].number}: '{numeric[0].text}' may be one number or two. "
        "Pass --decimal , for one or --decimal . for two."
    )
