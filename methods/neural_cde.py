"""Neural CDE (Kidger et al. 2020): driven by a spline of the true series, it predicts the next sample."""

import copy
import math
from typing import NamedTuple

import numpy as np
import torch
import torchcde
from torch import Tensor, nn

from dsrbench import Series, TorchMethod
from dsrbench.errors import InputError
from dsrbench.solvers.compiling import entry, kernel
from dsrbench.solvers.vectors import Array
from dsrbench.training.budget import fit_schedule_to_effort

SECONDS_AT_FULL_EFFORT = 100
GAPS_PER_UNIT = 10  # the unit of the clock channels, in mean gaps: they then change about as fast as the data
N_CLOCKS = 2  # the time of a sample, and the gap to the next
WARM_UP = 3  # samples by which windows overlap in `predict`, since a window starts without history
WINDOWS_AT_ONCE = 512
KNOTS_AT_ONCE = 50  # the cost of torchdiffeq's backward pass is quadratic in the outputs of one call


class Field(nn.Module):
    """The matrix `f(z) = tanh(W phi(z) + b)` of `dz = f(z) dX`, with ReLUs on the last `n_relu` units."""

    def __init__(self, size: int, n_relu: int, n_controls: int) -> None:
        super().__init__()
        self.linear = nn.Linear(size, n_controls * size)
        self.lowest = torch.cat([torch.full((size - n_relu,), -math.inf), torch.zeros(n_relu)])
        with torch.no_grad():  # start near a linear filter, whose state does not drift over a long window
            self.linear.weight *= 0.1
            self.linear.bias[:size] = 0

    def prod(self, _knot: Tensor, state: Tensor, control_slope: Tensor) -> Tensor:
        """`f(z) dX/ds` (B, H) for `state` (B, H), `control_slope` (B, C). Torchcde looks for this name."""
        matrix = self.linear(state.clamp(min=self.lowest)).tanh_().view(len(state), -1, state.shape[1])
        return (control_slope[..., None] * matrix).sum(dim=1)


class Networks(nn.Module):
    # What `fit` finds in the data. They are buffers, so that they are saved with the weights.
    mean_gap: Tensor
    trained_length: Tensor

    def __init__(self, n_channels: int, size: int, n_relu: int, length: int) -> None:
        super().__init__()
        self.initial = nn.Linear(N_CLOCKS + n_channels, size)
        self.field = Field(size, n_relu, N_CLOCKS + n_channels)
        self.readout = nn.Linear(size, n_channels)
        with torch.no_grad():  # the first state and the field start as one linear map of the control
            self.initial.weight.copy_(self.field.linear.bias.view(-1, size).T.tanh())
        self.register_buffer("mean_gap", torch.tensor(1.0, dtype=torch.float64))
        self.register_buffer("trained_length", torch.tensor(length))

    def forward(self, values: Tensor, times: Tensor) -> Tensor:
        """Predictions (B, T - 1, N) of `values[:, 1:]`, each from the samples before it and its own time."""
        clock = (times - times[:, :1]) / (GAPS_PER_UNIT * self.mean_gap)
        clocks = torch.stack([clock[:, :-1], clock.diff(dim=1)], dim=2).float()
        control = torch.cat([clocks, values[:, :-1]], dim=2)
        first = self.initial(control[:, 0])
        if control.shape[1] == 1:
            return self.readout(first[:, None])
        # Knots are sample numbers, so that windows of different times share them. With backward
        # differences, the path up to a knot does not depend on any later sample.
        path = torchcde.CubicSpline(torchcde.hermite_cubic_coefficients_with_backward_differences(control))
        knots = torch.arange(control.shape[1], dtype=control.dtype)
        states = [first[:, None]]
        for start in range(0, len(knots) - 1, KNOTS_AT_ONCE):
            state, piece = states[-1][:, -1], knots[start : start + KNOTS_AT_ONCE + 1]
            states.append(torchcde.cdeint(path, self.field, state, piece, adjoint=False, method="rk4")[:, 1:])
        return torch.cat([self.readout(piece) for piece in states], dim=1)


class NeuralCde(TorchMethod):
    """effort: scales the number of batches; `epochs` times `batches_per_epoch` is only its upper limit."""

    label = "Neural CDE"
    data_driven = True
    defaults = {
        "hidden_channels": 32,
        "n_relu": 16,
        "sequence_length": 25,
        "effort": 1.0,
        "lr": 1e-2,
        "lr_end": 3e-4,
        "clip_norm": 1.0,
    }
    minimum = {"hidden_channels": 1, "n_relu": 0, "effort": 0}
    module: Networks

    def build(self) -> Networks:
        size, n_relu = self.settings["hidden_channels"], self.settings["n_relu"]
        if n_relu > size:
            raise InputError(f"n_relu is {n_relu}, but can be at most hidden_channels, {size}.")
        return Networks(self.n_channels, size, n_relu, self.settings["sequence_length"])

    def fit(self, trials: list[Series]) -> None:
        length = min(self.settings["sequence_length"], max(map(len, trials)) - 1)
        if length < 1:
            raise InputError("Neural CDE needs a trial of at least 2 samples.")
        self.module.mean_gap.fill_(np.concatenate([np.diff(trial.times) for trial in trials]).mean())
        self.module.trained_length.fill_(length)

        seconds = self._batch_seconds(length)
        fit_schedule_to_effort(self, length, SECONDS_AT_FULL_EFFORT / seconds)
        super().fit(trials)

    def _batch_seconds(self, length: int) -> float:
        """The cost of a batch on one core: a fit to measurements, so that no clock decides a result."""
        n_states = self.settings["batch_size"] * self.settings["hidden_channels"]
        n_products = self.settings["batch_size"] * self.module.field.linear.weight.numel()
        return 2e-3 + length * (1.1e-3 + 1.3e-7 * n_states + 4e-10 * n_products)

    def loss(self, values: Tensor, times: Tensor) -> Tensor:
        return nn.functional.mse_loss(self.module(values, times), values[:, 1:])

    def predict(self, observed: Tensor, times: Tensor) -> Tensor:
        """The first sample, then predictions in windows of the trained length; longer ones drift."""
        n_series, n_samples = times.shape
        if observed.shape[1] != n_samples:
            raise InputError(f"Neural CDE needs all {n_samples} true samples; got {observed.shape[1]}.")
        if n_samples == 1:
            return observed
        warm_up, stride = self._windows(n_samples)
        starts = torch.arange(0, n_samples - 1 - warm_up, stride)
        # The last window is padded with the last sample, which changes no earlier prediction.
        samples = (starts[:, None] + torch.arange(warm_up + stride + 1)).clamp(max=n_samples - 1)
        chunks = (array[:, samples].flatten(0, 1).split(WINDOWS_AT_ONCE) for array in (observed, times))
        predicted = torch.cat([self.module(*chunk) for chunk in zip(*chunks, strict=True)])
        windows = predicted.unflatten(0, (n_series, len(starts)))  # (B, windows, length, N)
        pieces = [observed[:, :1], windows[:, 0, :warm_up], windows[:, :, warm_up:].flatten(1, 2)]
        values = torch.cat(pieces, dim=1)[:, :n_samples]
        return values.masked_fill((~values.isfinite()).any(dim=2, keepdim=True).cumsum(dim=1) > 0, math.nan)

    def running_freely(self) -> "NeuralCde":
        free = copy.copy(self)
        vars(free).update(data_driven=False, generate=self._generate_freely)
        return free

    def _generate_freely(self, observed: np.ndarray, times: np.ndarray) -> np.ndarray:
        """As `predict`, window by window, but each prediction takes the place of the true sample."""
        values = np.full((*times.shape, self.n_channels), np.nan)
        values[:, 0] = observed[:, 0]
        weights = {name: np.ascontiguousarray(array.T, float) for name, array in self.state().items()}
        layers = tuple((weights[f"{n}.weight"], weights[f"{n}.bias"]) for n in ("initial", "field.linear", "readout"))
        n_controls, size = layers[0][0].shape
        room = _Room(*map(np.zeros, [*[n_controls] * 4, size, size, (4, size), n_controls * size]))
        for run, clock in zip(values, times / (GAPS_PER_UNIT * float(self.module.mean_gap)), strict=True):
            _run_freely(
                run, np.ascontiguousarray(clock), layers, self.settings["n_relu"], *self._windows(len(run)), room
            )
        return values

    def _windows(self, n_samples: int) -> tuple[int, int]:
        """The samples by which windows overlap, and the distance of their starts, which makes all equally long."""
        longest = min(int(self.module.trained_length), n_samples - 1)
        warm_up = min(WARM_UP, longest // 2)
        n_later = n_samples - 1 - warm_up
        return warm_up, math.ceil(n_later / math.ceil(n_later / (longest - warm_up))) if n_later else 1


Layer = tuple[Array, Array]  # weights (inputs, outputs) and biases
# Kutta's 3/8 rule. At each stage the spline's slope is the control's rise, with a share of the one before.
STAGES = np.array([[0, 0, 0], [1 / 3, 0, 0], [-1 / 3, 1, 0], [1, -1, 1]])
WEIGHTS, SHARE_OF_LAST = np.array([1, 3, 3, 1]) / 8, np.array([1, 0, -1 / 3, 0])
LARGEST = float(np.finfo(np.float32).max)


class _Room(NamedTuple):
    control: Array  # (C,), as are the next three
    last_control: Array
    rise: Array
    last_rise: Array
    state: Array  # (H,)
    stage: Array  # (H,)
    changes: Array  # (4, H)
    matrix: Array  # (C * H,)


@kernel
def _apply(layer: Layer, inputs: Array, out: Array) -> None:
    weights, biases = layer
    for j in range(len(out)):
        out[j] = biases[j]
    for i in range(len(inputs)):
        for j in range(len(out)):
            out[j] += inputs[i] * weights[i, j]


@kernel
def _advance(field: Layer, n_relu: int, room: _Room) -> None:
    size = len(room.state)
    for s in range(4):
        for i in range(size):
            unit = room.state[i]
            for earlier in range(s):
                unit += STAGES[s, earlier] * room.changes[earlier, i]
            room.stage[i], room.changes[s, i] = 0.0 if i >= size - n_relu and unit < 0 else unit, 0.0
        _apply(field, room.stage, room.matrix)
        for c in range(len(room.rise)):
            slope = room.rise[c] + SHARE_OF_LAST[s] * (room.last_rise[c] - room.rise[c])
            for i in range(size):
                room.changes[s, i] += slope * math.tanh(room.matrix[c * size + i])
    for s in range(4):
        for i in range(size):
            room.state[i] += WEIGHTS[s] * room.changes[s, i]


@entry
def _run_freely(
    values: Array, clock: Array, layers: tuple[Layer, Layer, Layer], n_relu: int, warm_up: int, stride: int, room: _Room
) -> None:
    """`Networks.forward` one sample at a time. It fills `values` (T, N) from their first row, up to an overflow."""
    for first in range(0, len(clock) - 1 - warm_up, stride):
        for n in range(first, min(first + warm_up + stride, len(clock) - 1)):
            room.control[0], room.control[1] = clock[n] - clock[first], clock[n + 1] - clock[n]
            for k in range(values.shape[1]):
                room.control[N_CLOCKS + k] = values[n, k]
            for c, control in enumerate(room.control):
                if not abs(control) < LARGEST:
                    return
                rise = control - room.last_control[c]
                room.last_rise[c] = room.rise[c] if n > first + 1 else rise
                room.rise[c], room.last_control[c] = rise, control
            if n == first:
                _apply(layers[0], room.control, room.state)
            else:
                _advance(layers[1], n_relu, room)
            if first == 0 or n >= first + warm_up:
                _apply(layers[2], room.state, values[n + 1])
