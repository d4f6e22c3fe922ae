"""The largest Lyapunov exponent of a piecewise-linear model, per unit of the system's own time."""

from dsrbench import CPLRNN, Diverged, Evaluation, Metric
from dsrbench.analysis.lyapunov import flow_exponents, map_exponents
from dsrbench.models.relu import ReluMethod

N_STEPS = 20_000


class LargestLyapunovExponent(Metric):
    label = "Lyapunov exponent"
    higher_is_better = None

    def score(self, evaluation: Evaluation) -> float | None:
        model = evaluation.model
        if not isinstance(model, ReluMethod):
            return None
        A, W, h, n_relu = model.field
        exponents, step = flow_exponents if model.continuous else map_exponents, 1.0
        if getattr(model, "solver", "") == "euler":  # this map was trained, and the exact flow does not resemble it
            exponents, step = map_exponents, model.settings["step"]
            A, W, h = 1 + step * A, step * W, step * h
        start = model.state_at(evaluation.reference.values[0])
        try:
            return exponents(CPLRNN(A, W, h, n_relu), start, N_STEPS)[0] / (step * model.units.time_step)
        except Diverged:  # a Neural ODE's exact flow may blow up where its solver's steps do not
            return None
