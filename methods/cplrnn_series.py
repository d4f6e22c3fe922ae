"""The continuous-time PLRNN under the power-series solver: exact to float32 rounding, and the faster one."""

from dsrbench.models.relu import ReluMethod
from dsrbench.solvers.lanes.integrators import LaneIntegrator, series_integrator


class SeriesPlrnn(ReluMethod):
    label = "cPLRNN (series)"
    defaults = {"clip_norm": 10.0}

    def make_integrator(self) -> LaneIntegrator:
        return series_integrator()
