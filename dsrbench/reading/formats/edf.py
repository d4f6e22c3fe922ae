"""The European Data Format of EEG and sleep recordings, and its 24-bit form BDF."""

import warnings

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading import cells
from dsrbench.reading.formats.libraries import library, reporting_damage
from dsrbench.reading.layouts.joining import Channel, joined
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Column, Table, check_size


def read_edf(content: bytes, options: ReadOptions) -> Table:
    """The signals in their physical units, by the seconds since the start."""
    edfio = library("edfio", "EDF files")
    with reporting_damage("EDF"), warnings.catch_warnings(record=True, action="always") as complaints:
        file = (edfio.read_bdf if content.startswith(b"\xff") else edfio.read_edf)(content, header_encoding="latin-1")
        if not file.is_continuous:
            raise InputError("the recording has interruptions (EDF+D), which are not read. Export each part by itself.")
        # Leaving signals out early keeps a large file within the limit.
        is_chosen = bool(options.columns) and set(options.columns) <= set(file.labels)
        signals = [signal for signal in file.signals if not is_chosen or signal.label in options.columns]
        check_size(n_values=sum(signal.samples_per_data_record for signal in signals) * file.num_data_records)
        channels = []
        for signal in signals:
            values = cells.without_marked(signal.data, options)
            rows = np.arange(len(values))
            channels.append(Channel(signal.label, rows, rows / signal.sampling_frequency, values))
    if not any(len(channel.rows) for channel in channels):
        raise InputError("the file holds no signals.")
    notes = [f"{str(complaint.message).rstrip('.')}." for complaint in complaints or []]
    samples = Table([], np.arange(1, max(len(channel.rows) for channel in channels) + 1), "sample", notes=notes)
    return joined(channels, Column("time", None), samples)
