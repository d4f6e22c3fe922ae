"""Each value that `vary` gives a setting, against the method as it is."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from dsrbench.bench.evidence.differences import Difference, Pairs, differences
from dsrbench.bench.evidence.results import Results, assignments
from dsrbench.bench.planning.report_files import WITH_SECTIONS
from dsrbench.bench.rendering import plots
from dsrbench.bench.rendering.sections import Opening, Section
from dsrbench.bench.rendering.tables import MISSING, Table

COLOURS = {"better": plots.GOOD, "worse": plots.MODEL}
CAPTION = (
    "Mean paired differences, changed less unchanged, with 95% intervals. On the suite, runs are paired by task, a "
    "failure has the skill 0, and the interval is from a bootstrap over the systems. Elsewhere they are paired by "
    "seed, the interval is Student's, and a side that fails more often is not called better."
)


def changes(results: Results) -> dict[str, list[Difference]]:
    """An experiment's own variants are compared with its last, unless they are the paper's."""
    pairs: dict[str, Pairs] = defaultdict(dict)
    for experiment in results.experiments.values():
        main = {row.method: row for row in experiment.rows}
        variants = [row for row in experiment.rows if experiment.group not in WITH_SECTIONS]
        for row in (*variants, *experiment.ablations):
            if (base := main[row.method]) is not row and row.runs and base.runs:
                name = f"{row.label} with {assignments(row.change or row.variant)}"
                pairs[name + f" for {assignments(base.variant)}" * (not row.change)][experiment] = row, base
    return {name: found for name, own in pairs.items() if (found := differences(results, own))}


def text(found: Difference) -> str:
    return f"{found.interval:+.3g}" if found.interval else MISSING


def opening(results: Results) -> Opening | None:
    """Whoever asks for an ablation wants its result first."""
    if not any(e.ablations for e in results.experiments.values()) or not (found := changes(results)):
        return None
    first = next(iter(found.values()))[0]
    lines = [(name, own) for name in found for own in found[name] if own.score == first.score]
    main = [(name, own) for name, own in lines if own.where == first.where]
    figure = plots.new_figure(0.9 + 0.2 * len(lines))
    axes = figure.subplots()
    for line, (_, own) in enumerate(lines):
        estimate, low, high = own.interval or [math.nan] * 3
        axes.plot([low, high], [line, line], color=COLOURS.get(own.verdict, plots.FAINT), linewidth=2)
        axes.plot(estimate, line, "o", color=COLOURS.get(own.verdict, "0.4"))
    axes.axvline(0, color=plots.TRUTH, linewidth=0.8, zorder=0)
    axes.set_yticks(range(len(lines)), [f"{name}: {own.where}" for name, own in lines])
    axes.set(xlabel=f"change in {first.score}", ylim=(len(lines) - 0.4, -0.6))
    name, largest = max(main, key=lambda pair: abs(pair[1].interval[0] if pair[1].interval else 0))
    verdicts, failed = Counter(own.verdict for _, own in main), sum(own.n_failed[0] for _, own in main)
    sentences = (
        f"On {first.where}, the largest change in {first.score} is that of {name}: {text(largest)}, from "
        f"{largest.n_pairs} pairs of runs.",
        f"The verdicts there are {verdicts['better']} better, {verdicts['worse']} worse and "
        f"{verdicts['undecided']} undecided.",
        f"There, {failed} runs with a change have failed, and {largest.n_failed[1]} without.",
    )
    return Opening(figure, "Paired differences with 95% intervals: green is better, and red worse.", sentences)


def sections(results: Results) -> Iterator[Section]:
    header = ["Data", "Score", "Pairs", "Difference", "Failed: changed, unchanged", "Verdict"]
    table = Table("ablation", CAPTION, header)
    for name, found in changes(results).items():
        table.add_heading(name)
        for own in found:
            table.add(own.where, own.score, own.n_pairs, text(own), "{}, {}".format(*own.n_failed), own.verdict)
            numbers = zip(("difference", "low", "high"), own.interval or [None] * 3, strict=True)
            about = {"change": name, "data": own.where, "score": own.score, "n_pairs": own.n_pairs}
            table.records.append({**about, **dict(numbers), "n_failed": own.n_failed[0], "verdict": own.verdict})
    yield Section("Ablation", [table] * bool(table.lines))
