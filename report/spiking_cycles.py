"""The cPLRNN on spiking neurons: traces with switching times, limit cycles and fixed points."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dsrbench.bench.evidence.results import Experiment, Results
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Item, Section
from dsrbench.bench.rendering.tables import MISSING, Table

TRACE_SAMPLES = {"lif": 500, "membrane": 400, "izhikevich": 600}


def picture(experiment: Experiment, model: dict[str, Any]) -> plots.Picture:
    lag, n_samples = experiment.facts.get("embedding_lag"), TRACE_SAMPLES[experiment.name]
    generated = np.array(model["trace"])
    figure = plots.new_figure(2.9)
    trace, phase = figure.subplots(1, 2, width_ratios=[2.4, 1])
    switches = [time for time in model["switch_times"] if time < n_samples]
    trace.vlines(
        switches, 0, 1, transform=trace.get_xaxis_transform(), color="#dddddd", linewidth=0.6, label="switches"
    )
    if dataset := experiment.dataset:
        true = dataset.reference.values[:3000]
        trace.plot(true[:n_samples, 0], color=plots.TRUTH, linewidth=0.9, label="data")
        phase.plot(*plots.portrait(true, lag).T, color=plots.FAINT, linewidth=0.5)
    trace.plot(generated[:n_samples, 0], color=plots.MODEL, label=model["label"])
    phase.plot(*plots.portrait(generated, lag).T, color=plots.MODEL, linewidth=0.5, alpha=0.6)
    for cycle in model["limit_cycles"][:1]:
        orbit = np.array([cycle["orbit"], cycle["delayed_orbit"]])
        points = orbit[:, :, 0].T if lag else plots.portrait(orbit[0], None)
        phase.plot(*points.T, color=plots.ACCENT, linewidth=1.6, label=f"{cycle['type']} cycle")
    phase.margins(0.15)
    limits = {"xlim": phase.get_xlim(), "ylim": phase.get_ylim()}
    for stable, fill in ((True, "full"), (False, "none")):
        states = [point["state"] for point in model["fixed_points"] if point["stable"] == stable]
        if states:
            label = f"{'stable' if stable else 'unstable'} fixed point"
            where = np.array(states)[:, [0, 0 if lag else 1]].T
            phase.plot(*where, "o", color="#8a5cc2", fillstyle=fill, markeredgewidth=1.6, label=label)
    first, second = ("V(t)", f"V(t + {lag})") if lag else ("v", "u")
    phase.set(xlabel=first, ylabel=second, **limits)
    trace.set(xlabel="time (steps)", ylabel=f"{first}, scaled", xlim=(0, n_samples), title=experiment.title)
    figure.legend(loc="outside lower center", ncols=6)
    caption = f"{experiment.title}: the median cPLRNN run by D_stsp, in scaled units."
    caption += "" if model["limit_cycles"] else f" No cycle was found. {model['limit_cycles_reason']}"
    return plots.Picture(f"{experiment.name}_cycle", caption, figure)


def sections(results: Results) -> Iterator[Section]:
    findings = results.findings("state_space") or {}
    items: list[Item] = []
    header = ["Experiment", "Fixed points", "stable", "Cycles", "Period of the first", "its regions", "its type"]
    table = Table(
        "state_space", "What the analysis finds in these models. Points beyond a plot's frame count too.", header
    )
    for name in TRACE_SAMPLES:
        for model in (model for model in findings.get(name, []) if model["method"] == "cplrnn"):
            items.append(picture(results.experiments[name], model))
            points, cycles = model["fixed_points"], model["limit_cycles"]
            first = next(([f"{c['period']:.2f}", c["n_regions"], c["type"]] for c in cycles), [MISSING] * 3)
            n_stable = sum(point["stable"] for point in points)
            table.add(results.experiments[name].title, len(points), n_stable, len(cycles), *first)
    yield Section("Limit cycles", items + [table] * bool(items))
