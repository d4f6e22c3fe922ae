"""How the cost of an epoch grows with M, with P and with the regions visited."""

from collections.abc import Iterator

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.evidence.statistics import scaling_trend
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Section
from dsrbench.bench.rendering.tables import Table, number

SWEEPS = {"latent_dim": "M, at P = 2", "n_relu": "P, at M = 40"}


def sections(results: Results) -> Iterator[Section]:
    if not (points := results.findings("scaling")):
        return
    labels = {point["method"]: point["label"] for point in points}
    figure = plots.new_figure(5.6)
    (by_size, by_relus), (by_regions, conditioning) = figure.subplots(2, 2)
    header = ["Method", "Seconds against", "Exponent", "Pearson r", "p"]
    table = Table("scaling", "Power-law exponents and correlation tests of the scaling plots.", header)
    for axes, sweep, x, text, methods in (
        (by_size, "latent_dim", "latent_dim", SWEEPS["latent_dim"], list(labels)),
        (by_relus, "n_relu", "n_relu", SWEEPS["n_relu"], list(labels)),
        (by_regions, "n_relu", "regions", "regions decomposed per epoch, at M = 40", ["cplrnn"]),
    ):
        for method in methods:
            if trend := scaling_trend(points, sweep, method, x):
                colour, label = plots.PALETTE[list(labels).index(method)], labels[method]
                axes.plot(trend.x, trend.seconds, "o-", color=colour, label=label if axes is by_size else None)
                table.add(label, text, f"{trend.exponent:.2f}", f"{trend.r:.2f}", number(trend.p, 2))
        plots.use_log_scale(axes, "xy")
        axes.set(xlabel=text, ylabel="seconds per epoch")
        if x == sweep:
            axes.set_xticks(sorted({point[x] for point in points if point["sweep"] == sweep}))

    exact = [point for point in points if point["sweep"] == "n_relu" and point["method"] == "cplrnn"]
    counts = [point["counts"] for point in exact]
    shares = [100 * count["ill_conditioned_regions"] / count["regions"] for count in counts]
    bars = conditioning.bar([str(point["n_relu"]) for point in exact], shares, color=plots.PALETTE[0], width=0.6)
    conditioning.bar_label(bars, [f"{c['ill_conditioned_regions']} of\n{c['regions']}" for c in counts], fontsize=7.5)
    conditioning.set(
        xlabel=SWEEPS["n_relu"], ylabel="ill-conditioned regions (%)", ylim=(0, 1.4 * max([0.01, *shares]))
    )
    figure.legend(loc="outside upper center", ncols=len(labels))
    caption = (
        "The cost of training on Lorenz-63, at trained weights. A region counts as ill-conditioned, and goes to the "
        "series solver, where rounding could spoil its gradient. The paper counts only eigenvalues within 1e-10 of "
        f"each other, which {sum(count['regions_with_duplicates'] for count in counts)} of these regions have."
    )
    yield Section("Scaling", [plots.Picture("scaling", caption, figure), table])
