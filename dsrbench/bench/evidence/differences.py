"""What a changed setting does to a method: paired differences, over the tasks of the suite or over seeds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsrbench.bench.evidence import standings
from dsrbench.bench.evidence.results import Experiment, Results, Row
from dsrbench.bench.evidence.statistics import Interval, mean_over_seeds, mean_over_systems

SKILLS = {"skill": standings.BOTH, "short-term skill": standings.BOTH[:1], "long-term skill": standings.BOTH[1:]}
Pairs = dict[Experiment, tuple[Row, Row]]  # the changed row, and the one that it is compared with


class Difference(NamedTuple):
    where: str
    score: str
    interval: Interval | None  # of the changed less the unchanged; None if no pair has both values
    n_pairs: int
    n_failed: tuple[int, int]  # changed, and unchanged
    higher_is_better: bool | None = True
    leaves_out_failures: bool = False

    @property
    def verdict(self) -> str:
        if not self.interval or self.interval.low <= 0 <= self.interval.high:
            return "undecided"
        if self.higher_is_better is None:
            return "differs"
        is_better = (self.interval.estimate > 0) == self.higher_is_better
        of_winner, of_loser = self.n_failed if is_better else self.n_failed[::-1]
        if self.leaves_out_failures and of_winner > of_loser:
            return "undecided"  # no side may win by failing
        return "better" if is_better else "worse"


def over_tasks(pairs: Pairs) -> Iterator[Difference]:
    """All tracks first, and then each. A failure has the skill 0."""
    tracks = {task.group: [other for other in pairs if other.group == task.group] for task in pairs}
    has_long_runs = any(len(row.values("skill_long")) for pair in pairs.values() for row in pair)
    skills = list(SKILLS) if has_long_runs else ["short-term skill"]
    for where, tasks in ({"all tracks": list(pairs)} | tracks).items():
        changed, unchanged = (sum(standings.n_failed(pairs[task][side]) for task in tasks) for side in (0, 1))
        for skill in skills[:1] if where in tracks else skills:
            merits = np.array([[standings.merit(row, SKILLS[skill]) for row in pairs[task]] for task in tasks]).clip(0)
            (interval,) = mean_over_systems(merits[:, :1] - merits[:, 1:], standings.systems_of(tasks), (-1, 1))
            yield Difference(where, skill, interval, len(tasks), (changed, unchanged))


def over_seeds(results: Results, experiment: Experiment, rows: tuple[Row, Row]) -> Iterator[Difference]:
    """These scores have no worst value, so failures are counted beside the pairs."""
    for metric in experiment.metrics:
        first, second = ({run.record["seed"]: run.value(metric) for run in row.runs} for row in rows)
        values = np.array([(first[seed], second.get(seed)) for seed in first], dtype=float)
        differences = np.array([a - b for a, b in values if np.isfinite(a - b)])
        changed, unchanged = (sum(run.has_failed(metric) for run in row.runs) for row in rows)
        if len(differences) or changed or unchanged:
            interval = mean_over_seeds(differences) if len(differences) else None
            about = len(differences), (changed, unchanged), results.higher_is_better(metric)
            yield Difference(experiment.title, results.label(metric), interval, *about, leaves_out_failures=True)


def differences(results: Results, pairs: Pairs) -> list[Difference]:
    tasks = {task: pairs[task] for task in standings.tasks_of(results) if task in pairs}
    others = (own for e, rows in pairs.items() if e not in tasks for own in over_seeds(results, e, rows))
    return [*(over_tasks(tasks) if tasks else ()), *others]
