"""CPU time of the likelihood and gradient of `kalman_plrnn` beside the same in jitted JAX, on one core.

Both get the same weights and the same batch from numpy, and return the loss and the flat gradient to it.
"""

import os

# Before any library starts its thread pool.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dsrbench import Series, Units
from dsrbench.plugins import loader
from dsrbench.provenance import cpu_name
from dsrbench.training.trainer import Trainer
from dsrbench.training.windows import Batch

SIZES = [(1, 1), (1, 4), (3, 3), (3, 5), (3, 8), (30, 6)]  # channels and states
N_ROUNDS, N_CALLS = 7, 10
Gradient = Callable[[Batch], tuple[float, np.ndarray]]


def _covariance(weights: Any) -> Any:
    root = jnp.exp(3 * jnp.diag(weights))[:, None] * (weights + jnp.diag(1 - jnp.diag(weights)))
    return root @ root.T


def _jax_loss(weights: Any, values: Any) -> Any:
    """For regular windows (B, T, N) without gaps or inputs, which spares it the work that those take."""
    A, W1, W2, C = 0.1 * weights["A"], 0.1 * weights["W1"], weights["W2"], weights["C"]
    Q, R = _covariance(weights["process_root"]), jnp.exp(6 * weights["log_noise"])

    def correct(belief: Any, channel: Any) -> Any:
        (z, P), (row, noise, value) = belief, channel
        cross, error = P @ row[:-1], value - row[:-1] @ z - row[-1]
        variance = row[:-1] @ cross + noise
        gain = cross / variance
        return (z + gain * error, P - jnp.outer(gain, cross)), 0.5 * (jnp.log(variance) + error**2 / variance)

    def step(belief: Any, sample: Any) -> Any:
        (z, P), surprises = jax.lax.scan(correct, belief, (C, R, sample), unroll=len(C) <= 3)
        drive = W2[:, :-1] @ z + W2[:, -1]
        J = jnp.eye(len(z)) + A[:, :-1] + (W1 * (drive > 0)) @ W2[:, :-1]
        return (z + A[:, :-1] @ z + A[:, -1] + W1 @ jax.nn.relu(drive), J @ P @ J.T + Q), surprises

    first = weights["first_mean"], _covariance(weights["first_root"])
    return jax.vmap(lambda window: jax.lax.scan(step, first, window)[1])(values).mean()


def in_jax(method: Any) -> Gradient:
    cuts = np.cumsum([array.size for array in method.weights.values()])[:-1]

    def loss(flat: Any, values: Any) -> Any:
        pieces = zip(method.weights.items(), jnp.split(flat, cuts), strict=True)
        return _jax_loss({name: piece.reshape(array.shape) for (name, array), piece in pieces}, values)

    compiled = jax.jit(jax.value_and_grad(loss))

    def gradient(batch: Batch) -> tuple[float, np.ndarray]:
        value, flat = compiled(method.parameters, batch.values)
        return float(value), np.asarray(flat)

    return gradient


def _milliseconds(work: Callable[..., Any], *arguments: Any) -> float:
    started = time.process_time()
    for _ in range(N_CALLS):
        work(*arguments)
    return 1e3 * (time.process_time() - started) / N_CALLS


def compare(n_channels: int, size: int) -> str:
    plugin, random = loader.find("method", "kalman_plrnn").load(), np.random.default_rng(0)
    settings = plugin.resolve({"latent_dim": size, "smoothness": 0, "batches_per_epoch": 1})
    method = plugin(settings, Units.unscaled([f"x{k}" for k in range(n_channels)]), 0)
    waves = np.sin(0.1 * np.arange(2000)[:, None] + np.arange(n_channels))
    trainer = Trainer(method, [Series.regular(waves + 0.1 * random.standard_normal(waves.shape))])
    batch, peer = next(trainer.windows.epoch(0, 0, 1)), in_jax(method)
    ours, theirs = method.loss_and_gradient(batch)[1], peer(batch)[1]
    difference = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    # They take turns, so that a slow spell hits all.
    rounds = [
        (_milliseconds(method.loss_and_gradient, batch), _milliseconds(peer, batch), _milliseconds(trainer.run_epoch))
        for _ in range(N_ROUNDS)
    ]
    own, other, whole = np.median(rounds, axis=0)
    return f"| {n_channels} | {size} | {own:.2f} | {other:.2f} | {other / own:.1f} | {whole:.2f} | {difference:.0e} |"


if __name__ == "__main__":
    print(f"{cpu_name()}, JAX {jax.__version__}. Milliseconds for 16 windows of 101 samples, with 64 ReLUs.\n")
    print("| Channels | States | Ours | JAX | Ratio | Our whole step of training | The gradients differ by |")
    print("|---:" * 7 + "|")
    for sizes in SIZES:
        print(compare(*sizes), flush=True)
