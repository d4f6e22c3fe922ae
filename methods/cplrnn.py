"""The continuous-time PLRNN under the paper's solver: closed form per region, switches by interval Newton."""

from dsrbench.models.relu import ReluMethod
from dsrbench.solvers.exact.integrator import ExactIntegrator


class ContinuousPlrnn(ReluMethod):
    label = "cPLRNN"
    defaults = {"clip_norm": 10.0}

    def make_integrator(self) -> ExactIntegrator:
        return ExactIntegrator("spectral")
