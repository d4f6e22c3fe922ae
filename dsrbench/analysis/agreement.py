"""Which fixed points and cycles of several models are the same. Their states differ, so read-outs are compared."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

NEAR = 0.3  # standard deviations of the data
LIKE_PERIODS = 0.1  # in the logarithm


class Sighting(NamedTuple):
    """A fixed point or cycle of one member of an ensemble."""

    member: int
    places: np.ndarray  # (S, N), in standard deviations
    period: float  # NaN for a fixed point
    entry: dict[str, Any]  # all that is known of it, with `stable`


def distance(places: np.ndarray, others: np.ndarray) -> float:
    """The mean, over the `places` (S, N), of the root mean square difference from the nearest of the `others`."""
    return float(cdist(places, others).min(axis=1).mean() / np.sqrt(places.shape[1]))


def _gap(one: Sighting, other: Sighting) -> float:
    if np.isnan(one.period) != np.isnan(other.period) or abs(np.log(one.period / other.period)) > LIKE_PERIODS:
        return np.inf
    return (distance(one.places, other.places) + distance(other.places, one.places)) / 2


def matched(sightings: list[Sighting]) -> list[list[Sighting]]:
    """Sets with at most one sighting of each member: the largest first, and in each the most central first."""
    members, stable = np.array([s.member for s in sightings]), np.array([s.entry["stable"] for s in sightings])
    costs = np.full((len(sightings), len(sightings)), np.inf)
    for i, j in zip(*np.nonzero(members[:, None] < members), strict=True):
        if (gap := _gap(sightings[i], sightings[j])) < NEAR:
            costs[i, j] = costs[j, i] = gap + NEAR * (stable[i] != stable[j])  # close pairs differ in stability
    np.fill_diagonal(costs, 0)
    sets = []
    while np.isfinite(costs).any():
        nearest = np.column_stack([np.where(members == k, costs, np.inf).argmin(axis=1) for k in np.unique(members)])
        least = np.where(members[nearest] == np.unique(members), np.take_along_axis(costs, nearest, axis=1), np.inf)
        centre = np.lexsort((np.nan_to_num(least, posinf=0).sum(axis=1), np.isinf(least).sum(axis=1)))[0]
        chosen = sorted(nearest[centre, np.isfinite(least[centre])], key=lambda k: k != centre)
        sets.append([sightings[k] for k in chosen])
        costs[chosen] = costs[:, chosen] = np.inf
    return sets
