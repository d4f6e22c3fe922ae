"""The table that compares methods, with its plot of all seeds and its pairwise tests."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from dsrbench.locations import BUNDLED
from dsrbench.reporting import plots, seed_plot
from dsrbench.reporting.plots import Picture
from dsrbench.reporting.results import Experiment, Results, Row
from dsrbench.reporting.statistics import holm, mann_whitney, median_and_mad
from dsrbench.reporting.tables import MISSING, Cell, Table, number, with_spread
from dsrbench.workflow.config import read_yaml

Item = Table | Picture | str


@dataclass
class Section:
    title: str
    items: list[Item] = field(default_factory=list)


@dataclass
class Block:
    """Rows that are ranked against each other."""

    experiment: Experiment
    rows: list[Row]
    heading: str = ""

    @classmethod
    def main(cls, experiment: Experiment) -> "Block":
        return cls(experiment, experiment.main_rows(), experiment.title)


@cache
def paper_numbers() -> dict[str, Any]:
    return read_yaml(BUNDLED / "report" / "paper.yaml")


def published(experiment: Experiment, row: Row, metric: str) -> tuple[float, float | None] | None:
    """The paper's value, and its spread where it gives one."""
    key = "-".join([row.method, *map(str, row.variant.values())])
    value = paper_numbers().get(experiment.name, {}).get(key, {}).get(metric)
    return None if value is None else (value[0], value[1]) if isinstance(value, list) else (value, None)


def cell_value(results: Results, row: Row, metric: str) -> tuple[float, float | None] | None:
    """Median and MAD over the seeds, or the best of a grid."""
    values = row.values(metric)
    if not len(values):
        return None
    if row.summary == "best":
        return float(values.max() if results.higher_is_better(metric) else values.min()), None
    return median_and_mad(values) if len(values) > 1 else (float(values[0]), None)


def runs_text(row: Row) -> str:
    if row.left_out:
        return "left out"
    others = [f"{n} {status}" for status in ("diverged", "error", "timeout", "skipped") if (n := row.count(status))]
    others += [f"{n} to do"] if (n := row.n_planned - len(row.runs)) else []
    main = f"best of {len(row.runs)}" if row.summary == "best" else f"n = {row.count('ok')}"
    return f"{main} ({', '.join(others)})" if others else main


def _styles(results: Results, block: Block, metric: str) -> list[str]:
    """A data-driven method is shown the answer, so it is not ranked."""
    values = [None if row.data_driven else cell_value(results, row, metric) for row in block.rows]
    shown = [value and float(number(value[0])) for value in values]
    direction = results.higher_is_better(metric)
    ranked = sorted({value for value in shown if value is not None}, reverse=bool(direction))
    n_styles = 0 if direction is None else min(2, sum(value is not None for value in shown) - 1)
    styles = dict(zip(ranked, ("best", "second")[:n_styles], strict=False))
    return ["" if value is None else styles.get(value, "") for value in shown]


def _heading(results: Results, metric: str) -> str:
    return results.label(metric) + {True: " ↑", False: " ↓", None: ""}[results.higher_is_better(metric)]


def comparison_table(results: Results, name: str, caption: str, blocks: list[Block], metrics: list[str]) -> Table:
    in_paper = {m for m in metrics for b in blocks for row in b.rows if published(b.experiment, row, m)}
    header = [text for m in metrics for text in [_heading(results, m), "paper"][: 1 + (m in in_paper)]]
    caption += " Median ± MAD over the n finite runs; best in bold, second underlined."
    caption += " The columns 'paper' hold the paper's values." * bool(in_paper)
    caption += " The floor is a second true trajectory." * any(
        b.experiment.floor.get("metrics", {}).keys() & metrics for b in blocks
    )
    table = Table(name, caption, ["Method", "Runs", *header])
    for block in blocks:
        if len(blocks) > 1:
            table.add_heading(block.heading)
        styles = {metric: _styles(results, block, metric) for metric in metrics}
        for k, row in enumerate(block.rows):
            cells = []
            for metric in metrics:
                ours, theirs = cell_value(results, row, metric), published(block.experiment, row, metric)
                cells.append(Cell(with_spread(*ours) if ours else MISSING, styles[metric][k]))
                if metric in in_paper:
                    text = " ± ".join(f"{x:g}" for x in theirs if x is not None) if theirs else MISSING
                    cells.append(Cell(text.replace("inf", "∞"), "paper"))
                table.records.append(_record(block, row, metric, ours, theirs))
            table.add(row.label, runs_text(row), *cells)
        _add_floor(table, block, metrics, in_paper)
    return table


def _record(block: Block, row: Row, metric: str, ours: tuple | None, theirs: tuple | None) -> dict[str, Any]:
    return {
        "experiment": block.experiment.name,
        "method": row.method,
        **row.variant,
        "metric": metric,
        "summary": row.summary,
        "n": len(row.values(metric)),
        "diverged": row.count("diverged"),
        **dict(zip(("value", "mad"), ours or (None, None), strict=True)),
        **dict(zip(("paper_value", "paper_spread"), theirs or (None, None), strict=True)),
    }


def _add_floor(table: Table, block: Block, metrics: list[str], in_paper: set[str]) -> None:
    floor = {metric: value for metric, value in block.experiment.floor.get("metrics", {}).items() if metric in metrics}
    if floor:
        cells = [text for m in metrics for text in [number(floor.get(m)), ""][: 1 + (m in in_paper)]]
        table.add("Floor (true data)", "", *cells)
        identity = {"experiment": block.experiment.name, "method": "floor"}
        table.records += [identity | {"metric": metric, "value": value} for metric, value in floor.items()]


def seeds_picture(results: Results, name: str, blocks: list[Block], metrics: list[str]) -> Picture:
    heights = [len(block.rows) + 1 for block in blocks]
    figure = plots.new_figure(
        0.19 * sum(heights) + 0.5 * len(blocks) + 0.35, min(plots.WIDTH, 3.5 + 2.5 * len(metrics))
    )
    grid = figure.subplots(len(blocks), len(metrics), squeeze=False, height_ratios=heights)
    scales = defaultdict(list)
    for k, (block, line) in enumerate(zip(blocks, grid, strict=True)):
        # Variants of one experiment share a scale, so that the trend over them shows.
        scale = block.experiment.name if all(row.variant for row in block.rows) else k
        for metric, axes in zip(metrics, line, strict=True):
            paper = [value[0] if (value := published(block.experiment, row, metric)) else None for row in block.rows]
            floor = block.experiment.floor.get("metrics", {}).get(metric)
            scales[scale, metric].append(seed_plot.Panel(axes, block.rows, metric, floor, paper))
            labels = [seed_plot.row_label(row) if axes is line[0] else "" for row in block.rows]
            axes.set_yticks(range(len(labels)), labels)
            axes.set_xlabel(_heading(results, metric) if block is blocks[-1] else "")
        line[0].set_title(block.heading if len(blocks) > 1 else "")
    for panels in scales.values():
        seed_plot.draw_on_one_scale(panels)
    seed_plot.add_legend(figure)
    any_floor = any(panel.floor is not None for panels in scales.values() for panel in panels)
    caption = "Every finite run." + " A floor far below all runs is only in the table." * any_floor
    return Picture(f"{name}_seeds", caption, figure)


def tests_table(results: Results, name: str, blocks: list[Block], metrics: list[str], favourite: str = "") -> Table:
    """Two-sided, except that the `favourite` method is tested one-sidedly for being better."""
    caption = (
        "Pairwise Mann-Whitney U tests on the finite runs. Holm's correction is over the pairs of one metric. "
        "The effect is the rank-biserial correlation; it is negative where the first method has lower values."
    )
    header = ["First", "Second", "Metric", "n", "Sides", "p", "p (Holm)", "Effect"]
    table = Table(f"{name}_tests", caption, header, folded=True)
    for block, metric in itertools.product(blocks, metrics):
        samples = [
            (row, values) for row in block.rows if row.summary == "median" and len(values := row.values(metric)) > 1
        ]
        pairs = list(itertools.combinations(sorted(samples, key=lambda sample: sample[0].method != favourite), 2))
        better = "greater" if results.higher_is_better(metric) else "less"
        sides = [better if first.method == favourite else "two-sided" for (first, _), _ in pairs]
        tests = [mann_whitney(a, b, side) for ((_, a), (_, b)), side in zip(pairs, sides, strict=True)]
        if tests:
            table.add_heading(f"{block.heading}: {results.label(metric)}")
        for ((first, a), (second, b)), side, test, adjusted in zip(
            pairs, sides, tests, holm([t.p for t in tests]), strict=True
        ):
            numbers = (number(test.p, 2), number(adjusted, 2), f"{test.effect:.2f}")
            table.add(
                first.label, second.label, metric, f"{len(a)}, {len(b)}", "2" if side == "two-sided" else "1", *numbers
            )
    return table


def metrics_of(blocks: list[Block], without: tuple[str, ...] = ()) -> list[str]:
    return [m for m in dict.fromkeys(m for block in blocks for m in block.experiment.metrics) if m not in without]


def compare(
    results: Results,
    name: str,
    caption: str,
    blocks: list[Block],
    metrics: list[str] | None = None,
    favourite: str = "",
) -> list[Item]:
    """The table, its plot and its tests; and for each experiment that is left out, the reason."""
    absent = {block.experiment.left_out for block in blocks if block.experiment.left_out}
    items: list[Item] = [f"Left out: {reason}" for reason in sorted(absent)]
    blocks = [block for block in blocks if block.rows and not block.experiment.left_out]
    metrics = metrics_of(blocks) if metrics is None else metrics
    if not blocks or not metrics:
        return items
    items.append(comparison_table(results, name, caption, blocks, metrics))
    if any(len(row.values(metric)) for block in blocks for row in block.rows for metric in metrics):
        items.append(seeds_picture(results, name, blocks, metrics))
    tests = tests_table(results, name, blocks, metrics, favourite)
    return items + [tests] * bool(tests.lines)


def reconstruction_items(results: Results, experiment: Experiment) -> list[Item]:
    if not experiment.has_runs or not experiment.metrics:
        return []
    metric = experiment.metrics[0]
    shown = [(row, row.typical(metric, bool(results.higher_is_better(metric)))) for row in experiment.main_rows()]
    if (figure := plots.reconstructions(experiment, [pair for pair in shown if pair[0].runs])) is None:
        return []
    caption = (
        f"{experiment.title}: roll-outs over the data, in time and in state space. "
        f"Each is the median run by {results.label(metric)}, or the best of a grid."
    )
    return [Picture(f"{experiment.name}_reconstructions", caption, figure)]


def median_with_failures(results: Results, row: Row, metric: str) -> float | None:
    """The median as a loss, in which a run without a value counts as infinitely bad. None if no run has ended."""
    sign = -1 if results.higher_is_better(metric) else 1
    losses = [np.inf if (value := run.value(metric)) is None else sign * value for run in row.runs]
    return float(np.median(losses)) if losses else None
