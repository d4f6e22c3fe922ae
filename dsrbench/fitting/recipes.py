"""The recipes among which held-out data choose. Each changes some of the settings that follow from the data."""

from functools import cached_property
from typing import Any

import numpy as np

from dsrbench.data.dataset import Dataset
from dsrbench.data.time_scales import usual
from dsrbench.fitting import stages
from dsrbench.fitting.defaults import WIDE
from dsrbench.fitting.resolution import Resolution, resolve
from dsrbench.models.declaration import Settings
from dsrbench.models.linear_start import LinearUnits, lags_of
from dsrbench.models.method import Method, TrainedMethod
from dsrbench.models.relu import ReluMethod
from dsrbench.models.state_space import StateSpace

USUAL, LINEAR = "usual training", "the linear model as it is"
OPEN_TO_CHOICE = ("default", "data")
LONGEST_WARM_UP, TRAINED_WARM_UP, TRAINED_STRETCH = 200, 40, 100
STIFFEST = 30.0  # a norm, per step


class Recipes:
    """Those of each method on one data set."""

    def __init__(self, dataset: Dataset, given: Settings) -> None:
        self.dataset, self.given = dataset, given
        self._bases: dict[type[Method], Resolution] = {}

    @cached_property
    def linear_method(self) -> Any:
        return stages.fit_linear(self.dataset)

    @cached_property
    def linear(self) -> StateSpace:
        return self.linear_method.unscaled_model()

    def _base(self, plugin: type[Method]) -> Resolution:
        if plugin not in self._bases:
            self._bases[plugin] = resolve(plugin, self.dataset, plugin.applicable(self.given))
        return self._bases[plugin]

    def first(self, plugin: type[Method]) -> str:
        return next(iter(self.own(plugin)), USUAL)

    def names(self, plugin: type[Method]) -> list[str]:
        """The simpler first. Of those that come to the same settings, the usual one stands for all."""
        names = list(self.own(plugin)) or [USUAL, *self._changes(plugin)]
        if self.is_open(plugin, "first_weights") and issubclass(plugin, ReluMethod) and plugin.takes_lags:
            names += [] if plugin.continuous and self._is_stiff() else ["a linear start"]
            names += [LINEAR] if self.is_open(plugin, "epochs") else []
        distinct = {repr(self.resolved(plugin, name).settings): name for name in reversed(names)}
        return sorted((name for name in names if name in distinct.values()), key=lambda name: name != LINEAR)

    def is_plain(self, plugin: type[Method], name: str) -> bool:
        return name == USUAL or self.own(plugin).get(name) == {}

    def _is_stiff(self) -> bool:
        """Whether the linear model as a flow is too dear to train, since a solver's steps shrink as its norm grows."""
        linear = self.linear
        if len(linear.C) > WIDE:
            linear = linear.seen_through(np.linalg.pinv(linear.C), np.zeros(len(linear.A)))
        units = LinearUnits.of(linear, [1], self.dataset.units.n_inputs, TRAINED_WARM_UP, continuous=True)
        return not np.abs(units.F).sum(axis=1).max() < STIFFEST

    def is_open(self, plugin: type[Method], setting: str) -> bool:
        """What the user, the data set or the method has set stays, unless it is beside the method's own recipes."""
        origin = self._base(plugin).origins.get(setting)
        is_its_own = origin == "method" and self.own(plugin) and setting in _set_beside_recipes(plugin)
        return origin in OPEN_TO_CHOICE or bool(is_its_own)

    def own(self, plugin: type[Method]) -> dict[str, Settings]:
        n_channels = len(self.dataset.units.columns) if plugin.wants_delays else self.dataset.n_observed
        return plugin.recipes_to_try(n_channels, self.dataset.units.n_inputs)

    def _changes(self, plugin: type[Method]) -> dict[str, Settings]:
        if own := self.own(plugin):
            return own
        if not issubclass(plugin, TrainedMethod):
            return {}
        base = self._base(plugin).settings
        is_robust, length = base.get("robust_loss"), min(20, base["sequence_length"])
        one_step = {"forcing_interval": 1, "sequence_length": length, "state_warm_up": 0, "robust_loss": False}
        if issubclass(plugin, ReluMethod) and not plugin.continuous and plugin.takes_lags:
            one_step |= {"memoryless": True, "sequence_length": 1, "batch_size": 128}
        changes: dict[str, Settings] = {
            "squared errors" if is_robust else "a robust loss": {"robust_loss": not is_robust},
            "one-step targets": one_step,
            "added noise": {"noise": 0.1, "lr": 3e-3, "robust_loss": False},
        }
        # Only clean data leave the size as the limit. With half of the epochs it costs about the same.
        may_grow = issubclass(plugin, ReluMethod) and all(self.is_open(plugin, key) for key in ("n_relu", "latent_dim"))
        if may_grow and is_robust and not self.dataset.units.inputs and len(self.dataset.units.columns) <= WIDE:
            larger = {key: base[key] + base["n_relu"] // 2 for key in ("n_relu", "latent_dim")}
            changes["more units"] = larger | {"epochs": base["epochs"] // 2}
        return changes

    def _linear_start(self, base: Settings, is_trained: bool) -> Settings:
        """The filter needs a warm-up. Under inputs the rest of a window is a simulation."""
        sizes = (int(np.ptp(t.times)) + 1 if self.dataset.is_regular else len(t) for t in self.dataset.trials)
        room = usual(list(sizes)) - 1
        warm_up = min(TRAINED_WARM_UP if is_trained else LONGEST_WARM_UP, room // (4 if is_trained else 2))
        length = min(room, warm_up + max(warm_up, TRAINED_STRETCH if is_trained else 0), max(2 * warm_up, room // 2, 1))
        n_read, order = self.linear.C.shape
        size = order + base["n_relu"]
        # Of wide data, half of the units are read out.
        size += n_read if n_read <= max(WIDE, 2 * size) else size
        changes = {"first_weights": "linear", "latent_dim": size, "robust_loss": False}
        changes |= {"state_warm_up": warm_up, "sequence_length": length, "lr": 3e-3, "forcing_annealing": 0.0}
        changes |= {"forcing_interval": length} if self.dataset.units.inputs else {}
        return changes | ({} if is_trained else {"epochs": 0})

    def resolved(self, plugin: type[Method], name: str, **more: Any) -> Resolution:
        _, settings, origins = self._base(plugin)
        is_linear = name in ("a linear start", LINEAR) or settings.get("first_weights") == "linear"
        changes = self._linear_start(settings, name != LINEAR) if is_linear else {}
        changes |= self._changes(plugin).get(name, {})
        if plugin.takes_lags and self.dataset.units.inputs:
            changes |= {"input_lags": sorted({1, *lags_of(self.linear)})}
        changes = {key: value for key, value in changes.items() if self.is_open(plugin, key)} | more
        return Resolution(name, settings | changes, origins | dict.fromkeys(changes, "held-out data"))

    def untrained(self, plugin: type[Method], settings: Settings, seed: int) -> Method:
        linear = self.linear if settings.get("first_weights") == "linear" else None
        return stages.untrained(plugin, settings, self.dataset, seed, linear)


def _set_beside_recipes(plugin: type[Method]) -> set[str]:
    """The `defaults` of the class that wrote `recipes_to_try`, but for those that a class derived from it has set."""
    place = next(k for k, ancestor in enumerate(plugin.__mro__) if "recipes_to_try" in vars(ancestor))
    *later, own = (set(vars(ancestor).get("defaults", {})) for ancestor in plugin.__mro__[: place + 1])
    return own.difference(*later)
