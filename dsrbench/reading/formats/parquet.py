"""Parquet files."""

import io

import numpy as np

from dsrbench.errors import InputError
from dsrbench.reading import cells
from dsrbench.reading.formats.libraries import library, reporting_damage
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Table, check_size, distinct_names
from dsrbench.reading.vectors import to_column, to_numpy


def read_parquet(content: bytes, options: ReadOptions) -> Table:
    parquet = library("pyarrow.parquet", "Parquet files")
    with reporting_damage("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content))
        check_size(n_values=file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read(use_threads=False).to_pandas(date_as_object=False, use_threads=False)
    if frame.empty:
        raise InputError("the file holds no data.")
    if any(frame.index.names) or frame.index.dtype.kind in "Mmf":
        frame = frame.reset_index(names=[name or "time" for name in frame.index.names], allow_duplicates=True)
    table = Table([], np.arange(1, len(frame) + 1), "row")
    for name, (_, series) in zip(distinct_names([str(name) for name in frame]), frame.items(), strict=True):
        vector = to_numpy(series)
        if vector.dtype == object:  # labels, or dates and numbers that were stored as text
            texts = ["" if absent else str(cell) for cell, absent in zip(vector, series.isna(), strict=True)]
            table.columns.append(cells.parse_column(name, texts, None, options, table.place))
        else:
            table.columns.append(to_column(name, vector, options))
    return table
