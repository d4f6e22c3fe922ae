"""The table that compares methods, with the references, the floor and the paper's values beside them."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from dsrbench.bench.evidence.results import Experiment, Results, Row, assignments
from dsrbench.bench.evidence.statistics import median_and_mad
from dsrbench.bench.rendering.tables import MISSING, Cell, Table, number, with_spread
from dsrbench.config import read_yaml
from dsrbench.locations import BUNDLED

Value = tuple[float, float | None]  # and its spread, if any
PROCESS_NOISE = (
    "A model with process noise is driven by random pushes once a run is longer than a training window, so its "
    "long-term scores are not those of its equations alone."
)


@dataclass
class Block:
    """Rows that are ranked against each other."""

    experiment: Experiment
    rows: list[Row]
    heading: str = ""

    @classmethod
    def main(cls, experiment: Experiment) -> "Block":
        return cls(experiment, experiment.main_rows(), experiment.title)

    @classmethod
    def by_variant(cls, experiment: Experiment, last_heading: str) -> list["Block"]:
        """One for each variant, and one for the rows that have none."""
        blocks = []
        for variant in (*experiment.variants(), {}):
            if rows := experiment.rows_with(variant):
                values = assignments(variant).replace("n_relu", "P")
                blocks.append(cls(experiment, rows, values or last_heading))
        return blocks or [cls.main(experiment)]


@cache
def paper_numbers() -> dict[str, Any]:
    return read_yaml(BUNDLED / "report" / "paper.yaml")


def published(experiment: Experiment, row: Row, metric: str) -> Value | None:
    """The paper's value, and its spread where it gives one. It has none for a data-driven method running freely."""
    key = "-".join([row.method, *map(str, row.variant.values())])
    value = paper_numbers().get(experiment.name, {}).get(key, {}).get(metric)
    if value is None or row.is_free_reading:
        return None
    return (value[0], value[1]) if isinstance(value, list) else (value, None)


def cell_value(row: Row, metric: str) -> Value | None:
    """Median and MAD over the finite seeds, or the best of a grid."""
    values = row.values(metric)
    if len(values) > 1 and row.summary == "median":
        return median_and_mad(values)
    return (float(values.max() if row.directions.get(metric) else values.min()), None) if len(values) else None


def cell_text(row: Row, metric: str) -> str:
    value, n_lost = cell_value(row, metric), sum(metric in run.record.get("not_finite", []) for run in row.runs)
    if value is None:
        return "not finite" if n_lost else MISSING
    return with_spread(*value) + f" ({n_lost} not finite)" * bool(n_lost and row.summary == "median")


def runs_text(row: Row) -> str:
    if row.left_out:
        return "left out"
    others = [f"{n} {status}" for status in ("diverged", "error", "timeout", "skipped") if (n := row.count(status))]
    others += [f"{n} to do"] if (n := row.n_planned - len(row.runs)) else []
    others += [f"{n} with process noise"] if (n := row.n_with_noise) else []
    main = f"best of {len(row.runs)}" if row.summary == "best" else f"n = {row.count('ok')}"
    return f"{main} ({', '.join(others)})" if others else main


def ranking(block: Block, metric: str) -> dict[Row, float]:
    """The standings as printed, best first. A data-driven method is shown the answer, so it has none."""
    standings = {row: row.standing(metric) for row in block.rows if not row.data_driven}
    ranked = {row: float(number(value)) for row, value in standings.items() if value is not None}
    return {row: ranked[row] for row in sorted(ranked, key=lambda row: ranked[row])}


def to_beat(experiment: Experiment, metric: str) -> float:
    """The standing of white noise, as printed."""
    standing = experiment.noise.standing(metric) if experiment.noise else None
    return float("inf") if standing is None else float(number(standing))


def heading(results: Results, metric: str) -> str:
    return results.label(metric) + {True: " ↑", False: " ↓", None: ""}[results.higher_is_better(metric)]


def metrics_of(blocks: list[Block], without: tuple[str, ...] = ()) -> list[str]:
    return [m for m in dict.fromkeys(m for block in blocks for m in block.experiment.metrics) if m not in without]


def comparison_table(results: Results, name: str, caption: str, blocks: list[Block], metrics: list[str]) -> Table:
    in_paper = {m for m in metrics for b in blocks for row in b.rows if published(b.experiment, row, m)}
    header = [text for m in metrics for text in [heading(results, m), "paper"][: 1 + (m in in_paper)]]
    table, unbeaten = Table(name, caption, ["Method", "Runs", *header]), []

    def add(experiment: Experiment, row: Row, styles: dict[tuple[Row, str], str]) -> None:
        cells = []
        for metric in metrics:
            theirs = published(experiment, row, metric)
            cells.append(Cell(cell_text(row, metric), styles.get((row, metric), "")))
            if metric in in_paper:
                text = " ± ".join(f"{x:g}" for x in theirs if x is not None) if theirs else MISSING
                cells.append(Cell(text.replace("inf", "∞"), "paper"))
            table.records.append(_record(experiment, row, metric, theirs))
        table.add(row.label, runs_text(row), *cells)

    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        experiment, styles = block.experiment, dict[tuple[Row, str], str]()
        for metric in (metric for metric in metrics if results.higher_is_better(metric) is not None):
            ranked, bar = ranking(block, metric), to_beat(experiment, metric)
            places = dict(zip(dict.fromkeys(ranked.values()), ("best", "second")[: len(ranked) - 1], strict=False))
            styles |= {(row, metric): places.get(value, "") for row, value in ranked.items() if value < bar}
            if ranked and experiment.noise and min(ranked.values()) >= bar:
                unbeaten.append(results.label(metric) + f" ({block.heading})" * (len(blocks) > 1))
        if len(blocks) > 1:
            table.add_heading(block.heading)
        for row in block.rows:
            add(experiment, row, styles)
        if following and following.experiment.source == experiment.source:
            continue  # blocks on the same data share their references
        references = [row for row in experiment.references if any(len(row.values(m)) for m in metrics)]
        floor = {metric: value for metric, value in experiment.floor.get("metrics", {}).items() if metric in metrics}
        if references or floor:
            table.add_heading("References, not ranked")
        for row in references:
            add(experiment, row, {})
        if floor:
            cells = (text for m in metrics for text in [number(floor.get(m)), ""][: 1 + (m in in_paper)])
            table.add("Floor (true data)", "", *cells)
            table.records += [
                {"experiment": experiment.name, "method": "floor", "metric": m, "value": v} for m, v in floor.items()
            ]
    table.caption += _legend(blocks, bool(in_paper), unbeaten)
    return table


def _legend(blocks: list[Block], has_papers_values: bool, unbeaten: list[str]) -> str:
    floors = [block.experiment.floor for block in blocks]
    sentences = {
        "A cell is the median ± MAD over the n finite runs.": True,
        "The best is bold and the second underlined, if it beats white noise; here a failed run counts as worst.": True,
        f"No method beats white noise in {'; '.join(unbeaten)}, so none is bold there.": unbeaten,
        "The models are scored on the series that their training samples come from, so a replay of that series "
        "would be perfect.": any(floor.get("on_training_series") for floor in floors),
        PROCESS_NOISE: any(row.n_with_noise for block in blocks for row in block.rows),
        "The columns 'paper' hold the paper's values.": has_papers_values,
        "The floor is a second stretch of true data, scored like a model.": any(
            floor.get("metrics") for floor in floors
        ),
    }
    return "".join(f" {sentence}" for sentence, applies in sentences.items() if applies)


def _record(experiment: Experiment, row: Row, metric: str, theirs: Value | None) -> dict[str, Any]:
    return {
        "experiment": experiment.name,
        "method": row.method + "_running_freely" * row.is_free_reading,
        **row.variant,
        "metric": metric,
        "summary": row.summary,
        "n": len(row.values(metric)),
        "diverged": row.count("diverged"),
        **dict(zip(("value", "mad"), cell_value(row, metric) or (None, None), strict=True)),
        **dict(zip(("paper_value", "paper_spread"), theirs or (None, None), strict=True)),
    }
