"""The cells in which our runs are clearly worse than the paper's, and what the runs say about the cause."""

from collections.abc import Iterator

from dsrbench.bench.evidence.results import Experiment, Results, Row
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


def sections(results: Results) -> Iterator[Section]:
    header = ["Method", "Runs", "Metric", "Ours", "The paper's", "MADs worse", "Cause"]
    table, distances = Table("shortfalls", "", header, folded=bool(results.note), prose=True), []
    for experiment in results.experiments.values():
        lines = []
        for row, metric in ((row, metric) for row in experiment.rows if row.runs for metric in experiment.metrics):
            theirs, spread = published(experiment, row, metric) or (0.0, None)
            if not spread or not len(row.losses(metric)):
                continue
            distances.append(excess := mads_worse(row, metric, theirs, spread))
            if excess > MOST_MADS:
                label = row.label + "".join(f", P = {size}" for size in row.variant.values())
                distance = f"{excess:.1f}".replace("inf", "no finite run")
                numbers = cell_text(row, metric), f"{theirs:g} ± {spread:g}", distance
                reason = cause(results, experiment, row, metric, theirs, spread)
                lines.append((label, runs_text(row), results.label(metric), *numbers, reason))
        if lines:
            table.add_heading(experiment.title)
        for line in lines:
            table.add(*line)
    table.caption = (
        f"Of {len(distances)} cells for which the paper gives a spread, {sum(d > MOST_MADS for d in distances)} are "
        f"worse than the paper's by more than {MOST_MADS} of its MADs, and {sum(d < -MOST_MADS for d in distances)} "
        "are better by as much. A cause is confirmed if changing that one thing brings the cell into the paper's "
        "range."
    )
    if distances:
        yield Section("Where we fall short of the paper", [table])
