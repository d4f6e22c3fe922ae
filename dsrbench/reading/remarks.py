"""Warnings about a data column that can be read but is probably not what was meant."""

import re
from collections.abc import Iterator

import numpy as np

from dsrbench.reading.table import Column

_ALL_NINES = re.compile(r"-?9{2,}(\.9+)?|-?9\.9+e\+\d+|-?1e\+[23]\d|-32768|32767|65535")


def remarks_on(column: Column, has_time: bool) -> Iterator[str]:
    values = column.numbers()[np.isfinite(column.numbers())]
    if len(values) < 3:
        return
    if values.min() == values.max():
        yield f"Column '{column.name}' is constant and cannot be modelled; leave it out with --columns."
        return
    for extreme in (values.min(), values.max()):
        others = values[values != extreme]
        isolated = np.abs(others - extreme).min() > np.ptp(others) / 2
        if isolated and _ALL_NINES.fullmatch(f"{extreme:g}"):
            yield (
                f"Column '{column.name}' holds {extreme:g}, far from its other values. "
                f"If that marks a missing value, pass --missing={extreme:g}."
            )
    if has_time or len(values) < 10:
        return
    changes = np.diff(values)
    if (changes > 0).all():
        yield f"Column '{column.name}' only rises, and is kept as data. If it is time, name it with --time."
    elif changes[0] > 0 and np.isclose(changes, changes[0], atol=0).mean() > 0.8:
        yield (
            f"Column '{column.name}' rises evenly and starts again, and is kept as data. "
            "If it is time, add a column that numbers the trials, and pass --time and --trial."
        )
