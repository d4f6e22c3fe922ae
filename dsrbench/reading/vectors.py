"""From the vectors of numpy and pandas to columns."""

import numpy as np
import pandas as pd

from dsrbench.reading import cells
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Column


def to_column(name: str, vector: np.ndarray, options: ReadOptions) -> Column:
    kind = vector.dtype.kind
    if kind in "Mm":
        return Column.of_dates(name, vector)
    if kind == "c":
        problem = f"column '{name}' is complex. Save the real and imaginary parts as two columns."
        return Column(name, vector.real, problem=problem)
    if kind in "biuf":
        column = Column(name, cells.without_marked(vector, options))
        return column if kind == "f" else cells.with_all_digits(column, vector)
    return Column(name, None, vector.astype(str).astype(object))


def to_numpy(column: pd.Series) -> np.ndarray:
    """Without the types that pandas adds to numpy's."""
    column = column.infer_objects()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp().to_numpy()
    if column.dtype.kind in "iu" and not column.hasnans:
        return column.to_numpy(f"{column.dtype.kind}8")
    return column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "biuf" else column.to_numpy()
