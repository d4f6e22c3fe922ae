"""A long short-term memory (Hochreiter and Schmidhuber 1997) that is fed with its own read-out."""

import torch
from torch import Tensor, nn

from dsrbench import StepMethod
from dsrbench.errors import InputError


class Cell(nn.Module):
    """The state is the read-out, the hidden units and their memories. The read-out moves by a linear function."""

    def __init__(self, n_read: int, n_hidden: int) -> None:
        super().__init__()
        self.lstm, self.change = nn.LSTMCell(n_read, n_hidden), nn.Linear(n_hidden, n_read)
        self.sizes = [n_read, n_hidden, n_hidden]

    def forward(self, state: Tensor) -> Tensor:
        read_out, hidden, memory = state.split(self.sizes, dim=1)
        hidden, memory = self.lstm(read_out, (hidden, memory))
        return torch.cat([read_out + 0.1 * self.change(hidden), hidden, memory], dim=1)


class Lstm(StepMethod):
    """latent_dim: the read-out and the hidden units. Their memories come on top."""

    label = "LSTM"

    def build(self) -> Cell:
        if (n_hidden := self.settings["latent_dim"] - self.n_read) == 0:
            raise InputError(f"latent_dim must be more than the data's {self.n_read} columns.")
        self.n_units = self.n_read + 2 * n_hidden
        return Cell(self.n_read, n_hidden)
