"""Every run as a dot, with one line per method and one panel per metric."""

import zlib
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from dsrbench.bench.evidence.results import Results, Row
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.comparison import Block, cell_value, heading, published

FAR = 10  # a reference this many times beyond all runs would squeeze them together
RUN, MEDIAN, PAPER, FLOOR, NOISE = "one run", "median", "the paper's value", "floor (true data)", "white noise"


@dataclass
class Panel:
    axes: Axes
    block: Block
    metric: str


def seeds_picture(results: Results, name: str, blocks: list[Block], metrics: list[str]) -> plots.Picture:
    figure = plots.new_figure(seeds_height(blocks), min(plots.WIDTH, 3.5 + 2.5 * len(metrics)))
    figure.set_layout_engine("constrained", h_pad=0.1 if len(blocks) > 1 else 0.04)
    draw_seeds(figure, results, blocks, metrics)
    return plots.Picture(
        f"{name}_seeds", "Every finite run. A reference far from all runs is only in the table.", figure
    )


def seeds_height(blocks: list[Block]) -> float:
    return 0.5 + sum(0.69 + 0.19 * len(block.rows) for block in blocks)


def draw_seeds(figure: FigureBase, results: Results, blocks: list[Block], metrics: list[str]) -> None:
    heights = [len(block.rows) + 1 for block in blocks]
    grid = figure.subplots(len(blocks), len(metrics), squeeze=False, height_ratios=heights)
    scales = defaultdict(list)
    for k, (block, line) in enumerate(zip(blocks, grid, strict=True)):
        # Variants of one experiment share a scale, so that the trend over them shows.
        scale = block.experiment.name if all(row.variant for row in block.rows) else k
        for metric, axes in zip(metrics, line, strict=True):
            scales[scale, metric].append(Panel(axes, block, metric))
            axes.set_yticks(range(len(block.rows)), [_row_label(row) if axes is line[0] else "" for row in block.rows])
            axes.set_xlabel(heading(results, metric).replace(", ", ",\n") if block is blocks[-1] else "")
        line[0].set_title(block.heading if len(blocks) > 1 else "").set_in_layout(False)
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
    axes = panel.axes
    for line, row in enumerate(panel.block.rows):
        if len(values := row.values(panel.metric)):
            heights = line + np.random.default_rng(zlib.crc32(row.method.encode())).uniform(-0.2, 0.2, len(values))
            axes.plot(values, heights, "o", color=plots.ACCENT, markersize=3.5, alpha=0.65, mew=0, label=RUN)
            if row.summary == "median":
                axes.plot(np.median(values), line, "|", color=plots.TRUTH, markersize=11, mew=1.1, label=MEDIAN)
    axes.set_ylim(len(panel.block.rows) - 0.4, -0.6)
    axes.grid(axis="y", color="#eeeeee")
    axes.tick_params(axis="y", length=0)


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
    lines = (
        (FLOOR, experiment.floor.get("metrics", {}).get(panel.metric), plots.FAINT),
        (NOISE, noise and noise[0], "#e08a00"),
    )
    for label, value, colour in lines:
        if value is not None and low < value < high:
            axes.axvline(value, color=colour, linestyle="--", zorder=0, label=label)
            drawn.append(value)
    return drawn
