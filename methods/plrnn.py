"""The standard, discrete-time PLRNN."""

from dsrbench.kernels.lanes.integrators import LaneIntegrator, map_integrator
from dsrbench.plugins.relu_method import ReluMethod


class Plrnn(ReluMethod):
    label = "PLRNN"
    continuous = False
    irregular = "interpolate"

    def make_integrator(self) -> LaneIntegrator:
        return map_integrator()
