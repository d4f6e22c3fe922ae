"""The contract of metrics."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.models.declaration import Plugin

WARM_UP, N_STARTS = 100, 100


def forecast_starts(n_samples: int, n_steps: int, n_starts: int = N_STARTS) -> tuple[np.ndarray, int]:
    """Evenly spaced samples (S,) of a reference, and as many of `n_steps` as it has room for after each.

    Its beginning is left for methods that warm up.
    """
    first = max(n_samples // 10, min(WARM_UP, n_samples // 4))
    n_steps = min(n_steps, (n_samples - first) // 2)
    return np.unique(np.linspace(first, n_samples - n_steps - 1, n_starts).astype(int)), n_steps


@dataclass
class Evaluation:
    """What a metric may look at.

    reference, generated: the true series and the free roll-out, both finite. From a model they have
        the same times; from `dsrbench score` and for a floor their lengths may differ.
    facts: `Dataset.facts`.
    forecast: `forecast(starts, n_steps)` gives the model's values (S, n_steps + 1, N) from each sample
        index of `whole` in `starts` (S,) onwards. None where there is no model.
    whole: the reference with the samples that a method was shown to warm up. They are not scored.
    model: the fitted `Method`, if any.
    paired: whether `generated` sets out from the reference's first sample, so that samples compare one by one.
    notes: further numbers for the run record, by name.
    extra: `Dataset.extra`.
    forecasts: `Predictions.forecasts`.
    """

    reference: Series
    generated: Series
    facts: dict[str, Any] = field(default_factory=dict)
    forecast: Callable[[np.ndarray, int], np.ndarray] | None = None
    model: Any = None
    whole: Series | None = None
    paired: bool = True
    notes: dict[str, float] = field(default_factory=dict)
    extra: dict[str, Series] = field(default_factory=dict)
    forecasts: dict[int, np.ndarray] = field(default_factory=dict, repr=False)
    settled: np.ndarray | None = field(default=None, init=False, repr=False)  # kept by `estimates.settled_run`

    def errors(self) -> np.ndarray | None:
        """Roll-out minus truth (T, N) over their common length; None unless they are paired."""
        length = min(len(self.reference), len(self.generated))
        return self.generated.values[:length] - self.reference.values[:length] if self.paired else None

    def forecast_errors(self, n_steps: int, n_starts: int = N_STARTS) -> np.ndarray | None:
        """Forecast minus truth (S, n, N) for up to `n_steps` steps from starts that depend on the reference alone."""
        whole = self.whole or self.reference
        starts, length = forecast_starts(len(whole), n_steps, n_starts)
        values = self.forecasts.get(n_steps) if n_starts == N_STARTS else None
        if values is None:
            if self.forecast is None or length < 1:
                return None
            values = self.forecast(starts, length)[:, 1:]
        return values - whole.values[starts[:, None] + np.arange(1, length + 1)]


class Metric(Plugin):
    """One number per run. Write `score`.

    higher_is_better: decides what tables set in bold; None for a figure that is not ranked.
    forecast_steps: the `n_steps` with which it calls `forecast_errors`. Predictions then hold those forecasts.
    """

    higher_is_better: ClassVar[bool | None] = False
    forecast_steps: ClassVar[int] = 0

    def score(self, evaluation: Evaluation) -> float | None:
        """The value, or None where the metric does not apply. One that is not finite ranks last."""
        raise NotImplementedError(f"{type(self).__name__} must define score(evaluation).")
