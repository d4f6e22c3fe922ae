"""Groups of trials, such as subjects, which share their dynamics and differ by a few numbers each.

The numbers reach a method as its last inputs, which are constant in each trial.
"""

from dataclasses import replace

import numpy as np

from dsrbench.data.dataset import Series, Units
from dsrbench.data.time_scales import quarter_period, usual

NAME = "group number "  # of those inputs, by which a stored run knows them
MOST_NUMBERS, MOST_COMPONENTS = 3, 8
RIDGE = 1.0  # a variance; without it, rules that forecast alike could lie far apart


def label_of(value: object) -> str:
    """As text, so that 3, 3.0 and "3" are one group. It is empty for a missing one."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def names(n_groups: int) -> list[str]:
    """Those of the numbers."""
    return [f"{NAME}{k + 1}" for k in range(np.clip(n_groups - 1, 1, MOST_NUMBERS))]


def n_numbers(units: Units) -> int:
    """It is 0 without groups."""
    return sum(name.startswith(NAME) for name in units.inputs.columns) if units.inputs else 0


def with_inputs(series: Series, level: np.ndarray) -> Series:
    """With the constants `level` (D,) after its own inputs."""
    own = [] if series.inputs is None else [series.inputs]
    return replace(series, inputs=np.hstack([*own, np.tile(level, (len(series), 1))]))


def level_of(series: Series, n_numbers: int) -> tuple[float, ...]:
    """Its last inputs, which tell its group."""
    return tuple(np.asarray(series.inputs)[0, -n_numbers:]) if n_numbers else ()


def members(trials: list[Series], n_numbers: int) -> list[list[Series]]:
    """The trials of each group."""
    found: dict[tuple[float, ...], list[Series]] = {}
    for trial in trials:
        found.setdefault(level_of(trial, n_numbers), []).append(trial)
    return list(found.values())


def joined(pieces: list[Series]) -> Series:
    """One after another, from the time 0."""
    steps = np.concatenate([np.diff(piece.times, prepend=piece.times[0] - 1) for piece in pieces])
    values, inputs = (np.vstack([piece.arrays()[name] for piece in pieces]) for name in ("values", "inputs"))
    return Series(steps.cumsum() - 1, values, inputs)


def part_at(series: Series, level: np.ndarray) -> Series:
    """That of the `joined` pieces whose last inputs are nearest to `level` (D,)."""
    distances = np.abs(np.asarray(series.inputs)[:, -len(level) :] - level).sum(axis=1)
    return series[distances == distances.min()]


def learn_numbers(trials: list[Series], groups: np.ndarray, n_groups: int) -> np.ndarray:
    """The numbers (G, D) that best tell the groups' dynamics apart. `groups` has the index of each trial's group.

    Each group gets its own least-squares rule for the near future. The numbers are the principal components of those
    rules: the first varies most, with a standard deviation of 1, and rises from the first group to the last.
    """
    grids = [trial.filled().on_grid() for trial in trials]
    fastest = min(quarter_period([grids[k] for k in np.flatnonzero(groups == group)]) for group in set(groups))
    lead = max(1, min(int(fastest / 2), usual(list(map(len, grids))) // 4))
    values = _standard(np.vstack([grid.values for grid in grids]))
    variances, axes = np.linalg.eigh(values.T @ values / len(values))
    values = values @ axes[:, -MOST_COMPONENTS:] / np.sqrt(variances[-1])
    inputs = _standard(np.vstack([np.asarray(grid.inputs) for grid in grids]))

    owners = np.repeat(np.arange(len(grids)), list(map(len, grids)))
    now = np.flatnonzero(owners[:-lead] == owners[lead:])
    before, later = np.maximum(now - lead, np.searchsorted(owners, owners[now])), now + lead
    causes = [values[now], values[before], np.abs(values[now]), inputs[before], inputs[now], inputs[later]]
    design, changes = np.hstack([*causes, np.ones((len(now), 1))]), values[later] - values[now]
    rules = []
    for own in (groups[owners[now]] == group for group in range(n_groups)):
        products = design[own].T @ design[own] + RIDGE * max(1, own.sum()) * np.eye(design.shape[1])
        rules.append(np.linalg.solve(products, design[own].T @ changes[own]).ravel())
    axes, sizes, _ = np.linalg.svd(rules - np.mean(rules, axis=0), full_matrices=False)
    numbers = (axes * sizes)[:, : len(names(n_groups))]
    return numbers * np.where(numbers[-1] < numbers[0], -1, 1) / (numbers[:, 0].std() or 1)


def _standard(rows: np.ndarray) -> np.ndarray:
    return (rows - rows.mean(axis=0)) / np.where(spread := rows.std(axis=0), spread, 1)
