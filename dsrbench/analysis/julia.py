"""Read checkpoints of the authors' Julia code. A `.jld2` file is HDF5, with arrays in column-major order."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.analysis.flow import checked_field, finite_array
from dsrbench.errors import InputError, Unavailable


def read_checkpoint(path: str | PathLike[str], n_relu: int | None = None) -> tuple[dict[str, np.ndarray], int]:
    """The float64 weights `A` (M,), `W` (M, M), `h` (M,) and `L` (M - N, N), and `n_relu`.

    The file gives M and N, but not the number of ReLUs: without `n_relu` the error asks for it.
    """
    values, n_observed, size = _read(Path(path))
    shapes = {"A": (size,), "W": (size, size), "h": (size,), "L": (size - n_observed, n_observed)}
    ends = np.cumsum([np.prod(shape) for shape in shapes.values()])
    if n_observed > size or values.shape != (ends[-1],):
        raise InputError(
            f"{path} holds {values.size} parameters, which are not the A, W, h and L of a cPLRNN "
            f"with {size} units and {n_observed} observed."
        )
    parts = np.split(finite_array(f"The parameters in {path}", values), ends[:-1])
    weights = {
        name: np.ascontiguousarray(part.reshape(shape, order="F"))
        for (name, shape), part in zip(shapes.items(), parts, strict=True)
    }
    if n_relu is None:
        raise InputError(
            f"{path} holds a model with {size} units, {n_observed} of them observed, but a checkpoint does "
            "not record how many have a ReLU. Give n_relu, the P that it was trained with."
        )
    return weights, checked_field(weights["A"], weights["W"], weights["h"], n_relu).n_relu


def _read(path: Path) -> tuple[np.ndarray, int, int]:
    """The flat parameters, and N and M from the read-out matrix in the model's state."""
    try:
        import h5py
    except ImportError as error:
        raise Unavailable("Reading a .jld2 file needs h5py: pip install 'dsrbench[julia]'.") from error
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with h5py.File(path, "r") as file:
            read_out: Any = file[file["st"][()]["obs_model"]["B"]]
            size, n_observed = read_out.shape
            return np.asarray(file[file["p"][()]["data"]][()]), n_observed, size
    except (OSError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is not a cPLRNN checkpoint, a JLD2 file with the entries `p` and `st` ({error})."
        ) from error
