"""What users add to `extended`, such as flows from `dysts`, and the tuned results of earlier versions."""

from collections.abc import Iterator

import numpy as np

from dsrbench.bench.evidence.results import Experiment, Results
from dsrbench.bench.evidence.standings import tasks_of, win_rates_of
from dsrbench.bench.rendering.comparison import Block, comparison_table, metrics_of
from dsrbench.bench.rendering.sections import Section, reconstruction_items
from dsrbench.bench.rendering.tables import MISSING, Table


def add_win_rates(table: Table, members: list[Experiment], metrics: list[str]) -> None:
    ended = {e.name: {row.method: row for row in e.main_rows() if row.runs and not row.data_driven} for e in members}
    labels = {method: row.label for rows in ended.values() for method, row in rows.items()}
    common = {name: [rows[method] for method in labels] for name, rows in ended.items() if len(rows) == len(labels)}
    if len(labels) < 2 or not common:
        return
    columns = []
    for metric in metrics:
        losses = np.array([[row.standing(metric) for row in rows] for rows in common.values()], dtype=float)
        rates = win_rates_of(-np.nan_to_num(losses, nan=np.inf, posinf=np.inf), list(common))
        columns.append([MISSING if np.isnan(losses).all() else f"{rate:.0%}" for rate in rates])
    table.add_heading(f"{members[0].group_title}: {len(common)} systems")
    for line in zip(labels.values(), *columns, strict=True):
        table.add(*line)


def sections(results: Results) -> Iterator[Section]:
    if results.suite != "extended" and not results.tuned:
        return
    tasks = tasks_of(results)
    groups = [own for members in results.groups if (own := [e for e in members if e.has_runs and e not in tasks])]
    several = [members for members in groups if len(members) > 1]
    metrics = dict.fromkeys(m for own in several for m in own[0].metrics if results.higher_is_better(m) is not None)
    caption = (
        "Win rates: the share of systems and rivals against which a method has the better median, on the systems that "
        "all methods have. A failed run counts as worst. Brackets hold 95% intervals from a bootstrap over the systems."
    )
    win_rates = Table("win_rates" if tasks else "leaderboard", caption, ["Method", *map(results.label, metrics)])
    for members in several:
        add_win_rates(win_rates, members, list(metrics))
    yield Section("Win rates", [win_rates] * bool(win_rates.lines))
    for members in groups:
        blocks, title = [Block.main(experiment) for experiment in members], members[0].group_title
        table = comparison_table(results, members[0].group, f"{title}: all scores.", blocks, metrics_of(blocks))
        table.folded = members in several
        yield Section(title, [table, *([] if table.folded else reconstruction_items(results, *members))])
