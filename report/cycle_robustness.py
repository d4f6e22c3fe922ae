"""How well cycle detection bears poor first guesses."""

from collections.abc import Iterator

import numpy as np

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Section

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
    cycles, figure = findings["cycles"], plots.new_figure(2.8)
    for axes, (kind, label) in zip(figure.subplots(1, 2, sharey=True), AXES.items(), strict=True):
        shares = np.array([cycle[kind] for cycle in cycles])  # (cycles, sigmas)
        single, *_ = axes.plot(findings["sigmas"], shares.T, color="0.75", linewidth=0.8)
        (mean,) = axes.plot(findings["sigmas"], shares.mean(axis=0), "o-", color=plots.PALETTE[0])
        plots.use_log_scale(axes, "x")
        axes.set(xlabel=label, ylim=(-0.04, 1.04), ylabel="share of successful tries" * (kind == "crossings"))
    figure.legend([single, mean], ["one cycle", "mean"], loc="outside upper left", ncols=2)
    sizes = [cycle["n_regions"] for cycle in cycles]
    regions = " to ".join(map(str, sorted({min(sizes), max(sizes)})))
    caption = (
        f"Detection of one cycle of each Lorenz cPLRNN ({len(cycles)} of {findings['runs']} runs have one). "
        f"The cycles cross {regions} regions; each gets {findings['tries']} "
        "tries a point. The right panel is the paper's test. The left is harder than the paper's: the flight times are "
        "estimated from the spoilt crossings, since variable projection itself needs no guess of these."
    )
    yield Section("Cycle detection", [plots.Picture("cycle_robustness", caption, figure)])
