"""What the fair tuning chose, and the tuned experiments that stand alone."""

from collections import Counter
from collections.abc import Iterator

from dsrbench.bench.evidence.results import Results, Row
from dsrbench.bench.rendering.comparison import Block
from dsrbench.bench.rendering.sections import Section, compare, reconstruction_items
from dsrbench.bench.rendering.tables import Table


def chosen(row: Row) -> str:
    """The settings in which the candidates differ, as the row's runs have them."""
    tried = [run.record["settings"] for run in row.candidates]
    keys = [key for key in tried[0] if any(settings.get(key) != tried[0][key] for settings in tried)]
    return ", ".join(f"{key} {row.runs[0].record['settings'].get(key)}" for key in keys)


def sections(results: Results) -> Iterator[Section]:
    if not results.tuned:
        return
    sizes = Counter(experiment.group for experiment in results.experiments.values())
    for experiment in results.experiments.values():
        if sizes[experiment.group] == 1:
            unseen = (
                ""
                if experiment.floor.get("on_training_series")
                else ", on data that neither training nor tuning has seen"
            )
            caption = f"{experiment.title}{unseen}."
            items = compare(results, experiment.name, caption, [Block.main(experiment)])
            yield Section(experiment.title, items + reconstruction_items(results, experiment))
    caption = (
        "The settings that the tuning chose. The candidates are trained with seeds of their own, and the best mean "
        "rank on validation data wins."
    )
    if any(run.has_first_scoring for _, row, run in results.all_runs() if run in row.candidates):
        caption += " These candidates were scored by the paper's form of D_stsp, and their weights were not kept."
    table = Table("tuning", caption, ["Method", "Chosen", "Times"], prose=True)
    for title in dict.fromkeys(experiment.group_title for experiment in results.experiments.values()):
        rows = [
            row
            for e in results.experiments.values()
            if e.group_title == title
            for row in e.rows
            if row.candidates and row.runs
        ]
        if rows:
            table.add_heading(title)
        for label in dict.fromkeys(row.label for row in rows):
            choices = Counter(chosen(row) for row in rows if row.label == label).most_common()
            for text, count in choices:
                table.add(label, text, str(count))
    yield Section("Tuning", [table] * bool(table.lines))
