"""Every run as a dot, with one line per method and one panel per metric."""

import zlib
from dataclasses import dataclass

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsrbench.reporting import plots
from dsrbench.reporting.results import Row

FAR = 10  # a reference this many times beyond all runs would squeeze them together
RUN, MEDIAN, PAPER, FLOOR = "one run", "median", "the paper's value", "floor (true data)"


@dataclass
class Panel:
    axes: Axes
    rows: list[Row]
    metric: str
    floor: float | None
    paper: list[float | None]  # one per row


def row_label(row: Row) -> str:
    """A diverged run has no dot, so it is counted here."""
    return row.label + (f", {n} diverged" if (n := row.count("diverged")) else "")


def draw_on_one_scale(panels: list[Panel]) -> None:
    ours = [value for panel in panels for row in panel.rows for value in row.values(panel.metric)]
    view = (min(ours) / FAR, max(ours) * FAR) if ours and min(ours) > 0 else (-np.inf, np.inf)
    first = panels[0].axes
    for panel in panels[1:]:
        panel.axes.sharex(first)
    drawn = list(ours)
    for panel in panels:
        _draw_runs(panel)
        drawn += _draw_references(panel, *view)
    if drawn and min(drawn) > 0 and max(drawn) > 20 * min(drawn):
        plots.use_log_scale(first, "x")
        if min(drawn) < 1e-3:  # such labels are long
            first.xaxis.set_major_locator(ticker.LogLocator(numticks=3))
    else:
        first.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))


def _draw_runs(panel: Panel) -> None:
    axes = panel.axes
    for line, row in enumerate(panel.rows):
        if len(values := row.values(panel.metric)):
            heights = line + np.random.default_rng(zlib.crc32(row.method.encode())).uniform(-0.2, 0.2, len(values))
            axes.plot(values, heights, "o", color=plots.ACCENT, markersize=3.5, alpha=0.65, mew=0, label=RUN)
            if row.summary == "median":
                axes.plot(np.median(values), line, "|", color=plots.TRUTH, markersize=11, mew=1.1, label=MEDIAN)
    axes.set_ylim(len(panel.rows) - 0.4, -0.6)
    axes.grid(axis="y", color="#eeeeee")
    axes.tick_params(axis="y", length=0)


def _draw_references(panel: Panel, low: float, high: float) -> list[float]:
    """Returns those it drew. A floor below `low` is left out; a paper's value above `high` is written at the edge."""
    axes, drawn = panel.axes, []
    for line, value in enumerate(panel.paper):
        if value is None:
            continue
        if value < high:
            axes.plot(value, line, "D", color=plots.MODEL, markersize=4.5, fillstyle="none", label=PAPER)
            drawn.append(value)
        else:
            text = f"paper: {value:g} →".replace("inf", "∞")
            axes.text(1, line, text, transform=axes.get_yaxis_transform(), ha="right", va="center", color=plots.MODEL)
    if panel.floor is not None and panel.floor > low:
        axes.axvline(panel.floor, color=plots.FAINT, linestyle="--", zorder=0, label=FLOOR)
        drawn.append(panel.floor)
    return drawn


def add_legend(figure: Figure) -> None:
    marks = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    handles = [marks[label] for label in (RUN, MEDIAN, PAPER, FLOOR) if label in marks]
    figure.legend(handles=handles, loc="outside upper left", ncols=4, handletextpad=0.3)
