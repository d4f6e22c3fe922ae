"""The contracts of methods."""

from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from dsrbench.data.dataset import Series, Units
from dsrbench.errors import InputError
from dsrbench.models.declaration import Plugin, Settings
from dsrbench.training.trainer import train
from dsrbench.training.windows import Batch


class Method(Plugin):
    """A model that is fitted to series and then generates them. Write `fit`, `generate` and `state`.

    irregular: what happens on irregular times. "native": the method gets them as they are.
        "interpolate": it only ever sees step 1, and the engine interpolates both ways. "skip": no run.
    context: how many observed samples `generate` wants at most.
    data_driven: `generate` is shown the whole true series. Tables mark such a method.
    deterministic: the seed has no effect, so one run stands for all.
    takes_inputs: it can be driven. Each trial then has `inputs`, and `generate` gets them (B, T, K) as a third
        argument. Otherwise it is skipped on such data.
    takes_gaps: trials may hold NaN where a channel is missing. Otherwise the engine interpolates them.
    search: the candidates of the fair tuning: six dictionaries of settings.

    Take all randomness from `self.seed`. Raise `Diverged` where fitting fails numerically.
    Whatever JSON data is put into `self.statistics` goes into the run record.
    """

    irregular: ClassVar[Literal["native", "interpolate", "skip"]] = "native"
    context: int = 1
    data_driven: ClassVar[bool] = False
    deterministic: ClassVar[bool] = False
    takes_inputs: ClassVar[bool] = False
    takes_gaps: ClassVar[bool] = False
    takes_any_history: ClassVar[bool] = False
    search: ClassVar[list[Settings]] = []

    def __init_subclass__(cls) -> None:
        """Whoever replaces the code that handles inputs and gaps must say that theirs does too."""
        is_ours = cls.__module__.startswith("dsrbench.")
        if not is_ours and vars(cls).keys() & {"fit", "generate", "loss", "loss_and_gradient", "predict", "advance"}:
            cls.takes_inputs, cls.takes_gaps = (vars(cls).get(name, False) for name in ("takes_inputs", "takes_gaps"))
            cls.takes_any_history = vars(cls).get("takes_any_history", cls.takes_any_history and cls.takes_gaps)

    def __init__(self, settings: Settings, units: Units, seed: int) -> None:
        self.settings = settings
        self.units = units
        self.n_channels = len(units.columns)
        self.n_inputs = units.n_inputs
        self.seed = seed
        self.statistics: dict[str, Any] = {}
        self.checkpoint: Path | None = None
        self.setup()

    def setup(self) -> None:
        """Make the untrained model. Called before `fit` and before `load_state`."""

    def fit(self, trials: list[Series]) -> None:
        raise NotImplementedError(f"{type(self).__name__} must define fit(trials).")

    def generate(self, observed: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Run freely: values (B, T, N) at `times` (B, T), given `observed` (B, C, N) at the first C of them.

        C is between 1 and `context`. A trajectory that blows up holds NaN from there on.
        """
        raise NotImplementedError(f"{type(self).__name__} must define generate(observed, times).")

    def state(self) -> dict[str, np.ndarray]:
        """All that `fit` has learnt, as named arrays of numbers or text."""
        raise NotImplementedError(f"{type(self).__name__} must define state().")

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        """The inverse of `state`. By default each array becomes the attribute of its name."""
        vars(self).update(state)

    def running_freely(self) -> "Method | None":
        """For a fitted `data_driven` method: the same model fed with its own output, which is scored as well."""
        return None


class TrainedMethod(Method):
    """A method that the shared trainer fits: windows, noise, schedule, clipping, optimiser and checkpoints.

    forcing_annealing: the share of the epochs over which the forcing interval grows from 2 to `forcing_interval`.
    clip_ratio: clip the gradient at this multiple of its usual norm, and divide it by that norm; 0 for neither.
    damped_share: the share of SOAP's directions, those with the largest gradients, in which it takes shorter steps.

    In `setup`, call `self.register(...)` with the first weights; then write `loss_and_gradient`.
    """

    defaults = {
        "epochs": 2000,
        "batches_per_epoch": 50,
        "batch_size": 16,
        "sequence_length": 200,
        "forcing_interval": 16,
        "forcing_annealing": 0.0,
        "noise": 0.05,
        "lr": 1e-3,
        "lr_end": 1e-5,
        "lr_curve": "exponential",
        "clip_norm": 0.0,
        "clip_ratio": 0.0,
        "optimizer": "radam",
        "damped_share": 0.0,
    }
    choices = {"optimizer": ["radam", "soap"], "lr_curve": ["exponential", "quadratic"]}
    minimum = {
        "epochs": 1,
        "batches_per_epoch": 1,
        "batch_size": 1,
        "sequence_length": 1,
        "forcing_interval": 1,
        "forcing_annealing": 0,
        "noise": 0,
        "lr": 1e-12,
        "lr_end": 1e-12,
        "clip_norm": 0,
        "clip_ratio": 0,
        "damped_share": 0,
    }
    search = [{"lr": lr, "forcing_interval": interval} for lr in (3e-3, 1e-2, 3e-2) for interval in (4, 16)]

    def register(self, weights: dict[str, np.ndarray]) -> None:
        """Copy `weights` into the flat float32 `self.parameters`; `self.weights` holds views of it by name."""
        self.parameters = np.concatenate([np.ravel(array) for array in weights.values()], dtype=np.float32)
        pieces = np.split(self.parameters, np.cumsum([array.size for array in weights.values()])[:-1])
        self.weights = {name: piece.reshape(weights[name].shape) for name, piece in zip(weights, pieces, strict=True)}

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        """The loss on `batch`, and its flat gradient in the order of `self.parameters`."""
        raise NotImplementedError(f"{type(self).__name__} must define loss_and_gradient(batch).")

    def fit(self, trials: list[Series]) -> None:
        self._run_shared_trainer(trials)

    def _run_shared_trainer(self, trials: list[Series]) -> None:
        train(self, trials)

    def _bound_weights_after_step(self) -> None:
        """Most methods have no bounds."""

    def state(self) -> dict[str, np.ndarray]:
        return dict(self.weights)

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        for name, view in self.weights.items():
            view[...] = state[name]


def hidden_units(latent_dim: int, n_channels: int) -> int:
    """How many latent units are not read out."""
    if latent_dim < n_channels:
        raise InputError(f"latent_dim is {latent_dim}, but must be at least the data's {n_channels} columns.")
    return latent_dim - n_channels
