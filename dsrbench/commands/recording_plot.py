"""The picture of `dsrbench inspect --plot`."""

import io
import itertools
import os
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from dsrbench import storage
from dsrbench.errors import InputError
from dsrbench.reading.recording import Recording

MOST_CHANNELS, MOST_TRIALS, MOST_DOTS = 12, 50, 1000
SIGNATURE = "dsrbench inspect"


def save_plot(recording: Recording, name: str) -> Path:
    """Without a `name`, the picture goes into the working folder, named after the file."""
    stems = (recording.path.stem + f"-{n}" * (n > 1) for n in itertools.count(1))
    path = Path(name) if name else next(filter(_is_free, (Path(f"{stem}.png") for stem in stems)))
    if path.suffix.lower() != ".png":
        raise InputError(f"--plot writes a PNG, so its name must end in .png; got '{name}'.")
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about letters that the font lacks
        _draw(recording).savefig(buffer, format="png", dpi=110, metadata={"Software": SIGNATURE})
    storage.write_bytes(path, buffer.getvalue())
    return path


def _is_free(path: Path) -> bool:
    """Whether nothing is there but an earlier picture of ours."""
    if not path.is_file():
        return not os.path.lexists(path)
    with path.open("rb") as stream:
        return f"Software\0{SIGNATURE}".encode() in stream.read(200)


def _draw(recording: Recording) -> Figure:
    """A panel for each channel, and a colour for each trial."""
    names, trials = recording.columns[:MOST_CHANNELS], recording.trials[:MOST_TRIALS]
    figure = Figure(figsize=(10, 1.2 + (2.4 if len(names) == 1 else 1.4) * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    # A clock without a date counts from the first day of 1970, which would only mislead.
    as_dates = recording.has_dates and 1e6 < np.abs(recording.times).max() < 3e10
    for index, (panel, name) in enumerate(zip(panels, names, strict=True)):
        has_dots = sum(np.isfinite(trial.values[:, index]).sum() for trial in trials) <= MOST_DOTS
        for number, trial in enumerate(trials):
            seen = ~np.isnan(trial.values[:, index])
            _trace(panel, trial.times[seen], trial.values[seen, index], f"C{number % 10}", has_dots, as_dates)
        panel.set_title(name, loc="left", fontsize=10, parse_math=False)
    if as_dates:
        panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(panels[-1].xaxis.get_major_locator()))
    unit = " (s)" if recording.has_dates and not as_dates else ""
    panels[-1].set_xlabel((recording.time_column or "row") + unit, parse_math=False)
    title = [recording.path.name]
    for shown, whole, word in ((names, recording.columns, "channels"), (trials, recording.trials, "trials")):
        if len(whole) > 1:
            title.append(f"{f'the first {len(shown)} of ' if len(shown) < len(whole) else ''}{len(whole)} {word}")
    figure.suptitle(", ".join(title), parse_math=False)
    return figure


def _trace(panel: Axes, times: np.ndarray, values: np.ndarray, colour: str, has_dots: bool, as_dates: bool) -> None:
    """The line breaks at a pause in the channel, and a sample between two pauses is always a dot."""
    intervals = np.diff(times)
    is_pause = intervals > 5 * np.median(intervals) if len(intervals) else np.zeros(0, dtype=bool)
    is_dot = (np.append(True, is_pause) & np.append(is_pause, True) | has_dots)[: len(times)]
    if as_dates:
        times = (times * 1e6).astype("datetime64[us]")
    breaks = np.flatnonzero(is_pause) + 1
    panel.plot(np.insert(times, breaks, times[breaks]), np.insert(values, breaks, np.nan), color=colour, linewidth=0.8)
    panel.plot(times[is_dot], values[is_dot], ".", color=colour, markersize=3)
