"""The named arrays in .npy and .npz files. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading.formats.libraries import reporting_damage
from dsrbench.reading.table import check_size

MAGIC = b"\x93NUMPY"


def load_numpy(path: Path, content: bytes) -> dict[str, np.ndarray]:
    """By name; the one array of a .npy file has the name ''."""
    with reporting_damage(path.suffix):
        if content.startswith(MAGIC):
            return {"": _load_npy(path)}
        if content.startswith(b"PK"):
            return _load_npz(path)
    raise InputError(f"this is not a {path.suffix} file. If it is text, rename it to .csv or .txt.")


def _holds_objects(stream: Any) -> bool:
    """Reads only the header of an array, and refuses one that is too large."""
    version = np.lib.format.read_magic(stream)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    check_size(n_bytes=math.prod(shape) * dtype.itemsize, n_values=math.prod(shape))
    return bool(dtype.hasobject)


def _pickled() -> InputError:
    return InputError(
        "it holds pickled Python objects, which are never loaded. Save arrays of numbers; "
        "for trials of different lengths use numpy.savez(file, trial1=..., trial2=...)."
    )


def _load_npy(path: Path) -> np.ndarray:
    with path.open("rb") as stream:
        if _holds_objects(stream):
            raise _pickled()
    return np.load(path, allow_pickle=False)


def _load_npz(path: Path) -> dict[str, np.ndarray]:
    arrays, n_pickled = {}, 0
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_size(n_bytes=sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as stream:
                if _holds_objects(stream):
                    n_pickled += 1
                    continue
                stream.seek(0)
                arrays[member.filename[:-4]] = np.lib.format.read_array(stream, allow_pickle=False)
    if n_pickled and not any(array.size > 1 for array in arrays.values()):
        raise _pickled()
    return arrays
