"""Random models, and references that share no code with the solvers."""

import numpy as np
import torch
from scipy.integrate import solve_ivp

from dsrbench import CPLRNN


def random_model(seed, size=6, n_relu=3, gain=1.0):
    """Mostly rotation, so that trajectories stay bounded and keep crossing boundaries."""
    random = np.random.default_rng(seed)
    R = random.normal(size=(size, size)) / np.sqrt(size)
    W = gain * (R - R.T) + 0.2 * R
    return CPLRNN(-random.uniform(0.05, 0.4, size), W, random.normal(0, 0.2, size), n_relu), random.normal(size=size)


def whole_numbered_model(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 8))
    W = random.integers(-2, 3, (size, size)) * (random.random((size, size)) < random.uniform(0.1, 0.7))
    A, h, z0 = random.integers(-2, 1, size), random.integers(-1, 2, size), random.integers(-1, 2, size)
    return CPLRNN(A, W, h, int(random.integers(0, size + 1))), z0


def integrate(model, z0, times, method="DOP853"):
    first = len(z0) - model.n_relu

    def field(_time, z):
        return model.A * z + model.W @ np.concatenate([z[:first], np.maximum(z[first:], 0)]) + model.h

    return solve_ivp(field, times[[0, -1]], z0, method, times, rtol=3e-14, atol=1e-14).y.T


def torch_field(A, W, h, n_relu):
    first = len(A) - n_relu
    return lambda z: A * z + torch.cat([z[..., :first], z[..., first:].relu()], dim=-1) @ W.T + h


def forced_in_torch(advance, z0, data, interval):
    """Teacher forcing, sample by sample. `advance(z, n)` goes from sample n - 1 to sample n."""
    n_out, z, outputs = data.shape[2], z0, [z0[:, : data.shape[2]]]
    for n in range(1, data.shape[1]):
        z = advance(z, n)
        outputs.append(z[:, :n_out])
        if n % interval == 0:
            z = torch.cat([data[:, n], z[:, n_out:]], dim=1)
    return torch.stack(outputs, dim=1)


def relative_error(actual, expected):
    return np.abs(np.asarray(actual) - expected).max() / max(np.abs(expected).max(), 1e-300)
