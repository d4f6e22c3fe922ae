"""The leaky integrate-and-fire neuron, regularly and irregularly sampled."""

from collections.abc import Iterator

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.rendering.comparison import Block
from dsrbench.bench.rendering.sections import Section, compare, reconstruction_items


def sections(results: Results) -> Iterator[Section]:
    blocks = [Block.main(e) for e in results.in_groups("lif", "lif_clipped", "lif_search", "lif_10_authors", "lif_10")]
    items = compare(results, "lif", "The LIF neuron, always scored against the full series.", blocks)
    yield Section(
        "LIF neuron", items + reconstruction_items(results, *results.in_groups("lif", "lif_10_authors", "lif_10"))
    )
