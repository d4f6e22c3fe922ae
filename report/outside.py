"""Our results on other people's benchmarks, beside the figures that they have published."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsrbench import builtin
from dsrbench.bench.evidence.results import Results, Row, Run
from dsrbench.bench.rendering.comparison import PROCESS_NOISE, Block, comparison_table
from dsrbench.bench.rendering.sections import Item, Section
from dsrbench.bench.rendering.tables import MISSING, Cell, Table, number
from dsrbench.config import read_yaml

PUBLISHED = read_yaml(Path(__file__).with_name("outside.yaml"))
THEIRS = "Published by others"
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


def beside_records(results: Results, name: str) -> Table:
    experiment = results.experiments[name]
    caption = f"{experiment.title}, by the benchmark's own scores. The last rows are other people's figures."
    table = comparison_table(results, f"outside_{name}", caption, [Block.main(experiment)], experiment.metrics)
    table.add_heading(THEIRS)
    for label, figures in PUBLISHED[name].items():
        table.add(
            label, "", *(Cell(f"{figures[m]:g}" if m in figures else MISSING, "paper") for m in experiment.metrics)
        )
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
        "were scored on other, hidden data of the same design, so they are only a rough guide to ours."
    )
    tasks = (experiment for experiment in results.experiments.values() if experiment.system == "ctf_lorenz")
    if any(row.n_with_noise for task in tasks for row in task.rows):
        caption += f" Each task's own table counts the runs with process noise. {PROCESS_NOISE}"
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
    table.add_heading(f"{THEIRS}, on other data")
    for label, mean in PUBLISHED["ctf"].items():
        table.add(label, "", Cell(f"{mean:g}", "paper"), *[""] * len(CTF_SCORES))
    return table


def sections(results: Results) -> Iterator[Section]:
    if results.suite != "outside":
        return
    present = {name for name, experiment in results.experiments.items() if experiment.has_runs}
    items: list[Item] = [beside_records(results, name) for name in PUBLISHED if name in present]
    yield Section("Beside the published records", items + ([ctf_table(results)] if CTF_SCORES[0][0] in present else []))
