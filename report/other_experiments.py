"""Experiments that the paper does not have: users' own systems and files."""

from collections.abc import Iterator

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.experiments import CLOSED_SUITES
from dsrbench.bench.planning.report_files import WITH_SECTIONS
from dsrbench.bench.rendering.comparison import Block
from dsrbench.bench.rendering.sections import Item, Section, compare, equation_items, reconstruction_items


def sections(results: Results) -> Iterator[Section]:
    if results.suite in CLOSED_SUITES:
        return
    for experiment in (e for e in results.experiments.values() if e.group not in WITH_SECTIONS):
        unit = "Lyapunov times" if "lyapunov_exponent" in experiment.facts else "steps"
        caption = (
            f"{experiment.title}. Errors are in the scaled units that methods train in, prediction time in {unit}."
        )
        items: list[Item] = [" ".join(notes)] if (notes := experiment.facts.get("notes")) else []
        items += compare(results, f"results_{experiment.name}", caption, Block.by_variant(experiment, experiment.title))
        yield Section(experiment.title, items + reconstruction_items(results, experiment) + equation_items(experiment))
