"""A gated recurrent unit (Cho et al. 2014) that is fed with its own read-out."""

import torch
from torch import Tensor, nn

from dsrbench import StepMethod
from dsrbench.errors import InputError


class Cell(nn.Module):
    """The state is the read-out, then the hidden units. The read-out moves by a linear function of them."""

    def __init__(self, n_read: int, n_hidden: int) -> None:
        super().__init__()
        self.gru, self.change = nn.GRUCell(n_read, n_hidden), nn.Linear(n_hidden, n_read)
        self.sizes = [n_read, n_hidden]

    def forward(self, state: Tensor) -> Tensor:
        read_out, hidden = state.split(self.sizes, dim=1)
        hidden = self.gru(read_out, hidden)
        return torch.cat([read_out + 0.1 * self.change(hidden), hidden], dim=1)


class Gru(StepMethod):
    label = "GRU"

    def build(self) -> Cell:
        if self.n_units == self.n_read:
            raise InputError(f"latent_dim must be more than the data's {self.n_read} columns.")
        return Cell(self.n_read, self.n_units - self.n_read)
