"""The analysis of one method, in the units of the user's data."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dsrbench.analysis.bifurcations import followed_cycles
from dsrbench.analysis.cycles import limit_cycles
from dsrbench.analysis.fixed_points import FixedPoint, fixed_points
from dsrbench.analysis.flow import Flow
from dsrbench.analysis.map_cycles import map_cycles
from dsrbench.analysis.map_points import map_fixed_points
from dsrbench.analysis.maps import orbit_of
from dsrbench.analysis.summary import Summary, summarize, summarize_map
from dsrbench.data.dataset import Series
from dsrbench.errors import InputError
from dsrbench.library.translation import Translator
from dsrbench.models.method import Method
from dsrbench.models.relu import ReluMethod

ANALYSIS_STEPS, SWEEP_STEPS = 50_000, 5000
MOST_LISTED = 200  # points of a cycle


class Dynamics:
    """A `level` (K,) is a row of constant inputs, scaled. `Model` says what each method gives."""

    def __init__(self, method: Method, translator: Translator, start: Series) -> None:
        self.method, self.translator, self.start = method, translator, start.values[:, : method.n_channels]

    def summary(self, level: np.ndarray) -> Summary:
        method, z0 = self.method, self._first_state(level)
        if isinstance(method, ReluMethod):
            summary = summarize(*method.field_at(level), method.continuous, z0, ANALYSIS_STEPS, cycles=True)
        else:
            summary = summarize_map(method.as_map(level)[0], z0)
        for found in (*summary["fixed_points"], *summary["limit_cycles"]):
            found["observed"] = self._observed(np.array([found["state"]]), level)[0].tolist()
        for point in summary["fixed_points"]:
            point |= self._delay_mismatch(np.array(point["state"]), level)
        for cycle in summary["limit_cycles"]:
            cycle["orbit"] = thinned(self._observed(np.array(cycle.pop("states")), level)).tolist()
        return summary | {"time_step": self.translator.clock.step}

    def sweep(self, levels: np.ndarray) -> list[list[Summary]]:
        """For each level, its fixed points and cycles."""

        def entry(kind: str, stable: bool, period: float, states: np.ndarray, level: np.ndarray) -> Summary:
            orbit, period = self._observed(states, level), period * self.translator.clock.step
            extent = {"low": orbit[:, 0].min(), "high": orbit[:, 0].max(), "orbit": thinned(orbit)}
            return {"kind": kind, "stable": stable, "period": period, **extent}

        def point_entry(point: FixedPoint, level: np.ndarray) -> Summary:
            found = entry("fixed point", point.stable, np.nan, point.state[None], level)
            return found | self._delay_mismatch(point.state, level)

        cycles = followed_cycles([partial(self._cycles, level) for level in levels], self._first_state(levels[0]))
        return [
            [point_entry(point, level) for point in self.fixed_points(level)]
            + [entry("cycle", cycle.stable, cycle.period, cycle.states, level) for cycle in own]
            for level, own in zip(levels, cycles, strict=True)
        ]

    @np.errstate(all="ignore")
    def fixed_points(self, level: np.ndarray) -> list[FixedPoint]:
        if isinstance(self.method, ReluMethod):
            return fixed_points(Flow(*self.method.field_at(level)), self.method.continuous)
        model = self.method.as_map(level)[0]
        return map_fixed_points(model, orbit_of(model, self._first_state(level), SWEEP_STEPS))

    @np.errstate(all="ignore")
    def _cycles(self, level: np.ndarray, z0: np.ndarray) -> list[Any]:
        if isinstance(self.method, ReluMethod) and self.method.continuous:
            return limit_cycles(Flow(*self.method.field_at(level)), z0, SWEEP_STEPS)
        model = self.method.as_map(level)[0]
        return map_cycles(model, orbit_of(model, z0, SWEEP_STEPS), SWEEP_STEPS)

    def _first_state(self, level: np.ndarray) -> np.ndarray:
        if isinstance(self.method, ReluMethod):
            return self.method.state_at(self.start[0])
        held = np.tile(level, (len(self.start), 1)) if len(level) else None
        return self.method.latent_path(Series.regular(self.start, held))[-1]

    def _delay_mismatch(self, state: np.ndarray, level: np.ndarray) -> Summary:
        """How far a point's delay coordinates are from their mean. It is empty for a method without any."""
        blocks = self.method.as_map(level)[1](state[None]).reshape(len(self.method.delays), -1)
        return {"delay_mismatch": float(np.abs(blocks - blocks.mean(axis=0)).max())} if len(blocks) > 1 else {}

    def _observed(self, states: np.ndarray, level: np.ndarray) -> np.ndarray:
        return self.translator.natural(self.method.expected_values(self.method.as_map(level)[1](states)))


def thinned(orbit: np.ndarray) -> np.ndarray:
    return orbit[:: -(-len(orbit) // MOST_LISTED)]


def level_of(translator: Translator, inputs: Any) -> np.ndarray:
    """One row (K,) of constant `inputs`, scaled. It is empty for a model that is not driven."""
    if inputs is None:
        if units := translator.input_units:
            raise InputError(f"This model is driven by {', '.join(units.columns)}. Give constant `inputs`.")
        return np.zeros(0)
    if isinstance(inputs, dict | pd.Series):
        inputs = pd.DataFrame([dict(inputs)])
    levels = translator.levels(inputs if isinstance(inputs, pd.DataFrame) else [np.ravel(inputs).tolist()])
    if len(levels) > 1:
        raise InputError(f"Constant inputs are one row; got {len(levels)}. `bifurcations` takes several.")
    return translator.required_input_units().scaled(levels[0])
