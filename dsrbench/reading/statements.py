"""The rate or the step that a file states beside its values, as in 'Sample rate (kHz): 2'."""

import re
from collections.abc import Iterator

import numpy as np

from dsrbench.reading.cells import decimal_mark, is_number, to_number
from dsrbench.reading.table import Statement

_OF = r"(?:sampl(?:e|es|ing)|scan|frame|acq(?:uisition)?|record(?:ing)?|log(?:ging)?|measurement|mess|abtast)[ _.-]?"
_RATE = rf"{_OF}(?:rate|freq(?:uency|uenz)?)|(?:samples|frames) per second|fr[eé]quence d.[eé]chantillonnage"
_STEP = rf"(?:{_OF}|time[ _]?|x[ _]?)(?:intervall?|step|increment)|sampl(?:e|ing)[ _]?period|zeitschritt|delta[ _]?[xt]"
_SURE = re.compile(rf"(?<![a-z])(?:{_RATE}|{_STEP})(?![a-z])", re.I)
# These mean other things too, so they count only before a number; and the vague ones only at the start of a line.
_SHORT_RATE, _SHORT_STEP = r"fs|fps|srate|sfreq|data[ _]?rate|(?:sampled|recorded) at", r"dt|Δt|increment|[xt]incr?"
_VAGUE_STEP = r"(?:sampl(?:e|ing)[ _]?time|step|period|resolution)(?=\W+[\d.,]+ ?[mµun]?s\b)"
_VAGUE_RATE = r"(?:update |output )?rate|sampling|(?:freq(?:uency|uenz)?|odr)(?=.*hz)"
_VAGUE = rf"^\W*+(?!{_RATE}|{_STEP})(?:(?P<vague_rate>{_VAGUE_RATE})|interval|{_VAGUE_STEP})"
_VAGUE += r"|(?<![\d.,])(?=\d\S* ?\w+/sample|\d\S* samples/)"  # no key, but a telling unit
_HINT = re.compile(
    r"(?<![a-z])(?:rate|freq\w*|interval|cadence|period|step|sampl(?:ed|ing)|[km]?hz|fps|fs|dt)(?![a-z])", re.I
)
_UNIT = re.compile(
    r"(?P<prefix>[kmguµnpf]|milli|micro|nano)??"
    r"(?:(?P<rate>hz|hertz|[sf]ps|(?:1|sa?|samples?|frames?|scans?)?(?:/| per )s(?:ec(?:ond)?)?)"
    r"|(?P<span>s(?:ec(?:ond)?s?)?|min(?:ute)?s?|h(?:(?:ou)?rs?)?|d(?:ays?)?))(?:/sample)?(?![\w/])",
    re.I,
)
_POWERS = {"": 0, "k": 3, "g": 9, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_POWERS |= {"milli": -3, "micro": -6, "nano": -9}
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_NUMBER = r"\+?[.,]?\d+(?:[.,]\d+|[ ']\d{3}\b)*(?:e[-+]?\d+)?"
_STATEMENT = re.compile(
    rf"(?<![a-z])(?:(?:(?P<rate>{_RATE}|{_SHORT_RATE})|{_STEP}|{_SHORT_STEP})(?![a-z\d])|(?P<vague>{_VAGUE}))"
    r"(?:[ _]*[(\[](?P<bracketed>[^)\]]*)[)\]]|(?: in |[ _/])(?P<suffix>[a-zµ/]+)(?<! of)(?<! is))?"
    rf"[\s:=,;\"']*(?:of |is |CH\d:)?(?P<numbers>{_NUMBER}(?:\t{_NUMBER})*)(?P<rest>.*)",
    re.I,
)


def is_statement(row: list[str]) -> bool:
    return bool(_STATEMENT.search("\t".join(row)))


def find_statements(rows: list[list[str]], names: list[str], decimal: str | None = None) -> list[Statement]:
    """A number follows its key, or stands below it. The row of `names` counts only where it has a figure."""
    texts = ["\t".join(row) for row in rows if row != names]
    texts += [name for name in names if re.search(r"[=:] *\d|\d ?k?Hz", name)]
    for row, below in zip(rows, rows[1:], strict=False):
        texts += [f"{key}\t{cell}" for key, cell in zip(row, below, strict=False) if is_number(cell)]
    return [statement for text in texts for statement in _statements_in(text.strip(), decimal)]


def _statements_in(text: str, decimal: str | None) -> Iterator[Statement]:
    shown = " ".join(text.split())[:80]
    if match := _STATEMENT.search(text):
        for numeral in match["numbers"].split("\t"):  # one for each channel
            number = to_number(numeral, decimal_mark([numeral]) or decimal or ".")
            step = _step(number, match)
            yield Statement(shown, step, match["vague"] is None and (step > 0 or bool(_SURE.search(text))))
    elif _SURE.search(text) or _HINT.search(text):
        yield Statement(shown, np.nan, bool(_SURE.search(text)))


def _step(number: float, match: re.Match[str]) -> float:
    if clock := re.match(r":(\d\d):(\d\d)\s*$", match["rest"]):
        return 3600 * number + 60 * int(clock[1]) + int(clock[2])
    if not 0 < number < np.inf:
        return np.nan
    named = match["bracketed"] or match["suffix"]
    if unit := _UNIT.match(named or match["rest"].lstrip(" \t,;([")):
        prefix = unit["prefix"] or ""
        number *= 10.0 ** (6 if unit["rate"] and prefix == "M" else _POWERS.get(prefix.lower(), np.nan))
        return 1 / number if unit["rate"] else number * _SECONDS[unit["span"][0].lower()]
    # An unknown unit, a range or a fraction; or a rate such as 0.3, which is rather a parameter.
    is_unknown = named or re.match(r" *(?:[-:/] *\d|[^\W\d]\w*\b(?! *[:=]))", match["rest"])
    if is_unknown or (match["vague_rate"] and number % 1):
        return np.nan
    return 1 / number if match["rate"] or match["vague_rate"] else number
