"""Time against error, for every solver."""

from collections.abc import Iterator

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Section


def sections(results: Results) -> Iterator[Section]:
    if not (points := results.findings("work_precision")):
        return
    figure = plots.new_figure(3.9)
    solvers = dict.fromkeys(point["solver"] for point in points)  # such as "RK4, float32"
    colours = dict(zip(dict.fromkeys(solver.split(",")[0] for solver in solvers), plots.PALETTE, strict=False))
    for axes, quantity in zip(figure.subplots(1, 2, sharey=True), ("states", "gradient"), strict=True):
        for solver in solvers:
            own = [point for point in points if point["solver"] == solver and point[quantity]]
            errors, seconds = [point[quantity] for point in own], [1000 * point["seconds"] for point in own]
            is_exact, is_double, colour = len(own) == 1, solver.endswith("float64"), colours[solver.split(",")[0]]
            form, size = ("*", 12) if is_exact else ("o-" if is_double else "o--", 4)
            label, fill = solver if quantity == "states" else None, "full" if is_double else "none"
            axes.plot(errors, seconds, form, markersize=size, fillstyle=fill, color=colour, label=label)
        plots.use_log_scale(axes, "xy")
        axes.set(
            xlabel=f"relative error of the {quantity}", ylabel="ms per batch, with gradient" * (quantity == "states")
        )
    figure.legend(loc="outside upper center", ncols=4)
    caption = (
        "One training batch of a cPLRNN trained on Lorenz-63, over tolerances and step sizes; lower left is better. "
        "The reference is the float64 series solver, whose own point is placed at its distance from the spectral one."
    )
    yield Section("Work and precision", [plots.Picture("work_precision", caption, figure)])
