"""The contracts of methods."""

from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from dsrbench.analysis.maps import Map, ReadOut
from dsrbench.data import groups
from dsrbench.data.dataset import Dataset, Series, Units
from dsrbench.models import poisson, process_noise, recent_samples
from dsrbench.models.declaration import Plugin, Settings
from dsrbench.training import recipe
from dsrbench.training.trainer import Trainer
from dsrbench.training.windows import Batch

HANDLERS = {"fit", "generate", "loss", "loss_and_gradient", "predict", "advance"}
STOCHASTIC, ERRORS, ENSEMBLE = "free_run.is_drawn", "held_out.errors", "ensemble/"


class Method(Plugin):
    """A model that is fitted to series and then generates them. Write `fit`, `generate` and `state`.

    irregular: what happens on irregular times. "native": the method gets them as they are.
        "interpolate": it only ever sees step 1, and the engine interpolates both ways. "skip": no run.
    context: how many observed samples `generate` wants at most.
    data_driven: `generate` is shown the whole true series. Tables mark such a method.
    deterministic: the seed has no effect, so one run stands for all.
    takes_inputs: it can be driven. Each trial then has `inputs`, and `generate` gets them (B, T, K) as a third
        argument. Otherwise it is skipped on such data.
    takes_groups: if it takes inputs, constant ones can change its dynamics. A group's numbers are such inputs.
    takes_gaps: trials may hold NaN where a channel is missing. Otherwise the engine interpolates them.
    takes_any_history: `generate` also makes use of more samples than `context`.
    takes_pushes: `generate` has the keyword `pushes` (B, T, N), and adds each row to the change of the values up to
        the next sample. A trained method can then be given process noise.
    wants_delays: a single channel comes with its delay coordinates. Otherwise the method gets it as it was measured.
    only_forecasts: it is not meant for long runs, so the leaderboard asks for none and ranks it by its forecasts.
    stochastic: a free run is drawn by `sample_futures`. If it is not declared, the data decide.

    Take all randomness from `self.seed`. Raise `Diverged` where fitting fails numerically.
    Whatever JSON data is put into `self.statistics` goes into the run record.

    A method may also have these:

    sample_futures(observed, times, inputs, random): like `generate`, but one possible future of each row as it would
        be measured, drawn with the numpy generator `random`.
    sample_signal(observed, times, inputs, random): the same without the noise of measurement.
    smooth_series(series): its estimate (T, N) of the signal behind a series with noise and gaps.
    """

    abstract = True
    engine_choices = {"read_out": ["plain", "poisson"]}
    irregular: ClassVar[Literal["native", "interpolate", "skip"]] = "native"
    context: int = 1
    data_driven: ClassVar[bool] = False
    deterministic: ClassVar[bool] = False
    takes_inputs: ClassVar[bool] = False
    takes_groups: ClassVar[bool] = True
    takes_gaps: ClassVar[bool] = False
    takes_any_history: ClassVar[bool] = False
    takes_pushes: ClassVar[bool] = False
    takes_lags: ClassVar[bool] = False
    only_forecasts: ClassVar[bool] = False
    is_forced: ClassVar[bool] = False
    wants_delays: ClassVar[bool] = True
    contenders: ClassVar[list[str]] = []  # the methods among which held-out data choose in this one's place
    stochastic: bool = False
    sample_futures: Any = None
    sample_signal: Any = None
    smooth_series: Any = None
    # What the engine adds.
    delays: Any = (0,)  # of the blocks of its columns
    scored_delays: Any = (0,)  # of the data set's
    fitted_noise: process_noise.ProcessNoise | None = None
    fitted_rates: poisson.PoissonReadOut | None = None
    held_out_errors: np.ndarray | None = None  # (S, H, N): of forecasts
    member_arrays: dict[str, np.ndarray] = {}  # those of the others, if it is the first member of an ensemble

    def __init_subclass__(cls) -> None:
        """Whoever replaces the code that handles inputs, gaps or pushes must say that theirs does too."""
        own = vars(cls)
        if own.keys() & HANDLERS and "abstract" not in own:
            cls.takes_inputs, cls.takes_gaps = (own.get(name, False) for name in ("takes_inputs", "takes_gaps"))
            cls.takes_any_history = own.get("takes_any_history", cls.takes_any_history and cls.takes_gaps)
            cls.takes_lags = own.get("takes_lags", False)
            cls.takes_pushes = own.get("takes_pushes", cls.takes_pushes and cls.takes_inputs and "generate" not in own)

    @classmethod
    def bytes_needed(cls, settings: Settings, n_channels: int) -> float:
        """Roughly the memory that fitting takes beside the data, so that too large a setting is refused at once."""
        return 0

    @classmethod
    def recipes_to_try(cls, n_channels: int, n_inputs: int) -> dict[str, Settings]:
        """Changes to its settings, by name, among which held-out data choose in place of the usual ones."""
        return {}

    @classmethod
    def contenders_on(cls, data: Dataset) -> list[str]:
        return cls.contenders

    @property
    def may_be_pushed(self) -> bool:
        return self.takes_pushes and self.settings.get("process_noise") is True

    def __init__(self, settings: Settings, units: Units, seed: int) -> None:
        self.settings = settings
        self.units = units
        self.n_channels = len(units.columns)
        self.n_inputs, self.n_group_numbers = units.n_inputs, groups.n_numbers(units)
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

    def latent_path(self, series: Series) -> np.ndarray:
        """The states (T, M) along a complete series of step 1; or along any, if the method has `smooth_series`."""
        return recent_samples.path(self, series)

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        """The step of those states, without noise and under the constant inputs `level` (K,), and their read-out."""
        return recent_samples.as_map(self, level)

    def expected_values(self, predicted: np.ndarray) -> np.ndarray:
        """What its own predictions (..., N) stand for: themselves, or the rates of counts."""
        return self.fitted_rates(predicted) if self.fitted_rates else predicted

    def running_freely(self) -> "Method | None":
        """For a fitted `data_driven` method: the same model fed with its own output, which is scored as well."""
        return None

    def to_arrays(self) -> dict[str, np.ndarray]:
        """What is stored: the `state`, and what later stages of fitting have added."""
        added = self.fitted_noise.arrays() if self.fitted_noise else {}
        added |= {STOCHASTIC: np.array(True)} if self.sample_futures and self.stochastic else {}
        added |= self.fitted_rates.arrays() if self.fitted_rates else {}
        added |= {} if self.held_out_errors is None else {ERRORS: self.held_out_errors}
        return self.state() | added | {ENSEMBLE + name: array for name, array in self.member_arrays.items()}

    def from_arrays(self, arrays: dict[str, np.ndarray]) -> None:
        self.fitted_noise, self.held_out_errors = process_noise.ProcessNoise.from_arrays(arrays), arrays.get(ERRORS)
        if STOCHASTIC in arrays:
            self.stochastic = True
        self.fitted_rates = poisson.PoissonReadOut.from_arrays(arrays)
        self.member_arrays = below(ENSEMBLE, arrays)
        added = {*process_noise.KEYS, *poisson.KEYS, STOCHASTIC, ERRORS, *(ENSEMBLE + k for k in self.member_arrays)}
        self.load_state({name: array for name, array in arrays.items() if name not in added})

    def twin(self, seed: int, arrays: dict[str, np.ndarray]) -> "Method":
        """The same method on the same columns, with what another fit has learnt."""
        method = _rebuilt(type(self), self.settings, self.units, seed, arrays)
        method.delays, method.scored_delays = self.delays, self.scored_delays
        return method

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is made as `load` makes a model, since kernels' buffers and compiled programs cannot be copied."""
        kept = {name: getattr(self, name) for name in ("statistics", "delays", "scored_delays")}
        return _rebuilt, (type(self), self.settings, self.units, self.seed, self.to_arrays()), kept


def below(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _rebuilt(
    plugin: type[Method], settings: Settings, units: Units, seed: int, arrays: dict[str, np.ndarray]
) -> Method:
    method = plugin(settings, units, seed)
    method.from_arrays(arrays)
    return method


def made_for(plugin: type[Method], settings: Settings, units: Units, n_observed: int, seed: int) -> Method:
    """An untrained method for data in these `units`, whose first `n_observed` columns are no delay coordinates."""
    method = plugin(settings, units if plugin.wants_delays else units.first(n_observed), seed)
    method.delays, method.scored_delays = method.units.delays(n_observed), units.delays(n_observed)
    return method


class TrainedMethod(Method):
    """A method that the shared trainer fits: windows, noise, schedule, clipping, optimiser and checkpoints.

    In `setup`, call `self.register(...)` with the first weights; then write `loss_and_gradient` and `generate`.
    """

    abstract = True
    defaults = recipe.defaults_of(recipe.Batching, recipe.Teaching, recipe.Optimizing, recipe.Stopping)
    choices, minimum = recipe.CHOICES, recipe.MINIMUM
    _settings_of_recipe: Settings | None = None
    last_training: Trainer | None = None  # from which later stages choose the weights

    @property
    def recipe(self) -> recipe.Recipe:
        """The settings of training, typed. While forcing is annealed, it has the present interval."""
        if self.settings != self._settings_of_recipe:  # it is asked for on every batch
            self._recipe, self._settings_of_recipe = recipe.Recipe.of(self.settings), dict(self.settings)
        return self._recipe

    @classmethod
    def bytes_needed(cls, settings: Settings, n_channels: int) -> float:
        batching = recipe.Recipe.of(settings).batching
        return 8 * batching.batch_size * (batching.batches_per_epoch + batching.sequence_length * (n_channels + 2))

    def register(self, weights: dict[str, np.ndarray]) -> None:
        """Copy `weights` into the flat float32 `self.parameters`; `self.weights` holds views of it by name."""
        self.parameters = np.concatenate([np.ravel(array) for array in weights.values()], dtype=np.float32)
        pieces = np.split(self.parameters, np.cumsum([array.size for array in weights.values()])[:-1])
        self.weights = {name: piece.reshape(weights[name].shape) for name, piece in zip(weights, pieces, strict=True)}

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]:
        """The loss on `batch`, and its flat gradient in the order of `self.parameters`."""
        raise NotImplementedError(f"{type(self).__name__} must define loss_and_gradient(batch).")

    def fit(self, trials: list[Series]) -> None:
        self.last_training = Trainer(self, trials)
        self.last_training.run()

    def constrain(self) -> None:
        """Called after each change of the weights, to bring them back within any bounds."""

    def state(self) -> dict[str, np.ndarray]:
        return dict(self.weights)

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        for name, view in self.weights.items():
            view[...] = state[name]
