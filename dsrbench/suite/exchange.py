"""A task's questions and a method's answers as CSV files, for methods in other languages.

Each file is a long table: the first columns say which question, draw and time a row is for, in any order of rows.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from dsrbench.errors import InputError
from dsrbench.suite.tasks import HISTORY, N_RUNS, RUN_LENGTH, Answers, Task

FORECASTS, RUNS, SECONDS = "forecasts.csv", "runs.csv", "seconds.txt"


def _numbered(letter: str, n: int) -> list[str]:
    return [f"{letter}{k + 1}" for k in range(n)]


def _table(values: np.ndarray, letter: str, **firsts: int) -> pd.DataFrame:
    """`firsts` names each axis of `values` but the last, and gives its first number."""
    axes = [range(first, first + n) for first, n in zip(firsts.values(), values.shape[:-1], strict=True)]
    index = pd.MultiIndex.from_product(axes, names=list(firsts))
    return pd.DataFrame(values.reshape(len(index), values.shape[-1]), index, _numbered(letter, values.shape[-1]))


def write_questions(task: Task, folder: Path) -> None:
    tables = {
        "train.csv": _table(task.training, "x", t=1).join(_table(task.training_inputs, "u", t=1)),
        "histories.csv": _table(task.histories, "x", question=1, t=1 - HISTORY),
    }
    if task.is_driven:
        inputs = _table(task.inputs, "u", question=1, t=1 - HISTORY)
        tables["inputs.csv"] = inputs.query(f"question <= {N_RUNS} or t <= {task.questions.horizon}")
    folder.mkdir(parents=True)
    for name, table in tables.items():
        table.to_csv(folder / name, na_rep="NaN")


def write_answers(answers: Answers, folder: Path) -> None:
    _table(answers.forecasts, "x", question=1, draw=1, t=1).to_csv(folder / FORECASTS, na_rep="NaN")
    if answers.runs is not None:
        _table(answers.runs, "x", question=1, t=1).to_csv(folder / RUNS, na_rep="NaN")


def read_answers(task: Task, folder: Path) -> Answers:
    n_questions, horizon, n_channels = task.futures.shape
    table, columns = _read(folder / FORECASTS), _numbered("x", n_channels)
    table = table if "draw" in table else table.assign(draw=1)
    sizes = {"question": n_questions, "draw": max(1, table["draw"].nunique()), "t": horizon}
    forecasts = _arranged(table, folder / FORECASTS, sizes, columns)
    if not (path := folder / RUNS).is_file():
        return Answers(forecasts, None)
    return Answers(forecasts, _arranged(_read(path), path, {"question": N_RUNS, "t": RUN_LENGTH}, columns))


def _read(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, dtype=float, float_precision="round_trip", skipinitialspace=True)
    except ValueError as error:
        raise InputError(f"{path} is not a table of numbers with commas and a header: {error}") from error


def _arranged(table: pd.DataFrame, path: Path, sizes: dict[str, int], columns: list[str]) -> np.ndarray:
    """The values (*sizes, N), if there is exactly one row for each place."""
    if set(table) != {*sizes, *columns}:
        raise InputError(f"{path} must have the columns {', '.join([*sizes, *columns])}; it has {', '.join(table)}.")
    table = table.set_index(list(sizes))
    wanted = pd.MultiIndex.from_product([np.arange(1.0, n + 1) for n in sizes.values()])
    faults = {
        "has no row": wanted[~wanted.isin(table.index)],
        "must have no row": table.index[~table.index.isin(wanted)],
        "has more than one row": table.index[table.index.duplicated()],
    }
    for fault, places in faults.items():
        if len(places):
            place = ", ".join(f"{name} {number:g}" for name, number in zip(sizes, places[0], strict=True))
            ranges = ", ".join(f"{name} from 1 to {n}" for name, n in sizes.items())
            raise InputError(f"{path} has the wrong shape: it {fault} for {place}. It needs one for each {ranges}.")
    return table.reindex(wanted)[columns].to_numpy().reshape(*sizes.values(), -1)


def read_seconds(folder: Path) -> float | None:
    """The CPU time that the author states, if any."""
    if not (path := folder / SECONDS).is_file():
        return None
    if not 0 <= (seconds := pd.to_numeric(path.read_text(errors="replace").strip(), errors="coerce")) < np.inf:
        raise InputError(f"{path} must hold one number, the CPU seconds for this task.")
    return float(seconds)
