"""Experiments that the paper does not have: users' own systems and files."""

from collections.abc import Iterator
from pathlib import Path

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.rendering.comparison import Block
from dsrbench.bench.rendering.sections import Item, Section, compare, equation_items, reconstruction_items
from dsrbench.config import read_yaml


def shown_elsewhere() -> set[str]:
    entries = (entry for section in read_yaml(Path(__file__).with_name("contents.yaml")).values() for entry in section)
    return {group for entry in entries for group in entry.get("groups", [])}


def sections(results: Results) -> Iterator[Section]:
    if results.tuned:
        return
    known = shown_elsewhere()
    for experiment in (e for e in results.experiments.values() if e.group not in known):
        unit = "Lyapunov times" if "lyapunov_exponent" in experiment.facts else "steps"
        caption = (
            f"{experiment.title}. Errors are in the scaled units that methods train in, prediction time in {unit}."
        )
        items: list[Item] = [" ".join(notes)] if (notes := experiment.facts.get("notes")) else []
        items += compare(results, f"results_{experiment.name}", caption, Block.by_variant(experiment, experiment.title))
        yield Section(experiment.title, items + reconstruction_items(results, experiment) + equation_items(experiment))
