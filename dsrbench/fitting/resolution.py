"""The one place in which a run's settings are resolved, from the data, the method and what the user gave."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import psutil

from dsrbench.data.dataset import Dataset
from dsrbench.errors import InputError
from dsrbench.fitting.defaults import derived_settings
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method
from dsrbench.storage import Record


class Resolution(NamedTuple):
    """The `origins` of the settings are "default", "data", "held-out data", "data set", "method" and "given"."""

    recipe: str  # "paper", "derived" from the data, yet to be "chosen" on held-out data, or the name of the chosen one
    settings: Settings
    origins: dict[str, str]

    def to_json(self) -> Record:
        return {"name": self.recipe, "origins": self.origins}


def resolve(plugin: type[Method], dataset: Dataset, given: Settings) -> Resolution:
    on_grid = plugin.irregular == "interpolate"
    suggested = dataset.training | (dataset.training_on_grid if on_grid else {})
    recipe = suggested.pop("recipe", "paper")
    derived = derived_settings(dataset.trials, on_grid, plugin.is_forced) if recipe != "paper" else {}
    suggested = {key: value for key, value in suggested.items() if (key, value) not in derived.items()}
    layers = plugin.settings_by_origin(given, **{"data": derived, "data set": suggested})
    origins = {key: origin for origin, layer in layers.items() for key in layer}
    settings = {key: layers[origin][key] for key, origin in origins.items()}
    size = settings.get("latent_dim", 0)
    if "n_relu" not in given and 0 < size < min(len(dataset.units.columns), settings.get("n_relu", 0)):
        settings["n_relu"], origins["n_relu"] = size // 2, "data"  # as in the default for wide data
    return Resolution(recipe, settings, origins)


@contextmanager
def within_memory(plugin: type[Method], settings: Settings, n_channels: int) -> Iterator[None]:
    """Refuse, by name, a setting that the method says is too large, or that makes an allocation fail."""
    defaults, available = plugin.inherited("defaults"), psutil.virtual_memory().total
    sizes = [key for key, value in defaults.items() if type(value) is int and settings[key] > value]

    def refusal(key: str, need: str) -> InputError:
        return InputError(
            f"Setting {key} is {settings[key]}, which needs {need} the {available / 1e9:.3g} GB of memory here."
        )

    if sizes and (needed := plugin.bytes_needed(settings, n_channels)) > available:
        worst = min(sizes, key=lambda key: plugin.bytes_needed(settings | {key: defaults[key]}, n_channels))
        raise refusal(worst, f"about {needed / 1e9:.3g} GB, more than")
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if not sizes or not (isinstance(error, MemoryError) or "allocate memory" in str(error)):  # as torch says it
            raise
        worst = max(sizes, key=lambda key: (key != "epochs") * settings[key] / max(1, defaults[key]))
        raise refusal(worst, "more than") from error
