"""Dates and clock times. Dates are in UTC unless they name an offset; names of zones such as CET are not read.

01.02.2024 has the day first, and 12:30 is hours and minutes.
"""

import re

import numpy as np
import pandas as pd

from dsrbench.reading.clues import are_whole, without_accents

_MONTH_NAMES = (
    "january januar jänner janvier enero janeiro gennaio januari",
    "february februar février febrero fevereiro febbraio februari",
    "march märz maerz mrz mars marzo março maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août agosto augustus augusti",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre desember",
)
# Every abbreviation of three letters or more, but for the one that June and July share.
_SPELLINGS = {
    spelling[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, without_accents(name))
    for length in range(3, len(name) + 1)
    if spelling[:length] != "jui"
}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_FIRST = r"\d{4}(?:[-/.]\d\d?[-/.]\d\d?|[-/]\d\d|\d{4}(?=T\d))"
_YEAR_LAST = r"(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)(?!\d)"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_SPELT = rf"(?:[a-z]{{3,9}},? )?(?:{_DAY}[- ]{_MONTH}|{_MONTH}(?: +{_DAY})?),?[- ]\d\d(?:\d\d)?"
# Only with the whole year, since 'Set 12' is a label.
_TRANSLATED = rf"(?:\d\d?\.?[- ](?:de )?)?(?:{'|'.join(_SPELLINGS)})\.?[- ](?:de )?\d{{4}}"
_HOUR = r"(?:T\d{2,6}|(?:T|,? +)\d\d?:\d\d(?::\d\d)?)(?:[.,]\d+)?(?: ?[ap]m)?"
_ZONE = r"(?: ?(?:Z|UTC|GMT))?(?: ?[-+]\d\d(?::?\d\d)?)?"
DATE = re.compile(rf"(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_SPELT}|(?=.*[^\W\d]{{3}}){_TRANSLATED})(?:{_HOUR}{_ZONE})?", re.I)
CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? ?([ap]m)?", re.I)
_NAMED_ZONE = re.compile(r"(?:GMT|UTC) ?([-+])(\d\d?):?(\d\d)?")
SECONDS_PER_DAY = 86_400


class AmbiguousDates(ValueError):
    """Day and month could be either way round."""


def month_number(name: str) -> int | None:
    return _SPELLINGS.get(without_accents(name).lower().strip(" ."))


def is_date_or_clock(cell: str) -> bool:
    return bool(DATE.fullmatch(cell) or CLOCK.fullmatch(cell))


def to_stamps(cells: np.ndarray, date_order: str | None, name: str) -> np.ndarray:
    """datetime64, or timedelta64 for clock times; NaT where a cell is neither. The column's `name` may give a zone."""
    texts = pd.Series(cells, dtype=object)
    if texts.head(100).str.fullmatch(CLOCK).any():
        return to_durations(_clock_seconds(texts))
    texts = texts.where(texts.str.fullmatch(DATE), "").str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    texts = _put_year_first(texts, date_order)
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if (others := dates.isna() & (texts != "")).any():
        spelt = pd.to_datetime(texts[others].map(_in_english), format="mixed", utc=True, errors="coerce")
        dates = pd.concat([dates[~others], spelt]).sort_index()
    if (zone := _NAMED_ZONE.search(name)) and not texts.str.contains(r":\d\d.*(?:Z|UTC|GMT|[-+]\d+)").any():
        dates -= pd.Timedelta(hours=int(zone[1] + zone[2]), minutes=int(zone[1] + (zone[3] or "0")))
    return dates.dt.tz_localize(None).to_numpy()


def to_durations(seconds: np.ndarray) -> np.ndarray:
    return np.rint(seconds * 1e9).astype("timedelta64[ns]")


def _in_english(text: str) -> str:
    def translated(match: re.Match[str]) -> str:
        number = month_number(match[1])
        return "JanFebMarAprMayJunJulAugSepOctNovDec"[3 * number - 3 : 3 * number] if number else match[0]

    return re.sub(r"([^\W\d]{3,})\.?", translated, text.replace(" de ", " "))


def from_digits(values: np.ndarray) -> np.ndarray | None:
    """datetime64 from numbers such as 20240131, 202401 or 202401311200; None if they are not all such."""
    present = values[np.isfinite(values)]
    n_digits = len(str(int(present[0]))) if are_whole(present, 1e5, 1e14) else 1
    if n_digits % 2 or not are_whole(present // 10 ** (n_digits - 4), 1700, 2100):
        return None
    texts = np.nan_to_num(values).astype(np.int64).astype(str)
    dates = pd.to_datetime(texts, format="%Y%m%d%H%M%S"[: n_digits - 2], errors="coerce")
    return dates.to_numpy() if dates.notna().sum() == len(present) else None


def _put_year_first(texts: pd.Series, date_order: str | None) -> pd.Series:
    parts = texts.str.extract(rf"^{_YEAR_LAST},?(.*)").dropna()
    if parts.empty:
        return texts
    first, separator, second, year, clock = (parts[index] for index in range(5))
    if date_order is None:
        if first.astype(int).max() > 12 or (separator == ".").all():
            date_order = "dmy"
        elif second.astype(int).max() > 12:
            date_order = "mdy"
        elif clock.nunique() > 2 and (first.nunique() == 1) != (second.nunique() == 1):
            date_order = "mdy" if first.nunique() == 1 else "dmy"  # hour follows hour, so day follows day
        else:
            raise AmbiguousDates
    day, month = (first, second) if date_order == "dmy" else (second, first)
    year = year.map(lambda digits: digits if len(digits) == 4 else ("19" if digits > "68" else "20") + digits)
    reordered = texts.copy()
    # A month above 12 must fail, where the lenient parser would swap it with the day.
    reordered[parts.index] = (year + "-" + month + "-" + day + clock).where(month.astype(int) <= 12, "")
    return reordered


def _clock_seconds(texts: pd.Series) -> np.ndarray:
    parts = texts.str.extract(f"^{CLOCK.pattern}$", flags=re.I)
    first, second, third = (parts[index].astype(float).to_numpy() for index in range(3))
    fraction = np.array([float("0." + text[1:]) for text in parts[3].fillna(".0")])
    if parts[2].isna().all() and parts[3].notna().any():  # 12:30.5 is from a stopwatch
        return 60 * first + second + fraction
    half = parts[4].fillna("").str.lower().to_numpy()
    hours = np.where(half == "", first, first % 12 + 12 * (half == "pm"))
    seconds = 3600 * hours + 60 * second + np.nan_to_num(third) + fraction
    present = np.isfinite(seconds)
    if seconds[present].max() <= SECONDS_PER_DAY:  # a clock that passes midnight
        seconds[present] = np.unwrap(seconds[present], period=SECONDS_PER_DAY)
    return seconds
