"""How the entries of the suite stand: win rates and mean skills, on the tasks that all of them have."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsrbench.bench.evidence.results import Experiment, Results, Row
from dsrbench.bench.evidence.statistics import Interval, mean_over_systems, wins

SHORT_TERM, BOTH = ("skill_short",), ("skill_short", "skill_long")
FAILED = -1.0  # it loses against every skill, and counts as 0 in a mean
AT_THE_FLOOR = 0.95
BUDGETS = {"auto": 3}  # in multiples of a task's
FAR_OVER = 2


def tasks_of(results: Results) -> list[Experiment]:
    return [experiment for experiment in results.experiments.values() if experiment.system == "suite"]


def systems_of(tasks: list[Experiment]) -> list[str]:
    return [task.source["settings"]["name"] for task in tasks]


def merit(row: Row, scores: tuple[str, ...]) -> float:
    """The mean skill of the row's runs, or FAILED if none has given a forecast."""
    if not len(row.values(SHORT_TERM[0])):
        return FAILED
    return float(np.mean([run.value(score) or 0.0 for run in row.runs for score in scores]))


def n_failed(row: Row) -> int:
    return len(row.runs) - len(row.values(SHORT_TERM[0]))


def entries_of(tasks: list[Experiment], scores: tuple[str, ...]) -> list[str]:
    """The methods that could be run, without those that give only some of the `scores`."""
    rows = [row for task in tasks for row in task.main_rows() if len(row.runs) > row.count("skipped")]
    has = [{row.method for row in rows if len(row.values(score))} for score in scores]
    return [method for method in dict.fromkeys(row.method for row in rows) if len({method in own for own in has}) == 1]


class Standing(NamedTuple):
    method: str
    label: str
    win_rate: Interval | None  # it needs a rival
    skill: Interval
    n_failed: int
    cpu_seconds: float | None  # the mean for a task; a submission need not state it
    is_over_budget: bool


class Pair(NamedTuple):
    first: Standing
    second: Standing
    win_rate: Interval  # of the first against the second
    lead: Interval  # in skill

    @property
    def is_told_apart(self) -> bool:
        return not self.win_rate.low <= 0.5 <= self.win_rate.high


class Board:
    """`tasks` are those on which all `entries` have ended a run. `merits` is (tasks, entries)."""

    def __init__(self, tasks: list[Experiment], entries: list[str], scores: tuple[str, ...]) -> None:
        ended = {task: {row.method: row for row in task.main_rows() if row.runs} for task in tasks}
        self.tasks = [task for task in tasks if entries and ended[task].keys() >= set(entries)]
        self.entries, self.scores, self.systems = entries, scores, systems_of(self.tasks)
        self._rows = [[ended[task][method] for task in self.tasks] for method in entries]
        self.merits = np.array([[merit(row, scores) for row in rows] for rows in self._rows]).T

    @cached_property
    def tracks(self) -> dict[str, "Board"]:
        return {
            track: Board([task for task in self.tasks if task.group == track], self.entries, self.scores)
            for track in dict.fromkeys(task.group for task in self.tasks)
        }

    @cached_property
    def standings(self) -> list[Standing]:
        """The highest win rate first, and among equals the highest skill."""
        win_rates = win_rates_of(self.merits, self.systems)
        skills = mean_over_systems(self.merits.clip(0), self.systems, (0, 1))
        found = [self._standing(*parts) for parts in zip(self._rows, win_rates, skills, strict=True)]
        return sorted(found, key=lambda own: (own.win_rate and -own.win_rate.estimate, -own.skill.estimate))

    def _standing(self, rows: list[Row], win_rate: Interval | None, skill: Interval) -> Standing:
        method, costs = rows[0].method, [run.cpu_seconds for row in rows for run in row.runs]
        seconds = float(np.mean(known)) if (known := [cost for cost in costs if cost is not None]) else None
        budget = BUDGETS.get(method, 1) * min(task.facts.get("budget_seconds", np.inf) for task in self.tasks)
        is_over = (seconds or 0) > FAR_OVER * budget
        return Standing(method, rows[0].label, win_rate, skill, sum(map(n_failed, rows)), seconds, is_over)

    @cached_property
    def pairs(self) -> list[Pair]:
        if not (pairs := list(itertools.combinations(self.standings, 2))):
            return []
        columns = np.array([[self.entries.index(standing.method) for standing in pair] for pair in pairs])
        first, second = self.merits[:, columns[:, 0]], self.merits[:, columns[:, 1]]
        win_rates = mean_over_systems(wins(first, second), self.systems, (0, 1))
        leads = mean_over_systems(first.clip(0) - second.clip(0), self.systems, (-1, 1))
        return [Pair(*pair, *intervals) for pair, *intervals in zip(pairs, win_rates, leads, strict=True)]

    @property
    def n_told_apart(self) -> int:
        return sum(pair.is_told_apart for pair in self.pairs)

    @property
    def is_at_the_floor(self) -> bool:
        return max(standing.skill.estimate for standing in self.standings) >= AT_THE_FLOOR


def win_rates_of(merits: np.ndarray, systems: list[str]) -> list[Interval] | list[None]:
    """For each column of `merits` (tasks, entries), the share of tasks and rivals against which it has the higher."""
    if not (n_rivals := merits.shape[1] - 1):
        return [None]
    won = wins(merits[:, :, None], merits[:, None, :]).sum(axis=2) - 0.5  # the tie with itself
    return mean_over_systems(won / n_rivals, systems, (0, 1))
