"""The contracts of methods written in torch. Torch is imported only when one is used."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.errors import Diverged
from dsrbench.models.latent import LatentMethod
from dsrbench.models.method import TrainedMethod
from dsrbench.models.method import hidden_units as hidden_units
from dsrbench.training.windows import Batch

if TYPE_CHECKING:
    from torch import Tensor, nn

    from dsrbench.solvers.tracing.compiler import Compiler, Scan
    from dsrbench.training.scanned_forcing import ScannedFlow, ScannedMap
    from dsrbench.training.torch_forcing import Forcing


class TorchMethod(TrainedMethod):
    """A torch module under the shared trainer. Write `build`, `loss` and `predict`.

    Torch's global generator is seeded before each of them. Tensors are float32, times float64.
    `loss` may raise `Diverged`, which skips the batch. With `takes_inputs`, both get the inputs (B, T, K) last.
    """

    def build(self) -> "nn.Module":
        """The untrained module, from `self.settings` and `self.n_channels`. It becomes `self.module`."""
        raise NotImplementedError(f"{type(self).__name__} must define build().")

    def loss(self, values: "Tensor", times: "Tensor") -> "Tensor":
        """The scalar loss on windows `values` (B, T, N) at `times` (B, T), which start at 0."""
        raise NotImplementedError(f"{type(self).__name__} must define loss(values, times).")

    def predict(self, observed: "Tensor", times: "Tensor") -> "Tensor":
        """`Method.generate` on tensors, without gradients."""
        raise NotImplementedError(f"{type(self).__name__} must define predict(observed, times).")

    def setup(self) -> None:
        import torch

        torch.manual_seed(self.seed)
        self.module = self.build()
        self._extend_module()
        self._trained = {name: p for name, p in self.module.named_parameters() if p.requires_grad}
        self.register({name: p.detach().numpy() for name, p in self._trained.items()})
        for name, parameter in self._trained.items():
            parameter.data = torch.from_numpy(self.weights[name])

    def _extend_module(self) -> None:
        """Add the parameters that a base class needs."""

    @cached_property
    def _compiler(self) -> "Compiler":
        from dsrbench.solvers.tracing.compiler import Compiler

        name = self.label or type(self).__name__
        return Compiler(self.module, self.settings.get("compile"), name, self.statistics)

    def fit(self, trials: list[Series]) -> None:
        vars(self).pop("_compiler", None)  # a plugin may change its module between two fits
        super().fit(trials)

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        import torch

        torch.default_generator.manual_seed(batch.seed)  # `torch.manual_seed` takes as long as a compiled batch
        self.module.train()
        loss = self.loss(*(torch.from_numpy(a) for a in (batch.values, batch.times, batch.inputs) if a is not None))
        gradients = torch.autograd.grad(loss, list(self._trained.values()), materialize_grads=True)
        return loss.item(), torch.cat([gradient.reshape(-1) for gradient in gradients]).detach().numpy()

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        import torch

        torch.manual_seed(self.seed)
        self.module.eval()
        driven = [] if inputs is None else [torch.tensor(inputs).float()]
        try:
            with torch.no_grad():
                values = self.predict(torch.tensor(observed).float(), torch.tensor(times - times[:, :1]), *driven)
        except Diverged:
            return np.full((*times.shape, observed.shape[2]), np.nan)
        return values.double().numpy()

    def state(self) -> dict[str, np.ndarray]:
        return {name: tensor.numpy() for name, tensor in self.module.state_dict().items()}

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        import torch

        self.module.load_state_dict({name: torch.tensor(array) for name, array in state.items()})
        vars(self).pop("_compiler", None)  # it would take the new buffers for a change of state


class ForcedTorchMethod(LatentMethod, TorchMethod):
    """Sparse teacher forcing for a module on states (B, latent_dim), whose first units are the read-out.

    Inputs u add `C u` to what the module gives, so the module itself knows nothing of them.

    compile: "auto" runs the module on the compiled kernels if it can, "never" in eager torch, and "always" fails if
        it cannot be compiled.
    """

    defaults = {"latent_dim": 20, "compile": "auto"}
    choices = {"compile": ["auto", "never", "always"]}
    minimum = {"latent_dim": 1}
    _takes_pushes = True

    def advance(self, state: "Tensor", times: "Tensor", drive: "Tensor | None" = None) -> "Tensor":
        """States (B, T - 1, M) at `times[:, 1:]`, from `state` (B, M) at `times[:, 0]`, under `C u` (B, M)."""
        raise NotImplementedError

    def _make_scanned(self) -> "ScannedMap | ScannedFlow":
        """What `advance` does, in the form that can be compiled. Raises `NotCompilable`."""
        from dsrbench.solvers.tracing.values import NotCompilable

        raise NotCompilable("it has an advance() of its own")

    @cached_property
    def _scanned(self) -> "ScannedMap | ScannedFlow":
        return ForcedTorchMethod._make_scanned(self) if self._overrides("advance") else self._make_scanned()

    def _overrides(self, *names: str) -> bool:
        return any(getattr(self, name).__module__ != __name__ for name in names)

    def _extend_module(self) -> None:
        import torch

        lift = torch.zeros(self.n_units - self.n_read, self.n_read)
        self._lift = torch.nn.Parameter(torch.nn.init.xavier_uniform_(lift) if lift.numel() else lift)
        self.module.register_parameter("initial_state_lift", self._lift)
        if self.n_inputs:
            coupling = torch.nn.Parameter(0.01 * torch.randn(self.n_units, self.n_inputs))
            self.module.register_parameter("input_coupling", coupling)

    def _run(
        self, first: "Tensor", times: "Tensor", forcing: "Forcing | None", inputs: "Tensor | None",
        finish: Callable[["Tensor"], "Tensor"],
    ) -> "Tensor":  # fmt: skip
        """`finish` of the read-outs (B, T, n_read) from the `first` ones."""
        import torch

        from dsrbench.training.torch_forcing import drive_of, run

        state = torch.cat([first, first @ self._lift.T], dim=1)

        def compiled(scan: "Scan") -> "Tensor":
            return finish(torch.cat([first[:, None], self._scanned.run(scan, state, times, forcing, inputs)], dim=1))

        def eager() -> "Tensor":
            drives = None if inputs is None else drive_of(self.module, inputs, self.n_units)
            return finish(run(self.advance, state, times, self.n_read, forcing, drives))

        return self._compiler.run(compiled, eager) if times.shape[1] > 1 else eager()

    def loss(self, values: "Tensor", times: "Tensor", inputs: "Tensor | None" = None) -> "Tensor":
        from dsrbench.training.torch_forcing import Forcing, masked_loss

        data, interval, targets = values, self.settings["forcing_interval"], values
        if self._n_warm_up:  # otherwise a plugin may pass values that need a gradient
            teaching = self._teaching(values.numpy())
            data, interval, targets = values.new_tensor(teaching.forcing), 1, values.new_tensor(teaching.targets)
        finish = partial(masked_loss, values=targets, is_robust=self._is_robust)
        return self._run(values[:, 0], times, Forcing(data, interval), inputs, finish)

    def predict(self, observed: "Tensor", times: "Tensor", inputs: "Tensor | None" = None) -> "Tensor":
        from dsrbench.training.torch_forcing import Forcing

        history = observed.shape[1] > 1 and Forcing(
            observed.new_tensor(self.forcing_by(observed.numpy(), times.shape[1])), 1
        )
        return self._run(observed[:, 0], times, history or None, inputs, lambda predicted: predicted)

    def roll_out(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None) -> np.ndarray:
        return TorchMethod.generate(self, observed, times, inputs)


class StepMethod(ForcedTorchMethod):
    """A map. Write `build`: a module from the state (B, latent_dim) to the next state."""

    irregular = "interpolate"

    def advance(self, state: "Tensor", times: "Tensor", drive: "Tensor | None" = None) -> "Tensor":
        from dsrbench.training.torch_forcing import iterate, shifted

        return iterate(shifted(self.module, drive), state, times.shape[1] - 1)

    def _make_scanned(self) -> "ScannedMap":
        from dsrbench.training.scanned_forcing import ScannedMap

        return ScannedMap(self.module, self.n_read)

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        from dsrbench.training.scanned_forcing import map_loss_and_gradient

        # Where none of the plugin's code runs between batches, nothing can change behind the compiler's back.
        if not self._overrides("loss", "loss_and_gradient") and (scan := self._compiler.proven):
            trained: list[Tensor] = list(self._trained.values())
            return map_loss_and_gradient(
                scan, trained, self._lift, batch, self._teaching(batch.values), self._is_robust
            )
        return super().loss_and_gradient(batch)


class VectorFieldMethod(ForcedTorchMethod):
    """A flow. Write `build`: a module from the state (B, latent_dim) to its derivative per step.

    `solver` is a Runge-Kutta scheme. `step` above 0 fixes its step size; an adaptive one runs in torchdiffeq.
    """

    defaults = {"solver": "rk4", "step": 1.0, "rtol": 1e-3, "atol": 1e-6}
    choices = {"solver": ["euler", "rk4", "tsit5"]}
    minimum = {"step": 0, "rtol": 0, "atol": 1e-30}

    def advance(self, state: "Tensor", times: "Tensor", drive: "Tensor | None" = None) -> "Tensor":
        from dsrbench.training.library_solvers import integrate
        from dsrbench.training.torch_forcing import shifted

        options = {key: self.settings[key] for key in ("solver", "step", "rtol", "atol")}
        return integrate(shifted(self.module, drive), state, times, **options)

    def _make_scanned(self) -> "ScannedFlow":
        from dsrbench.solvers.tracing.values import NotCompilable
        from dsrbench.training.scanned_forcing import ScannedFlow

        if self.settings["step"] == 0:
            raise NotCompilable("its solver is adaptive; a step above 0 would fix the step size")
        return ScannedFlow(self.module, self.n_read, self.settings["solver"], self.settings["step"])
