"""The cells in which our runs are clearly worse than the paper's."""

from collections.abc import Iterator

from dsrbench.reporting.comparison import Section, cell_value, published, runs_text
from dsrbench.reporting.results import Results
from dsrbench.reporting.tables import MISSING, Table, with_spread

MOST_MADS = 3


def sections(results: Results) -> Iterator[Section]:
    header = ["Method", "Runs", "Metric", "Ours", "The paper's", "MADs worse"]
    table, n_cells, n_better = Table("shortfalls", "", header, folded=bool(results.note)), 0, 0
    for experiment in results.experiments.values():
        lines = []
        for row, metric in ((row, metric) for row in experiment.rows if row.runs for metric in experiment.metrics):
            theirs, spread = published(experiment, row, metric) or (0.0, None)
            if not spread:
                continue
            ours, sign = cell_value(results, row, metric), -1 if results.higher_is_better(metric) else 1
            excess = sign * (ours[0] - theirs) / spread if ours else None
            n_cells, n_better = n_cells + 1, n_better + (excess is not None and excess < -MOST_MADS)
            if excess is None or excess > MOST_MADS:
                label = row.label + "".join(f", P = {size}" for size in row.variant.values())
                numbers = (with_spread(*ours) if ours else MISSING, f"{theirs:g} ± {spread:g}")
                distance = "no finite run" if excess is None else f"{excess:.1f}"
                lines.append((label, runs_text(row), results.label(metric), *numbers, distance))
        if lines:
            table.add_heading(experiment.title)
        for line in lines:
            table.add(*line)
    n_worse = sum(line[0].style != "heading" for line in table.lines)
    table.caption = (
        f"Of {n_cells} cells for which the paper gives a spread, {n_worse} are worse than the paper's by more than "
        f"{MOST_MADS} of its MADs, and {n_better} are better by as much. "
        "For the published runs, docs/reproducing.md gives likely causes."
    )
    if n_cells:
        yield Section("Where we fall short of the paper", [table if n_worse else table.caption])
