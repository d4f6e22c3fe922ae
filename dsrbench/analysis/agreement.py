"""Which fixed points and cycles of several models are the same. Their states differ, so read-outs are compared."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

NEAR = 0.3  # standard deviations of the data
LIKE_PERIODS = 0.1  # a share


class Sighting(NamedTuple):
    """A fixed point or cycle of one member of an ensemble."""

    member: int
    places: np.ndarray  # (S, N), in standard deviations
    period: float  # NaN for a fixed point
    entry: dict[str, Any]  # all that is known of it, with `stable`


def distance(places: np.ndarray, others: np.ndarray) -> float:
    """The mean, over the `places` (S, N), of the root mean square difference from the nearest of the `others`."""
    return float(cdist(places, others).min(axis=1).mean() / np.sqrt(places.shape[1]))


def matched(sightings: list[Sighting]) -> list[list[Sighting]]:
    """Sets with at most one sighting of each member."""
    if not sightings:
        return []
    costs, members, sets = _costs(sightings), np.array([sighting.member for sighting in sightings]), []
    left = np.arange(len(sightings))
    while np.isfinite(among := costs[np.ix_(left, left)]).sum() > len(left):
        by_member = np.where(members[left] == np.unique(members)[:, None, None], among, np.inf)
        least = by_member.min(axis=2)  # from each sighting to the nearest of each member
        centre = np.lexsort((np.nan_to_num(least, posinf=0).sum(axis=0), np.isinf(least).sum(axis=0)))[0]
        chosen = by_member[np.isfinite(least[:, centre]), centre].argmin(axis=1)
        sets.append(left[chosen])
        left = np.delete(left, chosen)
    return [[sightings[k] for k in same] for same in [*sets, *left[:, None]]]


def _costs(sightings: list[Sighting]) -> np.ndarray:
    """(S, S), and infinite where two cannot be the same."""
    centres = np.array([sighting.places.mean(axis=0) for sighting in sightings])
    # A signal at rest equals its delayed copies. Members may share a point at which they differ, but it is no rest.
    centres[[sighting.entry.get("delay_mismatch", 0) > NEAR for sighting in sightings]] = np.nan
    costs = np.where(np.eye(len(sightings)), 0, np.inf)
    for i, j in np.argwhere(cdist(centres, centres) < 2 * NEAR * np.sqrt(centres.shape[1])):
        one, other = sightings[i], sightings[j]
        if one.member < other.member and np.isclose(one.period, other.period, LIKE_PERIODS, equal_nan=True):
            gap = (distance(one.places, other.places) + distance(other.places, one.places)) / 2
            if gap < NEAR:  # the two of a close pair differ in stability
                costs[i, j] = costs[j, i] = gap + NEAR * (one.entry["stable"] != other.entry["stable"])
    return costs
