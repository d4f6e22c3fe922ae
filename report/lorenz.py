"""The Lorenz table, its appendix version over P, and the dynamics of the piecewise-linear models."""

from collections.abc import Iterator

from dsrbench.reporting.comparison import Block, Section, compare, metrics_of, reconstruction_items
from dsrbench.reporting.equations import equation_items
from dsrbench.reporting.results import Results

DYNAMICS = ("fixed_point_distance", "lyapunov")


def sections(results: Results) -> Iterator[Section]:
    for lorenz in results.in_groups("lorenz"):
        main = Block.main(lorenz)
        size = "".join(f", P = {variant['n_relu']}" for variant in lorenz.variants()[-1:] if "n_relu" in variant)
        caption = (
            f"Lorenz-63{size}. Prediction time is in Lyapunov times. "
            "A data-driven method is shown the true series, and is not ranked."
        )
        items = compare(results, "lorenz", caption, [main], metrics_of([main], without=DYNAMICS))
        yield Section("Lorenz-63", items + reconstruction_items(results, lorenz) + equation_items(lorenz))

        blocks = [
            Block(lorenz, [row for row in lorenz.rows if row.variant == variant], _heading(variant))
            for variant in (*lorenz.variants(), {})
        ]
        metrics = metrics_of([main], without=(*DYNAMICS, "mae", "mae_20"))
        yield Section(
            "Lorenz-63 by P", compare(results, "lorenz_by_p", "Lorenz-63 by the number of ReLUs.", blocks, metrics)
        )

        metrics = [metric for metric in DYNAMICS if metric in lorenz.metrics]
        for block in blocks:
            block.rows = [row for row in block.rows if any(len(row.values(metric)) for metric in metrics)]
        caption = (
            "The mean distance from the three true fixed points to the model's nearest, in standard deviations, "
            "and its largest Lyapunov exponent; the true one is 0.9056. For RK4 and Tsit5 it is the exact flow's."
        )
        yield Section("Lorenz-63 dynamics", compare(results, "lorenz_dynamics", caption, blocks, metrics))


def _heading(variant: dict[str, int]) -> str:
    return ", ".join(f"{key.replace('n_relu', 'P')} = {value}" for key, value in variant.items()) or "Without P"
