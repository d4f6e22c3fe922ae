"""What the fair tuning chose, and the tuned experiments that stand alone."""

from collections import Counter
from collections.abc import Iterator

from dsrbench.bench.evidence.results import Results, Row
from dsrbench.bench.rendering.comparison import Block
from dsrbench.bench.rendering.sections import Section, compare, reconstruction_items
from dsrbench.bench.rendering.tables import Table

UNSEEN = ", on data that neither training nor tuning has seen"


def chosen(row: Row) -> str:
    """The settings in which the candidates differ, as the row's runs have them."""
    tried = [run.record["settings"] for run in row.candidates]
    keys = [key for key in tried[0] if any(settings.get(key) != tried[0][key] for settings in tried)]
    return ", ".join(f"{key} {row.runs[0].record['settings'].get(key)}" for key in keys)


def sections(results: Results) -> Iterator[Section]:
    if not results.tuned:
        return
    for experiment in results.alone:
        unseen = "" if experiment.floor.get("on_training_series") else UNSEEN
        items = compare(results, experiment.name, f"{experiment.title}{unseen}.", [Block.main(experiment)])
        yield Section(experiment.title, items + reconstruction_items(results, experiment))
    caption = (
        "The settings that the tuning chose. The candidates are trained with seeds of their own, and the best mean "
        "rank on validation data wins."
    )
    table = Table("tuning", caption, ["Method", "Chosen", "Times"], prose=True)
    for members in results.groups:
        if rows := [row for experiment in members for row in experiment.rows if row.candidates and row.runs]:
            table.add_heading(members[0].group_title)
        for label in dict.fromkeys(row.label for row in rows):
            for text, count in Counter(chosen(row) for row in rows if row.label == label).most_common():
                table.add(label, text, str(count))
    yield Section("Tuning", [table] * bool(table.lines))
