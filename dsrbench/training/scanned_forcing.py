"""What `torch_forcing` does, as one scan over uniform steps, which can be compiled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from dsrbench.solvers.tableaus import TABLEAUS
from dsrbench.solvers.tracing.compiler import Scan
from dsrbench.solvers.tracing.scan import LaneScan
from dsrbench.training.losses import loss_of
from dsrbench.training.teaching import Teaching
from dsrbench.training.torch_forcing import Forcing, drive_of, stride_of
from dsrbench.training.windows import Batch

SLACK = 1e-9  # times this close are the same


class _Step(nn.Module):
    """`data` (B, n_out) replaces the read-out unless it is NaN, and the inputs `u` are (B, K), where K may be 0."""

    def __init__(self, module: nn.Module, n_out: int) -> None:
        super().__init__()
        self.module, self.n_out = module, n_out

    def forced(self, state: Tensor, data: Tensor) -> Tensor:
        return torch.cat([torch.where(data.isnan(), state[:, : self.n_out], data), state[:, self.n_out :]], dim=1)

    def driven(self, u: Tensor, n_units: int) -> Callable[[Tensor], Tensor]:
        if u.shape[1] == 0:
            return self.module
        drive = drive_of(self.module, u, n_units)
        return lambda state: self.module(state) + drive


class _MapStep(_Step):
    def forward(self, state: Tensor, data: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        state = self.driven(u, state.shape[1])(self.forced(state, data))
        return state, state[:, : self.n_out]


def _combination(weights: np.ndarray, slopes: list[Tensor]) -> Tensor:
    first, *others = (float(weight) * slope for weight, slope in zip(weights, slopes, strict=False) if weight)
    return sum(others, first)


class _RungeKuttaStep(_Step):
    """A step of the length `span`, of which a trajectory takes the share `taken`.

    If it is `dense`, it gives the read-out's coefficients as a polynomial in that share. Otherwise the share is 0 or 1.
    """

    def __init__(self, module: nn.Module, n_out: int, solver: str, dense: bool) -> None:
        super().__init__(module, n_out)
        self.solver, self.dense = solver, dense

    def forward(self, state: Tensor, data: Tensor, u: Tensor, span: Tensor, taken: Tensor) -> tuple[Tensor, Tensor]:
        tableau, field, state = TABLEAUS[self.solver], self.driven(u, state.shape[1]), self.forced(state, data)
        slopes = [field(state)]
        for stage in range(1, tableau.n_solution_stages):
            slopes.append(field(state + span * _combination(tableau.a[stage], slopes)))
        if not self.dense:
            state = state + taken * span * _combination(tableau.a[-1], slopes)
            return state, state[:, : self.n_out]
        terms = [state, *(span * _combination(weights, slopes) for weights in tableau.dense)]
        return _polynomial(terms, taken), torch.cat([term[:, : self.n_out] for term in terms], dim=1)


def _polynomial(terms: list[Tensor] | tuple[Tensor, ...], x: Tensor) -> Tensor:
    return terms[0] if len(terms) == 1 else terms[0] + x * _polynomial(terms[1:], x)


def _every(interval: int, values: np.ndarray) -> np.ndarray:
    """(B, T - 1, N): what is forced in before each step, from `values` (B, T, N)."""
    data = np.full_like(values[:, :-1], np.nan)
    data[:, interval::interval] = values[:, interval:-1:interval]
    return data


def _forced_data(forcing: Forcing | None, times: Tensor, n_out: int) -> np.ndarray:
    if forcing is None:
        return np.full((len(times), times.shape[1] - 1, n_out), np.nan, np.float32)
    return _every(forcing.interval, forcing.data.numpy())


def _inputs_before(inputs: Tensor | None, times: Tensor) -> Tensor:
    return torch.zeros(len(times), times.shape[1] - 1, 0) if inputs is None else inputs[:, :-1]


class ScannedMap:
    def __init__(self, module: nn.Module, n_out: int) -> None:
        self.step, self.n_out = _MapStep(module, n_out), n_out

    def run(self, scan: Scan, state: Tensor, times: Tensor, forcing: Forcing | None, inputs: Tensor | None) -> Tensor:
        """Read-outs (B, T - 1, n_out) at `times[:, 1:]`."""
        data = torch.from_numpy(_forced_data(forcing, times, self.n_out))
        return scan(self.step, state, data, _inputs_before(inputs, times))


def map_loss_and_gradient(
    scan: LaneScan, trained: list[Tensor], lift: Tensor, batch: Batch, teaching: Teaching, is_robust: bool
) -> tuple[float, np.ndarray]:
    """The masked loss of a `ScannedMap`, and its flat gradient. Autograd would double the time of a small map."""
    first, leaves, tapes = batch.values[:, 0], scan.constants.leaves(), list[np.ndarray]()
    weights, data = scan.constants.flat(leaves), _every(teaching.interval, teaching.forcing)
    state = np.concatenate([first, first @ lift.detach().numpy().T], axis=1)
    inputs = data if batch.inputs is None else np.concatenate([data, batch.inputs[:, :-1]], axis=2)
    targets = teaching.targets[:, 1:]
    loss, cotangent = loss_of(scan.run(weights, state, inputs, tapes) - targets, targets, is_robust)
    d_weights, d_state, _ = scan.run_back(weights, tapes, cotangent)
    d_lift = d_state[:, first.shape[1] :].T @ first
    gradients = zip(trained, scan.constants.pull_back(leaves, d_weights, trained), strict=True)
    flat = np.concatenate(
        [(gradient + d_lift if weight is lift else gradient).ravel() for weight, gradient in gradients]
    )
    return loss, flat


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
    def __init__(self, module: nn.Module, n_out: int, solver: str, step: float) -> None:
        self.steps = {dense: _RungeKuttaStep(module, n_out, solver, dense) for dense in (False, True)}
        self.n_out, self.step_size = n_out, step

    def run(self, scan: Scan, state: Tensor, times: Tensor, forcing: Forcing | None, inputs: Tensor | None) -> Tensor:
        """Read-outs (B, T - 1, n_out) at `times[:, 1:]`."""
        plan = schedule(times.numpy(), stride_of(forcing, inputs), self.step_size)
        data = _forced_data(forcing, times, self.n_out)[:, plan.origins]
        data[:, ~plan.is_first] = np.nan
        spans, taken, shares = (
            torch.tensor(array[..., None], dtype=torch.float32)
            for array in (np.broadcast_to(plan.spans, plan.taken.shape), plan.taken, plan.shares)
        )
        is_dense = bool(plan.shares.min() < 1 - SLACK)
        u = _inputs_before(inputs, times)[:, plan.origins]
        outputs = scan(self.steps[is_dense], state, torch.from_numpy(data), u, spans, taken)
        outputs = outputs.gather(1, torch.from_numpy(plan.steps)[..., None].expand(-1, -1, outputs.shape[2]))
        return _polynomial(outputs.split(self.n_out, dim=2), shares)
