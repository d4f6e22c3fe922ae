"""The share of samples kept, and the Izhikevich neuron."""

from collections.abc import Iterator

from dsrbench.reporting.comparison import Block, Section, compare, reconstruction_items
from dsrbench.reporting.results import Results


def sections(results: Results) -> Iterator[Section]:
    sparse = results.in_groups("lif_20", "izhikevich")
    methods = {row.method for experiment in sparse for row in experiment.rows}
    blocks = [
        Block(experiment, [row for row in experiment.main_rows() if row.method in methods], experiment.title)
        for experiment in results.in_groups("lif_10") + sparse
    ]
    caption = (
        "Irregular sampling. The Izhikevich data are our own choice, since the paper gives no step, length or share."
    )
    items = compare(results, "sampling", caption, blocks)
    yield Section(
        "Sampling share and Izhikevich", items + [i for e in sparse for i in reconstruction_items(results, e)]
    )
