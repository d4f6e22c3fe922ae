"""The exact cPLRNN solution as a differentiable torch function."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from dsrbench.analysis.flow import checked_field, checked_times, finite_array
from dsrbench.errors import InputError
from dsrbench.solvers.exact.integrator import MAX_STEPS, ExactIntegrator

__all__ = ["flow"]


def flow(A: Tensor, W: Tensor, h: Tensor, z0: Tensor, times: Tensor, n_relu: int, solver: str = "spectral") -> Tensor:
    """The states (B, T, M) of `CPLRNN(A, W, h, n_relu)` from `z0` (B, M) at `times`, (T,) or (B, T).

    Differentiable, once, in A, W, h and z0. It computes in float64 on the CPU, and returns the dtype and
    device of `z0`. Raises `dsrbench.Diverged`, with a `status`, if a trajectory does not reach its end.
    """
    tensors = [torch.as_tensor(value) for value in (A, W, h, z0)]
    return _Flow.apply(*tensors, checked_times(_numpy(times)), n_relu, solver)


def _numpy(value: Any) -> Any:
    return value.detach().cpu().double().numpy() if isinstance(value, Tensor) else value


class _Flow(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, A: Tensor, W: Tensor, h: Tensor, z0: Tensor, times: Any, n_relu: int, solver: str
    ) -> Tensor:
        field = checked_field(_numpy(A), _numpy(W), _numpy(h), n_relu)
        starts, size = finite_array("z0", _numpy(z0)), len(field.A)
        if starts.ndim != 2 or starts.shape[1] != size or len(starts) == 0:
            raise InputError(f"z0 must have shape (B, {size}); got {starts.shape}.")
        if times.shape[:-1] not in ((), (len(starts),)):
            raise InputError(f"times must have shape (T,) or ({len(starts)}, T); got {times.shape}.")
        times = np.broadcast_to(times, (len(starts), times.shape[-1]))
        context.integrator = ExactIntegrator(solver, MAX_STEPS)
        context.formats = [(tensor.device, tensor.dtype) for tensor in (A, W, h, z0)]
        # An interval beyond the last sample forces nothing.
        states = context.integrator.forced(field, starts, times, np.zeros((len(starts), 0, size)), times.shape[1])
        return torch.from_numpy(states).to(z0.device, z0.dtype if z0.is_floating_point() else torch.float64)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, cotangent: Tensor) -> tuple[Tensor | None, ...]:
        gradient = context.integrator.gradient(_numpy(cotangent))
        tensors = (torch.from_numpy(array).to(*form) for array, form in zip(gradient, context.formats, strict=True))
        return *tensors, None, None, None
