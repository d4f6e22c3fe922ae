"""Who leads on each data set, the terms that the page uses, and the opening of a report on users' own data."""

import math
from collections import defaultdict
from collections.abc import Iterator

from dsrbench.bench.evidence.results import Experiment, Results
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.comparison import Block, metrics_of, ranking, to_beat
from dsrbench.bench.rendering.sections import Opening, Section
from dsrbench.bench.rendering.seed_plot import draw_seeds, seeds_height
from dsrbench.bench.rendering.tables import listed, number

LONG_TERM = ("d_stsp", "d_h")
MOST_SHOWN, MOST_NAMED = 2, 3  # data sets in the picture, and in a sentence
TERMS = (
    "Each model is fitted to a time series and then runs freely. "
    "D_stsp measures how far the distribution of its states is from the data's, where 0 is the same. "
    "D_H measures how far its power spectra are from the data's, from 0 to 1. "
    "The floor is what a second stretch of true data scores, so no model can be expected to do better. "
    "M is the number of a piecewise-linear model's latent units. "
    "P is how many of them are nonlinear (ReLUs)."
)


def contenders(experiment: Experiment) -> Block:
    """The ranked rows that have runs; or, where only references were asked for, those."""
    ranked, everyone = ([row for row in rows if row.runs] for rows in (experiment.main_rows(), experiment.rows))
    return Block(experiment, ranked or everyone, experiment.title)


def leader(results: Results, experiment: Experiment, metric: str) -> str:
    row, value = next(iter(ranking(contenders(experiment), metric).items()), (None, math.inf))
    if row is None or value == math.inf:
        return f"No method has a finite {results.label(metric)}."
    sign, start, beside = -1 if results.higher_is_better(metric) else 1, "The best {} is that of", []
    for name, bar in {"the linear model": experiment.row("linear"), "white noise": experiment.noise}.items():
        if bar and bar is not row and (own := bar.standing(metric)) is not None:
            start = f"No method beats {name} in {{}}; the nearest is" if value >= float(number(own)) else start
            beside.append(f"{name} {number(sign * own)}")
    beside += [f"floor {number(floor)}"] if (floor := experiment.floor.get("metrics", {}).get(metric)) else []
    others = f" ({', '.join(beside)})" * bool(beside)
    return f"{start.format(results.label(metric))} {row.label}, {number(sign * value)}{others}."


def leaders(results: Results, experiments: list[Experiment], metric: str) -> str:
    """One sentence, however many experiments there are."""
    if len(scored := [experiment for experiment in experiments if metric in experiment.metrics]) == 1:
        return leader(results, scored[0], metric)
    won = defaultdict(list)
    for experiment in scored:
        ranked, bar = ranking(contenders(experiment), metric), to_beat(experiment, metric)
        won[next((row.label for row in ranked if ranked[row] < bar), "no method")].append(f"“{experiment.title}”")
    parts = (
        f"{label} on {listed(titles) if len(scored) <= MOST_NAMED else len(titles)}"
        for label, titles in sorted(won.items(), key=lambda item: -len(item[1]))
    )
    return f"Over {len(scored)} data sets, the best {results.label(metric)} is that of {listed(parts)}."


def certainty(results: Results, blocks: list[Block], metric: str) -> str:
    """Whether the seeds agree on the first two places."""
    if not (pairs := [rows[:2] for block in blocks if len(rows := list(ranking(block, metric))) > 1]):
        return "There is no second method to compare with."
    n_clear = sum(first.losses(metric).max() < second.losses(metric).min() for first, second in pairs)
    first, second = (f"{row.label} (n = {len(row.losses(metric))})" for row in pairs[0])
    verdict = f"the runs of {first} and {second} overlap, so their order may be chance"
    if len(pairs) > 1:
        verdict = f"every run of the best method beats every run of the second on {n_clear} of {len(pairs)} data sets"
    elif n_clear:
        verdict = f"every run of {first} beats every run of the second, {second}"
    return f"In {results.label(metric)}, {verdict}."


def opening(results: Results) -> Opening:
    blocks = [contenders(experiment) for experiment in results.experiments.values() if experiment.has_runs]
    experiments, shown = [block.experiment for block in blocks], blocks[:MOST_SHOWN]
    if not (metrics := [m for m in metrics_of(blocks) if results.higher_is_better(m) is not None]):
        return Opening.without_scores("No method has scores yet.", results)
    # The first metric that they share, and one of the other kind: long-term or forecast.
    metrics = [m for m in metrics if all(m in block.experiment.metrics for block in shown)] or metrics[:1]
    first = metrics[0]
    second = next((m for m in metrics if (m in LONG_TERM) != (first in LONG_TERM)), metrics[-1])
    best, dataset = next(iter(ranking(shown[0], first)), None), experiments[0].dataset
    heights = [seeds_height(shown), *[1.8] * bool(best and dataset)]
    figure = plots.new_figure(sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    draw_seeds(parts[0], results, shown, list(dict.fromkeys([first, second])))
    caption = "Every finite run" + f" on the first {MOST_SHOWN} data sets" * (len(blocks) > MOST_SHOWN) + "."
    if best and dataset:
        trace, phase = parts[1].subplots(1, 2, width_ratios=[4, 1])
        plots.draw_roll_out(trace, phase, dataset, best, best.typical(first))
        trace.set_xlabel("time (steps)")
        caption += f" Below, in red over the data of “{experiments[0].title}”, the median run of the best method."
    other = leaders(results, experiments, second) if second != first else "That is the only metric."
    return Opening(figure, caption, (leaders(results, experiments, first), other, certainty(results, blocks, first)))


def sections(results: Results) -> Iterator[Section]:
    lines = []
    for experiment in (e for e in results.alone if e.has_runs and e.metrics and not e.varies):
        metrics = [metric for metric in experiment.metrics if metric in LONG_TERM] or experiment.metrics[:1]
        found = (leader(results, experiment, m) for m in metrics if results.higher_is_better(m) is not None)
        lines.append(" ".join([f"{experiment.title}.", *found]))
    yield Section("What was found", [TERMS, *lines] if lines else [])
