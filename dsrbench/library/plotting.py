"""The pictures of a fitted model."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame

from dsrbench.analysis.fixed_points import FixedPoint
from dsrbench.analysis.maps import Map
from dsrbench.data.dataset import Series

MOST_COLUMNS, MOST_PORTRAIT_SAMPLES, PORTRAIT_LAG = 6, 10_000, 5
STYLES: dict[str, Any] = {
    "data": {"color": "#b5b5b5", "linewidth": 1.4},
    "model": {"color": "#d1352b", "linewidth": 0.9},
}
FLOW_POINTS, FLOW_COLOUR = 60, "#4c78a8"
ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False, "columnspacing": 1}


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


def draw_states(path: Series, points: list[FixedPoint], model: Map) -> Figure:
    """The first states in time, and the state space. More than two states are seen along their principal axes."""
    figure, (traces, space) = plt.subplots(1, 2, width_ratios=[1.6, 1], figsize=(10, 3.8), layout="constrained")
    states, size = path.values[np.isfinite(path.values).all(axis=1)], path.values.shape[1]
    traces.plot(path.times, path.values[:, :MOST_COLUMNS], linewidth=0.9)
    traces.legend([f"z{k + 1}" for k in range(size)][:MOST_COLUMNS], ncols=MOST_COLUMNS, **ABOVE)
    traces.set(xlabel="time", ylabel="state" if size <= MOST_COLUMNS else f"the first {MOST_COLUMNS} of {size} states")
    axes = np.linalg.eigh(np.cov(states.T))[1][:, :-3:-1] if size > 2 else np.eye(size, 2)
    seen, reach = states @ axes, 0.25 * np.ptp(states @ axes, axis=0) + 1e-9
    across, up = np.linspace(seen.min(axis=0) - reach, seen.max(axis=0) + reach, FLOW_POINTS).T
    if size == 1:
        change = model.step(across[:, None])[:, 0] - across
        space.plot(states[:-1], np.diff(states, axis=0), ".", markersize=2, color=STYLES["data"]["color"], label="path")
        space.plot(across, change, label="flow", color=FLOW_COLOUR)
        space.axhline(0, color="black", linewidth=0.5)
        space.set(xlabel="z1", ylabel="change to the next sample")
    else:
        space.plot(*seen.T, label="path", color=STYLES["model"]["color"], linewidth=0.6)
        name = "z" if size == 2 else "principal axis "
        space.set(xlabel=f"{name}1", ylabel=f"{name}2", ylim=up[[0, -1]])
    if size == 2:
        grid = np.stack(np.meshgrid(across, up))
        change = model.step(grid.reshape(2, -1).T).T.reshape(grid.shape) - grid
        space.streamplot(across, up, *change, color=FLOW_COLOUR, linewidth=0.6, arrowsize=0.8, zorder=1)
    for stable in {point.stable for point in points}:
        places = np.array([point.state for point in points if point.stable == stable]) @ axes
        style: Any = {"color": "black", "markerfacecolor": "black" if stable else "white"}
        space.plot(*places.T, "o", label=f"{'stable' if stable else 'unstable'} point", **style)
    space.set_xlim(across[0], across[-1])
    space.legend(ncols=2, **ABOVE)
    return figure


def draw_bifurcations(axes: Axes, table: DataFrame, along: str, column: str) -> None:
    """`table` is from `Model.bifurcations`. Fixed points far beyond all that is stable are out of view.

    Of an ensemble, what few members have is pale.
    """
    votes = table["members"].to_numpy() if "members" in table else np.ones(len(table))
    table = table.assign(is_agreed=2 * votes > votes.max(initial=0))
    styles = {"fixed point": ("o", "#222222"), "cycle": ("s", "#d1352b")}
    for (kind, stable, is_agreed), rows in table.groupby(["kind", "stable", "is_agreed"]):
        (marker, colour), label = styles[kind], f"{'stable' if stable else 'unstable'} {kind}"
        style: Any = {"color": colour, "markersize": 4, "fillstyle": "full" if stable else "none"}
        style |= {"label": label} if is_agreed else {"alpha": 0.2}
        axes.plot([*rows[along]] * 2, [*rows["low"], *rows["high"]], marker, **style)
    if len(shown := table[table["stable"] & table["is_agreed"]]) and (
        reach := 0.3 * (shown["high"].max() - shown["low"].min())
    ):
        axes.set_ylim(shown["low"].min() - reach, shown["high"].max() + reach)
    axes.set(xlabel=along.replace("$", r"\$"), ylabel=column.replace("$", r"\$") + " (a cycle's least and greatest)")
    if len(table):
        axes.legend(ncols=2, **ABOVE)
