"""Latent ODE (Rubanova et al. 2019): an ODE-RNN encodes the first state of a neural ODE, as in a VAE."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from dsrbench import Series, TorchMethod
from dsrbench.analysis.maps import Map, ReadOut, SmoothMap, orbit_of
from dsrbench.errors import InputError
from dsrbench.solvers.tracing.compiler import Scan
from dsrbench.solvers.tracing.scan import eager_scan
from dsrbench.training.budget import fit_schedule_to_effort

SECONDS_PER_EFFORT = 110  # in eager torch; compiled, it takes a tenth of that
TICKS_PER_UNIT = 20  # the networks' unit of time, in which the dynamics have rates near 1
FIELD_GAIN = 0.1  # fields start near rest, since a random flow scatters a long window
SHORT_CONTEXT_SHARE = 0.25  # of the batches; `generate` may be shown fewer samples than `context`


def perceptron(n_in: int, width: int, depth: int, n_out: int, last_gain: float = 1.0) -> nn.Sequential:
    """`depth` hidden layers of tanh units; `last_gain` scales the first weights of the output layer."""
    layers: list[nn.Module] = []
    for size in [n_in] + [width] * (depth - 1):
        layers += [nn.Linear(size, width), nn.Tanh()]
    network = nn.Sequential(*layers, nn.Linear(width, n_out))
    for layer in (layer for layer in network if isinstance(layer, nn.Linear)):
        nn.init.xavier_normal_(layer.weight, last_gain if layer is network[-1] else 1.0)
        nn.init.zeros_(layer.bias)
    return network


class OdeRnn(nn.Module):
    """Reads from last to first: an ODE carries the state over each gap, and a GRU takes in the sample."""

    def __init__(self, n_channels: int, settings: dict[str, int]) -> None:
        super().__init__()
        self.size = size = settings["encoder_dim"]
        width = settings["gru_width"]
        self.field = perceptron(size, settings["ode_width"], settings["encoder_depth"], size, FIELD_GAIN)
        self.gates = perceptron(size + n_channels, width, 1, 2 * size)
        self.candidate = perceptron(size + n_channels, width, 1, size)
        self.posterior = perceptron(size, width, 1, 2 * settings["latent_dim"])

    def forward(self, state: Tensor, values: Tensor, gap: Tensor) -> tuple[Tensor, Tensor]:
        """Take in one sample `values` (B, N), and go back by `gap` (B, 1)."""
        update, reset = self.gates(torch.cat([state, values], dim=1)).sigmoid().chunk(2, dim=1)
        state = torch.lerp(self.candidate(torch.cat([reset * state, values], dim=1)), state, update)
        state = state - gap * self.field(state)
        return state, state

    def encode(self, scan: Scan, values: Tensor, times: Tensor) -> tuple[Tensor, Tensor]:
        """Mean and log sd (B, M) of the state at `times[:, 0]`, from `values` (B, C, N) at `times` (B, C)."""
        gaps = times.diff(dim=1, prepend=times[:, :1]).float()[..., None]
        states = scan(self, values.new_zeros(len(values), self.size), values.flip(1), gaps.flip(1))
        mean, log_sd = self.posterior(states[:, -1]).chunk(2, dim=1)
        return mean, log_sd - 3  # a wide first posterior would drown the signal


class SolverStep(nn.Module):
    """One step of the 3/8 rule, which is torchdiffeq's `rk4`. It gives the decoded state and its change over a step.

    The decoder is linear, so it may come before the interpolation between steps.
    """

    def __init__(self, field: nn.Module, decoder: nn.Linear, step: float) -> None:
        super().__init__()
        self.field, self.decoder, self.step = field, decoder, step

    def forward(self, state: Tensor, _no_inputs: Tensor) -> tuple[Tensor, Tensor]:
        k1 = self.step * self.field(state)
        k2 = self.step * self.field(state + k1 / 3)
        k3 = self.step * self.field(state + k2 - k1 / 3)
        k4 = self.step * self.field(state + k1 - k2 + k3)
        decoded = torch.cat([self.decoder(state), k1 @ self.decoder.weight.T], dim=1)
        return state + (k1 + 3 * (k2 + k3) + k4) / 8, decoded


class Networks(nn.Module):
    # What `fit` finds in the data. They are buffers, so that they are saved with the weights.
    tick: Tensor  # one step, or the mean gap between samples if that is shorter
    encoder_gap: Tensor  # the mean time between the samples that the encoder was trained on
    encoder_count: Tensor  # and how many they were

    def __init__(self, n_channels: int, settings: dict[str, int]) -> None:
        super().__init__()
        size = settings["latent_dim"]
        self.encoder = OdeRnn(n_channels, settings)
        self.field = perceptron(size, settings["ode_width"], settings["ode_depth"], size, FIELD_GAIN)
        self.decoder = nn.Linear(size, n_channels)
        for name in ("tick", "encoder_gap", "encoder_count"):
            self.register_buffer(name, torch.tensor(1.0, dtype=torch.float64))


class LatentOde(TorchMethod):
    """latent_dim, encoder_dim: the state sizes of the generative ODE and of the encoder.
    ode_width, gru_width: the hidden widths of both ODEs, and of the GRU's networks.
    ode_depth, encoder_depth: the hidden layers of the two ODEs.
    observation_sd: of the Gaussian likelihood.
    observed_share: the share of the context that the encoder is shown.
    step: of the Runge-Kutta solver, in ticks.
    effort: scales the number of batches; `epochs` times `batches_per_epoch` is only its upper limit.
    """

    label = "Latent ODE"
    context = 25
    defaults = {
        "latent_dim": 15,
        "encoder_dim": 25,
        "ode_width": 100,
        "gru_width": 100,
        "encoder_depth": 1,
        "ode_depth": 1,
        "observed_share": 0.65,
        "observation_sd": 0.05,
        "step": 4.0,
        "effort": 10.0,
        "lr": 1e-2,
        "lr_end": 3e-4,
        "clip_norm": 1.0,
        "compile": "auto",
    }
    choices = {"compile": ["auto", "never", "always"]}
    minimum = {
        "latent_dim": 1,
        "encoder_dim": 1,
        "ode_width": 1,
        "gru_width": 1,
        "encoder_depth": 1,
        "ode_depth": 1,
        "observed_share": 0,
        "observation_sd": 1e-6,
        "step": 0.01,
        "effort": 0,
    }
    module: Networks

    def build(self) -> Networks:
        if (share := self.settings["observed_share"]) > 1:
            raise InputError(f"Setting observed_share must be at most 1; got {share}.")
        networks = Networks(self.n_channels, self.settings)
        self.solver = SolverStep(networks.field, networks.decoder, self.settings["step"] / TICKS_PER_UNIT)
        return networks

    def fit(self, trials: list[Series]) -> None:
        length = min(self.settings["sequence_length"], max(map(len, trials)) - 1)
        if length < 1:
            raise InputError("Latent ODE needs a trial of at least 2 samples.")
        spans = np.concatenate([trial.times[length:] - trial.times[:-length] for trial in trials])
        gap, n_context = spans.mean() / length, self._context_in(length + 1)
        n_shown = self._shown_of(n_context)
        self.module.tick.fill_(min(1.0, gap))
        self.module.encoder_gap.fill_(gap * n_context / n_shown)
        self.module.encoder_count.fill_(n_shown)

        # A batch is solved to the end of its longest window; this is that window's expected span.
        batch_size = self.settings["batch_size"]
        span = np.sort(spans) @ np.diff(np.linspace(0, 1, len(spans) + 1) ** batch_size)
        seconds = self._batch_seconds(span / (self.settings["step"] * min(1.0, gap)), n_shown)
        fit_schedule_to_effort(self, length, SECONDS_PER_EFFORT / seconds)
        super().fit(trials)

    def _batch_seconds(self, n_solver_steps: float, n_shown: int) -> float:
        """The cost of an eager batch on one core: a fit to measurements, so that no clock decides a result."""
        field, encoder = (
            self.settings["batch_size"] * sum(weights.numel() for weights in network.parameters())
            for network in (self.module.field, self.module.encoder)
        )
        solver_step = 3.4e-4 * (self.settings["ode_depth"] + 1) + 9e-10 * field
        encoder_step = 1.1e-4 * (self.settings["encoder_depth"] + 5) + 4e-10 * encoder
        return 3e-3 + n_solver_steps * solver_step + n_shown * encoder_step

    def _context_in(self, n_samples: int) -> int:
        """At least half of a window is left to be predicted."""
        return min(self.context, n_samples // 2)

    def _shown_of(self, n_context: int) -> int:
        return max(1, round(self.settings["observed_share"] * n_context))

    def loss(self, values: Tensor, times: Tensor) -> Tensor:
        """The negative evidence lower bound, up to a constant and scaled to read as a mean squared error."""
        return self._either_way(self._loss, values, times)

    def predict(self, observed: Tensor, times: Tensor) -> Tensor:
        values = self._either_way(self._predict, observed, times)
        return values.masked_fill((~values.isfinite()).any(dim=2, keepdim=True).cumsum(dim=1) > 0, math.nan)

    def _either_way(self, compute: Callable[..., Tensor], *tensors: Tensor) -> Tensor:
        return self._compiler.run(lambda scan: compute(scan, *tensors), lambda: compute(eager_scan, *tensors))

    def _loss(self, scan: Scan, values: Tensor, times: Tensor) -> Tensor:
        n_context = self._context_in(values.shape[1])
        if torch.rand(()) < SHORT_CONTEXT_SHARE:
            n_context = int(torch.randint(n_context, ())) + 1
        later = torch.randperm(n_context - 1)[: self._shown_of(n_context) - 1] + 1
        shown = [0, *sorted(later.tolist())]
        times = times / (TICKS_PER_UNIT * self.module.tick)
        mean, log_sd = self.module.encoder.encode(scan, values[:, shown], times[:, shown])
        first = mean + log_sd.exp() * torch.randn_like(mean)
        squared_error = (self._solve(scan, first, times) - values).square().sum()
        divergence = (0.5 * (mean.square() + (2 * log_sd).exp() - 1) - log_sd).sum()
        return (squared_error + 2 * self.settings["observation_sd"] ** 2 * divergence) / values.numel()

    def _predict(self, scan: Scan, observed: Tensor, times: Tensor) -> Tensor:
        return self._solve(scan, self._encoded(scan, observed, times), times / (TICKS_PER_UNIT * self.module.tick))

    def _encoded(self, scan: Scan, observed: Tensor, times: Tensor) -> Tensor:
        # Thin the context to the spacing of training, which the scored series need not share.
        elapsed = times[:, : observed.shape[1]].mean(dim=0)
        wanted = self.module.encoder_gap * torch.arange(int(self.module.encoder_count))
        shown = (elapsed[:, None] - wanted).abs().argmin(dim=0).unique()
        times = times / (TICKS_PER_UNIT * self.module.tick)
        return self.module.encoder.encode(scan, observed[:, shown], times[:, shown])[0]

    @torch.no_grad()
    def latent_path(self, series: Series) -> np.ndarray:
        """Each state is encoded from the samples that follow it. The last ones, which lack those, run freely."""
        windows = torch.tensor(series.values).float().unfold(0, min(self.context, len(series)), 1).mT
        times = torch.arange(windows.shape[1]).double().expand(len(windows), -1)
        states = self._encoded(eager_scan, windows, times).double().numpy()
        return np.vstack([states[:-1], orbit_of(self.as_map(np.zeros(0))[0], states[-1], windows.shape[1])])

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        tick = float(self.module.tick)
        n_steps = math.ceil(1 / (tick * self.settings["step"]))
        solver = SolverStep(self.module.field, self.module.decoder, 1 / (n_steps * tick * TICKS_PER_UNIT))

        @torch.no_grad()
        def step(states: np.ndarray) -> np.ndarray:
            state = torch.tensor(states).float()
            for _ in range(n_steps):
                state = solver(state, state)[0]
            return state.double().numpy()

        return SmoothMap(step), lambda states: self.module.decoder(torch.tensor(states).float()).detach().numpy()

    def _solve(self, scan: Scan, first: Tensor, times: Tensor) -> Tensor:
        """Values (B, T, N) at each window's own `times` (B, T), by cubic Hermite interpolation between the steps.

        The field is autonomous, so windows share one grid.
        """
        position = times / self.solver.step
        nodes = scan(self.solver, first, torch.zeros(len(first), int(position.max()) + 2, 0))
        left = position.long()[..., None].expand(-1, -1, nodes.shape[2])
        (start, slope), (end, end_slope) = (nodes.gather(1, index).chunk(2, dim=2) for index in (left, left + 1))
        share, rise = position.frac().float()[..., None], end - start
        bend = torch.lerp(slope - rise, rise - end_slope, share)
        return start + share * (rise + (1 - share) * bend)
