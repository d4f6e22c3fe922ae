"""Choose settings by their scores on the validation series."""

from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.library import record
from dsrbench.models.declaration import Settings
from dsrbench.plugins import loader


def best_candidate(candidates: list[dict[str, Any]]) -> Settings:
    """The `settings` with the best mean rank over the metrics and their runs. Failures rank last; the first wins a tie.

    Each entry is one run. It has its `metrics`, or the `folder` that holds them.
    """
    records = (record.read_latest(Path(entry["folder"])) if "folder" in entry else entry for entry in candidates)
    scores = [found.get("metrics", {}) for found in records]
    metrics = loader.available("metric")
    beaten_by = np.zeros(len(candidates))
    for name in {name for score in scores for name in score} & metrics.keys():
        sign = -1 if metrics[name].declared.higher_is_better else 1
        losses = np.array([sign * score[name] if name in score else np.inf for score in scores])
        beaten_by += (losses[None, :] < losses[:, None]).sum(axis=1)
    tried = [entry["settings"] for entry in candidates]
    return min(tried, key=lambda settings: beaten_by[[other == settings for other in tried]].mean())
