"""Every run as a dot, with one line per method and one panel per metric."""

import zlib
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from dsrbench.bench.evidence.results import Results, Row
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.comparison import Block, cell_value, heading, published

FAR = 10  # a reference this many times beyond all runs would squeeze them together
RUN, MEDIAN, PAPER, FLOOR, NOISE = "one run", "median", "the paper's value", "floor (true data)", "white noise"


class Panel(NamedTuple):
    axes: Axes
    block: Block
    metric: str


def seeds_picture(results: Results, name: str, blocks: list[Block], metrics: list[str]) -> plots.Picture:
    figure = plots.new_figure(seeds_height(blocks), min(plots.WIDEST, 3.5 + 2.5 * len(metrics)))
    draw_seeds(figure, results, blocks, metrics)
    caption = "Every finite run. A reference far from all runs is only in the table."
    return plots.Picture(f"{name}_seeds", caption, figure)


def seeds_height(blocks: list[Block]) -> float:
    return 0.5 + sum(0.69 + 0.19 * len(block.rows) for block in blocks)


def draw_seeds(figure: Figure | SubFigure, results: Results, blocks: list[Block], metrics: list[str]) -> None:
    heights = [len(block.rows) + 1 for block in blocks]
    grid = figure.subplots(len(blocks), len(metrics), squeeze=False, height_ratios=heights)
    scales = defaultdict(list)
    for k, (block, line) in enumerate(zip(blocks, grid, strict=True)):
        # Variants of one experiment share a scale, so that the trend over them shows.
        scale = block.experiment.name if all(row.variant for row in block.rows) else k
        for metric, axes in zip(metrics, line, strict=True):
            scales[scale, metric].append(Panel(axes, block, metric))
            labels = [_row_label(row) for row in block.rows if axes is line[0]]
            axes.tick_params(axis="y", length=0)
            axes.set_yticks(range(len(labels)), labels)
            axes.set_xlabel(heading(results, metric).replace(", ", ",\n") if block is blocks[-1] else "")
        if len(blocks) > 1:  # a title as long as this would push the next panel away
            line[0].set_title(" ")
            line[0].annotate(block.heading, (0, 1), (0, 6), "axes fraction", "offset points", in_layout=False)
    for panels in scales.values():
        _draw_on_one_scale(panels)
    plots.add_legend(figure, handletextpad=0.3)


def _row_label(row: Row) -> str:
    """A diverged run has no dot, so it is counted here."""
    return row.label + (f", {n} diverged" if (n := row.count("diverged")) else "")


def _draw_on_one_scale(panels: list[Panel]) -> None:
    ours = [value for panel in panels for row in panel.block.rows for value in row.values(panel.metric)]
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
    """With one artist for all rows, since each takes time."""
    axes, lines, dots, medians = panel.axes, range(len(panel.block.rows)), [], []
    for line, row in enumerate(panel.block.rows):
        values = row.values(panel.metric)
        heights = line + np.random.default_rng(zlib.crc32(row.method.encode())).uniform(-0.2, 0.2, len(values))
        dots += list(zip(values, heights, strict=True))
        medians += [(np.median(values), line)] if len(values) and row.summary == "median" else []
    axes.plot(*np.reshape(dots, (-1, 2)).T, "o", color=plots.ACCENT, markersize=3.5, alpha=0.65, mew=0, label=RUN)
    axes.plot(*np.reshape(medians, (-1, 2)).T, "|", color=plots.TRUTH, markersize=11, mew=1.1, label=MEDIAN)
    axes.hlines(lines, 0, 1, transform=axes.get_yaxis_transform(), color="#eeeeee", linewidth=0.8, zorder=0)
    axes.set_ylim(len(lines) - 0.4, -0.6)


def _draw_references(panel: Panel, low: float, high: float) -> list[float]:
    """Returns those it drew: the ones between `low` and `high`. A paper's value above is written at the edge."""
    axes, experiment, drawn = panel.axes, panel.block.experiment, []
    for line, row in enumerate(panel.block.rows):
        if (theirs := published(experiment, row, panel.metric)) and theirs[0] < high:
            axes.plot(theirs[0], line, "D", color=plots.MODEL, markersize=4.5, fillstyle="none", label=PAPER)
            drawn.append(theirs[0])
        elif theirs:
            text = f"paper: {theirs[0]:g} →".replace("inf", "∞")
            axes.text(1, line, text, transform=axes.get_yaxis_transform(), ha="right", va="center", color=plots.MODEL)
    noise = cell_value(experiment.noise, panel.metric) if experiment.noise else None
    floor = experiment.floor.get("metrics", {}).get(panel.metric)
    for label, value, colour in ((FLOOR, floor, plots.FAINT), (NOISE, noise and noise[0], "#e08a00")):
        if value is not None and low < value < high:
            axes.axvline(value, color=colour, linestyle="--", zorder=0, label=label)
            drawn.append(value)
    return drawn
