"""RAdam (Liu et al. 2020) on one flat array.

It is tested to follow `torch.optim.RAdam`, whose import and step cost more than a short run
and a compiled batch; docs/performance.md has the measurement.
"""

import math

import numpy as np

BETA1, BETA2, EPSILON = 0.9, 0.999, 1e-8


class RAdam:
    def __init__(self, parameters: np.ndarray) -> None:
        self.parameters = parameters
        self.mean = np.zeros_like(parameters)
        self.square = np.zeros_like(parameters)
        self.n_steps = 0

    def arrays(self) -> dict[str, np.ndarray]:
        """All of its state, as the arrays themselves."""
        return {"mean": self.mean, "square": self.square}

    def step(self, gradient: np.ndarray, lr: float) -> None:
        self.n_steps += 1
        self.mean += (1 - BETA1) * (gradient - self.mean)
        self.square *= BETA2
        self.square += (1 - BETA2) * gradient * gradient
        rate = lr / (1 - BETA1**self.n_steps)
        decayed = BETA2**self.n_steps
        rho_limit = 2 / (1 - BETA2) - 1
        rho = rho_limit - 2 * self.n_steps * decayed / (1 - decayed)
        if rho <= 5:  # too few steps to trust the second moment
            self.parameters -= rate * self.mean
            return
        rectifier = (rho - 4) * (rho - 2) * rho_limit / ((rho_limit - 4) * (rho_limit - 2) * rho)
        rate *= math.sqrt(rectifier * (1 - decayed))
        self.parameters -= rate * self.mean / (np.sqrt(self.square) + EPSILON)
