"""How the cost of an epoch grows with M, with P and with the regions visited."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from dsrbench.reporting import plots
from dsrbench.reporting.comparison import Section
from dsrbench.reporting.results import Results
from dsrbench.reporting.tables import Table, number

SWEEPS = {"latent_dim": "M, at P = 2", "n_relu": "P, at M = 40"}


def curve(points: list[dict[str, Any]], sweep: str, method: str, x: str) -> tuple[np.ndarray, np.ndarray]:
    """The values of `x` along a sweep, and the median seconds per epoch."""
    chosen = [point for point in points if point["sweep"] == sweep and point["method"] == method]
    return np.array([point[x] for point in chosen]), np.array([np.median(point["seconds"]) for point in chosen])


def trend(x: np.ndarray, seconds: np.ndarray) -> tuple[float, float, float] | None:
    """The exponent of a power law, and Pearson's r with its p."""
    if len(np.unique(x)) < 3:
        return None
    correlation = stats.pearsonr(x, seconds)
    return float(np.polyfit(np.log(x), np.log(seconds), 1)[0]), float(correlation.statistic), float(correlation.pvalue)


def sections(results: Results) -> Iterator[Section]:
    if not (points := results.findings("scaling")):
        return
    labels = {point["method"]: point["label"] for point in points}
    figure = plots.new_figure(5.6)
    (by_size, by_relus), (by_regions, conditioning) = figure.subplots(2, 2)
    header = ["Method", "Seconds against", "Exponent", "Pearson r", "p"]
    table = Table("scaling", "Power-law exponents and correlation tests of the scaling plots.", header)
    panels = [
        (axes, sweep, sweep, text, list(labels))
        for axes, (sweep, text) in zip((by_size, by_relus), SWEEPS.items(), strict=True)
    ]
    for axes, sweep, x, text, methods in [
        *panels,
        (by_regions, "n_relu", "regions", "regions decomposed per epoch, at M = 40", ["cplrnn"]),
    ]:
        for method in methods:
            values, seconds = curve(points, sweep, method, x)
            order, colour = np.argsort(values), plots.PALETTE[list(labels).index(method)]
            axes.plot(
                values[order], seconds[order], "o-", color=colour, label=labels[method] if axes is by_size else None
            )
            if found := trend(values, seconds):
                table.add(labels[method], text, f"{found[0]:.2f}", f"{found[1]:.2f}", number(found[2], 2))
        plots.use_log_scale(axes, "x")
        plots.use_log_scale(axes, "y")
        axes.set(xlabel=text, ylabel="seconds per epoch")

    exact = [point for point in points if point["sweep"] == "n_relu" and point["method"] == "cplrnn"]
    shares = [100 * point["ill_conditioned_regions"] / point["regions"] for point in exact]
    bars = conditioning.bar([str(point["n_relu"]) for point in exact], shares, color=plots.PALETTE[0], width=0.6)
    counts = [f"{point['ill_conditioned_total']} of\n{point['regions_total']}" for point in exact]
    conditioning.bar_label(bars, counts, fontsize=7.5)
    conditioning.set(xlabel=SWEEPS["n_relu"], ylabel="ill-conditioned regions (%)", ylim=(0, 1.4 * max(0.01, *shares)))
    figure.legend(loc="outside upper center", ncols=len(labels))
    caption = "The cost of training on Lorenz-63, at trained weights. Ill-conditioned regions go to the series solver."
    yield Section("Scaling", [plots.Picture("scaling", caption, figure), table])
