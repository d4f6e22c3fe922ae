"""How much of a regular series is chance, estimated without any model."""

import numpy as np

N_QUERIES, MOST_SAMPLES, MOST_AXES = 200, 30_000, 8
NEIGHBOURS_PER_UNKNOWN = 4
MEDIAN_OF_NORMAL = 0.6745  # of the absolute values


def local_error(values: np.ndarray, lead: int) -> float:
    """The typical error, in standard deviations, of a forecast `lead` samples ahead by a linear fit to the nearest
    samples of `values` (T, N) (Farmer and Sidorowich 1987). It is tiny if the data are clean, ample and deterministic.
    """
    from scipy.spatial import KDTree  # planning imports this module, and must stay quick

    points = values[:MOST_SAMPLES] - values[:MOST_SAMPLES].mean(axis=0)
    points = points / (np.sqrt(np.mean(points**2)) or 1.0)
    if points.shape[1] > MOST_AXES:
        points = points @ np.linalg.eigh(np.cov(points.T))[1][:, -MOST_AXES:]
    n_known = len(points) - lead
    queries = np.linspace(0, n_known - 1, N_QUERIES).astype(int)
    n_neighbours = min(NEIGHBOURS_PER_UNKNOWN * (points.shape[1] + 1), n_known // 3)
    nearest = KDTree(points[:n_known]).query(points[queries], min(n_known, n_neighbours + 2 * lead + 1))[1]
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
