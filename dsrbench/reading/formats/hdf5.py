"""The arrays in an HDF5 file, which is also what MATLAB's format 7.3 is."""

from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.reading.formats.libraries import library, reporting_damage
from dsrbench.reading.table import check_size

MAGIC = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")


def load_hdf5(path: Path) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The arrays, named as in `matlab.load_mat`, and the class of each MATLAB object that cannot be read."""
    h5py = library("h5py", "HDF5 and MATLAB 7.3 files")
    arrays: dict[str, np.ndarray] = {}
    objects: dict[str, str] = {}
    n_values = n_bytes = 0

    def load(node: Any) -> np.ndarray:
        nonlocal n_values, n_bytes
        n_values, n_bytes = n_values + node.size, n_bytes + node.nbytes
        check_size(n_bytes, n_values)
        return np.asarray(node[()])

    def visit(name: str, node: Any) -> None:
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if "MATLAB_sparse" in node.attrs or not (
            kind in ("", "struct", "cell", "char") or kind.startswith(_MATLAB_NUMBERS)
        ):
            objects[name] = "sparse" if "MATLAB_sparse" in node.attrs else kind
        elif isinstance(node, h5py.Group):
            for key in node:
                # Links lead to other files or to arrays that are met anyway, and #refs# is MATLAB's own.
                if isinstance(node.get(key, getlink=True), h5py.HardLink) and not key.startswith("#"):
                    visit(f"{name}.{key}" if name else key, node[key])
        elif not isinstance(node, h5py.Dataset) or kind == "char" or "MATLAB_empty" in node.attrs:
            return
        elif h5py.check_ref_dtype(node.dtype):
            parent, _, field = name.rpartition(".")
            for number, reference in enumerate(load(node).T.ravel(), start=1):
                if kind or parent and "MATLAB_class" in node.parent.attrs:  # a cell, or a field of a struct array
                    visit(f"{name}{{{number}}}" if kind else f"{parent}{{{number}}}.{field}", node.file[reference])
        elif node.size and not (node.external or node.is_virtual):  # those have their values in other files
            array = load(node)
            if kind and array.dtype.names == ("real", "imag"):
                array = array["real"] + 1j * array["imag"]
            arrays[name] = np.squeeze(array.T) if kind else array  # MATLAB stores the axes in reverse

    with reporting_damage("HDF5"), h5py.File(path, "r") as file:
        visit("", file)
    return arrays, objects
