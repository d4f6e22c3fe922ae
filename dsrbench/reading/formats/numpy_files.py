"""The named arrays in .npy and .npz files. Nothing is unpickled."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from dsrbench.reading.arrays import Stored, tabulate
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Table


def read_numpy(path: Path, options: ReadOptions) -> Table:
    """The one array of a .npy file has the name ''."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return _without_pickles({"": _stored(lambda: path.open("rb"))}, options)
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        return _without_pickles({name[:-4]: _stored(partial(archive.open, name)) for name in names}, options)


def _stored(opened: Callable[[], IO[bytes]]) -> Stored:
    def load() -> np.ndarray:
        with opened() as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    with opened() as stream:
        version = np.lib.format.read_magic(stream)
        read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(stream)
    return Stored(shape, dtype, load)


def _without_pickles(arrays: dict[str, Stored], options: ReadOptions) -> Table:
    plain = {name: array for name, array in arrays.items() if not array.dtype.hasobject}
    advice = "What is pickled is never loaded; save trials with numpy.savez(file, trial1=..., trial2=...)."
    return tabulate(plain, options, advice if len(plain) < len(arrays) else "")
