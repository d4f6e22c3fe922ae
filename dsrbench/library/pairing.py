"""Bring a generated series to the columns and the times of the true one."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.errors import InputError
from dsrbench.reading.matching import Clock, Samples, habits, read_columns
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.recording import Recording


def paired(recording: Recording, source: Any) -> tuple[Series, Series]:
    """The first trials of both, without gaps and in steps of the true one. They count as starting together."""
    options, columns = ReadOptions.from_config(habits(recording)["options"]), recording.columns
    true, *more_true = read_columns(recording, columns, options, "true")
    generated, *more = _read_generated(source, columns, options)
    if more_true or more:
        warnings.warn("Only the first trial is scored.", stacklevel=3)
    if (n_missing := np.isnan(generated.values).sum()) > np.isnan(true.values).sum():
        raise InputError(f"The generated series has {n_missing} values that are not finite: it diverged.")
    if (is_empty := np.isnan(true.values).all(axis=0)).any():
        raise InputError(f"The first true trial has no value of '{columns[is_empty.argmax()]}'. Choose with --columns.")
    clock = Clock(recording.clock, recording.time_step, true.start)
    [steps], [own_steps] = clock.steps(true), clock.steps(generated)
    if generated.clock == "rows" and len(own_steps) == len(steps):  # as from `simulate --times`
        own_steps = steps
    return _without_gaps(_present(steps, true), _present(own_steps, generated).filled())


def _read_generated(source: Any, columns: list[str], options: ReadOptions) -> list[Samples]:
    try:
        return read_columns(source, columns, options, "generated")
    except InputError as error:
        if len(columns) == 1:  # one channel cannot be taken for another, so any name will do
            with suppress(InputError):
                return read_columns(source, ["0"], options, "generated")
        raise InputError(f"The true columns are {columns}. {error} Choose with --columns or --time.") from None


def _present(steps: np.ndarray, samples: Samples) -> Series:
    return Series(steps, samples.values)[~np.isnan(samples.values).all(axis=1)]


def _without_gaps(true: Series, generated: Series) -> tuple[Series, Series]:
    if true.is_regular and generated.is_regular and not true.has_gaps and true.times[0] == generated.times[0]:
        return true, generated
    generated, is_missing = generated.at(true.times[true.times <= generated.times[-1] + 1e-6]), np.isnan(true.values)
    is_complete = ~is_missing.any(axis=1)
    if is_complete.sum() >= (~is_missing).sum(axis=0).min() / 2:  # then nothing needs to be made up
        return true[is_complete], generated[is_complete[: len(generated)]]
    # The channels are rarely seen together. Both series get the same gaps, so that filling them costs no score.
    masked = Series(generated.times, np.where(is_missing[: len(generated)], np.nan, generated.values))
    if np.isnan(masked.values).all(axis=0).any():
        return true.filled(), generated
    return true[: len(generated)].filled(), masked.filled()
