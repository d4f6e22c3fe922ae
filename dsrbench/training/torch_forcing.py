"""Sparse teacher forcing and free runs for models written in torch."""

from collections.abc import Callable

import torch
from torch import Tensor

# (state (B, M), times (B, T)) -> states (B, T - 1, M) at times[:, 1:]
Advance = Callable[[Tensor, Tensor], Tensor]

FREE_RUN_CHUNK = 500


def iterate(step: Callable[[Tensor], Tensor], state: Tensor, n_steps: int) -> Tensor:
    states = []
    for _ in range(n_steps):
        state = step(state)
        states.append(state)
    return torch.stack(states, dim=1)


def run(advance: Advance, state: Tensor, times: Tensor, n_out: int, interval: int, forcing: Tensor | None) -> Tensor:
    """Read-outs (B, T, n_out). With `forcing` (B, T, n_out), data replaces every `interval`-th once it is read."""
    pieces = [state[:, None, :n_out]]
    for first in range(0, times.shape[1] - 1, interval):
        if first and forcing is not None:
            state = torch.cat([forcing[:, first], state[:, n_out:]], dim=1)
        states = advance(state, times[:, first : first + interval + 1])
        pieces.append(states[..., :n_out])
        state = states[:, -1]
    return torch.cat(pieces, dim=1)


def forced_loss(advance: Advance, lift: Tensor, values: Tensor, times: Tensor, interval: int) -> Tensor:
    predicted = run(advance, _first_state(lift, values[:, 0]), times, values.shape[2], interval, values)
    return torch.nn.functional.mse_loss(predicted[:, 1:], values[:, 1:])


def free_run(advance: Advance, lift: Tensor, start: Tensor, times: Tensor) -> Tensor:
    return run(advance, _first_state(lift, start), times, start.shape[1], FREE_RUN_CHUNK, None)


def _first_state(lift: Tensor, values: Tensor) -> Tensor:
    return torch.cat([values, values @ lift.T], dim=1)
