"""The standard, discrete-time PLRNN."""

from dsrbench.models.relu import ReluMethod
from dsrbench.solvers.lanes.integrators import LaneIntegrator, map_integrator


class Plrnn(ReluMethod):
    label = "PLRNN"
    continuous = False
    irregular = "interpolate"

    def make_integrator(self) -> LaneIntegrator:
        return map_integrator()
