"""The contract of systems."""

from pathlib import Path
from typing import ClassVar

from dsrbench.data import downloads
from dsrbench.data.dataset import Dataset
from dsrbench.models.declaration import Plugin, Settings


class System(Plugin):
    """A source of data. Write `load`.

    files: outside data, as `{file name: {"url": ..., "sha256": ...}}`. `self.file(name)` gives its path.
        Several in one place may be written as `{"https://.../folder/": {file name: sha256}}`.
    metrics: the metrics that suit this system.
    """

    files: ClassVar[dict[str, dict[str, str]]] = {}
    metrics: ClassVar[list[str]] = []

    def __init_subclass__(cls) -> None:
        for folder in [key for key in vars(cls).get("files", ()) if "://" in key]:
            cls.files |= {name: {"url": folder + name, "sha256": sha} for name, sha in cls.files.pop(folder).items()}

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def load(self) -> Dataset:
        """The data set: the same one, for the same settings, every time."""
        raise NotImplementedError(f"{type(self).__name__} must define load().")

    @classmethod
    def file(cls, name: str) -> Path:
        return downloads.fetch(name, **cls.files[name])
