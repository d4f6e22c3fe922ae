"""A torch module's parameters as the trainer's flat weights."""

import numpy as np
import torch
from torch import Tensor, nn


class TorchWeights:
    """Frozen parameters are among the weights, behind the others, since they may be set free during training."""

    def __init__(self, module: nn.Module) -> None:
        usable = ((name, p) for name, p in module.named_parameters() if p.requires_grad or p.dtype == torch.float32)
        self._parameters = dict(sorted(usable, key=lambda pair: not pair[1].requires_grad))
        self._held: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # a view, where it is held, and at what

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: parameter.detach().numpy() for name, parameter in self._parameters.items()}

    def share(self, views: dict[str, np.ndarray]) -> None:
        """From now on the parameters live in `views`."""
        self._shared = [(parameter, views[name]) for name, parameter in self._parameters.items()]
        for parameter, view in self._shared:
            parameter.data = torch.from_numpy(view)
        self._addresses = [parameter.data_ptr() for parameter in self._parameters.values()]

    def trained(self) -> list[Tensor]:
        return [parameter for parameter in self._parameters.values() if parameter.requires_grad]

    @property
    def has_hooks(self) -> bool:
        return any(parameter._backward_hooks for parameter in self._parameters.values())

    def flat(self, of_trained: list[np.ndarray]) -> np.ndarray:
        """The gradient of all weights. Those that are frozen, or whose gradient a hook has zeroed, are noted."""
        gradients, pieces, self._held = iter(of_trained), [], []
        for (parameter, view), address in zip(self._shared, self._addresses, strict=True):
            if parameter.data_ptr() != address:  # the plugin has assigned to `data`
                view[...] = parameter.detach().numpy()
                parameter.data = torch.from_numpy(view)
            pieces.append(gradient := next(gradients) if parameter.requires_grad else np.zeros_like(view))
            if parameter._backward_hooks or not parameter.requires_grad:
                self._held.append((view, gradient == 0, view.copy()))
        return np.concatenate(pieces, axis=None)

    def restore_held(self) -> None:
        """A zero gradient does not hold a weight: momentum carries it on, and SOAP mixes it with its neighbours."""
        for view, is_held, before in self._held:
            np.copyto(view, before, where=is_held)
