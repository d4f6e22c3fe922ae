"""The analysis of a piecewise-linear model, in the units of the user's data."""

from typing import Any

import numpy as np
import pandas as pd

from dsrbench.analysis.bifurcations import sweep
from dsrbench.analysis.cplrnn import CPLRNN
from dsrbench.analysis.summary import summarize
from dsrbench.errors import InputError
from dsrbench.library.translation import Translator
from dsrbench.models.method import Method
from dsrbench.models.relu import ReluMethod
from dsrbench.solvers.integrator import Field

ANALYSIS_STEPS = 50_000


class Dynamics:
    """`inputs` are constant, and in their own units. `Model` says what each method gives."""

    def __init__(self, method: Method, translator: Translator) -> None:
        if not isinstance(method, ReluMethod):
            raise InputError(f"Analysis needs a piecewise-linear model, which {method.label} is not.")
        self.method, self.translator = method, translator

    def flow(self, inputs: Any) -> CPLRNN:
        A, W, h, n_relu = self._field(inputs)
        return CPLRNN(A if self.method.continuous else A.astype(float) - 1, W, h, n_relu)

    def summary(self, inputs: Any, z0: np.ndarray) -> dict[str, Any]:
        summary = summarize(*self._field(inputs), self.method.continuous, z0, ANALYSIS_STEPS, cycles=True)
        for found in (*summary["fixed_points"], *summary["limit_cycles"]):
            found["observed"] = self._observed(np.array([found["state"]]))[0].tolist()
        return summary | {"time_step": self.translator.clock.step}

    def bifurcations(self, inputs: Any, z0: np.ndarray) -> pd.DataFrame:
        levels, rows = self.translator.levels(inputs), []
        found = sweep([self._field_at(level) for level in levels], self.method.continuous, z0)
        for level, items in zip(levels, found, strict=True):
            for item in items:
                first, period = self._observed(item.states)[:, 0], item.period * self.translator.clock.step
                rows.append((*level, item.kind, item.stable, period, first.min(), first.max()))
        names = self.translator.required_input_units().columns
        return pd.DataFrame(rows, columns=[*names, "kind", "stable", "period", "low", "high"])

    def _field(self, inputs: Any) -> Field:
        level = _constant(self.translator, inputs)
        return self.method.field if level is None else self.method.field_at(level)

    def _field_at(self, level: np.ndarray) -> Field:
        return self.method.field_at(self.translator.required_input_units().scaled(level))

    def _observed(self, states: np.ndarray) -> np.ndarray:
        return self.translator.natural(self.method.read_out(states))


def own_summary(method: Method, translator: Translator, inputs: Any, start: np.ndarray) -> dict[str, Any]:
    """That of a method that analyses itself."""
    summary = method.analyze_dynamics(start[: method.n_channels], _constant(translator, inputs))
    for found in (*summary["fixed_points"], *summary["limit_cycles"]):
        found["observed"] = translator.natural(np.array([found["observed"]]))[0].tolist()
    return summary | {"time_step": translator.clock.step}


def _constant(translator: Translator, inputs: Any) -> np.ndarray | None:
    """One row (K,) of inputs, scaled."""
    if inputs is None:
        if units := translator.input_units:
            raise InputError(f"This model is driven by {', '.join(units.columns)}. Give constant `inputs`.")
        return None
    if isinstance(inputs, dict | pd.Series):
        inputs = pd.DataFrame([dict(inputs)])
    levels = translator.levels(inputs if isinstance(inputs, pd.DataFrame) else [np.ravel(inputs).tolist()])
    if len(levels) > 1:
        raise InputError(f"Constant inputs are one row; got {len(levels)}. `bifurcations` takes several.")
    return translator.required_input_units().scaled(levels[0])
