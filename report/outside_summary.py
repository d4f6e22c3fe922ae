"""The opening of the report on other people's benchmarks: each score against the best published one, or the floor."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsrbench.bench.evidence.results import Results, Row
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Opening, Section
from dsrbench.bench.rendering.tables import listed, number
from dsrbench.plugins.loader import import_file

outside = import_file(Path(__file__).with_name("outside.py"))
LIMITS = 0.1, 100  # of the ratios that are drawn


class Score(NamedTuple):
    """Lower is better in all of them."""

    benchmark: str
    metric: str
    bar: float
    ours: dict[str, float]  # by the method's label
    trivial: float | None = None  # the best of the references

    def ratio(self, label: str) -> float:
        return self.ours[label] / self.bar


def standings(rows: list[Row], metric: str) -> dict[str, float]:
    return {row.label: value for row in rows if (value := row.standing(metric)) is not None}


def against_bars(results: Results, is_published: bool) -> Iterator[Score]:
    """Against the best published model; or else, on the series of Sip et al., against the floor."""
    for experiment in results.alone:
        floor = experiment.floor.get("metrics", {}) if experiment.system == "sip" else {}
        bars = next(iter(outside.PUBLISHED.get(experiment.name, {}).values()), {}) if is_published else floor
        for metric in (metric for metric in experiment.metrics if bars.get(metric)):
            if ours := standings(experiment.main_rows(), metric):
                trivial = min(standings(experiment.references, metric).values(), default=None)
                yield Score(experiment.title, results.label(metric), bars[metric], ours, trivial)
    for members in outside.gilpin_groups(results) if is_published else ():
        found = {row.label: outside.smapes(members, row.method) for row in members[0].main_rows()}
        if ours := {label: float(np.median(own)) for label, own in found.items() if len(own) == outside.N_GILPIN}:
            bar = next(iter(outside.PUBLISHED[members[0].group].values()))["smape"]
            yield Score(members[0].group_title, results.label("smape"), bar, ours)


def draw(axes: plots.Axes, scores: list[Score], labels: list[str], bar: str) -> None:
    axes.axvline(1, color=plots.TRUTH, linewidth=0.8)
    trivial = [np.nan if score.trivial is None else score.trivial / score.bar for score in scores]
    places = np.arange(len(scores))
    axes.plot(np.clip(trivial, *LIMITS), places, "x", color=plots.FAINT, label="the best reference")
    for k, label in enumerate(labels):
        ratios = [score.ratio(label) if label in score.ours else np.nan for score in scores]
        offset = 0.6 * (k / len(labels) - 0.5) * (k > 0)
        colour, size = plots.PALETTE[k % len(plots.PALETTE)], 4 if k else 9
        axes.plot(np.clip(ratios, *LIMITS), places + offset, "o", label=label, color=colour, ms=size)
    for place in places[::2]:
        axes.axhspan(place - 0.5, place + 0.5, color=plots.FAINT, alpha=0.12, linewidth=0)
    axes.set_yticks(places, [f"{score.benchmark}: {score.metric} [{score.bar:.3g}]" for score in scores])
    axes.set(
        xlim=(0.85 * LIMITS[0], 1.15 * LIMITS[1]), ylim=(len(scores) - 0.5, -0.5), xlabel=f"our error, divided by {bar}"
    )
    plots.use_log_scale(axes, "x")


def on_published(scores: list[Score], lead: str) -> tuple[str, str]:
    if not (scores := [score for score in scores if lead in score.ours]):
        return f"{lead} has not met a benchmark with published figures yet.", "The tables show what has been run."
    won, worst = [score for score in scores if score.ratio(lead) <= 1], max(scores, key=lambda score: score.ratio(lead))
    counts = Counter(score.benchmark for score in won)
    where = f": {listed(f'{count} on “{benchmark}”' for benchmark, count in counts.items())}" * bool(won)
    ours = number(worst.ours[lead])
    n_trivial = sum(score.trivial is not None and score.trivial <= score.bar for score in won)
    caveat = f"; in {n_trivial} of these, so does a reference that learns nothing" * bool(n_trivial)
    return (
        f"{lead} reaches the best published figure in {len(won)} of {len(scores)} scores{where}{caveat}.",
        f"It does worst on “{worst.benchmark}” ({worst.metric}), with {ours} against {worst.bar:g}.",
    )


def on_the_rest(results: Results, scores: list[Score], lead: Row) -> str:
    parts = []
    if ratios := [score.ratio(lead.label) for score in scores if lead.label in score.ours]:
        parts.append(f"is at {number(np.median(ratios), 2)} times the floor on the series of Sip et al., in the median")
    if len(ctf := outside.ctf_scores(results, lead.method)):
        parts.append(f"scores {number(np.median(ctf.mean(axis=1)))} of 100 in the Common Task Framework")
    return f"It {', and '.join(parts)}." if parts else "It has no scores on the other benchmarks yet."


def opening(results: Results) -> Opening | None:
    panels = {
        "the best published by others": list(against_bars(results, True)),
        "the floor": list(against_bars(results, False)),
    }
    if results.suite != "outside" or not any(panels.values()):
        return None
    rows = [row for experiment in results.experiments.values() for row in experiment.main_rows() if row.runs]
    labels = list(dict.fromkeys(row.label for row in rows))
    heights = {bar: 0.7 + 0.26 * len(scores) for bar, scores in panels.items() if scores}
    figure = plots.new_figure(0.3 + sum(heights.values()))
    for axes, bar in zip(
        figure.subplots(len(heights), squeeze=False, height_ratios=list(heights.values()))[:, 0], heights, strict=True
    ):
        draw(axes, panels[bar], labels, bar)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(labels) + 1)
    caption = (
        "Medians over the seeds; left of the line is better. In brackets is the figure that we divide by. The "
        "references, such as a replay or white noise, learn nothing. Ratios beyond the axis, and failures, are at its "
        "ends."
    )
    published, floors = panels.values()
    return Opening(figure, caption, (*on_published(published, labels[0]), on_the_rest(results, floors, rows[0])))


def sections(results: Results) -> Iterator[Section]:
    yield from ()
