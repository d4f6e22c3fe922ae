"""`Forcing` as one scan over uniform steps, which can be compiled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from dsrbench.solvers.tableaus import TABLEAUS
from dsrbench.solvers.tracing.compiler import Scan
from dsrbench.solvers.tracing.scan import LaneScan
from dsrbench.training.forcing import Forcing, targets_of
from dsrbench.training.losses import loss_of
from dsrbench.training.recipe import Recipe
from dsrbench.training.torch_forcing import drive_of, driven, replaced, stride_of
from dsrbench.training.windows import Batch

SLACK = 1e-9  # times this close are the same


class _Step(nn.Module):
    """`data` (B, N) is forced in before the step, and the inputs `u` are (B, K), where K may be 0."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module

    def under(self, u: Tensor, n_units: int) -> Callable[[Tensor], Tensor]:
        return driven(self.module, drive_of(self.module, u, n_units) if u.shape[1] else None)


class _MapStep(_Step):
    def forward(self, state: Tensor, data: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        state = self.under(u, state.shape[1])(replaced(state, data))
        return state, state[:, : data.shape[1]]


def _combination(weights: np.ndarray, slopes: list[Tensor]) -> Tensor:
    first, *others = (float(weight) * slope for weight, slope in zip(weights, slopes, strict=False) if weight)
    return sum(others, first)


class _RungeKuttaStep(_Step):
    """A step of the length `span`, of which a trajectory takes the share `taken`.

    If it is `dense`, it gives the read-out's coefficients as a polynomial in that share. Otherwise the share is 0 or 1.
    """

    def __init__(self, module: nn.Module, solver: str, dense: bool) -> None:
        super().__init__(module)
        self.solver, self.dense = solver, dense

    def forward(self, state: Tensor, data: Tensor, u: Tensor, span: Tensor, taken: Tensor) -> tuple[Tensor, Tensor]:
        tableau, field, state = TABLEAUS[self.solver], self.under(u, state.shape[1]), replaced(state, data)
        slopes = [field(state)]
        for stage in range(1, tableau.n_solution_stages):
            slopes.append(field(state + span * _combination(tableau.a[stage], slopes)))
        if not self.dense:
            state = state + taken * span * _combination(tableau.a[-1], slopes)
            return state, state[:, : data.shape[1]]
        terms = [state, *(span * _combination(weights, slopes) for weights in tableau.dense)]
        return _polynomial(terms, taken), torch.cat([term[:, : data.shape[1]] for term in terms], dim=1)


def _polynomial(terms: list[Tensor] | tuple[Tensor, ...], x: Tensor) -> Tensor:
    return terms[0] if len(terms) == 1 else terms[0] + x * _polynomial(terms[1:], x)


def _inputs_before(inputs: Tensor | None, times: Tensor) -> Tensor:
    return torch.zeros(len(times), times.shape[1] - 1, 0) if inputs is None else inputs[:, :-1]


class ScannedMap:
    def __init__(self, module: nn.Module) -> None:
        self.step = _MapStep(module)

    def run(self, scan: Scan, state: Tensor, times: Tensor, forcing: Forcing, inputs: Tensor | None) -> Tensor:
        """Read-outs (B, T - 1, N) at `times[:, 1:]`."""
        data = torch.from_numpy(forcing.before_steps(times.shape[1]))
        return scan(self.step, state, data, _inputs_before(inputs, times))


def map_loss_and_gradients(
    scan: LaneScan, trained: list[Tensor], lift: Tensor, batch: Batch, forcing: Forcing, recipe: Recipe
) -> tuple[float, list[np.ndarray]]:
    """The loss of a `ScannedMap`, and its gradient by each of `trained`, without autograd."""
    first, leaves, tapes = batch.values[:, 0], scan.constants.leaves(), list[np.ndarray]()
    weights, data = scan.constants.flat(leaves), forcing.before_steps(batch.times.shape[1])
    state = np.concatenate([first, first @ lift.detach().numpy().T], axis=1)
    inputs = data if batch.inputs is None else np.concatenate([data, batch.inputs[:, :-1]], axis=2)
    targets = targets_of(batch.values, recipe.n_warm_up)[:, 1:]
    loss, cotangent = loss_of(scan.run(weights, state, inputs, tapes) - targets, targets, recipe.loss.robust_loss)
    d_weights, d_state, _ = scan.run_back(weights, tapes, cotangent)
    d_lift = d_state[:, first.shape[1] :].T @ first
    gradients = zip(trained, scan.constants.pull_back(leaves, d_weights, trained), strict=True)
    return loss, [gradient + d_lift if weight is lift else gradient for weight, gradient in gradients]


class Schedule(NamedTuple):
    """R steps that cover T samples. As in torchdiffeq, each stretch has one grid, as long as its longest row needs."""

    origins: np.ndarray  # (R,): the sample at which the step's stretch begins
    is_first: np.ndarray  # (R,): in its stretch
    spans: np.ndarray  # (R,)
    taken: np.ndarray  # (B, R)
    steps: np.ndarray  # (B, T - 1): the step in which each later sample falls
    shares: np.ndarray  # (B, T - 1): and where in it


def schedule(times: np.ndarray, stride: int, step: float) -> Schedule:
    last = times.shape[1] - 1
    origins = np.arange(0, last, stride)
    lengths = times[:, np.minimum(origins + stride, last)] - times[:, origins]
    longest = lengths.max(axis=0)
    counts = np.ceil(longest / step - SLACK).astype(int).clip(min=1)
    firsts, stretch = counts.cumsum() - counts, np.repeat(np.arange(len(origins)), counts)
    starts = step * (np.arange(len(stretch)) - firsts[stretch])
    spans = np.minimum(step, longest[stretch] - starts)
    taken = ((lengths[:, stretch] - starts) / spans).clip(0, 1)

    own = np.arange(last) // stride
    elapsed = times[:, 1:] - times[:, origins[own]]
    steps = firsts[own] + (np.ceil(elapsed / step - SLACK).astype(int) - 1).clip(0, counts[own] - 1)
    return Schedule(origins[stretch], starts == 0, spans, taken, steps, (elapsed - starts[steps]) / spans[steps])


class ScannedFlow:
    def __init__(self, module: nn.Module, solver: str, step: float) -> None:
        self.steps = {dense: _RungeKuttaStep(module, solver, dense) for dense in (False, True)}
        self.step_size = step

    def run(self, scan: Scan, state: Tensor, times: Tensor, forcing: Forcing, inputs: Tensor | None) -> Tensor:
        """Read-outs (B, T - 1, N) at `times[:, 1:]`."""
        plan = schedule(times.numpy(), stride_of(forcing, inputs), self.step_size)
        data = forcing.before_steps(times.shape[1])[:, plan.origins]
        data[:, ~plan.is_first] = np.nan
        spans, taken, shares = (
            torch.tensor(array[..., None], dtype=torch.float32)
            for array in (np.broadcast_to(plan.spans, plan.taken.shape), plan.taken, plan.shares)
        )
        is_dense = bool(plan.shares.min() < 1 - SLACK)
        u = _inputs_before(inputs, times)[:, plan.origins]
        outputs = scan(self.steps[is_dense], state, torch.from_numpy(data), u, spans, taken)
        outputs = outputs.gather(1, torch.from_numpy(plan.steps)[..., None].expand(-1, -1, outputs.shape[2]))
        return _polynomial(outputs.split(data.shape[2], dim=2), shares)
