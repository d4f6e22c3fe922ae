"""The leaky integrate-and-fire neuron, regularly and irregularly sampled."""

from collections.abc import Iterator

from dsrbench.reporting.comparison import Block, Section, compare, reconstruction_items
from dsrbench.reporting.results import Results


def sections(results: Results) -> Iterator[Section]:
    experiments = results.in_groups("lif", "lif_10")
    caption = "The LIF neuron, always scored against the full series."
    items = compare(results, "lif", caption, [Block.main(experiment) for experiment in experiments])
    yield Section("LIF neuron", items + [item for e in experiments for item in reconstruction_items(results, e)])
