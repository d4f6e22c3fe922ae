"""The European Data Format of EEG and sleep recordings, and its 24-bit form BDF."""

import re
import warnings
from pathlib import Path

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading.formats.libraries import library
from dsrbench.reading.layouts.joining import from_signals
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Table, check_size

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
        is_chosen = bool(options.columns) and set(options.columns) <= set(file.labels)
        signals = [signal for signal in file.signals if not is_chosen or signal.label in options.columns]
        check_size(n_values=sum(signal.samples_per_data_record for signal in signals) * file.num_data_records)
        timed = [(s.label, np.arange(len(s.digital)) / s.sampling_frequency, s.data) for s in signals]
    table = from_signals(timed, options)
    table.notes += [f"{str(complaint.message).rstrip('.')}." for complaint in complaints or []]
    return table
