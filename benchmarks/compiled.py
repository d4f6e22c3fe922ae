"""A plugin's epoch when it is compiled, in eager torch, and as a jitted `jax.lax.scan` of the same cell.

OMP_NUM_THREADS=1 taskset -c 0 python benchmarks/compiled.py [CELL ...]
"""

import importlib.util
import sys
import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from timing import quartiles
from torch import Tensor, nn

from dsrbench import Series, StepMethod, Units, VectorFieldMethod
from dsrbench.training.windows import Batch, Windows

SIZE, N_OUT, INTERVAL, LENGTH = 20, 3, 16, 200
N_ROUNDS = 21


class Residual(nn.Sequential):
    def forward(self, z: Tensor) -> Tensor:  # type: ignore[override]
        return 0.9 * z + 0.1 * super().forward(z)


class Gru(nn.GRUCell):
    def forward(self, z: Tensor) -> Tensor:  # type: ignore[override]
        return super().forward(z, z)


class Gated(nn.Module):
    def __init__(self, function: Callable[[Tensor], Tensor]) -> None:
        super().__init__()
        self.gate, self.layer, self.function = nn.Linear(SIZE, SIZE), nn.Linear(SIZE, SIZE), function

    def forward(self, z: Tensor) -> Tensor:
        gate = self.gate(z).sigmoid()
        return (1 - gate) * z + gate * self.function(self.layer(z))


def layers(*widths: int) -> list[Any]:
    sizes = [SIZE, *widths, SIZE]
    return [part for pair in zip(sizes, sizes[1:], strict=False) for part in (nn.Linear(*pair), nn.Tanh())][:-1]


# Each function of the lane machine, on arguments that keep the state finite, and the activations made of them.
FUNCTIONS: dict[str, Callable[[Tensor], Tensor]] = {
    **{name: getattr(torch, name) for name in ("tanh", "sigmoid", "sin", "cos", "atan", "erf")},
    **{name: getattr(nn.functional, name) for name in ("elu", "gelu", "silu", "softplus", "mish")},
    "exp": lambda x: (-x * x).exp(),
    "log": lambda x: (1 + x * x).log(),
    "log1p": lambda x: (x * x).log1p(),
    "sqrt": lambda x: (1 + x * x).sqrt(),
    "pow": lambda x: (1 + x * x) ** -0.3,
}
CELLS: dict[str, tuple[type, Callable[[], nn.Module]]] = {
    "tanh": (StepMethod, lambda: Residual(*layers(32))),
    "gru": (StepMethod, lambda: Gru(SIZE, SIZE)),
    "rk4": (VectorFieldMethod, lambda: nn.Sequential(*layers(32))),
    "wide": (StepMethod, lambda: Residual(*layers(512))),
    "wide_twice": (StepMethod, lambda: Residual(*layers(512, 512))),
    **{f"gated_{name}": (StepMethod, partial(Gated, function)) for name, function in FUNCTIONS.items()},
}


def in_jax(name: str, method: Any, batch: Batch) -> Callable[[], tuple[float, np.ndarray]]:
    import jax
    import jax.numpy as jnp

    def network(weights: list[Any], z: Any) -> Any:
        for W, b in zip(weights[:-2:2], weights[1:-2:2], strict=True):
            z = jnp.tanh(z @ W.T + b)
        return z @ weights[-2].T + weights[-1]

    def cell(weights: list[Any], z: Any) -> Any:
        if name == "gru":
            (a, b, c), (d, e, f) = (jnp.split(z @ weights[k].T + weights[k + 2], 3, axis=1) for k in (0, 1))
            candidate = jnp.tanh(c + jax.nn.sigmoid(a + d) * f)
            return candidate + jax.nn.sigmoid(b + e) * (z - candidate)
        k1 = network(weights, z)
        if name != "rk4":
            return 0.9 * z + 0.1 * k1
        k2 = network(weights, z + k1 / 2)
        k3 = network(weights, z + k2 / 2)
        return z + (k1 + 2 * k2 + 2 * k3 + network(weights, z + k3)) / 6

    def loss(named: dict[str, Any], values: Any) -> Any:
        weights = [named[key] for key in method.weights if key != "initial_state_lift"]

        def step(z: Any, given: Any) -> Any:
            z = cell(weights, jnp.where(given[1], z.at[:, :N_OUT].set(given[0]), z))
            return z, z[:, :N_OUT]

        start = jnp.concatenate([values[0], values[0] @ named["initial_state_lift"].T], axis=1)
        _, predicted = jax.lax.scan(step, start, (values[:-1], jnp.arange(LENGTH) % INTERVAL == 0))
        return jnp.mean((predicted - values[1:]) ** 2)

    jitted = jax.jit(jax.value_and_grad(loss))
    arguments = jax.device_put((method.weights, batch.values.swapaxes(0, 1)))

    def run() -> tuple[float, np.ndarray]:
        value, gradients = jitted(*arguments)
        return float(value), np.concatenate([np.ravel(gradients[key]) for key in method.weights])

    return run


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    return timeit.timeit(work, timer=time.process_time, number=repeats) / repeats


def measure(name: str, batch: Batch) -> None:
    base, build = CELLS[name]
    plugin: Any = type("Own", (base,), {"build": lambda _: build()})
    ours, eager = (
        plugin(plugin.resolve({"compile": mode}), Units.unscaled(list("xyz")), 0) for mode in ("auto", "never")
    )
    ways = {"compiled": lambda: ours.loss_and_gradient(batch), "eager": lambda: eager.loss_and_gradient(batch)}
    compiling = seconds(ways["compiled"])
    if importlib.util.find_spec("jax") and "gated" not in name:
        ways["JAX"] = in_jax(name, ours, batch)
    gradients = {way: run()[1] for way, run in ways.items()}
    error = max(np.linalg.norm(g - gradients["eager"]) for g in gradients.values()) / np.linalg.norm(gradients["eager"])
    repeats = {way: 2 if way == "eager" or "wide" in name else 50 for way in ways}
    rounds = np.array([[seconds(run, repeats[way]) for way, run in ways.items()] for _ in range(N_ROUNDS)])
    # The speed of a shared machine drifts, so ratios are taken within each round.
    first, ratios = np.median(rounds[:, 0]), dict(zip(ways, rounds.T / rounds[:, 0], strict=True))
    others = ", ".join(f"{way} {quartiles(ratios[way])} times" for way in ways if way != "compiled")
    start, times = batch.values[:1, :1], np.arange(2000.0)[None]
    free = [min(seconds(partial(m.generate, start, times)) for _ in range(2)) for m in (ours, eager)]
    print(
        f"{name}: an epoch takes {50 * first:.3f} s; {others} as long; eager generation {free[1] / free[0]:.1f} times. "
        f"Compiling takes {compiling:.1f} s, and the gradients differ by {error:.0e}.",
        flush=True,
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    waves = Series.regular(np.sin(np.arange(2000)[:, None] * [0.1, 0.13, 0.07]))
    windows = next(Windows([waves], LENGTH, 16, 0.05).epoch(0, 0, 1))
    for cell_name in sys.argv[1:] or CELLS:
        measure(cell_name, windows)
