"""Sparse teacher forcing and free runs for models written in torch."""

from collections.abc import Callable
from typing import NamedTuple, cast

import torch
from torch import Tensor, nn

from dsrbench.training.losses import loss_of

# (state (B, M), times (B, T)) -> states (B, T - 1, M) at times[:, 1:]. With inputs, it also gets `C u` (B, M).
Advance = Callable[..., Tensor]

FREE_RUN_CHUNK = 500


class Forcing(NamedTuple):
    data: Tensor  # (B, T, N): replaces the read-out at every `interval`-th sample once it is read, unless it is NaN
    interval: int


def iterate(step: Callable[[Tensor], Tensor], state: Tensor, n_steps: int) -> Tensor:
    states = []
    for _ in range(n_steps):
        state = step(state)
        states.append(state)
    return torch.stack(states, dim=1)


def shifted(function: Callable[[Tensor], Tensor], drive: Tensor | None) -> Callable[[Tensor], Tensor]:
    return function if drive is None else lambda state: function(state) + drive


def drive_of(module: nn.Module, inputs: Tensor, n_units: int) -> Tensor:
    """`C u` (..., n_units). In a model without inputs they are pushes, which act on the read-out directly."""
    if hasattr(module, "input_coupling"):
        return nn.functional.linear(inputs, cast(Tensor, module.input_coupling))
    return torch.cat([inputs, inputs.new_zeros(*inputs.shape[:-1], n_units - inputs.shape[-1])], dim=-1)


def stride_of(forcing: Forcing | None, inputs: Tensor | None) -> int:
    """After how many samples a solver starts afresh."""
    return 1 if inputs is not None else forcing.interval if forcing else FREE_RUN_CHUNK


def run(
    advance: Advance, state: Tensor, times: Tensor, n_out: int, forcing: Forcing | None, drives: Tensor | None = None
) -> Tensor:
    """Read-outs (B, T, n_out). `drives` (B, T, M) is `C u`, which acts from each sample to the next."""
    pieces = [state[:, None, :n_out]]
    stride = stride_of(forcing, drives)
    for first in range(0, times.shape[1] - 1, stride):
        if first and forcing and first % forcing.interval == 0:
            data = forcing.data[:, first]
            state = torch.cat([torch.where(data.isnan(), state[:, :n_out], data), state[:, n_out:]], dim=1)
        states = advance(state, times[:, first : first + stride + 1], *([] if drives is None else [drives[:, first]]))
        pieces.append(states[..., :n_out])
        state = states[:, -1]
    return torch.cat(pieces, dim=1)


def masked_loss(predicted: Tensor, values: Tensor, is_robust: bool = False) -> Tensor:
    """The loss on the values (B, T, N) that are there, after the first sample."""
    predicted, values = predicted[:, 1:], values[:, 1:]
    if is_robust:  # autograd gets the value and the slope from numpy
        loss, slope = loss_of((predicted - values).detach().numpy(), values.detach().numpy(), is_robust)
        errors = predicted - values.nan_to_num()
        return loss + ((errors - errors.detach()) * torch.from_numpy(slope)).sum()
    if (is_seen := ~values.isnan()).all():
        return torch.nn.functional.mse_loss(predicted, values)
    return (predicted[is_seen] - values[is_seen]).square().sum() / is_seen.sum().clamp(min=1)
