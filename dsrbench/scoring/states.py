"""The latent path behind measured values. All is scaled, and in steps."""

from dataclasses import replace

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.models.method import Method
from dsrbench.scoring.estimates import reconstruct, with_delays


def states_behind(method: Method, series: Series, inputs: Series | None) -> np.ndarray:
    """(T, M). A method without a smoother of its own is led along its estimate of the signal, which has no gaps."""
    if method.smooth_series:
        return method.latent_path(replace(series, inputs=inputs.at(series.times).inputs if inputs else None))
    times = (series.times - series.times[0]).round(6)
    grid = np.arange(np.ceil(times[-1]) + method.delays[-1] + 1)  # the last delay coordinates lie beyond the data
    stops = np.union1d(grid, times)
    values = np.full((len(stops), series.values.shape[1]), np.nan)
    values[np.searchsorted(stops, times)] = series.values
    signal = reconstruct(method, Series(series.times[0] + stops, values), inputs)[np.searchsorted(stops, grid)]
    signal = with_delays(signal, method.delays)
    driving = inputs.at(series.times[0] + grid[: len(signal)]).inputs if inputs else None
    return Series.regular(method.latent_path(Series.regular(signal, driving))).at(times).values
