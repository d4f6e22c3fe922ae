"""CSV, TSV and whitespace text."""

import re
import unicodedata
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
from charset_normalizer import from_bytes

from dsrbench.errors import InputError
from dsrbench.reading import splitting, vendors
from dsrbench.reading.cells import decimal_mark, is_value, parse_column
from dsrbench.reading.header import Layout
from dsrbench.reading.layouts.year_by_month import is_range_of_years, starts_with_year
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.splitting import WHITESPACE, split, spread
from dsrbench.reading.statements import find_statements
from dsrbench.reading.table import Table, check_orientation, check_size

# Ranked, since the library's own choice turns a short 'Δp' in UTF-8 into cp1252.
_ENCODINGS = {"utf_8": 0, "utf_16": 0, "utf_32": 0, "cp1252": 1, "latin_1": 2, "utf_16_le": 3, "utf_16_be": 3}
_REPLACEMENTS = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\x1a": "", "\0": "", "\u2212": "-"}
_MOST_SETTINGS = 60
_TITLE_OF_TRIAL = re.compile(r"\W*(?:(?:trial|sweep|run|episode)[ #:=_]*\d|step information)", re.I)


def read_text(path: Path, options: ReadOptions) -> Table:
    content = path.read_bytes()
    check_size(n_values=content.count(b"\n") - 1)
    text = _decoded(content, options.encoding)
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    return read_lines(text.split("\n"), options)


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


def read_lines(texts: list[str], options: ReadOptions, delimiter: str | None = None) -> Table:
    vendor, texts, legend = vendors.recognised(texts)
    lines, comments = splitting.filled_lines(texts)
    rows, width, delimiter = splitting.to_rows(lines, options, delimiter)
    for index in range(min(len(rows) - 1, 20)):
        if is_range_of_years(rows[index], rows[index + 1]):
            del rows[index], lines[index]
            break
    beside = _take_settings_beside(rows, width)
    numbers, word = [line.number for line in lines], "line"
    if options.transpose or (options.transpose is None and len(rows) == 1):
        rows = _transposed(rows, numbers, width)
        numbers, word, width, lines, comments = list(range(1, len(rows) + 1)), "field", len(rows[0]), [], []
    elif options.transpose is None and any(map(is_value, rows[0][2:])) and not any(map(starts_with_year, rows[:2])):
        check_orientation(len(rows), width)

    layout = Layout(rows, numbers, width, delimiter, options)
    start, names = layout.find_names(comments, vendor.is_stacked)
    names = list(map(_tidy, names))
    sources = [name for key, source, *_ in beside if key == "Source" for name in ("time", source)]
    if legend:
        names = legend if len(legend) == width else [""] * width
    elif not any(names) and len(sources) == len(layout.value_columns):  # an oscilloscope without a header
        names = [sources.pop(0) if index in layout.value_columns else "" for index in range(len(names))]
    rows, numbers = layout.body(start, len(names))
    table = Table([], np.array(numbers), options, word)
    sample = [cell for row in spread(rows) for cell in row]
    # Decimal commas are the reason why a file has semicolons.
    decimal = decimal_mark(sample) or ("," if delimiter == ";" and "," in "".join(sample) else None)
    table.add([parse_column(name, [row[k] for row in rows], table, decimal) for k, name in enumerate(names)])
    for column in table.columns:
        column.is_data = not re.fullmatch(vendor.no_data, column.name, re.I)

    if word == "line" and numbers[-1] - numbers[0] >= len(numbers):
        table.notes.append("Lines without data between the samples were skipped; they do not count as gaps.")
        _split_at_titles(table, texts)
    around = [line for line in lines if not numbers[0] <= line.number <= numbers[-1]]
    if len(around) > any(names):
        table.notes.append(f"The data are lines {numbers[0]} to {numbers[-1]}; the others are header or text.")
    around += [line for line in comments if not numbers[0] <= line.number <= numbers[-1]]
    settings = [_cells_of_setting(line.text, delimiter, names) for line in sorted(around)]
    table.statements = find_statements(settings + beside, names, options.decimal or decimal)
    return table


def _cells_of_setting(text: str, delimiter: str, names: list[str]) -> list[str]:
    """'Rate: 1,000 Hz' is one cell, as is any line between whose words there are only spaces."""
    if re.findall(r"\w+", _tidy(text)) == re.findall(r"\w+", " ".join(names)):
        return names
    return [text] if delimiter == WHITESPACE or re.search(r"[:=] *\d", text) else split(text, delimiter)


def _take_settings_beside(rows: list[list[str]], width: int) -> list[list[str]]:
    """Empties the columns in which an oscilloscope lists its settings beside the first samples, and returns those."""
    head = [row for row in rows[:_MOST_SETTINGS] if len(row) == width]
    tail = [row for row in spread(rows[min(_MOST_SETTINGS, 3 * len(rows) // 4) :]) if len(row) == width]
    is_free = [not any(row[index] for row in tail) for index in range(width)]
    settings = []
    for is_run, group in groupby(range(width), is_free.__getitem__):
        run = [index for index in group if is_run and any(row[index] for row in head)]
        keyed = [row for row in head if len(run) > 1 and row[run[0]] and not is_value(row[run[0]])]
        is_beside = any(is_value(cell) for row in keyed for cell, free in zip(row, is_free, strict=True) if not free)
        keys = [row[run[0]] for row in keyed]
        if is_beside and len(set(keys)) == len(keys) > 2 and keyed[1] is head[head.index(keyed[0]) + 1]:
            settings += [[row[index] for index in run] for row in keyed]
            for row in head:
                row[run[0] : run[-1] + 1] = [""] * (run[-1] + 1 - run[0])
    return settings


def _split_at_titles(table: Table, texts: list[str]) -> None:
    """A line such as 'Sweep 2' between the samples starts a trial."""
    skipped = (texts[last : following - 1] for last, following in pairwise(table.positions))
    starts = [False, *(any(map(_TITLE_OF_TRIAL.match, between)) for between in skipped)]
    if any(starts) and table.options.trial is None:
        table.trial_ids = np.cumsum(starts)
        table.notes.append(f"The {sum(starts) + 1} blocks are read as trials; --trial none joins them.")


def _transposed(rows: list[list[str]], numbers: list[int], width: int) -> list[list[str]]:
    for row, number in zip(rows, numbers, strict=True):
        if len(row) != width and sum(map(is_value, row)) > len(row) / 2:
            raise InputError(f"line {number} has {len(row)} cells, but the others have {width}.")
    return [list(row) for row in zip(*(row for row in rows if len(row) == width), strict=True)]


def _tidy(name: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return " ".join(unicodedata.normalize("NFC", printable).split())
