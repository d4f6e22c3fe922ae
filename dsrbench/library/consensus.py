"""What the members of an ensemble agree on, in the units of the user's data."""

import numpy as np

from dsrbench.analysis.agreement import Sighting, distance, matched
from dsrbench.analysis.summary import Summary
from dsrbench.data.dataset import Units

AGREEMENT = "members", "members_stable", "spread", "period_spread", "distance"


class Consensus:
    """`landmarks` (S, N + K) are samples of the training data and their inputs, scaled."""

    def __init__(self, units: Units, landmarks: np.ndarray) -> None:
        spreads = landmarks.std(axis=0)
        self.units, self.spreads = units, np.where(spreads > 0, spreads, 1.0)
        self.landmarks = landmarks / self.spreads

    def summary(self, summaries: list[Summary], level: np.ndarray) -> Summary:
        """The Lyapunov spectrum is the first member's."""
        merged = {key: self.merged([own[key] for own in summaries], level) for key in ("fixed_points", "limit_cycles")}
        for key, entries in merged.items():  # the first member's reason may say that there are none
            reasons = [own[f"{key}_reason"] for own in summaries if own[key] or not entries]
            summaries[0][f"{key}_reason"] = max(reasons, key=bool)
        return (summaries[0] | merged) | {
            "members": len(summaries),
            "fixed_points_complete": all(own["fixed_points_complete"] for own in summaries),
            "largest_exponents": [max(own["lyapunov_exponents"], default=None) for own in summaries],
        }

    def merged(self, entries: list[list[Summary]], level: np.ndarray) -> list[Summary]:
        """One list from those of the members. What most of them have comes first, and then what is near the data."""
        spreads = self.spreads[: len(self.units.columns)]
        sightings = [
            Sighting(member, self.units.scaled(_orbit(entry)) / spreads, entry.get("period", np.nan), entry)
            for member, own in enumerate(entries)
            for entry in own
        ]
        found = [self._entry(same, level / self.spreads[len(spreads) :]) for same in matched(sightings)]
        return sorted(found, key=lambda entry: (-entry["members"], entry["distance"]))

    def _entry(self, same: list[Sighting], level: np.ndarray) -> Summary:
        """That of the most central member, with what the others add."""
        central = min(same, key=lambda one: sum(distance(other.places, one.places) for other in same))
        squares = [distance(other.places, central.places) ** 2 for other in same if other is not central]
        driven = np.hstack([central.places, np.tile(level, (len(central.places), 1))])
        entry = central.entry | {
            "member": central.member,
            "members": len(same),
            "members_stable": sum(bool(sighting.entry["stable"]) for sighting in same),
            "spread": float(np.sqrt(np.mean(squares))) if squares else None,
            "distance": distance(driven, self.landmarks),
        }
        if "period" in entry:
            entry["period_spread"] = float(np.std([s.period for s in same], ddof=1)) if squares else None
        return entry


def _orbit(entry: Summary) -> np.ndarray:
    return np.array(entry["orbit"] if "orbit" in entry else [entry["observed"]])
