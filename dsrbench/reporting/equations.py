"""The equations of methods that find some."""

from dsrbench.reporting.comparison import Item
from dsrbench.reporting.results import Experiment
from dsrbench.reporting.tables import Table


def equation_items(experiment: Experiment) -> list[Item]:
    caption = f"{experiment.title}: the equations found, in the data's own units."
    table = Table(f"{experiment.name}_equations", caption, ["Method", "Equation"], prose=True)
    for row in experiment.main_rows():
        for run in row.runs[:1]:
            for equation in run.record.get("statistics", {}).get("equations", []):
                table.add(row.label, equation)
    return [table] if table.lines else []
