"""Signals at their own rates: EDF and its 24-bit form BDF, and NWB."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading.arrays import Stored, named_by
from dsrbench.reading.cells import without_marked
from dsrbench.reading.formats import library
from dsrbench.reading.layouts.own_clocks import Channel, join
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Column, Table, check_size

# The annotation that opens each record, and has no text.
_ONSET = re.compile(rb"\+(\d+\.?\d*)\x14\x14")


def read_edf(path: Path, options: ReadOptions) -> Table:
    """The signals in their physical units, by the seconds since the start."""
    edfio, content = library("edfio", "EDF files"), bytearray(path.read_bytes())
    n_signals = int(content[252:256])
    # The duration of a record and the physical ranges, which some programs write with decimal commas.
    for fields in (slice(244, 252), slice(256 + 104 * n_signals, 256 + 120 * n_signals)):
        content[fields] = content[fields].replace(b",", b".")
    with warnings.catch_warnings(record=True, action="always") as complaints:
        file = (edfio.read_bdf if content[0] == 255 else edfio.read_edf)(bytes(content), header_encoding="latin-1")
        if not file.is_continuous:  # which the library also says of onsets with rounding errors
            onsets = _ONSET.findall(content)
            pauses = float(onsets[-1]) - float(onsets[0]) + file.data_record_duration - file.duration
            if abs(pauses) * max(signal.sampling_frequency for signal in file.signals) > 0.5:
                raise InputError("the recording has interruptions (EDF+D). Export each part by itself.")
        # Leaving signals out early keeps a large file within the limit.
        is_chosen = bool(options.wanted) and set(options.wanted) <= set(file.labels)
        signals = [signal for signal in file.signals if not is_chosen or signal.label in options.wanted]
        check_size(n_values=sum(signal.samples_per_data_record for signal in signals) * file.num_data_records)
        timed = [(s.label, np.arange(len(s.digital)) / s.sampling_frequency, s.data) for s in signals]
    table = _tabulate(timed, options)
    table.notes += [f"{str(complaint.message).rstrip('.')}." for complaint in complaints or []]
    return table


def read_nwb(arrays: dict[str, Stored], options: ReadOptions) -> Table:
    """Each time series in its physical unit, at its own times."""

    def load(key: str, default: Any = None) -> Any:
        return arrays[key].load() if key in arrays else default

    groups = [name.removesuffix(".data") for name in arrays if name.endswith(".data")]
    groups = [name for name in groups if f"{name}.timestamps" in arrays or f"{name}.starting_time.@rate" in arrays]
    groups = [g for g in named_by(options.variable, groups) or groups if arrays[f"{g}.data"].dtype.kind in "biuf"]
    check_size(n_values=sum(arrays[f"{name}.data"].size for name in groups))
    sweeps = {name: int(load(key).item()) for name in groups if (key := f"{name}.@sweep_number") in arrays}
    signals = []
    for group in groups:
        data = load(f"{group}.data").astype(float)
        gain = load(f"{group}.data.@conversion", 1) * load(f"{group}.channel_conversion", 1)
        columns = (data.reshape(len(data), -1) * gain + load(f"{group}.data.@offset", 0)).T
        counted = np.arange(len(data)) / float(load(f"{group}.starting_time.@rate", 1))
        name, times = group.rpartition(".")[2], load(f"{group}.timestamps", load(f"{group}.starting_time", 0) + counted)
        if len(set(sweeps.values())) > 1 and group in sweeps:  # named so that they become trials
            name, times = f"{re.sub('_?[0-9]+', '', name, count=1)} sweep {sweeps[group]}", times - times[0]
        signals += [(name + f" {k}" * (len(columns) > 1), times, x) for k, x in enumerate(columns, start=1)]
    return _tabulate(signals, options)


def _tabulate(signals: list[tuple[str, np.ndarray, np.ndarray]], options: ReadOptions) -> Table:
    """Each signal is a name, its times and its values."""
    channels = [Channel(name, np.arange(len(x)), times, without_marked(x, options)) for name, times, x in signals]
    if not (length := max((len(channel.rows) for channel in channels), default=0)):
        raise InputError("the file holds no signals.")
    join(table := Table([], np.arange(1, length + 1), options, "sample"), channels, Column("time", None))
    return table
