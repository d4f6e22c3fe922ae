"""The opening and a section of the report, and the items that several sections have."""

import itertools
from dataclasses import dataclass, field

from dsrbench.bench.evidence.results import Experiment, Results
from dsrbench.bench.evidence.statistics import holm, mann_whitney
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.comparison import Block, comparison_table, metrics_of
from dsrbench.bench.rendering.plots import Picture
from dsrbench.bench.rendering.seed_plot import seeds_picture
from dsrbench.bench.rendering.tables import Table, number

Item = Table | Picture | str


@dataclass
class Section:
    title: str
    items: list[Item] = field(default_factory=list)


@dataclass
class Opening:
    """The result of a whole report: one picture, which is figures/summary, and three sentences."""

    figure: plots.Figure
    caption: str
    sentences: tuple[str, str, str]

    @classmethod
    def without_scores(cls, reason: str, results: Results) -> "Opening":
        sentences = reason, f"{results.n_to_do} runs are to do.", "The last section lists what failed or was left out."
        return cls(plots.figure_of_text(reason), "", sentences)


def compare(
    results: Results, name: str, caption: str, blocks: list[Block], without: tuple[str, ...] = (), favourite: str = ""
) -> list[Item]:
    """The table of all metrics but those `without`, its plot and its tests; and why an experiment is left out."""
    absent = {block.experiment.left_out for block in blocks if block.experiment.left_out}
    items: list[Item] = [f"Left out: {reason}" for reason in sorted(absent)]
    blocks = [block for block in blocks if block.experiment.rows and not block.experiment.left_out]
    if not (metrics := metrics_of(blocks, without)):
        return items
    items.append(comparison_table(results, name, caption, blocks, metrics))
    if drawn := [block for block in blocks if any(len(row.values(m)) for row in block.rows for m in metrics)]:
        items.append(seeds_picture(results, name, drawn, metrics))
    tests = tests_table(results, name, blocks, metrics, favourite)
    return items + [tests] * bool(tests.lines)


def tests_table(results: Results, name: str, blocks: list[Block], metrics: list[str], favourite: str = "") -> Table:
    """Two-sided, except that the `favourite` method is tested one-sidedly for being better."""
    caption = (
        "Pairwise exact Mann-Whitney U tests. A run that has diverged or failed ranks last. Holm's correction is over "
        "the pairs of one metric. The effect is the rank-biserial correlation; it is negative where the first method "
        "has lower values."
    )
    header = ["First", "Second", "Metric", "n", "Sides", "p", "p (Holm)", "Effect"]
    table = Table(f"{name}_tests", caption, header, folded=True)
    for block, metric in itertools.product(blocks, (m for m in metrics if results.higher_is_better(m) is not None)):
        rows = [row for row in block.rows if row.summary == "median" and len(row.losses(metric)) > 1]
        pairs = list(itertools.combinations(sorted(rows, key=lambda row: row.method != favourite), 2))
        tests = [
            mann_whitney(
                first.losses(metric), second.losses(metric), "less" if first.method == favourite else "two-sided"
            )
            for first, second in pairs
        ]
        if tests:
            table.add_heading(f"{block.heading}: {results.label(metric)}")
        for (first, second), test, adjusted in zip(pairs, tests, holm([test.p for test in tests]), strict=True):
            sizes, sides = f"{len(first.losses(metric))}, {len(second.losses(metric))}", 2 - (first.method == favourite)
            effect = -test.effect if results.higher_is_better(metric) else test.effect
            numbers = number(test.p, 2), number(adjusted, 2), f"{effect + 0.0:.2f}"
            table.add(first.label, second.label, metric, sizes, str(sides), *numbers)
    return table


def reconstruction_items(results: Results, *experiments: Experiment) -> list[Item]:
    items: list[Item] = []
    for experiment in (e for e in experiments if e.has_runs and e.metrics):
        metric, rows = experiment.metrics[0], experiment.main_rows() or experiment.rows
        if figure := plots.reconstructions(experiment, [(row, row.typical(metric)) for row in rows if row.runs]):
            caption = (
                f"{experiment.title}: roll-outs over the data, in time and in state space. "
                f"Each is the median run by {results.label(metric)}, or the best of a grid."
            )
            items.append(Picture(f"{experiment.name}_reconstructions", caption, figure))
    return items


def equation_items(experiment: Experiment) -> list[Item]:
    caption = f"{experiment.title}: the equations found, in the data's own units."
    table = Table(f"{experiment.name}_equations", caption, ["Method", "Equation"], prose=True)
    for row in experiment.main_rows():
        for run in row.runs[:1]:
            for equation in run.record.get("statistics", {}).get("equations", []):
                table.add(row.label, equation)
    return [table] if table.lines else []
