"""Channels with times of their own, joined into one table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsrbench.errors import InputError
from dsrbench.reading.cells import without_marked
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Column, Table, check_size, distinct_names

# Stamps are the same if they differ by less than this share of the shortest interval in a channel.
_ROUNDING = 0.01


class Channel(NamedTuple):
    """`rows` are the places of the samples in the table that they come from. `times` count from the clock's origin."""

    name: str
    rows: np.ndarray
    times: np.ndarray
    values: np.ndarray


def joined(channels: list[Channel], clock: Column, source: Table) -> Table:
    """A row for each time in each trial, with NaN where a channel has no sample. The first column is the time."""
    if not channels:
        raise InputError(f"there is no column of numbers beside the time in '{clock.name}'.")
    rows, times, values = (np.concatenate(parts) for parts in list(zip(*channels, strict=True))[1:])
    numbers = np.repeat(np.arange(len(channels)), [len(channel.rows) for channel in channels])
    samples = pd.DataFrame({"trial": source.trial_ids[rows], "time": _unified(times, channels), "channel": numbers})
    # A channel's second value at one time gets a row of its own, which is then reported as a duplicate.
    samples["repeat"] = samples.groupby(["trial", "time", "channel"], dropna=False).cumcount()
    places = samples.groupby(["trial", "time", "repeat"], dropna=False).ngroup().to_numpy()
    firsts = np.unique(places, return_index=True)[1]
    check_size(n_values=len(firsts) * len(channels))
    grid = np.full((len(channels), len(firsts)), np.nan)
    grid[numbers, places] = values
    time_name, *names = distinct_names([clock.name, *(channel.name for channel in channels)])
    elapsed = samples["time"].to_numpy()[firsts]
    time = Column(time_name, float(clock.origin) + elapsed, is_date=clock.is_date, origin=clock.origin, elapsed=elapsed)
    return source.rearranged([time, *map(Column, names, grid)], rows[firsts])


def from_signals(signals: list[tuple[str, np.ndarray, np.ndarray]], options: ReadOptions) -> Table:
    """Each signal is a name, its times and its values."""
    channels = [Channel(name, np.arange(len(x)), times, without_marked(x, options)) for name, times, x in signals]
    if not (length := max((len(channel.rows) for channel in channels), default=0)):
        raise InputError("the file holds no signals.")
    return joined(channels, Column("time", None), Table([], np.arange(1, length + 1), "sample"))


def _unified(times: np.ndarray, channels: list[Channel]) -> np.ndarray:
    """`times` with one spelling for stamps such as 0.3 and 0.30000000000000004."""
    intervals = np.concatenate([np.diff(np.unique(channel.times)) for channel in channels])
    distinct, places = np.unique(times, return_inverse=True)
    shortest = intervals[intervals > 0].min() if (intervals > 0).any() else 0
    is_new = np.append(True, ~(np.diff(distinct) < _ROUNDING * shortest))[: len(distinct)]
    return distinct[is_new][np.cumsum(is_new) - 1][places]
