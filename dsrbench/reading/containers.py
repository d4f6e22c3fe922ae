"""The named arrays in .npy, .npz and .mat files. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading.table import check_size

NPY_MAGIC = b"\x93NUMPY"


def load_arrays(path: Path, start: bytes) -> dict[str, np.ndarray]:
    """By name; the one array of a .npy file has the name ''. `start` is the file's first bytes."""
    try:
        if start.startswith(NPY_MAGIC):
            return {"": _load_npy(path)}
        if start.startswith(b"PK"):
            return _load_npz(path)
        if path.suffix.lower() == ".mat" or start.startswith(b"MATLAB"):
            return _load_mat(path)
    except InputError:
        raise
    except Exception as error:  # the loaders raise a dozen kinds for a damaged file
        raise InputError(f"the file is damaged or not in {path.suffix} format ({error}).") from None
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


def _load_mat(path: Path) -> dict[str, np.ndarray]:
    from scipy.io import matlab  # slow to import

    if matlab.matfile_version(str(path))[0] == 2:
        raise InputError("MATLAB's format 7.3 is not read. Save it again with save(file, '-v7').")
    check_size(n_values=sum(math.prod(shape) for _, shape, _ in matlab.whosmat(str(path))))
    arrays: dict[str, np.ndarray] = {}
    for name, value in matlab.loadmat(str(path), simplify_cells=True).items():
        if not name.startswith("__"):
            _flatten(name, value, arrays)
    return arrays


def _flatten(name: str, value: Any, arrays: dict[str, np.ndarray]) -> None:
    """Fields of a struct become 'name.field', and entries of a cell array 'name{1}'."""
    if isinstance(value, dict):
        for field, entry in value.items():
            _flatten(f"{name}.{field}", entry, arrays)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for number, entry in enumerate(value if isinstance(value, list) else value.ravel(), start=1):
            _flatten(f"{name}{{{number}}}", entry, arrays)
    elif isinstance(value, np.ndarray):
        arrays[name] = value
