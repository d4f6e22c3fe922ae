"""Several series below one another, with labels that say which trial or channel a row belongs to.

The name of a column decides which. An unknown name gives channels beside a column 'value', and is otherwise refused.
"""

import shlex
import unicodedata
from itertools import combinations

import numpy as np
import pandas as pd

from dsrbench.errors import InputError
from dsrbench.reading import pacing, sampling
from dsrbench.reading.clues import are_whole, has_time_name, mentions
from dsrbench.reading.layouts.own_clocks import Channel, join
from dsrbench.reading.layouts.trials import label_numbers, split_by, subdivided
from dsrbench.reading.options import ReadOptions, is_none
from dsrbench.reading.table import Column, Table, quoted
from dsrbench.reading.time_column import find_time

_CHANNEL = r"variable|var|variabile|channel|kanal|canal|sensor|param(eter|etre|etro)?|observable|analyte|quantity"
_CHANNEL += r"|measure|metric|indicator|(mess)?gro(ss|ß)e"
_VALUE = r"values?|val|(mess)?wert|valeur|valore?|waarde|measurement|reading"
_INDIVIDUAL = r"subject|subj|participant|patient|proband|sujet|animal|mouse|rat|individual|replicate|rep|run"
_TRIAL = _INDIVIDUAL + r"|trial|sweep|trajectory|session|repeat|experiment|condition|event|treatment|block|episode"
_UNIT = r"units?|einheit|unite|unidad|uom"
_STEP = r"time\w*|zeit\w*|days?|weeks?|hours?|step|frame|sample|visit"
_OFTEN, _RARELY = 0.2, 0.05  # shares of rows whose time has occurred before
_MOST_CANDIDATES, _MOST_LABELS = 7, 4

Labels = dict[Column, np.ndarray]


def unstack(table: Table) -> None:
    """Turns the labels into trials and channels."""
    options = table.options
    is_given = options.channel is not None and not is_none(options.channel)
    time, timelike = find_time(table)
    labels = _possible_labels(table, timelike)
    is_guess = time is None or not (time.is_date or has_time_name(time.name))
    if options.time is None and is_guess and (clock := _shared_clock(table, labels, time)):
        table.settle(time=clock.name)
        time, timelike = find_time(table)
    if time is None:
        if is_given:
            raise InputError("--channel needs a time column. Name it with --time.")
        return
    labels = {column: numbers for column, numbers in labels.items() if column not in timelike}
    times = time.since()
    channel = table.find(str(options.channel)) if is_given else _named_channel(table, times, labels)
    if channel and (channel is time or channel.is_trial):
        raise InputError(f"column '{channel.name}' cannot name the channels and also be the time or the trial.")
    groups = subdivided(table.trial_ids, label_numbers(channel)) if channel else table.trial_ids
    found = _separating(groups, times, {c: numbers for c, numbers in labels.items() if c is not channel}, options)
    unclear = [column for column in found if options.trial is not None or not _names_trials(column)]
    numeric = [c for c in table.columns if len(c.present()) and c not in (*timelike, *found, channel)]
    if channel is None and options.channel is None and any(mentions(column.name, _VALUE) for column in numeric):
        # A column that is merely called 'value' leaves it to a label to say what was measured.
        texts = [column for column in unclear if column.values is None and not _names_trials(column)]
        channel = texts[0] if len(texts) == 1 else None
        found = [column for column in found if column is not channel]
    if any(column in unclear for column in found):
        raise InputError(f"the times in '{time.name}' occur in several series. {_advice(table, found, channel)}")
    for column in [*found, channel] if channel else found:
        _refuse_slips(column, table)
    if found and time in table.columns:  # within one trial it may look less like time
        table.settle(time=time.name)
    split_by(table, found)
    if channel:
        _spread(table, time, channel, numeric)


def _names_trials(column: Column) -> bool:
    return mentions(column.name, _TRIAL) or column.name.lower() == "id"


def _possible_labels(table: Table, timelike: list[Column]) -> Labels:
    """Columns of text or whole numbers that repeat themselves, the likeliest first."""
    columns = [
        column
        for column in table.columns
        if not (column.is_trial or column.is_date or column in timelike or column in table.chosen)
        and not (mentions(column.name, _UNIT) and column.values is None)
        and (column.values is None or _names_trials(column) or are_whole(column.present()[:1000]))
    ]
    if table.stated_steps or table.options.time_step:  # a counter would tell apart stamps that come in bursts
        columns = [c for c in columns if mentions(c.name, _CHANNEL) or not pacing.is_counter(c, table, True)]
    columns.sort(key=lambda c: (not mentions(c.name, _CHANNEL), not _names_trials(c), c.values is not None))
    labels = {column: label_numbers(column) for column in columns[:_MOST_CANDIDATES]}
    return {column: numbers for column, numbers in labels.items() if 0 < numbers.max() < len(numbers) / 2}


def _combinations(labels: Labels) -> list[tuple[Column, ...]]:
    return [chosen for size in range(1, _MOST_LABELS + 1) for chosen in combinations(labels, size)]


def _repeated_share(groups: np.ndarray, times: np.ndarray) -> float:
    return float((pd.DataFrame({"group": groups, "time": times}).duplicated() & np.isfinite(times)).mean())


def _is_in_order(groups: np.ndarray, times: np.ndarray) -> bool:
    changes = pd.Series(times).groupby(groups).diff()
    return not ((changes > 0).any() and (changes < 0).any())


def _overlap(groups: np.ndarray, parts: np.ndarray, times: np.ndarray) -> bool:
    """Whether the parts of the groups run side by side in time, unlike the phases of one recording."""
    whole, divided = (pd.Series(times).groupby(ids).agg(["min", "max"]).diff(axis=1)["max"] for ids in (groups, parts))
    return bool(divided.sum() > 1.2 * whole.sum())


def _shared_clock(table: Table, labels: Labels, guess: Column | None) -> Column | None:
    """A column whose values each series has once, which shows it to be time although it is out of order."""
    sure = {c: numbers for c, numbers in labels.items() if c.values is None or mentions(c.name, f"{_TRIAL}|{_CHANNEL}")}
    choices = [()] * (guess is None and bool(table.trial_ids.any())) + _combinations(sure)
    for column in table.columns if choices else []:
        times = np.unique(column.present())
        is_named = has_time_name(column.name) or mentions(column.name, _STEP)
        if column in sure or column is guess or not 3 <= len(times) <= 0.6 * len(column.present()):
            continue
        if column in table.chosen or not (is_named or sampling.grid_indices(times) is not None):
            continue
        for chosen in choices:
            groups = subdivided(table.trial_ids, *(sure[label] for label in chosen))
            is_full = len(column.present()) >= (0.3 if is_named else 0.8) * len(times) * (groups.max() + 1)
            if is_full and _repeated_share(groups, np.asarray(column.values)) == 0:
                if is_named:
                    return column
                raise InputError(
                    f"column '{column.name}' runs through the same values in several series. Pass --time "
                    f"{shlex.quote(column.name)} if it is their time, or --time none to read the rows as they stand. "
                    f"{_advice(table, list(chosen), None) if chosen else ''}".strip()
                )
    return None


def _named_channel(table: Table, times: np.ndarray, labels: Labels) -> Column | None:
    for column, numbers in labels.items() if table.options.channel is None else ():
        if mentions(column.name, _CHANNEL) and _overlap(table.trial_ids, subdivided(table.trial_ids, numbers), times):
            has_values = column.values is None and any(mentions(other.name, _VALUE) for other in table.columns)
            if has_values or _repeated_share(table.trial_ids, times) >= _OFTEN:
                return column
    return None


def _separating(groups: np.ndarray, times: np.ndarray, labels: Labels, options: ReadOptions) -> list[Column]:
    """The fewest labels that leave each series with every time once, if the `groups` of rows hold several series."""
    if not labels or is_none(options.trial):
        return []
    repeats = _repeated_share(groups, times) >= _OFTEN
    if not repeats and (options.trial is not None or _is_in_order(groups, times)):
        return []
    for chosen in _combinations(labels):
        parts = subdivided(groups, *(labels[column] for column in chosen))
        remaining = _repeated_share(parts, times)
        if remaining > _RARELY or parts.max() >= len(parts) / 2 or not _overlap(groups, parts, times):
            continue
        if options.duplicates and not remaining:  # the series are to be merged
            return []
        are_individuals = all(mentions(column.name, _INDIVIDUAL) for column in chosen)
        if repeats or are_individuals or _is_in_order(parts, times):
            return list(chosen)
    return []


def _refuse_slips(column: Column, table: Table) -> None:
    """A label that is typed differently once would become a series of its own."""
    usual: dict[str, tuple[str, int]] = {}
    for label, count in pd.Series(column.cells, dtype=object).value_counts().items():
        other, most = usual.setdefault(unicodedata.normalize("NFKC", label).casefold().strip(". "), (label, count))
        if count < most / 10:
            raise InputError(
                f"{table.place(np.argmax(column.cells == label))}, column '{column.name}': "
                f"{label!a} is written {other!a} elsewhere. Spell them alike."
            )


def _advice(table: Table, found: list[Column], channel: Column | None) -> str:
    def flag(columns: list[Column]) -> str:
        names = [column.name for column in table.columns if column.is_trial or column in columns]
        return f"--trial {shlex.quote(','.join(names))} " if names else ""

    advice = f"Pass {flag(found)}if the series are trials"
    if unclear := [column for column in found if not _names_trials(column) and not channel]:
        rest = [column for column in found if column is not unclear[-1]]
        advice += f", or {flag(rest)}--channel {shlex.quote(unclear[-1].name)} if that column names channels"
    return f"{advice}. To merge them, pass --trial none --duplicates mean."


def _spread(table: Table, time: Column, channel: Column, numeric: list[Column]) -> None:
    """A channel for each label. --columns may name columns of the file, or else channels."""
    chosen = [column for column in table.chosen if column in numeric]
    sources = chosen or [column for column in numeric if mentions(column.name, _VALUE)][:1] or numeric
    numbers, channels = label_numbers(channel), []
    for rows in pd.Series(numbers).groupby(numbers).indices.values():
        label = f"{channel.name} {channel.numbers()[rows[0]]:g}" if channel.cells is None else channel.cells[rows[0]]
        for source in sources:
            name = label if len(sources) == 1 else f"{label} {source.name}"
            channels.append(Channel(name, rows, time.since()[rows], source.numbers()[rows]))
    table.notes.append(f"Each label in '{channel.name}' is a channel; --trial reads them as trials instead.")
    if rest := [column for column in numeric if column not in sources]:
        table.notes.append(f"Left out, as the values are in {quoted(sources)}: {quoted(rest)}.")
    join(table, channels, time)
    table.settle(time=time.name, columns=() if chosen else table.options.columns)
