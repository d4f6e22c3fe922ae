"""The contract of metrics."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.models.declaration import Plugin

WARM_UP = 100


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
    _forecasts: dict[tuple[int, int], np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def errors(self) -> np.ndarray | None:
        """Roll-out minus truth (T, N) over their common length; None unless they are paired."""
        length = min(len(self.reference), len(self.generated))
        return self.generated.values[:length] - self.reference.values[:length] if self.paired else None

    def forecast_errors(self, n_steps: int, n_starts: int = 100) -> np.ndarray | None:
        """Forecast minus truth (S, n, N) for up to `n_steps` steps from evenly spaced starts.

        The starts depend on the reference alone. Its beginning is left for methods that warm up.
        """
        whole = self.whole or self.reference
        first = max(len(whole) // 10, min(WARM_UP, len(whole) // 4))
        n_steps = min(n_steps, (len(whole) - first) // 2)
        if self.forecast is None or n_steps < 1:
            return None
        starts = np.unique(np.linspace(first, len(whole) - n_steps - 1, n_starts).astype(int))
        if (n_steps, n_starts) not in self._forecasts:
            self._forecasts[n_steps, n_starts] = self.forecast(starts, n_steps)[:, 1:]
        return self._forecasts[n_steps, n_starts] - whole.values[starts[:, None] + np.arange(1, n_steps + 1)]


class Metric(Plugin):
    """One number per run. Write `score`.

    higher_is_better: decides what tables set in bold; None for a figure that is not ranked.
    """

    higher_is_better: ClassVar[bool | None] = False

    def score(self, evaluation: Evaluation) -> float | None:
        """The value, or None where the metric does not apply. One that is not finite ranks last."""
        raise NotImplementedError(f"{type(self).__name__} must define score(evaluation).")
