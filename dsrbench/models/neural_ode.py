"""The shared ReLU field as a Neural ODE."""

from typing import ClassVar

from dsrbench.models.relu import ReluMethod
from dsrbench.solvers.integrator import Integrator


class NeuralOdeMethod(ReluMethod):
    """The shared field under a Runge-Kutta solver, compiled or through torchdiffeq.

    solver: the name of the tableau. The setting `step` fixes the step size if above 0.
    """

    abstract = True
    solver: ClassVar[str] = ""
    defaults = {"backend": "compiled", "step": 0.0, "rtol": 1e-3, "atol": 1e-6}
    choices = {"backend": ["compiled", "torchdiffeq"]}
    minimum = {"step": 0, "rtol": 0, "atol": 1e-30}

    def make_integrator(self) -> Integrator:
        options = {key: self.settings[key] for key in ("step", "rtol", "atol")}
        if self.settings["backend"] == "torchdiffeq":
            from dsrbench.training.library_solvers import LibraryIntegrator

            return LibraryIntegrator(self.solver, **options)
        from dsrbench.solvers.lanes.integrators import EulerIntegrator, runge_kutta_integrator

        if self.solver == "euler":
            return EulerIntegrator(options["step"])
        return runge_kutta_integrator(self.solver, **options)
