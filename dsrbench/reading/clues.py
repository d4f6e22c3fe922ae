"""What the name and the values of a column say about it: whether it is a clock, a counter or a state."""

import re
import unicodedata

import numpy as np

from dsrbench.reading import sampling

SURE_TIME_NAMES = {"time", "times", "timestamp", "timestamps", "date", "datetime", "zeit", "datum", "temps"}
TIME_UNITS = {"ms", "sec", "secs", "seconds", "minutes", "hours", "days", "years", "year", "day", "hour"}
COUNTER = r"counter|index|idx|packet|seq|sequence|record|scan|frame|sample|tick|nr"
_TIME_WORDS = SURE_TIME_NAMES | {"tiempo", "fecha", "epoch", "elapsed", "tspan", "tvec", "ts", "mjd", "jd"}
_ENOUGH_TO_JUDGE = 12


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


def ordered_share(values: np.ndarray) -> float:
    """The share of changes that go in the main direction."""
    changes = np.diff(values)
    changes = changes[changes != 0]
    return max((changes > 0).mean(), (changes < 0).mean()) if len(changes) else 0.0


def are_whole(values: np.ndarray, least: float = -np.inf, most: float = np.inf) -> bool:
    return len(values) > 0 and least <= values.min() and values.max() <= most and not (values % 1).any()


def counts(values: np.ndarray) -> bool:
    """Whether the values go up by one, or down by one, most times that they change."""
    changes = np.diff(values)
    changes = changes[changes != 0]
    return len(changes) > 2 and are_whole(values) and max((changes == 1).mean(), (changes == -1).mean()) > 0.8


def moves_like_time(values: np.ndarray) -> bool:
    """One way, evenly or by erratic intervals. A state variable moves smoothly."""
    if ordered_share(values) < 1:
        return False
    times = np.unique(values)
    if len(times) < max(4, 0.8 * len(values)):
        return False
    intervals = np.diff(times)
    if len(times) < _ENOUGH_TO_JUDGE:
        return bool(np.ptp(intervals) < 1e-6 * intervals.mean())
    ranks = np.argsort(np.argsort(intervals, kind="stable"))
    erratic = np.corrcoef(ranks[1:], ranks[:-1])[0, 1] < 0.5
    even_with_pauses = (np.abs(intervals / np.median(intervals) - 1) < 1e-6).mean() > 0.8
    return bool(erratic or even_with_pauses or sampling.grid_indices(times) is not None)
