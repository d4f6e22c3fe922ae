"""Lorenz reconstructions with the true and the found fixed points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Section

LOW, HIGH = (-22, -28, -8), (22, 28, 50)


def sections(results: Results) -> Iterator[Section]:
    models = (results.findings("state_space") or {}).get("lorenz")
    if not models or (dataset := results.experiments["lorenz"].dataset) is None:
        return
    natural = dataset.units.natural
    true, true_points = natural(dataset.reference.values[:6000]), natural(np.array(dataset.facts["fixed_points"]))
    figure = plots.new_figure(3.3, 3.4 * len(models))
    for k, model in enumerate(models):
        axes: Any = figure.add_subplot(1, len(models), k + 1, projection="3d", computed_zorder=False)
        found = natural(np.array([point["state"][:3] for point in model["fixed_points"]]).reshape(-1, 3))
        near = ((found >= LOW) & (found <= HIGH)).all(axis=1)
        axes.plot(*true.T, color=plots.TRUTH, linewidth=0.25, alpha=0.45)
        axes.plot(*natural(np.array(model["trace"])).T, color=plots.MODEL, linewidth=0.3, alpha=0.8, axlim_clip=True)
        axes.plot(*true_points.T, "o", color=plots.TRUTH, markersize=8, label="true fixed points")
        axes.plot(*found[near].T, "X", color="#ff9fd0", markeredgecolor=plots.MODEL, markersize=7, label="found ones")
        axes.set(xlim=(LOW[0], HIGH[0]), ylim=(LOW[1], HIGH[1]), zlim=(LOW[2], HIGH[2]))
        axes.set_title(
            model["label"] + (f"\n{(~near).sum()} more found outside the picture" if not near.all() else ""),
            loc="center",
        )
        axes.view_init(12, -58)
        axes.set_box_aspect(None, zoom=1.4)
        axes.set_axis_off()
        for line in axes.lines:  # the zoom takes them past the frame
            line.set(clip_on=False, in_layout=False)
    traces = [Line2D([], [], color="0.5", label="data"), Line2D([], [], color=plots.MODEL, label="model")]
    figure.legend(handles=traces + axes.get_legend_handles_labels()[0], loc="outside lower center", ncols=4)
    caption = "The median run by D_stsp. No model has seen a fixed point."
    yield Section("Lorenz-63 fixed points", [plots.Picture("lorenz_fixed_points", caption, figure)])
