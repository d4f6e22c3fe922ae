"""The cells in which our runs are clearly worse than the paper's, and what the runs say about the cause."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from dsrbench.bench.evidence.results import Experiment, Results, Row
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.comparison import cell_text, cell_value, published, runs_text
from dsrbench.bench.rendering.sections import Section
from dsrbench.bench.rendering.tables import Table

MOST_MADS = 3


def mads_worse(row: Row, metric: str, theirs: float, spread: float) -> float:
    ours = cell_value(row, metric)
    return (-1 if row.directions[metric] else 1) * (ours[0] - theirs) / spread if ours else float("inf")


def cause(results: Results, experiment: Experiment, row: Row, metric: str, theirs: float, spread: float) -> str:
    """It is confirmed by an experiment that changes one thing, and brings the cell into the paper's range."""
    tried = []
    for other in (e for e in results.experiments.values() if e.varies == experiment.group):
        if (changed := other.row(row.method, **row.variant)) and len(changed.values(metric)):
            outcome = f'in "{other.title}" it is {cell_text(changed, metric)}, with {runs_text(changed)}.'
            if mads_worse(changed, metric, theirs, spread) <= MOST_MADS:
                return f"{'Confirmed' if len(changed.runs) == changed.n_planned else 'Likely'}: {outcome}"
            tried.append(outcome)
    return f"Unknown: {' '.join(tried)}" if tried else "Unknown."


def cells(results: Results) -> Iterator[tuple[Experiment, Row, str, float, float]]:
    """Those that we have run and for which the paper gives a spread: with the metric, the paper's value and spread."""
    for experiment in results.experiments.values():
        for row, metric in itertools.product(experiment.rows, experiment.metrics):
            theirs, spread = published(experiment, row, metric) or (0.0, None)
            if spread and len(row.losses(metric)):
                yield experiment, row, metric, theirs, spread


def tally(results: Results) -> str:
    distances = [mads_worse(*cell[1:]) for cell in cells(results)]
    worse, better = sum(d > MOST_MADS for d in distances), sum(d < -MOST_MADS for d in distances)
    return (
        f"Of {len(distances)} scores for which the paper gives a spread, {len(distances) - worse - better} lie within "
        f"{MOST_MADS} of its median absolute deviations (MADs), {worse} are worse and {better} are better."
    )


def draw_against_paper(axes: plots.Axes, results: Results) -> None:
    points = defaultdict(list)
    for _, row, metric, theirs, spread in cells(results):
        if (ours := cell_value(row, metric)) and min(theirs, ours[0]) > 0:
            excess = mads_worse(row, metric, theirs, spread)
            points[(excess > MOST_MADS) - (excess < -MOST_MADS)].append((theirs, ours[0]))
    kinds = {0: (f"within {MOST_MADS} MADs", plots.ACCENT), 1: ("worse", plots.MODEL), -1: ("better", plots.GOOD)}
    for kind, (label, colour) in kinds.items():
        axes.plot(*zip(*points[kind] or [(math.nan, math.nan)], strict=True), "o", ms=4, color=colour, label=label)
    axes.axline((0.1, 0.1), (10, 10), color=plots.FAINT, zorder=0)
    plots.use_log_scale(axes, "xy")
    axes.set(title="The paper's scores", xlabel="in the paper", ylabel="in these runs")
    axes.legend(loc="lower right")


def sections(results: Results) -> Iterator[Section]:
    header = ["Method", "Runs", "Metric", "Ours", "The paper's", "MADs worse", "Cause"]
    caption = (
        f"{tally(results)} A cause is confirmed if changing that one thing brings the cell into the paper's range."
    )
    table = Table("shortfalls", caption, header, folded=bool(results.note), prose=True)
    short = (cell for cell in cells(results) if mads_worse(*cell[1:]) > MOST_MADS)
    for experiment, own in itertools.groupby(short, key=lambda cell: cell[0]):
        table.add_heading(experiment.title)
        for _, row, metric, theirs, spread in own:
            label = row.label + "".join(f", P = {size}" for size in row.variant.values())
            distance = f"{mads_worse(row, metric, theirs, spread):.1f}".replace("inf", "no finite run")
            numbers = cell_text(row, metric), f"{theirs:g} ± {spread:g}", distance
            reason = cause(results, experiment, row, metric, theirs, spread)
            table.add(label, runs_text(row), results.label(metric), *numbers, reason)
    if any(cells(results)):
        yield Section("Where we fall short of the paper", [table])
