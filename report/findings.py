"""What was found, in a few sentences, and the terms that the rest of the page uses."""

from collections.abc import Iterator
from pathlib import Path

from dsrbench.bench.evidence.results import Experiment, Results
from dsrbench.bench.rendering.comparison import Block, ranking, to_beat
from dsrbench.bench.rendering.sections import Section
from dsrbench.bench.rendering.tables import number
from dsrbench.plugins.loader import import_file

claims, leaderboard = (import_file(Path(__file__).with_name(f"{name}.py")) for name in ("claims", "leaderboard"))

TERMS = (
    "Each model is fitted to a time series and then runs freely. "
    "D_stsp measures how far the distribution of its states is from the data's, where 0 is the same. "
    "D_H measures how far its power spectra are from the data's, from 0 to 1. "
    "The floor is what a second stretch of true data scores, so no model can be expected to do better. "
    "M is the number of a piecewise-linear model's latent units. "
    "P is how many of them are nonlinear (ReLUs)."
)


def leaders(results: Results, experiment: Experiment) -> Iterator[str]:
    """A sentence for each long-term metric, or else for the experiment's first."""
    for metric in [m for m in experiment.metrics if m in ("d_stsp", "d_h")] or experiment.metrics[:1]:
        ranked, noise = ranking(Block.main(experiment), metric), to_beat(experiment, metric)
        if not ranked or results.higher_is_better(metric) is None:
            continue
        sign, (row, value) = -1 if results.higher_is_better(metric) else 1, next(iter(ranked.items()))
        beside = [f"white noise {number(sign * noise)}"] if experiment.noise else []
        beside += [f"floor {number(floor)}"] if (floor := experiment.floor.get("metrics", {}).get(metric)) else []
        opening = f"No method beats white noise in {results.label(metric)}; the nearest is" if value >= noise else (
            f"The best {results.label(metric)} is that of"
        )  # fmt: skip
        yield f"{opening} {row.label}, {number(sign * value)}{f''' ({', '.join(beside)})''' * bool(beside)}."


def sections(results: Results) -> Iterator[Section]:
    lines = [f"{e.title}. {text}" for e in results.alone if not e.varies and (text := " ".join(leaders(results, e)))]
    found = [claims.tally(results), *leaderboard.leaders(results), *lines]
    yield Section("What was found", [TERMS, *filter(None, found)])
