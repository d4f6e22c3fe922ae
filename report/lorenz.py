"""The Lorenz table, its appendix version over P, and the dynamics of the piecewise-linear models."""

from collections.abc import Iterator

from dsrbench.bench.evidence.results import Results
from dsrbench.bench.rendering.comparison import Block
from dsrbench.bench.rendering.sections import Section, compare, equation_items, reconstruction_items

DYNAMICS = ("fixed_point_distance", "lyapunov")


def sections(results: Results) -> Iterator[Section]:
    for lorenz in results.in_groups("lorenz"):
        size = "".join(f", P = {variant['n_relu']}" for variant in lorenz.variants()[-1:] if "n_relu" in variant)
        caption = (
            f"Lorenz-63{size}. Prediction time is in Lyapunov times; ours averages the squared error over coordinates, "
            "and the paper's form sums it. A data-driven method is shown the true series, and is not ranked."
        )
        items = compare(results, "lorenz", caption, [Block.main(lorenz)], without=DYNAMICS)
        yield Section("Lorenz-63", items + reconstruction_items(results, lorenz) + equation_items(lorenz))

        blocks, caption = Block.by_variant(lorenz, "Without P"), "Lorenz-63 by the number of ReLUs."
        yield Section("Lorenz-63 by P", compare(results, "lorenz_by_p", caption, blocks, (*DYNAMICS, "mae", "mae_20")))

        for block in blocks:
            block.rows = [row for row in block.rows if any(len(row.values(metric)) for metric in DYNAMICS)]
        caption = (
            "The mean distance from the three true fixed points to the model's nearest, in standard deviations, "
            "and its largest Lyapunov exponent; the true one is 0.9056. For RK4 and Tsit5 it is the exact flow's."
        )
        others = tuple(metric for metric in lorenz.metrics if metric not in DYNAMICS)
        items = compare(results, "lorenz_dynamics", caption, [block for block in blocks if block.rows], others)
        yield Section("Lorenz-63 dynamics", items)
