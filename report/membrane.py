"""The membrane potential recording."""

from collections.abc import Iterator

from dsrbench.reporting.comparison import Block, Section, compare, reconstruction_items
from dsrbench.reporting.results import Results


def sections(results: Results) -> Iterator[Section]:
    for membrane in results.in_groups("membrane"):
        caption = (
            "The membrane potential of a cortical neuron (Hertäg et al. 2012). In the paper Euler always diverged. "
            "Spikes soon drift out of phase, so the MAE favours a model without any."
        )
        items = compare(results, "membrane", caption, [Block.main(membrane)], favourite="cplrnn")
        yield Section("Membrane potential", items + reconstruction_items(results, membrane))
