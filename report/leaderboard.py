"""Methods ranked over many systems, and quality against training time."""

from collections.abc import Iterator

import numpy as np

from dsrbench.bench.evidence.results import Experiment, Results, Row
from dsrbench.bench.evidence.statistics import LEVEL, Ranking, rank_methods
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.comparison import Block, comparison_table, metrics_of
from dsrbench.bench.rendering.sections import Item, Section
from dsrbench.bench.rendering.tables import Cell, Table, number


def losses(experiments: list[Experiment], methods: list[str], metric: str) -> np.ndarray:
    """(systems, methods), over the systems on which every method has ended a run."""
    lines = [[e.row(method) for method in methods] for e in experiments]
    standings = [
        [row.standing(metric) for row in line if row] for line in lines if all(row and row.runs for row in line)
    ]
    return np.nan_to_num(np.array(standings, dtype=float), nan=np.inf, posinf=np.inf).reshape(-1, len(methods))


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
                axes.plot(*np.median(points, axis=0), "o", color=colour, ms=10, mec="white", label=label, zorder=3)
        plots.use_log_scale(axes, "xy")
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


def suites_of(results: Results) -> tuple[dict[str, list[Experiment]], dict[str, str]]:
    """The groups of several systems by title, and the labels of the methods that are ranked on them."""
    groups = [[e for e in members if e.has_runs] for members in results.groups]
    suites = {members[0].group_title: members for members in groups if len(members) > 1}
    rows = [row for members in suites.values() for e in members for row in e.main_rows()]
    labels = {row.method: row.label for row in rows if row.runs and not row.data_driven}
    return (suites, labels) if results.suite == "extended" and len(labels) > 1 else ({}, {})


def leaders(results: Results) -> Iterator[str]:
    suites, labels = suites_of(results)
    for title, members in suites.items():
        if len(matrix := losses(members, list(labels), metric := members[0].metrics[0])) > 1:
            ranking = rank_methods(matrix)
            yield (
                f"{title}. Over {len(matrix)} systems, {list(labels.values())[ranking.mean_ranks.argmin()]} has the "
                f"best mean rank in {results.label(metric)}, {ranking.mean_ranks.min():.2f} (Friedman's p = "
                f"{number(ranking.p, 2)})."
            )


def typical(results: Results, members: list[Experiment], method: str, metric: str) -> float | None:
    """The median over the systems of a method's standing, as a value of the metric."""
    own = losses(members, [method], metric)
    return (-1 if results.higher_is_better(metric) else 1) * float(np.median(own)) if len(own) else None


def add_suite(
    table: Table, results: Results, members: list[Experiment], labels: dict[str, str], rankings: dict[str, Ranking]
) -> None:
    references = {row.method: row.label for experiment in members for row in experiment.references}
    noise = next((e.noise.method for e in members if e.noise), "")
    for k in np.argsort(np.mean([ranking.mean_ranks for ranking in rankings.values()], axis=0)):
        method, cells = list(labels)[k], []
        for metric, ranking in rankings.items():
            own, bar = (losses(members, [name], metric) for name in (method, noise))
            is_best = ranking.mean_ranks[k] == ranking.mean_ranks.min() and (
                not len(bar) or np.median(own) < np.median(bar)
            )
            text = f"{ranking.mean_ranks[k]:.2f} ({number(typical(results, members, method, metric))})"
            cells.append(Cell(text, "best" * bool(is_best)))
        rows = [row for e in members if (row := e.row(method))]
        table.add(
            labels[method], *cells, f"{sum(r.count('diverged') for r in rows)} of {sum(len(r.runs) for r in rows)}"
        )
    table.add("Friedman p", *(number(ranking.p, 2) for ranking in rankings.values()), "")
    for method, label in references.items():
        table.add(label, *(f"({number(typical(results, members, method, metric))})" for metric in rankings), "")
    floors = [[e.floor["metrics"][m] for e in members if m in e.floor.get("metrics", {})] for m in rankings]
    table.add("Floor (true data)", *(f"({number(np.median(floor))})" if floor else "" for floor in floors), "")


def sections(results: Results) -> Iterator[Section]:
    suites, labels = suites_of(results)
    if not suites:
        return
    blocks = [Block.main(experiment) for members in suites.values() for experiment in members]
    metrics = [metric for metric in metrics_of(blocks) if results.higher_is_better(metric) is not None]
    caption = (
        "Mean ranks over the systems, by the median over seeds on the test trajectory; 1 is best. In parentheses is "
        "the median score over the systems. A run that diverges counts as worst. The best rank is bold if its score "
        "beats white noise. The references and the floor are not ranked."
    )
    table = Table("leaderboard", caption, ["Method", *map(results.label, metrics), "Diverged runs"])
    figure = plots.new_figure(1.75 * len(metrics))
    grid = figure.subplots(len(metrics), len(suites), squeeze=False)
    for column, (title, members) in zip(grid.T, suites.items(), strict=True):
        matrices = {metric: losses(members, list(labels), metric) for metric in metrics}
        if len(matrices[metrics[0]]) < 2:
            continue
        rankings = {metric: rank_methods(matrix) for metric, matrix in matrices.items()}
        table.add_heading(f"{title} ({len(matrices[metrics[0]])} systems)")
        add_suite(table, results, members, labels, rankings)
        for axes, (metric, ranking) in zip(column, rankings.items(), strict=True):
            draw_critical_difference(axes, ranking, list(labels.values()), f"{title}: {results.label(metric)}")
    details = comparison_table(results, "extended", "Every system as a table.", blocks, metrics)
    details.folded = True
    caption = f"Mean ranks. A red bar joins methods that Nemenyi's test does not tell apart at the level {LEVEL}."
    items: list[Item] = [table, plots.Picture("critical_difference", caption, figure)] if table.lines else []
    yield Section("Leaderboard", [*items, quality_against_time(results, suites, labels, metrics[0]), details])
