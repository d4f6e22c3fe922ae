"""`Forcing` in eager torch."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from dsrbench.training.forcing import Forcing
from dsrbench.training.losses import loss_of

# (state (B, M), times (B, T)) -> states (B, T - 1, M) at times[:, 1:]. With inputs, it also gets `C u` (B, M).
Advance = Callable[..., Tensor]

LONGEST_STRETCH = 500  # samples whose whole states are held at once


def replaced(state: Tensor, data: Tensor) -> Tensor:
    """`state` (B, M) with `data` (B, N) for its read-out, except where they are NaN."""
    n_read = data.shape[1]
    return torch.cat([torch.where(data.isnan(), state[:, :n_read], data), state[:, n_read:]], dim=1)


def driven(function: Callable[[Tensor], Tensor], drive: Tensor | None) -> Callable[[Tensor], Tensor]:
    """`function` plus `C u`. It gets a copy of the state, on which it may work in place."""
    return lambda state: function(state.clone()) if drive is None else function(state.clone()) + drive


def drive_of(module: nn.Module, inputs: Tensor, n_units: int) -> Tensor:
    """`C u` (..., n_units). In a model without inputs they are pushes, which act on the read-out directly."""
    if (coupling := getattr(module, "input_coupling", None)) is not None:
        return nn.functional.linear(inputs, coupling)
    return torch.cat([inputs, inputs.new_zeros(*inputs.shape[:-1], n_units - inputs.shape[-1])], dim=-1)


def stride_of(forcing: Forcing, inputs: Tensor | None) -> int:
    """After how many samples a solver starts afresh."""
    return 1 if inputs is not None else forcing.interval if forcing.data.size else LONGEST_STRETCH


def run(advance: Advance, state: Tensor, times: Tensor, forcing: Forcing, drives: Tensor | None = None) -> Tensor:
    """Read-outs (B, T, N). `drives` (B, T, M) is `C u`, which acts from each sample to the next."""
    n_read, stride = forcing.data.shape[2], stride_of(forcing, drives)
    pieces = [state[:, None, :n_read]]
    for first in range(0, times.shape[1] - 1, stride):
        if first and first % forcing.interval == 0:
            state = replaced(state, state.new_tensor(forcing.data[:, first]))
        states = advance(state, times[:, first : first + stride + 1], *([] if drives is None else [drives[:, first]]))
        pieces.append(states[..., :n_read])
        state = states[:, -1]
    return torch.cat(pieces, dim=1)


def masked_loss(predicted: Tensor, values: Tensor, is_robust: bool = False) -> Tensor:
    """`loss_of` the values (B, T, N) that are there, after the first sample. Autograd gets its slope from numpy."""
    predicted, values = predicted[:, 1:], values[:, 1:]
    loss, slope = loss_of((predicted - values).detach().numpy(), values.detach().numpy(), is_robust)
    errors = predicted - values.nan_to_num()
    return loss + ((errors - errors.detach()) * torch.from_numpy(slope)).sum()
