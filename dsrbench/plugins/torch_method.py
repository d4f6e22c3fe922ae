"""The contracts of methods written in torch. Torch is imported only when one is used."""

from typing import TYPE_CHECKING

import numpy as np

from dsrbench.errors import Diverged
from dsrbench.plugins.method import TrainedMethod, hidden_units
from dsrbench.training.windows import Batch

if TYPE_CHECKING:
    from torch import Tensor, nn


class TorchMethod(TrainedMethod):
    """A torch module under the shared trainer. Write `build`, `loss` and `predict`.

    Torch's global generator is seeded before each of them. Tensors are float32, times float64.
    `loss` may raise `Diverged`, which skips the batch.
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

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        import torch

        torch.manual_seed(batch.seed)
        self.module.train()
        loss = self.loss(torch.from_numpy(batch.values), torch.from_numpy(batch.times))
        gradients = torch.autograd.grad(loss, list(self._trained.values()), materialize_grads=True)
        return loss.item(), torch.cat([gradient.reshape(-1) for gradient in gradients]).numpy()

    def generate(self, observed: np.ndarray, times: np.ndarray) -> np.ndarray:
        import torch

        torch.manual_seed(self.seed)
        self.module.eval()
        try:
            with torch.no_grad():
                values = self.predict(torch.tensor(observed).float(), torch.tensor(times - times[:, :1]))
        except Diverged:
            return np.full((*times.shape, self.n_channels), np.nan)
        return values.double().numpy()

    def state(self) -> dict[str, np.ndarray]:
        return {name: tensor.numpy() for name, tensor in self.module.state_dict().items()}

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        import torch

        self.module.load_state_dict({name: torch.tensor(array) for name, array in state.items()})


class ForcedTorchMethod(TorchMethod):
    """Sparse teacher forcing for a module on states (B, latent_dim), whose first N units are the read-out."""

    defaults = {"latent_dim": 20}
    minimum = {"latent_dim": 1}

    def advance(self, state: "Tensor", times: "Tensor") -> "Tensor":
        """States (B, T - 1, M) at `times[:, 1:]`, from `state` (B, M) at `times[:, 0]`."""
        raise NotImplementedError

    def _extend_module(self) -> None:
        import torch

        lift = torch.zeros(hidden_units(self.settings["latent_dim"], self.n_channels), self.n_channels)
        self._lift = torch.nn.Parameter(torch.nn.init.xavier_uniform_(lift) if lift.numel() else lift)
        self.module.register_parameter("initial_state_lift", self._lift)

    def loss(self, values: "Tensor", times: "Tensor") -> "Tensor":
        from dsrbench.training.torch_forcing import forced_loss

        return forced_loss(self.advance, self._lift, values, times, self.settings["forcing_interval"])

    def predict(self, observed: "Tensor", times: "Tensor") -> "Tensor":
        from dsrbench.training.torch_forcing import free_run

        return free_run(self.advance, self._lift, observed[:, 0], times)


class StepMethod(ForcedTorchMethod):
    """A map. Write `build`: a module from the state (B, latent_dim) to the next state."""

    irregular = "interpolate"

    def advance(self, state: "Tensor", times: "Tensor") -> "Tensor":
        from dsrbench.training.torch_forcing import iterate

        return iterate(self.module, state, times.shape[1] - 1)


class VectorFieldMethod(ForcedTorchMethod):
    """A flow. Write `build`: a module from the state (B, latent_dim) to its derivative per step.

    `solver` is integrated by torchdiffeq; `step` above 0 fixes its step size.
    """

    defaults = {"solver": "rk4", "step": 1.0, "rtol": 1e-3, "atol": 1e-6}
    choices = {"solver": ["euler", "rk4", "tsit5"]}
    minimum = {"step": 0, "rtol": 0, "atol": 1e-30}

    def advance(self, state: "Tensor", times: "Tensor") -> "Tensor":
        from dsrbench.training.library_solvers import integrate

        options = {key: self.settings[key] for key in ("solver", "step", "rtol", "atol")}
        return integrate(self.module, state, times, **options)
