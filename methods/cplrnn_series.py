"""The continuous-time PLRNN under the power-series solver: exact to float32 rounding, and the faster one."""

from dsrbench.kernels.lanes.integrators import LaneIntegrator, series_integrator
from dsrbench.plugins.relu_method import ReluMethod


class SeriesPlrnn(ReluMethod):
    label = "cPLRNN (series)"
    defaults = {"clip_norm": 10.0}

    def make_integrator(self) -> LaneIntegrator:
        return series_integrator()
