"""A time column beside each channel, or beside each group of channels."""

import re
from dataclasses import replace

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading.layouts.joining import Channel, joined
from dsrbench.reading.motion import moves_like_time, ordered_share
from dsrbench.reading.names import has_time_name, words
from dsrbench.reading.options import ReadOptions, is_none
from dsrbench.reading.table import Column, Table, quoted

Groups = dict[Column, list[Column]]
_UNITS = {"s": "s", "sec": "s", "seconds": "s", "ms": "ms", "us": "us", "min": "min", "minutes": "min", "h": "h"}


def on_one_clock(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    if is_none(options.time):
        return table, options
    is_given = options.time is not None
    clocks = table.find_all(str(options.time).split(",")) if is_given else _likely_clocks(table)
    if len(clocks) < 2:
        return table, options
    groups = _with_their_channels(clocks, table)
    if is_given and not all(groups.values()):
        raise InputError("each of several columns in --time must stand beside the channels whose time it tells.")
    if not all(groups.values()) or not (is_given or _are_separate(groups)):
        return table, options
    if len({_unit(clock) for clock in clocks} - {None}) > 1 or len({clock.is_date for clock in clocks}) > 1:
        raise InputError(
            f"the time columns {quoted(clock.name for clock in clocks)} have different units. "
            "Convert them to one, or choose one with --time and its channels with --columns."
        )
    owners = {column: clock for clock, columns in groups.items() for column in columns}
    channels = []
    for column in [column for column in table.find_all(options.columns) if column in owners] or owners:
        times, values = owners[column].since(clocks[0].origin), column.numbers()
        rows = np.flatnonzero(np.isfinite(times) | np.isfinite(values))
        channels.append(Channel(column.name, rows, times[rows], values[rows]))
    table.notes.append(f"Each of {quoted(clock.name for clock in clocks)} tells the time of the channels beside it.")
    return joined(channels, clocks[0], table), replace(options, time=clocks[0].name, columns=())


def _stem(column: Column) -> str:
    return re.sub(r"[\d\W_]", "", column.name.lower())


def _unit(clock: Column) -> str | None:
    return next((_UNITS[word] for word in words(clock.name)[1:] if word in _UNITS), None)


def _likely_clocks(table: Table) -> list[Column]:
    """Columns in order that are named like time; or else that move like time and are named alike, as X[s] is."""
    rows = table.longest_trial()
    ordered = [column for column in table.columns if ordered_share(column.present(rows)) == 1]
    named = [column for column in ordered if column.is_date or has_time_name(column.name)]
    if len(named) > 1:
        return named
    moving = named or [column for column in ordered if moves_like_time(column.present(rows))]
    return [c for c in ordered if moving and _stem(c) == _stem(moving[0]) and moves_like_time(c.present(rows))]


def _with_their_channels(clocks: list[Column], table: Table) -> Groups:
    """A clock's channels follow it, unless the last of all columns is a clock."""
    columns = [column for column in table.columns if column in clocks or len(column.present())]
    groups: Groups = {clock: [] for clock in columns if clock in clocks}
    backwards = columns[-1] in clocks
    channels = strays = list[Column]()
    for column in reversed(columns) if backwards else columns:
        if column in clocks:
            channels = groups[column]
        else:
            channels.insert(0 if backwards else len(channels), column)
    # Only row numbers may stand outside, or some channel has no clock.
    has_strays = any(ordered_share(column.present()) < 1 for column in strays)
    return {clock: [] for clock in clocks} if has_strays else groups


def _are_separate(groups: Groups) -> bool:
    """Whether the clocks time different samples, and do not tell the time of each row in several ways."""
    first, *others = clocks = list(groups)
    times = np.array([clock.numbers() for clock in clocks])
    for clock, columns in groups.items():
        is_untimed = np.isnan(clock.numbers())
        if any(len(column.present(is_untimed)) > 0.05 * len(column.present()) for column in columns):
            return False
    if np.ptp(np.isfinite(times).sum(axis=1)) > 0.05 * times.shape[1]:
        return True
    if not first.is_named or len({_unit(clock) for clock in clocks}) > 1:
        return False
    if all(_stem(clock) == _stem(first) for clock in others):
        return True
    if np.nanmin(times, axis=1).max() >= np.nanmax(times, axis=1).min():  # as a date and the time since the start
        return False
    if all(set(words(clock.name)) & set(words(columns[0].name)) - set(_UNITS) for clock, columns in groups.items()):
        return True
    steps = np.nanmedian(np.abs(np.diff(times)), axis=1)
    if np.nanmax(np.ptp(times, axis=0)) <= 0.1 * steps.min() or steps.max() > 50 * steps.min():
        return False
    names = ",".join(clock.name for clock in clocks)
    raise InputError(
        f"the columns {quoted(clock.name for clock in clocks)} tell different times. Pass --time '{names}' if each "
        f"belongs to the channels beside it, or --time '{first.name}' if that is the time of the whole row."
    )
