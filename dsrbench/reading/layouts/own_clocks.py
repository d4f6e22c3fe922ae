"""Channels with times of their own, as with a time column beside each channel or each group of channels."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsrbench.errors import InputError
from dsrbench.reading.clues import has_time_name, moves_like_time, ordered_share, words
from dsrbench.reading.options import is_none
from dsrbench.reading.table import Column, Table, check_size, names_of, quoted

Groups = dict[Column, list[Column]]
_UNITS = {"s": "s", "sec": "s", "seconds": "s", "ms": "ms", "us": "us", "min": "min", "minutes": "min", "h": "h"}
# Stamps are the same if they differ by less than this share of the shortest interval in a channel.
_ROUNDING = 0.01


class Channel(NamedTuple):
    """`rows` are the places of the samples in the table that they come from. `times` count from the clock's origin."""

    name: str
    rows: np.ndarray
    times: np.ndarray
    values: np.ndarray


def join(table: Table, channels: list[Channel], clock: Column) -> None:
    """Gives the table a row for each time in each trial, with NaN where a channel has no sample."""
    if not channels:
        raise InputError(f"there is no column of numbers beside the time in '{clock.name}'.")
    rows, times, values = (np.concatenate(parts) for parts in list(zip(*channels, strict=True))[1:])
    numbers = np.repeat(np.arange(len(channels)), [len(channel.rows) for channel in channels])
    samples = pd.DataFrame({"trial": table.trial_ids[rows], "time": _unified(times, channels), "channel": numbers})
    # A channel's second value at one time gets a row of its own, which is then reported as a duplicate.
    samples["repeat"] = samples.groupby(["trial", "time", "channel"], dropna=False).cumcount()
    places = samples.groupby(["trial", "time", "repeat"], dropna=False).ngroup().to_numpy()
    firsts = np.unique(places, return_index=True)[1]
    check_size(n_values=len(firsts) * len(channels))
    grid = np.full((len(channels), len(firsts)), np.nan)
    grid[numbers, places] = values
    elapsed, origin = samples["time"].to_numpy()[firsts], clock.origin
    time = Column(clock.name, float(origin) + elapsed, is_date=clock.is_date, origin=origin, elapsed=elapsed)
    table.rearrange([time, *map(Column, (channel.name for channel in channels), grid)], rows[firsts])


def _unified(times: np.ndarray, channels: list[Channel]) -> np.ndarray:
    """`times` with one spelling for stamps such as 0.3 and 0.30000000000000004."""
    intervals = np.concatenate([np.diff(np.unique(channel.times)) for channel in channels])
    distinct, places = np.unique(times, return_inverse=True)
    shortest = intervals[intervals > 0].min() if (intervals > 0).any() else 0
    is_new = np.append(True, ~(np.diff(distinct) < _ROUNDING * shortest))[: len(distinct)]
    return distinct[is_new][np.cumsum(is_new) - 1][places]


def join_clocks(table: Table) -> None:
    given = table.options.time
    if is_none(given):
        return
    clocks = _likely_clocks(table) if given is None else table.find_all(str(given).split(","))
    if len(clocks) < 2:
        return
    groups = _with_their_channels(clocks, table)
    if given is not None and not all(groups.values()):
        raise InputError("each of several columns in --time must stand beside the channels whose time it tells.")
    if given is None and not (all(groups.values()) and _are_separate(groups)):
        return
    if len({_unit(clock) for clock in clocks} - {None}) > 1 or len({clock.is_date for clock in clocks}) > 1:
        raise InputError(
            f"the time columns {quoted(clocks)} have different units. "
            "Convert them to one, or choose one with --time and its channels with --columns."
        )
    owners = {column: clock for clock, columns in groups.items() for column in columns}
    channels = []
    for column in [column for column in table.find_all(table.options.columns) if column in owners] or owners:
        times, values = owners[column].since(clocks[0].origin), column.numbers()
        rows = np.flatnonzero(np.isfinite(times) | np.isfinite(values))
        channels.append(Channel(column.name, rows, times[rows], values[rows]))
    table.notes.append(f"Each of {quoted(clocks)} tells the time of the channels beside it.")
    join(table, channels, clocks[0])
    table.settle(time=clocks[0].name, columns=())


def _stem(column: Column) -> str:
    return re.sub(r"[\d\W_]", "", column.name.lower())


def _unit(clock: Column) -> str | None:
    return next((_UNITS[word] for word in words(clock.name)[1:] if word in _UNITS), None)


def _likely_clocks(table: Table) -> list[Column]:
    """Columns in order that are named like time; or else that move like time and are named alike, as X[s] is."""
    ordered = [column for column in table.columns if ordered_share(table.course(column)) == 1]
    named = [column for column in ordered if column.is_date or has_time_name(column.name)]
    if len(named) > 1:
        return named
    moving = named or [column for column in ordered if moves_like_time(table.course(column))]
    return [c for c in ordered if moving and _stem(c) == _stem(moving[0]) and moves_like_time(table.course(c))]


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
    names = ",".join(names_of(clocks))
    raise InputError(
        f"the columns {quoted(clocks)} tell different times. Pass --time '{names}' if each "
        f"belongs to the channels beside it, or --time '{first.name}' if that is the time of the whole row."
    )
