"""How much of a regular series is chance, estimated without any model."""

import numpy as np

from dsrbench.data.dataset import Series

N_QUERIES, MOST_SAMPLES, MOST_AXES = 200, 30_000, 8
NEIGHBOURS_PER_UNKNOWN, FEWEST_PAIRS = 4, 16
MEDIAN_OF_NORMAL = 0.6745  # of the absolute values


def smoothly_completed(series: Series, widest_gap: float) -> np.ndarray:
    """The first values (T, N) at step 1, with NaN in wider gaps. Straight lines would pass for noise, so splines."""
    from scipy.interpolate import make_interp_spline

    grid, columns = series.times[0] + np.arange(min(MOST_SAMPLES, int(np.ptp(series.times) + 1e-9) + 1)), []
    for values in series.values.T:
        times, seen = series.times[~np.isnan(values)], values[~np.isnan(values)]
        if len(seen) > 3:
            gaps = np.diff(times)[np.searchsorted(times, grid, "right").clip(1, len(times) - 1) - 1]
            is_bridged = (gaps <= max(widest_gap, np.median(np.diff(times)))) & (times[0] <= grid) & (grid <= times[-1])
            columns.append(np.where(is_bridged, make_interp_spline(times, seen)(grid), np.nan))
    return np.column_stack(columns or [np.zeros(len(grid))])


def local_error(values: np.ndarray, lead: int) -> float:
    """The typical error, in standard deviations, of a forecast `lead` samples ahead by a linear fit to the nearest
    samples of `values` (T, N) (Farmer and Sidorowich 1987). It is tiny if the data are clean, ample and deterministic.
    """
    from scipy.spatial import KDTree  # planning imports this module, and must stay quick

    is_whole = ~np.isnan(values := values[:MOST_SAMPLES]).any(axis=1)
    if len(known := np.flatnonzero(is_whole[:-lead] & is_whole[lead:])) < FEWEST_PAIRS:
        return 0.0
    points = np.nan_to_num(values - values[is_whole].mean(axis=0))
    points = points / (np.sqrt(np.mean(points[is_whole] ** 2)) or 1.0)
    if points.shape[1] > MOST_AXES:
        points = points @ np.linalg.eigh(np.cov(points.T))[1][:, -MOST_AXES:]
    queries = known[np.linspace(0, len(known) - 1, N_QUERIES).astype(int)]
    n_neighbours = min(NEIGHBOURS_PER_UNKNOWN * (points.shape[1] + 1), len(known) // 3)
    nearest = known[KDTree(points[known]).query(points[queries], min(len(known), n_neighbours + 2 * lead + 1))[1]]
    # Samples that are close in time share the query's own noise.
    order = np.argsort(np.abs(nearest - queries[:, None]) <= lead, axis=1, kind="stable")
    nearest = np.take_along_axis(nearest, order[:, :n_neighbours], axis=1)  # (queries, neighbours)
    design = np.concatenate([np.ones((*nearest.shape, 1)), points[nearest] - points[queries, None]], axis=2)
    forecasts = (np.linalg.pinv(design, 1e-6) @ points[nearest + lead])[:, 0]
    return float(np.median(np.sqrt(np.mean((forecasts - points[queries + lead]) ** 2, axis=1))))


def observation_noise(values: np.ndarray) -> np.ndarray:
    """(N,): the standard deviation of the white noise on each channel of `values` (T, N).

    Fourth differences remove a smooth signal. They would take a chaotic map for noise, which `local_error` does not.
    """
    roughness = np.median(np.abs(np.diff(values[:MOST_SAMPLES], 4, axis=0)), axis=0) / np.sqrt(70) / MEDIAN_OF_NORMAL
    return np.minimum(roughness, local_error(values, 1) * np.sqrt(values.var(axis=0).mean()))
