"""Experiments that the paper does not have: users' own systems and files."""

from collections.abc import Iterator

from dsrbench.reporting.comparison import Block, Item, Section, compare, paper_numbers, reconstruction_items
from dsrbench.reporting.equations import equation_items
from dsrbench.reporting.results import Results


def sections(results: Results) -> Iterator[Section]:
    if results.tuned:
        return
    for experiment in results.experiments.values():
        if experiment.group in (*paper_numbers(), "heartbeat_subject"):
            continue
        blocks = [
            Block(experiment, rows, ", ".join(f"{key} = {value}" for key, value in variant.items()) or experiment.title)
            for variant in (*experiment.variants(), {})
            if (rows := [row for row in experiment.rows if row.variant == variant])
        ]
        unit = "Lyapunov times" if "lyapunov_exponent" in experiment.facts else "steps"
        caption = (
            f"{experiment.title}. Errors are in the scaled units that methods train in, prediction time in {unit}."
        )
        items: list[Item] = [" ".join(notes)] if (notes := experiment.facts.get("notes")) else []
        items += compare(results, f"results_{experiment.name}", caption, blocks or [Block.main(experiment)])
        yield Section(experiment.title, items + reconstruction_items(results, experiment) + equation_items(experiment))
