"""How well cycle detection bears poor first guesses."""

from collections.abc import Iterator

from dsrbench.reporting import plots
from dsrbench.reporting.comparison import Section
from dsrbench.reporting.results import Results

AXES = {
    "crossings": "noise on the crossing points, relative to their size",
    "flight_times": "log-normal noise on the flight times",
}


def sections(results: Results) -> Iterator[Section]:
    if (findings := results.findings("cycle_robustness")) is None:
        return
    if "reason" in findings:
        yield Section("Cycle detection", [findings["reason"]])
        return
    figure = plots.new_figure(2.8)
    for axes, (kind, label) in zip(figure.subplots(1, 2, sharey=True), AXES.items(), strict=True):
        axes.plot(findings["sigmas"], findings[kind], "o-")
        plots.use_log_scale(axes, "x")
        axes.set(xlabel=label, ylim=(-0.04, 1.04), ylabel="share of tries that find it" if kind == "crossings" else "")
    caption = (
        f"Detection of a {findings['type']} cycle through {findings['n_regions']} regions, of period "
        f"{findings['period']:.1f}, in a cPLRNN trained on Lorenz-63: {findings['tries']} tries a point. "
        "Variable projection needs no guess of "
        "the crossing points, so spoilt ones act through the flight times that are estimated from them."
    )
    yield Section("Cycle detection", [plots.Picture("cycle_robustness", caption, figure)])
