"""The answers to a data set's questions, as plain arrays that say nothing of who gave them."""

from dataclasses import dataclass, field

import numpy as np

from dsrbench.plugins import loader


@dataclass(frozen=True)
class Predictions:
    """All is in the scaled units of the reference.

    free_run: (T, N), at the times of the reference.
    n_shown: how many of its first samples were given to set the state. Scoring begins with the last of them.
    forecasts: for each of the `horizons`, the values (S, n, N) that follow the samples of `metric.forecast_starts`.
    """

    free_run: np.ndarray
    n_shown: int = 1
    forecasts: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def diverges_at(self) -> int | None:
        """The first sample of the free run that is not finite. One limit holds for both precisions."""
        is_finite = (np.abs(self.free_run) <= np.finfo(np.float32).max).all(axis=1)
        return None if is_finite.all() else int(is_finite.argmin())


def horizons(metrics: list[str]) -> list[int]:
    """The lengths of the forecasts that these metrics ask for."""
    known = loader.available("metric")
    asked = (loader.find("metric", name).declared.forecast_steps for name in metrics if name in known)
    return list(dict.fromkeys(filter(None, asked)))
