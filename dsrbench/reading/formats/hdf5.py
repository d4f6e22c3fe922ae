"""HDF5 files, which is also what MATLAB 7.3, NWB and NetCDF4 files are."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.reading.arrays import Stored, named_by
from dsrbench.reading.formats import library
from dsrbench.reading.formats.frames import read_netcdf
from dsrbench.reading.formats.matlab import tabulate_without
from dsrbench.reading.formats.signals import read_nwb
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Table, check_size

_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")


def read_hdf5(path: Path, options: ReadOptions) -> Table:
    """The arrays are named as in `matlab.read_mat`."""
    h5py = library("h5py", "HDF5 and MATLAB 7.3 files")
    arrays: dict[str, Stored] = {}
    objects: dict[str, str] = {}

    def visit(name: str, node: Any) -> None:
        kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()
        for key in node.attrs:  # one may be the rate
            with suppress(TypeError, OSError):  # of a type that h5py does not know
                if (value := np.asarray(node.attrs[key])).size == 1:
                    arrays[f"{name}.@{key}".lstrip(".")] = Stored.of(value)
        if "MATLAB_sparse" in node.attrs:
            shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
            arrays[name] = Stored(shape, np.dtype(float), lambda: _dense(node, shape))
        elif not (kind in ("", "struct", "cell", "char") or kind.startswith(_MATLAB_NUMBERS)):
            objects[name] = kind
        elif isinstance(node, h5py.Group):
            for key in node:
                # Links lead to other files or to arrays that are met anyway, and #refs# is MATLAB's own.
                if isinstance(node.get(key, getlink=True), h5py.HardLink) and not key.startswith("#"):
                    visit(f"{name}.{key}" if name else key, node[key])
        elif not isinstance(node, h5py.Dataset) or kind == "char" or "MATLAB_empty" in node.attrs:
            return
        elif h5py.check_ref_dtype(node.dtype):
            parent, _, field = name.rpartition(".")
            if kind or parent and "MATLAB_class" in node.parent.attrs:  # a cell, or a field of a struct array
                check_size(n_values=node.size)
                for number, reference in enumerate(node[()].ravel(), start=1):
                    visit(f"{name}{{{number}}}" if kind else f"{parent}{{{number}}}.{field}", node.file[reference])
        elif node.size and not (node.external or node.is_virtual):  # those have their values in other files
            arrays[name] = Stored(node.shape, node.dtype, lambda: _from_matlab(node[()]) if kind else node[()])

    with h5py.File(path, "r") as file:
        visit("", file)
        if path.suffix.lower() in (".nc", ".nc4", ".cdf") or {"_NCProperties", "Conventions"} & set(file.attrs):
            names = named_by(options.variable, list(arrays)) or list(arrays)
            largest = max(names, key=lambda name: (arrays[name].size, name.count(".")))
            group = largest.rpartition(".")[0].replace(".", "/")
            return read_netcdf(path, options, group if group and group in file else "/")
        return read_nwb(arrays, options) if "nwb_version" in file.attrs else tabulate_without(objects, arrays, options)


def _from_matlab(array: np.ndarray) -> np.ndarray:
    """MATLAB stores the axes in reverse."""
    return np.squeeze((array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array).T)


def _dense(node: Any, shape: tuple[int, int]) -> np.ndarray:
    matrix = np.zeros(shape)
    if "data" in node:
        matrix[node["ir"][()], np.repeat(np.arange(shape[1]), np.diff(node["jc"][()].astype(int)))] = node["data"][()]
    return matrix
