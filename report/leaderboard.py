"""Methods ranked over many systems, and quality against training time."""

from collections.abc import Iterator

import numpy as np

from dsrbench.reporting import plots
from dsrbench.reporting.comparison import Block, Item, Section, comparison_table, median_with_failures, metrics_of
from dsrbench.reporting.results import Experiment, Results, Row
from dsrbench.reporting.statistics import LEVEL, Ranking, rank_methods
from dsrbench.reporting.tables import Cell, Table, number


def losses(results: Results, experiments: list[Experiment], methods: list[str], metric: str) -> np.ndarray:
    """(systems, methods), over the systems on which every method has ended a run."""
    lines = [
        [(row := e.row(method)) and median_with_failures(results, row, metric) for method in methods]
        for e in experiments
    ]
    return np.array([line for line in lines if None not in line], dtype=float).reshape(-1, len(methods))


def draw_critical_difference(axes: plots.Axes, ranking: Ranking, labels: list[str], title: str) -> None:
    """Bars join methods whose mean ranks differ by less than the critical difference."""
    order = np.argsort(ranking.mean_ranks)
    ranks, n = ranking.mean_ranks[order], len(order)
    reaches = [int(np.flatnonzero(ranks <= rank + ranking.critical_difference)[-1]) for rank in ranks]
    groups = [(first, last) for first, last in enumerate(reaches) if last > max([first, *reaches[:first]])]
    for level, (first, last) in enumerate(groups):
        axes.plot(
            ranks[[first, last]] + [-0.04, 0.04], [-0.35 - 0.3 * level] * 2, color=plots.MODEL, linewidth=3, zorder=3
        )
    for place, (rank, index) in enumerate(zip(ranks, order, strict=True)):
        left = place < n / 2
        depth, edge = -1.6 - 0.7 * (place if left else n - 1 - place), 0.8 if left else n + 0.2
        axes.plot([rank, rank, edge], [0, depth, depth], color=plots.TRUTH, linewidth=0.8)
        axes.text(edge, depth, f" {labels[index]} {rank:.2f} ", ha="right" if left else "left", va="center", fontsize=8)
    axes.set(xlim=(1 - 0.75 * n, 1.75 * n), ylim=(-1.4 - 0.7 * np.ceil(n / 2), 0), xticks=range(1, n + 1), yticks=[])
    axes.set_title(f"{title} (CD {ranking.critical_difference:.2f})", loc="center")
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set(visible=True, bounds=(1, n))


def training_seconds(row: Row) -> float:
    return float(np.median([run.record["training_seconds"] for run in row.runs if "training_seconds" in run.record]))


def quality_against_time(
    results: Results, suites: dict[str, list[Experiment]], labels: dict[str, str], metric: str
) -> plots.Picture:
    figure = plots.new_figure(3.6)
    for axes, (title, experiments) in zip(
        figure.subplots(1, len(suites), sharey=True, squeeze=False)[0], suites.items(), strict=True
    ):
        for k, (method, label) in enumerate(labels.items()):
            rows = [row for e in experiments if (row := e.row(method)) and len(row.values(metric))]
            if rows:
                points = np.array([(training_seconds(row), np.median(row.values(metric))) for row in rows]).clip(1e-3)
                colour = plots.PALETTE[k % len(plots.PALETTE)]
                axes.plot(*points.T, ".", color=colour, alpha=0.5, markeredgewidth=0)
                axes.plot(
                    *np.median(points, axis=0),
                    "o",
                    color=colour,
                    markersize=10,
                    markeredgecolor="white",
                    label=label,
                    zorder=3,
                )
        plots.use_log_scale(axes, "x")
        plots.use_log_scale(axes, "y")
        axes.set(title=title, xlabel="training seconds per run", ylabel=results.label(metric))
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    entries["one system"] = plots.Line2D([], [], marker=".", linestyle="none", color=plots.TRUTH, alpha=0.5)
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=min(6, len(entries)))
    return plots.Picture(
        "quality_against_time",
        "Small dots: the finite runs' median on one system, drawn at 0.001 or above. Large: their median.",
        figure,
    )


def sections(results: Results) -> Iterator[Section]:
    everything = [experiment for experiment in results.experiments.values() if experiment.has_runs]
    groups = {experiment.group: [e for e in everything if e.group == experiment.group] for experiment in everything}
    suites = {members[0].group_title: members for members in groups.values() if len(members) > 1}
    experiments = [experiment for members in suites.values() for experiment in members]
    labels = {row.method: row.label for e in experiments for row in e.main_rows() if row.runs and not row.data_driven}
    if not results.tuned or len(labels) < 2:
        return
    blocks = [Block.main(experiment) for experiment in experiments]
    metrics = [metric for metric in metrics_of(blocks) if results.higher_is_better(metric) is not None]
    caption = (
        "Mean ranks over the systems, by the median over seeds on the test trajectory; 1 is best. "
        "A run that diverges counts as worst. Sorted by the mean over the metrics."
    )
    table = Table("leaderboard", caption, ["Method", *map(results.label, metrics), "Diverged runs"])
    figure = plots.new_figure(1.75 * len(metrics))
    grid = figure.subplots(len(metrics), len(suites), squeeze=False)
    for column, (title, members) in zip(grid.T, suites.items(), strict=True):
        matrices = [losses(results, members, list(labels), metric) for metric in metrics]
        if len(matrices[0]) < 2:
            continue
        rankings = [rank_methods(matrix) for matrix in matrices]
        table.add_heading(f"{title} ({len(matrices[0])} systems)")
        for k in np.argsort(np.mean([ranking.mean_ranks for ranking in rankings], axis=0)):
            method = list(labels)[k]
            rows = [row for e in members if (row := e.row(method))]
            cells = [
                Cell(f"{r.mean_ranks[k]:.2f}", "best" * bool(r.mean_ranks[k] == r.mean_ranks.min())) for r in rankings
            ]
            table.add(
                labels[method],
                *cells,
                f"{sum(row.count('diverged') for row in rows)} of {sum(len(row.runs) for row in rows)}",
            )
        table.add("Friedman p", *(number(ranking.p, 2) for ranking in rankings), "")
        for axes, metric, ranking in zip(column, metrics, rankings, strict=True):
            draw_critical_difference(axes, ranking, list(labels.values()), f"{title}: {results.label(metric)}")
    details = comparison_table(results, "extended", "Every system as a table.", blocks, metrics)
    details.folded = True
    caption = f"Mean ranks. A red bar joins methods that Nemenyi's test does not tell apart at the level {LEVEL}."
    items: list[Item] = [table, plots.Picture("critical_difference", caption, figure)] if table.lines else []
    yield Section("Leaderboard", [*items, quality_against_time(results, suites, labels, metrics[0]), details])
