"""CSV, TSV and whitespace text."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np
from charset_normalizer import from_bytes

from dsrbench.errors import InputError
from dsrbench.reading import cells, splitting, vendors
from dsrbench.reading.header import Layout, take_settings_beside
from dsrbench.reading.layouts.year_by_month import is_range_of_years, starts_with_year
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.splitting import WHITESPACE, Line, split, spread
from dsrbench.reading.statements import find_statements, is_statement
from dsrbench.reading.table import Table, check_orientation, check_size

# Ranked, since the library's own choice turns a short 'Δp' in UTF-8 into cp1252.
_ENCODINGS = {"utf_8": 0, "utf_16": 0, "utf_32": 0, "cp1252": 1, "latin_1": 2, "utf_16_le": 3, "utf_16_be": 3}
_REPLACEMENTS = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\x1a": "", "\0": "", "\u2212": "-"}
_TITLE_OF_TRIAL = re.compile(r"\W*(?:(?:trial|sweep|run|episode)[ #:=_]*\d|step information)", re.I)


def read_text(path: Path, options: ReadOptions) -> Table:
    content = path.read_bytes()
    check_size(n_values=content.count(b"\n") - 1)
    text = _decoded(content, options.encoding)
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    return read_lines(text.split("\n"), options, [])


def _decoded(content: bytes, encoding: str | None) -> str:
    try:
        if encoding:
            return content.decode(encoding)
        # A table of numbers is far messier than the prose that the usual threshold is meant for.
        matches = from_bytes(content, cp_isolation=list(_ENCODINGS), threshold=2, preemptive_behaviour=False)
        return str(min(matches, key=lambda match: (_ENCODINGS.get(match.encoding, 0), match.chaos)))
    except LookupError:
        raise InputError(f"--encoding {encoding} is not known. Try utf-8, utf-16 or cp1252.") from None
    except ValueError:
        raise InputError(f"this is not text in {encoding or 'a usual encoding'}. Name its --encoding.") from None


def read_lines(texts: list[str], options: ReadOptions, notes: list[str], delimiter: str | None = None) -> Table:
    vendor, texts, legend = vendors.recognised(texts)
    lines, comments = splitting.filled_lines(texts)
    if not lines:
        raise InputError("the file holds no data.")
    try:
        delimiter = delimiter or splitting.find_delimiter(lines, options)
        width = splitting.usual_width([split(line.text, delimiter) for line in spread(lines)])
        check_size(n_values=width * (len(lines) - 1))
        rows = [split(line.text, delimiter) for line in lines]
    except csv.Error as error:
        raise InputError(f"this is not a table ({error}).") from None
    if width == 0:
        raise InputError(f"no numbers were found. Line {lines[-1].number} reads '{lines[-1].text[:60]}'.")

    for index in range(min(len(rows) - 1, 20)):
        if is_range_of_years(rows[index], rows[index + 1]):
            del rows[index], lines[index]
            break
    beside = take_settings_beside(rows, width)
    numbers, word = [line.number for line in lines], "line"
    if options.transpose or (options.transpose is None and len(rows) == 1):
        rows = _transposed(rows, numbers, width)
        numbers, word, width, comments = list(range(1, len(rows) + 1)), "field", len(rows[0]), []
    elif (
        options.transpose is None and any(map(cells.is_value, rows[0][2:])) and not any(map(starts_with_year, rows[:2]))
    ):
        check_orientation(len(rows), width)

    layout = Layout(rows, width, delimiter, options)
    start, names = _find_names(layout, rows, numbers, comments, vendor.is_stacked, notes)
    names = legend if len(legend) == width else [""] * width if legend else _with_sources(names, beside, layout)
    rows, numbers = _body(layout, rows, numbers, start, len(names), notes)
    around = [
        line for line in sorted(comments + lines) if word == "line" and not numbers[0] <= line.number <= numbers[-1]
    ]
    table = Table([], np.array(numbers), options, word, notes=notes)
    if word == "line" and numbers[-1] - numbers[0] >= len(numbers):
        notes.append("Lines without data between the samples were skipped; they do not count as gaps.")
        _split_at_titles(table, texts)

    decimal = cells.decimal_mark([cell for row in spread(rows) for cell in row])
    if decimal is None and delimiter == ";" and any("," in cell for row in spread(rows) for cell in row):
        decimal = ","  # the reason why a file has semicolons
    table.add([cells.parse_column(name, [row[k] for row in rows], table, decimal) for k, name in enumerate(names)])
    for column in table.columns:
        column.is_data = not re.fullmatch(vendor.no_data, column.name, re.I)
    settings = [_cells_of_setting(line.text, delimiter, names) for line in around] + beside
    table.statements = find_statements(settings, names, options.decimal or decimal)
    return table


def _cells_of_setting(text: str, delimiter: str, names: list[str]) -> list[str]:
    """'Rate: 1,000 Hz' is one cell, as is any line between whose words there are only spaces."""
    if re.findall(r"\w+", _tidy(text)) == re.findall(r"\w+", " ".join(names)):
        return names
    return [text] if delimiter == WHITESPACE or re.search(r"[:=] *\d", text) else split(text, delimiter)


def _with_sources(names: list[str], settings: list[list[str]], layout: Layout) -> list[str]:
    """An oscilloscope without a header has a time and a channel for each 'Source' among its settings."""
    given = [name for key, source, *_ in settings if key == "Source" for name in ("time", source)]
    if any(names) or len(given) != len(layout.value_columns):
        return names
    return [dict(zip(layout.value_columns, given, strict=True)).get(index, "") for index in range(len(names))]


def _split_at_titles(table: Table, texts: list[str]) -> None:
    """A line such as 'Sweep 2' between the samples starts a trial."""
    skipped = (
        texts[last : following - 1] for last, following in zip(table.positions, table.positions[1:], strict=False)
    )
    starts = [False, *(any(map(_TITLE_OF_TRIAL.match, between)) for between in skipped)]
    if any(starts) and table.options.trial is None:
        table.trial_ids = np.cumsum(starts)
        table.notes.append(f"The {sum(starts) + 1} blocks are read as trials; --trial none joins them.")


def _transposed(rows: list[list[str]], numbers: list[int], width: int) -> list[list[str]]:
    for row, number in zip(rows, numbers, strict=True):
        if len(row) != width and sum(map(cells.is_value, row)) > len(row) / 2:
            raise InputError(f"line {number} has {len(row)} cells, but the others have {width}.")
    return [list(row) for row in zip(*(row for row in rows if len(row) == width), strict=True)]


def _find_names(
    layout: Layout, rows: list[list[str]], numbers: list[int], comments: list[Line], is_stacked: bool, notes: list[str]
) -> tuple[int, list[str]]:
    """The index of the first row of data, and a name or '' for each column."""
    start, delimiter = layout.first_data_row(rows), layout.delimiter
    if start >= len(rows):
        raise InputError(f"there is no data below line {numbers[-1]}.")
    unnamed = [""] * layout.width
    if start == 0 and _numbers_the_columns(rows):
        notes.append(f"Line {numbers[0]} numbers the columns, and is taken as a header.")
        return 1, unnamed

    above = dict(zip(numbers[:start], rows[:start], strict=True))
    commented = {line.number: split(line.text, delimiter) for line in comments if line.number < numbers[start]}
    # numpy.savetxt writes the header as a comment, and with spaces unless told otherwise.
    spaced = {line.number: line.text.split() for line in comments if line.number in commented}
    for candidates in (above, commented, spaced):
        if candidates is not above:
            candidates = {number: row for number, row in candidates.items() if _is_commented_header(layout, row)}
        index = layout.header_index(list(candidates.values()))
        if index is not None:
            number = list(candidates)[index]
            names = layout.full_names(list(candidates.values()), index, is_stacked)
            _note_skipped([other for other in above if other != number], "above the data", notes)
            return start, list(map(_tidy, names))

    if start > 0:
        row, first = rows[start - 1], rows[start][0]
        if len(row) == layout.width - 1 and (first == "1" or not cells.is_value(first)):  # R's row names
            return start, ["", *map(_tidy, row)]
        is_short = 1 < len(row) < layout.width and not is_statement(row) and not cells.is_value(row[1])
        if delimiter != WHITESPACE and is_short and all(cell and " " not in cell for cell in row):
            raise InputError(
                f"line {numbers[start - 1]} names {len(row)} columns, but line {numbers[start]} has "
                f"{len(rows[start])} cells. Correct the header, or quote numbers with a decimal comma."
            )
    _note_skipped(list(above), "above the data", notes)
    return start, unnamed


def _is_commented_header(layout: Layout, row: list[str]) -> bool:
    is_setting = "=" in row or (is_statement(row) and ":" in row[0])
    is_prose = any(row[layout.width :]) and layout.delimiter != WHITESPACE
    is_remark = layout.width == 1 and " " in row[0].strip()  # any would fit
    return layout.is_text(row) and not (is_setting or is_prose or is_remark)


def _numbers_the_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is the 0,1,2 that pandas writes above an array."""
    labels = rows[0][1:] if rows[0][0] == "" else rows[0]
    if len(rows) < 2 or labels != [str(index) for index in range(len(labels))]:
        return False
    if rows[0][0] == "":
        return rows[1][0] == "0"
    # A time 0 and a value 1 look the same, but the next time is then short.
    return all("." in cell for cell in rows[1]) and (len(labels) > 2 or len(rows[1][0]) > 16)


def _tidy(name: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return " ".join(unicodedata.normalize("NFC", printable).split())


def _body(
    layout: Layout, rows: list[list[str]], numbers: list[int], start: int, width: int, notes: list[str]
) -> tuple[list[list[str]], list[int]]:
    """The rows of data, all `width` long, and their line numbers."""
    end = len(rows)
    while end > start + 1 and _is_footer(layout, rows[end - 1]):
        end -= 1
    _note_skipped(numbers[end:], "below the data", notes)
    repeated = [row for row in rows[:start][-4:] if layout.is_text(row)]
    # Each block may have lines like those above the first. Only where no label belongs can they be told from data.
    has_no_label = 0 in layout.value_columns + layout.empty_columns
    keys = {row[0] for row in rows[:start] if has_no_label and layout.is_word(row[0])}
    titles = tuple(re.split(r"[\d\s:=]", key)[0] or key for key in keys)
    kept = [
        index
        for index, row in enumerate(rows[start:end], start)
        if (width == 1 or any(row)) and row not in repeated and row[0] not in keys
        if not (row[0].startswith(titles) and layout.is_word(row[0]) and not layout.has_values(row))
    ]
    for index in kept:
        row = rows[index]
        if len(row) == width:
            continue
        # Between spaces there is no telling which cell is absent.
        if any(row[width:]) or (layout.delimiter == WHITESPACE and len(row) < width and index < end - 1):
            raise InputError(
                f"line {numbers[index]} has {len(row)} cells, but the table has {width} columns. "
                "Correct the line, or start it with # to skip it."
            )
        rows[index] = (row + [""] * width)[:width]
    return [rows[index] for index in kept], [numbers[index] for index in kept]


def _is_footer(layout: Layout, row: list[str]) -> bool:
    summary = re.fullmatch(r"(grand )?total:?|sum|mean|average", row[0], re.I)
    remark = len(row) != layout.width and not (cells.is_value(row[0]) or cells.is_missing(row[0], layout.options))
    return bool(summary) or layout.is_text(row) or ((remark or is_statement(row)) and 0 in layout.value_columns)


def _note_skipped(numbers: list[int], where: str, notes: list[str]) -> None:
    if numbers:
        shown = ", ".join(map(str, numbers)) if len(numbers) < 6 else f"{numbers[0]} to {numbers[-1]}"
        notes.append(f"Skipped as text {where}: line{'s' * (len(numbers) > 1)} {shown}.")
