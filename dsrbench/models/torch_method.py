"""The contracts of methods written in torch. Torch is imported only when one is used."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dsrbench.analysis.maps import Map, ReadOut, SmoothMap
from dsrbench.data.dataset import Series
from dsrbench.errors import Diverged
from dsrbench.models.latent import LatentMethod
from dsrbench.models.method import TrainedMethod
from dsrbench.training.forcing import Forcing, targets_of
from dsrbench.training.windows import Batch

if TYPE_CHECKING:
    from torch import Tensor, nn

    from dsrbench.solvers.tracing.compiler import Compiler, Scan
    from dsrbench.training.scanned_forcing import ScannedFlow, ScannedMap

_ONE_AT_A_TIME = threading.RLock()  # all threads share torch's generator, and its tracer patches every module


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Torch's global generator, on loan."""
    import torch

    with _ONE_AT_A_TIME:
        users_state = torch.get_rng_state()
        torch.default_generator.manual_seed(seed)  # `torch.manual_seed` takes as long as a compiled batch
        try:
            yield
        finally:
            torch.set_rng_state(users_state)


def _is_training(module: "nn.Module") -> bool:
    """Whether `module.train()` would do nothing. Asking is ten times as fast."""
    is_torchs = getattr(module.train, "__module__", None) == "torch.nn.modules.module"
    parts = module._modules.values()
    return module.training and is_torchs and all(part is None or _is_training(part) for part in parts)


class TorchMethod(TrainedMethod):
    """A torch module under the shared trainer. Write `build`, `loss` and `predict`.

    Torch's global generator is seeded for each of them, and put back afterwards. Tensors are float32, times float64.
    `loss` may raise `Diverged`, which skips the batch. With `takes_inputs`, both get the inputs (B, T, K) last.
    """

    abstract = True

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
        from dsrbench.training.torch_weights import TorchWeights

        with _seeded(self.seed):
            self.module = self.build()
            self._extend_module()
        self._torch_weights = TorchWeights(self.module)
        self.register(self._torch_weights.arrays())
        self._torch_weights.share(self.weights)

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
        with _ONE_AT_A_TIME:
            if not _is_training(self.module):
                with _seeded(batch.seed):
                    self.module.train()
            loss, gradients = self._differentiate(batch)
            return loss, self._torch_weights.flat(gradients)

    def _differentiate(self, batch: Batch) -> tuple[float, list[np.ndarray]]:
        """The loss, and the gradient of each parameter that requires one."""
        import torch

        with _seeded(batch.seed):
            loss = self.loss(*(torch.from_numpy(a) for a in (batch.values, batch.times, batch.inputs) if a is not None))
            gradients = torch.autograd.grad(loss, self._torch_weights.trained(), materialize_grads=True)
        return loss.item(), [gradient.detach().numpy() for gradient in gradients]

    def constrain(self) -> None:
        self._torch_weights.restore_held()

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        import torch

        driven = [] if inputs is None else [torch.tensor(inputs).float()]
        try:
            with _seeded(self.seed), torch.no_grad():
                self.module.eval()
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

    abstract = True
    defaults = {"latent_dim": 20, "compile": "auto"}
    choices = {"compile": ["auto", "never", "always"]}
    minimum = {"latent_dim": 1}
    _scanned_advance: ClassVar[object] = None  # the `advance` that `_make_scanned` stands for

    def advance(self, state: "Tensor", times: "Tensor", drive: "Tensor | None" = None) -> "Tensor":
        """States (B, T - 1, M) at `times[:, 1:]`, from `state` (B, M) at `times[:, 0]`, under `C u` (B, M)."""
        raise NotImplementedError

    def _make_scanned(self) -> "ScannedMap | ScannedFlow":
        """What `advance` does, in the form that can be compiled. Raises `NotCompilable`."""
        raise NotImplementedError

    @cached_property
    def _scanned(self) -> "ScannedMap | ScannedFlow":
        from dsrbench.solvers.tracing.values import NotCompilable

        if type(self).advance is not type(self)._scanned_advance:
            raise NotCompilable("it has an advance() of its own")
        return self._make_scanned()

    def _extend_module(self) -> None:
        import torch

        lift = torch.zeros(self.n_units - self.n_read, self.n_read)
        self._lift = torch.nn.Parameter(torch.nn.init.xavier_uniform_(lift) if lift.numel() else lift)
        self.module.register_parameter("initial_state_lift", self._lift)
        if self.n_inputs:
            coupling = torch.nn.Parameter(0.01 * torch.randn(self.n_units, self.n_drives))
            self.module.register_parameter("input_coupling", coupling)

    def first_state(self, first: "Tensor") -> "Tensor":
        import torch

        return torch.cat([first, first @ self._lift.T], dim=1)

    def transition(
        self, state: "Tensor", times: "Tensor", forcing: Forcing, inputs: "Tensor | None",
        finish: Callable[["Tensor"], "Tensor"] = lambda read: read,
    ) -> "Tensor":  # fmt: skip
        """The compiler compares its result with torch's after `finish`, which in training is the loss."""
        import torch

        from dsrbench.training.torch_forcing import drive_of, run

        def compiled(scan: "Scan") -> "Tensor":
            later = self._scanned.run(scan, state, times, forcing, inputs)
            return finish(torch.cat([state[:, None, : self.n_read], later], dim=1))

        def eager() -> "Tensor":
            drives = None if inputs is None else drive_of(self.module, inputs, self.n_units)
            return finish(run(self.advance, state, times, forcing, drives))

        return self._compiler.run(compiled, eager) if times.shape[1] > 1 else eager()

    @property
    def _has_own_loss(self) -> bool:
        own = type(self)
        return own.loss is not ForcedTorchMethod.loss or own.loss_and_gradient is not TorchMethod.loss_and_gradient

    def loss(self, values: "Tensor", times: "Tensor", inputs: "Tensor | None" = None) -> "Tensor":
        from dsrbench.training.torch_forcing import masked_loss

        own, data = self.recipe, values.detach().numpy()
        targets = values.new_tensor(targets_of(data, own.n_warm_up)) if own.n_warm_up else values
        finish = partial(masked_loss, values=targets, is_robust=own.loss.robust_loss)
        self._compiler.is_wary = self._has_own_loss
        return self.transition(self.first_state(values[:, 0]), times, self._window_forcing(data), inputs, finish)

    def predict(self, observed: "Tensor", times: "Tensor", inputs: "Tensor | None" = None) -> "Tensor":
        forcing = self._history_forcing(observed.detach().numpy(), times.shape[1])
        return self.transition(self.first_state(observed[:, 0]), times, forcing, inputs)

    def _run_from(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None) -> np.ndarray:
        return TorchMethod.generate(self, observed, times, inputs)

    def _whole_run(self, first: np.ndarray, times: np.ndarray, forcing: Forcing, drives: Any) -> np.ndarray:
        """In eager torch, since one run does not pay for compiling. `first` may be whole states already."""
        import torch

        from dsrbench.training.torch_forcing import drive_of, run

        with _seeded(self.seed), torch.no_grad():
            self.module.eval()
            state = torch.tensor(first).float()
            state = state if first.shape[1] == self.n_units else self.first_state(state)
            pushes = None if drives is None else drive_of(self.module, torch.tensor(drives).float(), self.n_units)
            return run(self.advance, state, torch.tensor(times), forcing, pushes).double().numpy()

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        def step(states: np.ndarray) -> np.ndarray:
            times = np.tile([0.0, 1.0], (len(states), 1))
            drives = np.tile(level, (*times.shape, len(self.input_lags))) if len(level) else None
            return self._whole_run(states, times, Forcing.none(len(states), 2, self.n_units), drives)[:, 1]

        return SmoothMap(step), self.read_out


class StepMethod(ForcedTorchMethod):
    """A map. Write `build`: a module from the state (B, latent_dim) to the next state."""

    abstract = True
    irregular = "interpolate"

    def advance(self, state: "Tensor", times: "Tensor", drive: "Tensor | None" = None) -> "Tensor":
        import torch

        from dsrbench.training.torch_forcing import driven

        step = driven(self.module, drive)
        return torch.stack([state := step(state) for _ in range(times.shape[1] - 1)], dim=1)

    _scanned_advance = advance

    def _make_scanned(self) -> "ScannedMap":
        from dsrbench.training.scanned_forcing import ScannedMap

        return ScannedMap(self.module)

    def _differentiate(self, batch: Batch) -> tuple[float, list[np.ndarray]]:
        """Autograd would double the time of a small map, so it is left out where it has nothing to add."""
        from dsrbench.training.scanned_forcing import map_loss_and_gradients

        if self._has_own_loss or self._torch_weights.has_hooks or not (scan := self._compiler.proven()):
            return super()._differentiate(batch)
        forcing, trained = self._window_forcing(batch.values), self._torch_weights.trained()
        return map_loss_and_gradients(scan, trained, self._lift, batch, forcing, self.recipe)


class VectorFieldMethod(ForcedTorchMethod):
    """A flow. Write `build`: a module from the state (B, latent_dim) to its derivative per step.

    `solver` is a Runge-Kutta scheme. `step` above 0 fixes its step size; an adaptive one runs in torchdiffeq.
    """

    abstract = True
    defaults = {"solver": "rk4", "step": 1.0, "rtol": 1e-3, "atol": 1e-6}
    choices = {"solver": ["euler", "rk4", "tsit5"]}
    minimum = {"step": 0, "rtol": 0, "atol": 1e-30}

    def advance(self, state: "Tensor", times: "Tensor", drive: "Tensor | None" = None) -> "Tensor":
        from dsrbench.training.library_solvers import integrate
        from dsrbench.training.torch_forcing import driven

        options = {key: self.settings[key] for key in ("solver", "step", "rtol", "atol")}
        return integrate(driven(self.module, drive), state, times, **options)

    _scanned_advance = advance

    def _make_scanned(self) -> "ScannedFlow":
        from dsrbench.solvers.tracing.values import NotCompilable
        from dsrbench.training.scanned_forcing import ScannedFlow

        if self.settings["step"] == 0:
            raise NotCompilable("its solver is adaptive; a step above 0 would fix the step size")
        return ScannedFlow(self.module, self.settings["solver"], self.settings["step"])
