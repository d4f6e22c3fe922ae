"""From what users have, be it a file, arrays or a system's name, to a data set."""

import numbers
import zipfile
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsrbench import storage
from dsrbench.data.dataset import Dataset
from dsrbench.errors import InputError, unknown
from dsrbench.models.declaration import Settings
from dsrbench.plugins import loader
from dsrbench.reading.options import ReadOptions

if TYPE_CHECKING:  # the reader imports pandas, which jobs on systems can do without
    from dsrbench.reading.recording import Recording

MANIFEST = "plan.json"
SYSTEM_PREFIX = "system."


def read(source: Any, times: Any = None, inputs: Any = None, groups: Any = None, **options: Any) -> "Recording":
    """A recording in its own units, with `columns`, `times` (T,), `values` (T, N) and `trials`.

    `source` is a file's path, an array (T,) or (T, N), a DataFrame, or a list of arrays or DataFrames, one per
    trial. NaN marks a missing value. `times` are those of the arrays' rows. `inputs` drive the system: they are
    the names of columns, or arrays with a row for each sample. `groups` are subjects or conditions: the name of a
    column, or a label for each trial. The `options` are those of the command line, such as `time="t"` and
    `columns=["V"]`.
    """
    from dsrbench.reading import recording

    if isinstance(groups, str | int):
        options |= {"groups": groups}
    elif groups is not None:
        return read(source, times, inputs, **options).grouped(groups)
    if isinstance(inputs, str) or (isinstance(inputs, list | tuple) and all(isinstance(name, str) for name in inputs)):
        inputs, options = None, options | {"inputs": inputs}
    if isinstance(times, str) or not isinstance(options.get("time", ""), str | int | list | tuple | None):
        raise InputError('`time` names a column, as in time="t", and `times` takes an array.')
    if isinstance(source, recording.Recording | str | PathLike) and not (times is None and inputs is None):
        raise InputError("Arrays of times or inputs go with arrays of data. For a file, name their columns.")
    if isinstance(source, recording.Recording) and options:
        raise InputError("A recording has been read already. Give these options to `read` with its source.")
    if isinstance(source, recording.Recording):
        return source
    if isinstance(source, str | PathLike):
        return recording.read(Path(source), ReadOptions.from_config(options))
    return recording.read_arrays(source, times, inputs, ReadOptions.from_config(options))


def load_system(name: str, settings: Settings) -> Dataset:
    plugin = loader.find("system", name)
    system = plugin.load()
    dataset = system(system.resolve(plugin.checked(settings))).load()
    if not isinstance(dataset, Dataset):
        raise InputError(f"load of {name} returned {type(dataset).__name__}, not a dsrbench.Dataset.")
    return dataset


def prepare(recording: "Recording", held_out: float, own_settings: Settings) -> Dataset:
    from dsrbench.reading.prepare import to_dataset

    dataset = to_dataset(recording, recording.options, held_out)
    dataset.training = {"recipe": "chosen"} | own_settings
    return dataset


def load_dataset(source: dict[str, Any], own_settings: Settings) -> Dataset:
    """`source` has `system` and `settings`; or `file`, `options` and `held_out`. A file suggests `own_settings`."""
    if "system" in source:
        return load_system(source["system"], source["settings"])
    return prepare(read(source["file"], **source["options"]), source["held_out"], own_settings)


def dataset_of(experiment: dict[str, Any], folder: Path) -> Dataset | None:
    """The data of an experiment of the plan in `folder`. Published results hold none, so a system is loaded again."""
    path, source = folder / "data" / f"{experiment['name']}.npz", experiment.get("source", {})
    if storage.read_json_if_sound(path.with_suffix(".json")).get("status") != "ok":
        return None
    if zipfile.is_zipfile(path):
        return Dataset.load(path)
    return load_dataset(source, {}) if "system" in source else None


def dataset_of_run(folder: Path) -> Dataset | None:
    """The data of the run in SCALE/runs/EXPERIMENT/ROW/SEED."""
    place = folder.resolve().parent.parent
    scale = place.parent.parent
    experiments = storage.read_json_if_sound(scale / MANIFEST).get("experiments", [])
    return next((dataset_of(entry, scale) for entry in experiments if entry["name"] == place.name), None)


def whole_number(name: str, value: Any, least: int) -> int:
    if not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def split_settings(settings: Settings) -> tuple[Settings, Settings]:
    """Those of the method, and those of the system, which are written `system.KEY`."""
    of_system = {key.removeprefix(SYSTEM_PREFIX): v for key, v in settings.items() if key.startswith(SYSTEM_PREFIX)}
    return {key: value for key, value in settings.items() if not key.startswith(SYSTEM_PREFIX)}, of_system


def is_system(data: Any) -> bool:
    """Whether `data` names a system. A word that is neither a system nor a file is refused."""
    if not isinstance(data, str):
        return False
    systems = loader.available("system")
    if data not in systems and not Path(data).suffix and not Path(data).exists():
        raise unknown("system or file", data, systems)
    return data in systems


def open_data(
    data: Any, beside: dict[str, Any], of_system: Settings, config: dict[str, Any], held_out: float = 0.0
) -> tuple[Dataset, str, list[str]]:
    """The data set, its name, and the metrics that suit it. A system has its own reference, so nothing is held out.

    `beside` has the `times`, `inputs` and `groups` for `read`.
    """
    own = config["own_data"]
    beside = {name: value for name, value in beside.items() if value is not None}
    if beside and (isinstance(data, Dataset) or is_system(data)):
        raise InputError(f"A system brings its own {' and '.join(beside)}.")
    if is_system(data):
        suited = loader.find("system", data).declared.metrics or own["metrics"]
        return load_system(data, of_system), data, suited + config["add_metrics"]
    if of_system:
        raise InputError("Settings of the form system.KEY apply to a system, not to a file or an array.")
    if isinstance(data, Dataset):
        dataset, name = data, "data"
    else:
        recording = read(data, **beside)
        dataset, name = prepare(recording, held_out, own["settings"]), recording.path.name
    return dataset, name, own["driven_metrics"] * bool(dataset.units.inputs) + own["metrics"] + config["add_metrics"]
