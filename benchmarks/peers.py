"""The same loss and gradient in JAX, diffrax and torchode: batched, and jitted where the library allows.

Each function returns `step(values)`, which maps a batch (B, T + 1, N) to its loss and waits for the gradient.
"""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import torch
import torchode

from dsrbench.training import torch_forcing
from dsrbench.training.forcing import Forcing
from dsrbench.training.library_solvers import relu_field

Weights = dict[str, np.ndarray]
Step = Callable[[np.ndarray], float]
RTOL, ATOL = 1e-3, 1e-6
MOST_STEPS = 64  # per forcing interval


def _field(weights: Any, n_relu: int) -> Callable[[Any], Any]:
    floor = jnp.where(jnp.arange(len(weights["A"])) < len(weights["A"]) - n_relu, -jnp.inf, 0.0)
    return lambda z: weights["A"] * z + jnp.maximum(z, floor) @ weights["W"].T + weights["h"]


def _first_state(weights: Any, values: Any) -> Any:
    return jnp.concatenate([values[:, 0], values[:, 0] @ weights["L"].T], axis=1)


def _jitted(loss: Callable[[Any, Any], Any], weights: Weights) -> Step:
    on_device, compiled = jax.device_put(dict(weights)), jax.jit(jax.value_and_grad(loss))
    return lambda values: float(jax.block_until_ready(compiled(on_device, values))[0])


def jax_scan(weights: Weights, n_relu: int, interval: int, euler: bool) -> Step:
    def loss(weights: Any, values: Any) -> Any:
        field, n_out = _field(weights, n_relu), values.shape[2]
        targets = values[:, 1:].swapaxes(0, 1)

        def advance(z: Any, inputs: Any) -> Any:
            target, is_forced = inputs
            z = z + field(z) if euler else field(z)
            return z.at[:, :n_out].set(jnp.where(is_forced, target, z[:, :n_out])), z[:, :n_out]

        forced = jnp.arange(1, len(targets) + 1) % interval == 0
        return jnp.mean((jax.lax.scan(advance, _first_state(weights, values), (targets, forced))[1] - targets) ** 2)

    return _jitted(loss, weights)


def diffrax_tsit5(weights: Weights, n_relu: int, interval: int, shared_steps: bool, most_steps: int) -> Step:
    """`shared_steps` solves the batch as one system, whose error norm averages over the sequences."""
    term = diffrax.ODETerm(lambda _time, z, weights: _field(weights, n_relu)(z))

    def solve(weights: Any, z: Any, length: int) -> Any:
        def one(start: Any) -> Any:
            return diffrax.diffeqsolve(
                term, diffrax.Tsit5(), 0.0, float(length), 1.0, start, weights,
                saveat=diffrax.SaveAt(ts=jnp.arange(1.0, length + 1)),
                stepsize_controller=diffrax.PIDController(RTOL, ATOL),
                adjoint=diffrax.RecursiveCheckpointAdjoint(most_steps),  # enough to recompute nothing
                max_steps=most_steps,
            ).ys  # fmt: skip

        return one(z) if shared_steps else jax.vmap(one, out_axes=1)(z)

    def loss(weights: Any, values: Any) -> Any:
        n_out, targets = values.shape[2], values[:, 1:].swapaxes(0, 1)
        n_whole = len(targets) // interval * interval

        def advance(z: Any, window: Any) -> Any:
            states = solve(weights, z, len(window))
            return states[-1].at[:, :n_out].set(window[-1]), jnp.sum((states[..., :n_out] - window) ** 2)

        windows = targets[:n_whole].reshape(-1, interval, *targets.shape[1:])
        z, errors = jax.lax.scan(advance, _first_state(weights, values), windows)
        return (errors.sum() + (advance(z, targets[n_whole:])[1] if n_whole < len(targets) else 0)) / targets.size

    return _jitted(loss, weights)


def torchode_tsit5(weights: Weights, n_relu: int, interval: int) -> Step:
    A, W, h, L = tensors = [torch.tensor(weights[name], requires_grad=True) for name in "AWhL"]
    field = relu_field(A, W, h, n_relu)
    term = torchode.ODETerm(lambda _time, z: field(z))
    solver = torchode.AutoDiffAdjoint(
        torchode.Tsit5(term), torchode.IntegralController(ATOL, RTOL, term=term),
        max_steps=MOST_STEPS, backprop_through_step_size_control=False,
    )  # fmt: skip

    def advance(z: torch.Tensor, times: torch.Tensor) -> torch.Tensor:
        solution = solver.solve(torchode.InitialValueProblem(z, t_eval=times), dt0=torch.ones(len(z)))
        if solution.status.any():  # failures do not raise
            raise RuntimeError(f"torchode failed with status {solution.status}")
        return solution.ys[:, 1:]

    def step(values: np.ndarray) -> float:
        times = torch.arange(float(values.shape[1])).expand(len(values), -1)
        data = torch.from_numpy(values)
        start, forcing = torch.cat([data[:, 0], data[:, 0] @ L.T], dim=1), Forcing(values, interval)
        loss = torch_forcing.masked_loss(torch_forcing.run(advance, start, times, forcing), data)
        torch.autograd.grad(loss, tensors)
        return loss.item()

    return step
