"""What the name of a column says about it."""

import re
import unicodedata

SURE_TIME_NAMES = {"time", "times", "timestamp", "timestamps", "date", "datetime", "zeit", "datum", "temps"}
TIME_UNITS = {"ms", "sec", "secs", "seconds", "minutes", "hours", "days", "years", "year", "day", "hour"}
COUNTER = r"counter|index|idx|packet|seq|sequence|record|scan|frame|sample|tick|nr"
_TIME_WORDS = SURE_TIME_NAMES | {"tiempo", "fecha", "epoch", "elapsed", "tspan", "tvec", "ts", "mjd", "jd"}


def without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))


def words(name: str) -> list[str]:
    """In lower case and without accents; 'ÂgeBP (ka)' has three."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_accents(name)).lower()) or [""]


def mentions(name: str, pattern: str) -> bool:
    """Whether one of the name's words is `pattern`."""
    return any(re.fullmatch(pattern, word) for word in words(name))


def has_time_name(name: str) -> bool:
    """A capital T is as often a temperature."""
    first, *rest = words(name)
    is_t = first == "t" and name.startswith("t") and not "".join(rest).isdigit()
    is_t = is_t or name.startswith("X_Value")  # LabVIEW
    return is_t or bool(_TIME_WORDS & {first, *rest}) or name.lower() in TIME_UNITS
