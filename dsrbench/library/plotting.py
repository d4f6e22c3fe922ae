"""The pictures of a fitted model."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame

from dsrbench.data.dataset import Series

MOST_COLUMNS, MOST_PORTRAIT_SAMPLES, PORTRAIT_LAG = 6, 10_000, 5
STYLES: dict[str, Any] = {
    "data": {"color": "#b5b5b5", "linewidth": 1.4},
    "model": {"color": "#d1352b", "linewidth": 0.9},
}


def draw_over_data(true: Series, generated: Series, columns: list[str], start: float) -> Figure:
    """A pyplot figure, so that a notebook shows it. Times count from `start`, and the view stays on the data."""
    names = [name.replace("$", r"\$") for name in columns[:MOST_COLUMNS]]
    mosaic: Any = [[f"trace {k}", "portrait"] for k in range(len(names))]
    size = (10, max(3.0, 1.3 * len(names)))
    figure, panels = plt.subplot_mosaic(mosaic, width_ratios=[2.4, 1], figsize=size, layout="constrained")
    other = min(2, len(names) - 1)
    lag = 0 if other else PORTRAIT_LAG
    for (label, style), series in zip(STYLES.items(), (true, generated), strict=True):
        shown = series[series.times <= generated.times[-1]]
        for k in range(len(names)):
            panels[f"trace {k}"].plot(start + shown.times, shown.values[:, k], **style)
        values = series.values[:MOST_PORTRAIT_SAMPLES]
        panels["portrait"].plot(values[: max(0, len(values) - lag), 0], values[lag:, other], label=label, **style)
    reach = 0.2 * np.ptp(true.values, axis=0) + 1e-300
    limits = np.column_stack([true.values.min(axis=0) - reach, true.values.max(axis=0) + reach])
    for k, name in enumerate(names):
        panels[f"trace {k}"].set(ylabel=name, ylim=limits[k], xlabel="time" * (k == len(names) - 1))
    second = f"{names[0]}, {lag} samples later" if lag else names[other]
    panels["portrait"].set(xlabel=names[0], ylabel=second, xlim=limits[0], ylim=limits[other])
    figure.legend(loc="outside upper left", ncols=2, frameon=False)
    return figure


def draw_bifurcations(axes: Axes, table: DataFrame, along: str, column: str) -> None:
    """`table` is from `Model.bifurcations`. Fixed points far beyond all that is stable are out of view."""
    styles = {"fixed point": ("o", "#222222"), "cycle": ("s", "#d1352b")}
    for (kind, stable), rows in table.groupby(["kind", "stable"]):
        (marker, colour), label = styles[kind], f"{'stable' if stable else 'unstable'} {kind}"
        style: Any = {"color": colour, "markersize": 4, "fillstyle": "full" if stable else "none"}
        axes.plot([*rows[along]] * 2, [*rows["low"], *rows["high"]], marker, label=label, **style)
    if len(shown := table[table["stable"]]) and (reach := 0.3 * (shown["high"].max() - shown["low"].min())):
        axes.set_ylim(shown["low"].min() - reach, shown["high"].max() + reach)
    axes.set(xlabel=along.replace("$", r"\$"), ylabel=column.replace("$", r"\$") + " (a cycle's least and greatest)")
    if len(table):
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
