"""Load a data set from a system plugin or from a user's file."""

from pathlib import Path
from typing import Any

from dsrbench.data.dataset import Dataset
from dsrbench.errors import InputError
from dsrbench.plugins import loader
from dsrbench.plugins.base import Settings
from dsrbench.reading.options import ReadOptions


def load_dataset(source: dict[str, Any], own_settings: Settings) -> Dataset:
    """`source` has `system` and `settings`; or `file`, `options` and `held_out`. A file suggests `own_settings`."""
    if "system" in source:
        system = loader.find("system", source["system"]).load()
        dataset = system(system.resolve(source["settings"])).load()
        if not isinstance(dataset, Dataset):
            raise InputError(f"load of {source['system']} returned {type(dataset).__name__}, not a dsrbench.Dataset.")
        return dataset
    from dsrbench.reading.prepare import to_dataset
    from dsrbench.reading.recording import read

    options = ReadOptions.from_config(source["options"])
    dataset = to_dataset(read(Path(source["file"]), options), options, source["held_out"])
    dataset.training |= own_settings
    return dataset
