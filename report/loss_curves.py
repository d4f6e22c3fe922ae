"""The training loss of every run that has recorded one, so that a reader can see who had converged."""

import textwrap
from collections.abc import Iterator

import numpy as np
from matplotlib.lines import Line2D

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.experiments import CLOSED_SUITES
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Section

PANELS_PER_LINE = 4


def sections(results: Results) -> Iterator[Section]:
    curves: dict[str, list[tuple[str, list[float | None]]]] = {}
    for experiment in results.experiments.values():
        for row in (row for row in experiment.main_rows() if not row.is_free_reading):
            for curve in filter(any, (run.record.get("statistics", {}).get("loss_curve", []) for run in row.runs)):
                curves.setdefault(experiment.title, []).append((row.label, curve))
    if not curves or results.suite in CLOSED_SUITES:
        return
    labels = list(dict.fromkeys(label for own in curves.values() for label, _ in own))
    colours = {label: plots.PALETTE[k % len(plots.PALETTE)] for k, label in enumerate(labels)}
    n_columns = min(PANELS_PER_LINE, len(curves))
    n_lines = -(-len(curves) // n_columns)
    figure = plots.new_figure(0.8 + 1.9 * n_lines, min(plots.WIDTH, 4 + 2 * n_columns))
    for k, (title, own) in enumerate(curves.items()):
        axes = figure.add_subplot(n_lines, n_columns, k + 1)
        for label, curve in own:
            shares = np.arange(1, len(curve) + 1) / len(curve)
            axes.plot(shares, np.array(curve, dtype=float), color=colours[label], linewidth=0.8, alpha=0.8)
        losses = np.array([loss for _, curve in own for loss in curve], dtype=float)
        if np.nanmin(losses) > 0:  # a plugin's loss can be negative, as a log-likelihood is
            axes.set_ylim(0.9 * np.nanmin(losses), min(1.1 * np.nanmax(losses), 10 * np.nanpercentile(losses, 95)))
            plots.use_log_scale(axes, "y")
        axes.set_title(textwrap.fill(title, 34), fontsize=8)
        axes.set(xlabel="share of its epochs" * (k >= len(curves) - n_columns), ylabel="loss" * (k % n_columns == 0))
    handles = [Line2D([], [], color=colour, label=label) for label, colour in colours.items()]
    figure.legend(handles=handles, loc="outside upper left", ncols=n_columns + 1)
    caption = (
        "The training loss of each run; one that still falls at the end had not converged. Methods force and weigh "
        "their errors differently, so heights do not compare between them. Annealed forcing makes a loss rise at "
        "first. Single spikes may leave the frame. Runs that recorded no curve are left out."
    )
    yield Section("Convergence", [plots.Picture("loss_curves", caption, figure)])
