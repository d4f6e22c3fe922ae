"""How a model is trained, as typed, frozen records. Each field is the setting of its name, at the paper's value."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args


def _at_least(least: float, default: Any) -> Any:
    return field(default=default, metadata={"minimum": least})


@dataclass(frozen=True)
class Batching:
    batches_per_epoch: int = _at_least(1, 50)
    batch_size: int = _at_least(1, 16)
    sequence_length: int = _at_least(1, 200)
    noise: float = _at_least(0, 0.05)  # the standard deviation of what is added to each window


@dataclass(frozen=True)
class Teaching:
    forcing_interval: int = _at_least(1, 16)
    forcing_annealing: float = _at_least(0, 0.0)  # the share of the epochs over which the interval grows from 2


@dataclass(frozen=True)
class Loss:
    """That of a model with forcing."""

    robust_loss: bool = False  # large errors count by their logarithm, so that they do not hide the others
    state_warm_up: int = _at_least(0, 0)  # samples that are all forced and have no loss; at most half of a window


@dataclass(frozen=True)
class Optimizing:
    optimizer: Literal["radam", "soap"] = "radam"
    lr: float = _at_least(1e-12, 1e-3)
    lr_end: float = _at_least(1e-12, 1e-5)
    lr_curve: Literal["exponential", "quadratic"] = "exponential"
    clip_norm: float = _at_least(0, 0.0)
    clip_ratio: float = _at_least(0, 0.0)  # clip the gradient at this multiple of its usual norm, and divide by that
    damped_share: float = _at_least(0, 0.0)  # of SOAP's directions, the steepest, in which it takes shorter steps


@dataclass(frozen=True)
class Stopping:
    epochs: int = _at_least(0, 2000)
    keep: Literal["last", "closest"] = "last"  # the weights; the closest are those whose free run is most like the data
    process_noise: bool = False  # whether random pushes may drive a free run, if that brings it clearly closer


PARTS: tuple[Any, ...] = Batching, Teaching, Loss, Optimizing, Stopping
_FIELDS = {entry.name: entry for part in PARTS for entry in fields(part)}
CHOICES = {name: list(get_args(entry.type)) for name, entry in _FIELDS.items() if get_args(entry.type)}
MINIMUM = {name: entry.metadata["minimum"] for name, entry in _FIELDS.items() if entry.metadata}


def defaults_of(*parts: type) -> dict[str, Any]:
    return {entry.name: entry.default for part in parts for entry in fields(part)}


@dataclass(frozen=True)
class Recipe:
    batching: Batching
    teaching: Teaching
    loss: Loss
    optimizing: Optimizing
    stopping: Stopping

    @staticmethod
    def of(settings: Mapping[str, Any]) -> "Recipe":
        """A plugin's own setting may share the name of a field. If it is of another kind, it is not that field."""
        given = {name: settings[name] for name in _FIELDS if _fits(name, settings.get(name))}
        return Recipe(*(part(**{name: given[name] for name in defaults_of(part) if name in given}) for part in PARTS))

    @property
    def n_warm_up(self) -> int:
        return min(self.loss.state_warm_up, self.batching.sequence_length // 2)

    def learning_rate(self, epoch: int) -> float:
        """From `lr` in the first epoch to `lr_end` in the last."""
        share, first, last = epoch / max(1, self.stopping.epochs - 1), self.optimizing.lr, self.optimizing.lr_end
        if self.optimizing.lr_curve == "quadratic":
            return last + (first - last) * (1 - share) ** 2
        return first * (last / first) ** share

    def forcing_interval(self, epoch: int) -> int:
        """Exponential growth from 2, since a model that is forced at every sample never meets its own output."""
        n_epochs, last = self.teaching.forcing_annealing * self.stopping.epochs, self.teaching.forcing_interval
        first = min(2, last)
        return round(first * (last / first) ** (epoch / n_epochs)) if epoch < n_epochs else last


def _fits(name: str, value: Any) -> bool:
    if name in CHOICES:
        return value in CHOICES[name]
    return isinstance(value, bool if _FIELDS[name].type is bool else int | float)
