"""Euler, classic RK4 and Tsit5 through torchdiffeq, which has only the first (its `rk4` is the 3/8 rule)."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torchdiffeq import odeint
from torchdiffeq._impl.odeint import SOLVERS
from torchdiffeq._impl.rk_common import RKAdaptiveStepsizeODESolver, _ButcherTableau

from dsrbench.errors import Diverged, InputError
from dsrbench.solvers.integrator import Array, Field, Gradient, Maybe, free_forcing
from dsrbench.solvers.tableaus import TABLEAUS
from dsrbench.training import torch_forcing
from dsrbench.training.forcing import Forcing

MOST_STEPS_BETWEEN_SAMPLES = 10_000


def _register(name: str, stages: list[int]) -> None:
    """Add one of our tableaus, restricted to `stages`. The library wants the step's end as the last stage."""
    tableau = TABLEAUS[name]

    def pick(weights: np.ndarray) -> Tensor:
        # A stage that is repeated carries its weight in its first place.
        return torch.tensor([weights[s] * (s not in stages[:k]) for k, s in enumerate(stages)], dtype=torch.float64)

    beta = [pick(tableau.a[s])[:k] for k, s in enumerate(stages)][1:]
    nodes = torch.stack([row.sum() for row in beta])
    midpoint = 0.5 ** np.arange(1, len(tableau.dense) + 1) @ tableau.dense
    butcher = _ButcherTableau(nodes, beta, pick(tableau.a[-1]), pick(tableau.errors[0]))
    attributes = {"order": tableau.order, "tableau": butcher, "mid": pick(midpoint)}
    SOLVERS[f"dsrbench_{name}"] = type(name, (RKAdaptiveStepsizeODESolver,), attributes)


_register("tsit5", [0, 1, 2, 3, 4, 5, 6])
_register("rk4", [0, 1, 2, 3, 4, 5, 4])  # the library has room for one of the two samples of the defect


def integrate(
    field: Callable[[Tensor], Tensor], state: Tensor, times: Tensor, solver: str, step: float, rtol: float, atol: float
) -> Tensor:
    """States (B, T - 1, M) of an autonomous flow at `times[:, 1:]`, from `state` (B, M) at `times[:, 0]`.

    The library has one time grid and one step size per batch, so all rows are solved on the union of their times.
    """
    grid, positions = torch.unique(times - times[:, :1], return_inverse=True)
    options: dict[str, object]
    if solver == "euler":
        if step == 0:
            raise InputError("The solver euler has no error estimate, so step must be above 0.")
        method, options = "euler", {"step_size": step}
    else:
        method = f"dsrbench_{solver}"
        options = {"first_step": step or 1.0, "step_t": grid[-1:], "max_num_steps": MOST_STEPS_BETWEEN_SAMPLES}
        if step:
            options |= {"min_step": step, "max_step": step}
    try:
        states = odeint(lambda _time, z: field(z), state, grid, rtol=rtol, atol=atol, method=method, options=options)
    except AssertionError as error:  # how the library reports step underflow and states that are not finite
        raise Diverged(f"torchdiffeq gave up: {str(error)[:60]}") from None
    return states[positions[:, 1:], torch.arange(len(state))[:, None]]


def relu_field(A: Tensor, W: Tensor, h: Tensor, n_relu: int) -> Callable[[Tensor], Tensor]:
    floor = torch.zeros_like(A.detach())
    floor[: len(A) - n_relu] = -torch.inf
    return lambda z: torch.addmm(torch.addcmul(h, A, z), z.clamp(min=floor), W.T)


class LibraryIntegrator:
    """The `Integrator` of the shared field under torchdiffeq and autograd."""

    def __init__(self, solver: str, step: float, rtol: float, atol: float) -> None:
        self.options = (solver, step, rtol, atol)
        self.counts: dict[str, int] = {}

    def _run(self, field: Field, z0: Array, times: Array, forcing: Forcing, inputs: Maybe) -> Tensor:
        arrays = (field.A, field.W, field.h, z0.astype(field.A.dtype))
        self._inputs = A, W, h, start = [torch.tensor(array, requires_grad=torch.is_grad_enabled()) for array in arrays]
        derivative = relu_field(A, W, h if inputs is None else h[0], field.n_relu)
        drives = None if inputs is None else h.new_tensor(inputs) @ h[1:]

        def advance(state: Tensor, window: Tensor, drive: Tensor | None = None) -> Tensor:
            return integrate(torch_forcing.driven(derivative, drive), state, window, *self.options)

        return torch_forcing.run(advance, start, torch.tensor(times), forcing, drives)

    def forced(self, field: Field, z0: Array, times: Array, data: Array, interval: int, inputs: Maybe = None) -> Array:
        self._out = self._run(field, z0, times, Forcing(data, interval), inputs)
        return self._out.detach().numpy().copy()

    def gradient(self, cotangent: np.ndarray) -> Gradient:
        gradients = torch.autograd.grad(self._out, self._inputs, torch.tensor(cotangent))
        return Gradient(*(gradient.numpy() for gradient in gradients))

    def free(
        self, field: Field, z0: Array, times: Array, n_out: int, inputs: Maybe = None, history: Maybe = None
    ) -> Array:
        try:
            with torch.no_grad():
                return self._run(field, z0, times, Forcing(*free_forcing(times, n_out, history)), inputs).numpy()
        except Diverged:
            return np.full((*times.shape, n_out), np.nan)
