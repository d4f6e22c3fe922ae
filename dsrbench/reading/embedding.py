"""Delay coordinates, within what the trials allow. `lengths` are always those of the trials as they were read."""

import numpy as np

from dsrbench.data import time_scales
from dsrbench.data.dataset import Series
from dsrbench.errors import InputError
from dsrbench.reading.options import ReadOptions

SCALAR_DIMENSION = 3


def choose(trials: list[Series], reference: Series, lengths: list[int], options: ReadOptions) -> tuple[int, int]:
    """The dimension, which is 1 for no embedding, and the lag."""
    if reference.inputs is not None:  # a later coordinate would depend on inputs that have not yet acted
        if (options.embed_dim or 1) > 1:
            raise InputError("delay coordinates cannot be combined with inputs. Leave out --embed-dim.")
        return 1, 0
    reach = _affordable_reach(trials, reference, lengths)
    is_scalar = reference.values.shape[1] == 1
    dimension = options.embed_dim or (int(min(SCALAR_DIMENSION, reach + 1)) if is_scalar else 1)
    if dimension == 1 or options.embed_lag:
        return dimension, options.embed_lag or 0
    return dimension, int(max(1, min(time_scales.propose_lag(trials, dimension), reach / (dimension - 1))))


def _affordable_reach(trials: list[Series], reference: Series, lengths: list[int]) -> float:
    """The longest delay that leaves short trials two samples, and the reference four and half of its length."""
    if min(lengths) >= time_scales.SHORT_TRIAL:
        return np.inf
    spans = np.repeat([np.ptp(trial.times) for trial in trials], [len(trial) for trial in trials])
    # A few stubs beside long trials do not set the embedding of all.
    span = np.quantile(spans, 0.02 if time_scales.are_mostly_short(lengths) else 0.5, method="lower")
    spare = reference.times[-1] - reference.times[min(3, len(reference) - 1)]
    return float(max(0, min(span - 1, spare, np.ptp(reference.times) / 2)))


def embed_all(
    trials: list[Series], reference: Series, dimension: int, lag: int, lengths: list[int], notes: list[str]
) -> tuple[list[Series], Series]:
    """Each series by itself, so that no delay reaches from the training part into the held-out one."""
    has_short = min(lengths) < time_scales.SHORT_TRIAL
    embedded = []
    for trial in trials:
        whole, n_complete = _embed(trial, dimension, lag)
        if n_complete >= (2 if has_short else 5):
            embedded.append(whole[:n_complete])
        elif has_short:
            embedded.append(whole)
    if len(embedded) < len(trials):
        notes.append(f"Trials that the delays would use up are left out: {len(trials) - len(embedded)}.")
    whole, n_complete = _embed(reference, dimension, lag)
    if not has_short and embedded and _is_same(reference, trials[0]):
        return embedded, embedded[0]
    if not embedded or n_complete < (3 if has_short else 5):
        raise InputError(
            f"too few samples remain after embedding in {dimension} dimensions with a lag of {lag}. "
            "Lower --embed-dim or --embed-lag."
        )
    return embedded, whole[:n_complete]


def _is_same(one: Series, other: Series) -> bool:
    return np.array_equal(one.times, other.times) and np.array_equal(one.values, other.values, equal_nan=True)


def _embed(series: Series, dimension: int, lag: int) -> tuple[Series, int]:
    """Forward delays, interpolated where no sample falls on them; and how many samples have all their delays.

    A delay is missing beyond the end, and where its channel is missing without delay.
    """
    filled, times = series.filled(), series.times
    delays = [
        np.where(np.isnan(series.values) | (later > times[-1])[:, None], np.nan, filled.at(later).values)
        for later in (times + lag * j for j in range(dimension))
    ]
    return Series(times, np.hstack(delays)), int((times + (dimension - 1) * lag <= times[-1]).sum())
