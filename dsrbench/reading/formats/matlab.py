"""The arrays in a MATLAB file up to version 7."""

import io
import math
from contextlib import suppress
from typing import Any

import numpy as np

from dsrbench.reading.formats.libraries import reporting_damage
from dsrbench.reading.table import check_size


def load_mat(content: bytes) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The arrays by name, and the class of each object, such as a string or a table, that cannot be read.

    Fields of a struct become 'name.field', and entries of a cell array 'name{1}'.
    """
    from scipy.io import matlab  # slow to import

    arrays: dict[str, np.ndarray] = {}
    objects: dict[str, str] = {}

    def visit(name: str, value: Any) -> None:
        if isinstance(value, matlab.MatlabOpaque):
            texts = [entry.decode() for entry in value.ravel()[0].item() if isinstance(entry, bytes)] or [""]
            objects[texts[0] if name == "None" else name] = texts[-1] or "object"
        elif isinstance(value, dict):
            for field, entry in value.items():
                visit(f"{name}.{field}", entry)
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            for number, entry in enumerate(value if isinstance(value, list) else value.ravel(), start=1):
                visit(f"{name}{{{number}}}", entry)
        elif isinstance(value, np.ndarray):
            arrays[name] = value

    with reporting_damage(".mat"):
        # One variable at a time, since scipy calls every object 'None', and cannot list a file that has one.
        file, n_values = io.BytesIO(content), 0
        parts = matlab.varmats_from_mat(file) if matlab.matfile_version(file)[0] == 1 else [("all", file)]
        for part in (part for name, part in parts if name):  # the nameless one holds the insides of objects
            with suppress(TypeError):
                n_values += sum(math.prod(shape) for _, shape, _ in matlab.whosmat(part))
            check_size(n_values=n_values)
            for name, value in matlab.loadmat(part, simplify_cells=True).items():
                if not name.startswith("__"):
                    visit(name, value)
    return arrays, objects
