"""The arrays in a MATLAB file up to version 7."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.reading.arrays import Stored, is_time, tabulate
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Table, check_size


def read_mat(path: Path, options: ReadOptions) -> Table:
    """Fields of a struct become 'name.field', and entries of a cell array 'name{1}'."""
    from scipy import sparse  # slow to import
    from scipy.io import matlab

    arrays: dict[str, Stored] = {}
    objects: dict[str, str] = {}

    def visit(name: str, value: Any) -> None:
        if isinstance(value, matlab.MatlabOpaque):
            texts = [entry.decode() for entry in value.ravel()[0].item() if isinstance(entry, bytes)] or [""]
            objects[texts[0] if name == "None" else name] = texts[-1] or "object"
        elif isinstance(value, matlab.mat_struct):
            for field in value._fieldnames:
                visit(f"{name}.{field}", getattr(value, field))
        elif sparse.issparse(value):
            arrays[name] = Stored(value.shape, value.dtype, value.toarray)
        elif np.asarray(value).dtype == object:
            for number, entry in enumerate(np.ravel(value, order="F"), start=1):  # as MATLAB counts
                visit(f"{name}{{{number}}}", entry)
        else:
            arrays[name] = Stored.of(np.asarray(value))

    def is_needed(name: str, size: int) -> bool:
        is_named = name == options.trial or any(key.startswith(name) for key in options.variable)
        return not options.variable or size == 1 or is_named or is_time(name, np.dtype(float), options)

    with path.open("rb") as file:
        # One variable at a time, since scipy calls every object 'None', and cannot list a file that has one.
        parts, n_values = matlab.varmats_from_mat(file) if matlab.matfile_version(file)[0] == 1 else [("all", file)], 0
        for name, part in (entry for entry in parts if entry[0]):  # the nameless one holds the insides of objects
            size = 1
            with suppress(TypeError):
                size = sum(math.prod(shape) for _, shape, _ in matlab.whosmat(part))
            if part is not file and not is_needed(name, size):
                arrays[name] = Stored.of(np.zeros(2))  # a stand-in, which is listed but never chosen
                continue
            check_size(n_values=(n_values := n_values + size))
            for key, value in matlab.loadmat(part, squeeze_me=True, struct_as_record=False).items():
                if not key.startswith("__"):
                    visit(key, value)
    return tabulate_without(objects, arrays, options)


def tabulate_without(objects: dict[str, str], arrays: dict[str, Stored], options: ReadOptions) -> Table:
    """`objects` has the class of each MATLAB object, such as a string or a table. They cannot be read."""
    listing = ", ".join(f"'{name}' ({kind})" for name, kind in list(objects.items())[:12])
    advice = "To use one, save it as numbers (table2array, posixtime) or with writetable."
    return tabulate(arrays, options, listing and f"MATLAB objects cannot be read and are left out: {listing}. {advice}")
