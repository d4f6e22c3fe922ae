"""A residual tanh network."""

import torch

from dsrbench import StepMethod


class Cell(torch.nn.Module):
    def __init__(self, size, width):
        super().__init__()
        self.inner = torch.nn.Linear(size, width)
        self.outer = torch.nn.Linear(width, size)

    def forward(self, z):  # (B, size) -> (B, size)
        return 0.9 * z + 0.1 * self.outer(self.inner(z).tanh())


class TanhRnn(StepMethod):
    label = "Tanh RNN"
    defaults = {"width": 32}

    def build(self):
        return Cell(self.settings["latent_dim"], self.settings["width"])
