"""Our results on other people's benchmarks, beside the figures that they have published."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsrbench import builtin
from dsrbench.bench.evidence.results import Experiment, Results, Row, Run
from dsrbench.bench.rendering.comparison import Block, comparison_table, heading
from dsrbench.bench.rendering.sections import Item, Section
from dsrbench.bench.rendering.tables import MISSING, Cell, Table, listed, number
from dsrbench.config import read_yaml

PUBLISHED = read_yaml(Path(__file__).with_name("outside.yaml"))
THEIRS = "Published by others"
N_GILPIN = 131
# The framework's scores E1 to E12.
CTF_SCORES = [
    (f"ctf_{task}", f"ctf_{kind}")
    for task, kinds in {
        "clean": ("short", "long"),
        "noisy": ("reconstruction", "long"),
        "noisier": ("reconstruction", "long"),
        "short": ("short", "long"),
        "short_noisy": ("short", "long"),
        "interpolated": ("short",),
        "extrapolated": ("short",),
    }.items()
    for kind in kinds
]
CTF_FAILURE = builtin("ctf_short").failure_score


def beside_records(results: Results, experiment: Experiment) -> Table:
    caption = f"{experiment.title}, by the benchmark's own scores.{choices_of_auto([experiment])}"
    table = comparison_table(
        results, f"outside_{experiment.name}", caption, [Block.main(experiment)], experiment.metrics
    )
    table.folded = experiment.system == "ctf_lorenz"  # its tasks have a table together
    if experiment.name in PUBLISHED:
        table.add_heading(THEIRS)
    for label, figures in PUBLISHED.get(experiment.name, {}).items():
        table.add(label, "", *(theirs(figures.get(metric)) for metric in experiment.metrics))
    return table


def theirs(figure: float | None) -> Cell:
    return Cell(MISSING if figure is None else f"{figure:g}", "paper")


def choices_of_auto(experiments: list[Experiment]) -> str:
    runs = (run for experiment in experiments if (row := experiment.row("auto")) for run in row.runs)
    chosen = Counter(run.record["choice"]["method"] for run in runs if "choice" in run.record)
    return f" Auto chose {listed(f'{name} ({count})' for name, count in chosen.most_common())}." * bool(chosen)


def smapes(experiments: list[Experiment], method: str) -> list[float]:
    """On each of the systems where the method has ended. A failure is infinite."""
    standings = (row.standing("smape") for experiment in experiments if (row := experiment.row(method)))
    return [standing for standing in standings if standing is not None]


def gilpin_table(results: Results, groups: list[list[Experiment]]) -> Table:
    caption = (
        f"Forecasts of Gilpin's {N_GILPIN} chaotic systems, by the median sMAPE over the systems, where 0 is perfect. "
        "A run that fails counts as worst, and a median over fewer systems compares with no other. The published "
        "models were tuned on another trajectory of each system, and their scores leave out the last sample."
        f"{choices_of_auto([experiment for members in groups for experiment in members])}"
    )
    table = Table("outside_gilpin", caption, ["Method", "Systems", "Failed", heading(results, "smape")])
    for members in groups:
        table.add_heading(members[0].group_title)
        for row in members[0].main_rows():
            found = smapes(members, row.method)
            median = float(np.median(found)) if found else None
            table.add(row.label, f"{len(found)} of {N_GILPIN}", found.count(np.inf), number(median))
        for label, figures in PUBLISHED.get(members[0].group, {}).items():
            table.add(f"{THEIRS}: {label}", N_GILPIN, "", theirs(figures["smape"]))
    return table


def ctf_score(run: Run, metric: str) -> float:
    value = run.value(metric)
    return CTF_FAILURE if run.has_failed(metric) else np.nan if value is None else value


def ctf_scores(results: Results, method: str) -> np.ndarray:
    """(seeds, 12), for the seeds that have ended in every task."""
    rows = [results.row(experiment, method) for experiment, _ in CTF_SCORES]
    by_seed = [
        {run.record["seed"]: ctf_score(run, metric) for run in row.runs} if row else {}
        for row, (_, metric) in zip(rows, CTF_SCORES, strict=True)
    ]
    seeds = sorted(set.intersection(*map(set, by_seed)))
    return np.array([[scores[seed] for scores in by_seed] for seed in seeds]).reshape(-1, len(CTF_SCORES))


def ctf_table(results: Results) -> Table:
    caption = (
        "Lorenz-63 in the Common Task Framework, where 100 is perfect. A cell is the median over the n seeds that "
        "have ended in every task, and a run that fails counts as -100. The last rows are other people's figures. They "
        "were scored on other, hidden data of the same design, so they are only a rough guide to ours. E3 and E5 are "
        "reconstructions, which mostly measure a smoother: with no model, it smooths around the training mean."
    )
    table = Table("outside_ctf", caption, ["Method", "n", "Mean ↑", *(f"E{k + 1}" for k in range(len(CTF_SCORES)))])

    def add(rows: list[Row]) -> None:
        for row in rows:
            if len(scores := ctf_scores(results, row.method)):
                medians = (f"{median:.0f}" for median in np.median(scores, axis=0))
                table.add(row.label, str(len(scores)), number(np.median(scores.mean(axis=1))), *medians)

    first = results.experiments[CTF_SCORES[0][0]]
    add(first.main_rows())
    table.add_heading("References, not ranked")
    add(first.references)
    if len(plain := ctf_scores(results, "mean")):
        shown = (
            f"{score:.0f}" * metric.endswith("reconstruction")
            for score, (_, metric) in zip(plain[0], CTF_SCORES, strict=True)
        )
        table.add("The smoother with no model", "", "", *shown)
    table.add_heading(f"{THEIRS}, on other data")
    for label, mean in PUBLISHED["ctf"].items():
        table.add(label, "", theirs(mean), *[""] * len(CTF_SCORES))
    return table


def gilpin_groups(results: Results) -> list[list[Experiment]]:
    return [members for members in results.groups if members[0].system == "gilpin"]


def sections(results: Results) -> Iterator[Section]:
    if results.suite != "outside":
        return
    present = [e for e in results.experiments.values() if e.has_runs and e.system != "gilpin"]
    tables = [beside_records(results, experiment) for experiment in present]
    items: list[Item] = [table for table in tables if not table.folded]
    if groups := gilpin_groups(results):
        items.append(gilpin_table(results, groups))
    if CTF_SCORES[0][0] in (experiment.name for experiment in present):
        items.append(ctf_table(results))
    yield Section("Beside the published records", [*items, *(table for table in tables if table.folded)])
