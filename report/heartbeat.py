"""Forecasts of heart rate: the densest subject, and all ten."""

import itertools
from collections.abc import Iterator

from dsrbench.bench.evidence.results import Experiment, Results
from dsrbench.bench.evidence.statistics import median_and_mad, paired_medians, wilcoxon
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.comparison import Block, comparison_table, metrics_of
from dsrbench.bench.rendering.sections import Item, Section, compare
from dsrbench.bench.rendering.tables import Table, number

GROUPS = ("heartbeat", "heartbeat_subject")


def by_subject(subjects: list[Experiment], labels: dict[str, str]) -> plots.Picture:
    figure = plots.new_figure(3.4)
    axes = figure.subplots()
    for k, (method, label) in enumerate(labels.items()):
        shift, colour = 0.6 * ((k + 0.5) / len(labels) - 0.5), plots.PALETTE[k % len(plots.PALETTE)]
        for place, subject in enumerate(subjects):
            if (row := subject.row(method)) and len(values := row.values("mse")):
                axes.plot([place + shift] * len(values), values, ".", color=colour, alpha=0.4, markeredgewidth=0)
                axes.errorbar(place + shift, *median_and_mad(values), fmt="s", color=colour, markersize=4.5)
        axes.plot([], [], "s", color=colour, label=label)
    plots.use_log_scale(axes, "y")
    axes.set_xticks(range(len(subjects)), [f"{s.facts.get('subject')}\n({s.facts.get('n_samples')})" for s in subjects])
    axes.set(xlabel="subject (measurements)", ylabel="test MSE")
    figure.legend(loc="outside upper left", ncols=len(labels))
    return plots.Picture("heartbeat_subjects", "Test error by subject: median ± MAD, and every finite run.", figure)


def signed_rank_tests(subjects: list[Experiment], labels: dict[str, str]) -> Table:
    caption = (
        "Exact two-sided Wilcoxon signed-rank tests on the subjects' median errors, in which a diverged run ranks "
        "last. A negative effect favours the first method. The paper has p < 0.025 for cPLRNN against PLRNN."
    )
    table = Table("heartbeat_wilcoxon", caption, ["First", "Second", "Subjects", "First is better on", "p", "Effect"])
    for first, second in itertools.combinations(labels, 2):
        a, b = paired_medians(subjects, first, second, "mse")
        if len(a) > 1:
            test = wilcoxon(a, b)
            table.add(labels[first], labels[second], len(a), (a < b).sum(), number(test.p, 2), f"{test.effect:.2f}")
    return table


def sections(results: Results) -> Iterator[Section]:
    caption = "Heart rate of the most densely sampled subject (PhysioNet Challenge 2012): error on the last fifth."
    items: list[Item] = compare(results, "heartbeat", caption, [Block.main(e) for e in results.in_groups(GROUPS[0])])
    subjects = [subject for subject in results.in_groups(*GROUPS) if subject.has_runs]
    labels = {row.method: row.label for subject in subjects[1:] for row in subject.rows if len(row.losses("mse"))}
    if labels:
        blocks = [Block.main(subject) for subject in subjects]
        table = comparison_table(results, "heartbeat_subjects", "All subjects as a table.", blocks, metrics_of(blocks))
        table.folded = True
        items += [by_subject(subjects, labels), signed_rank_tests(subjects, labels), table]
    yield Section("Heartbeat", items)
