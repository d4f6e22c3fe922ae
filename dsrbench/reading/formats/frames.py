"""The formats that their library turns into a DataFrame: Parquet and NetCDF."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from dsrbench.reading.arrays import is_time, named_by
from dsrbench.reading.formats import library
from dsrbench.reading.layouts.trials import TRIAL_NAME
from dsrbench.reading.memory import table_of
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.statements import find_statements
from dsrbench.reading.table import Table, check_size, quoted


def read_parquet(path: Path, options: ReadOptions) -> Table:
    metadata = library("pyarrow.parquet", "Parquet files").read_metadata(path)
    check_size(n_values=metadata.num_rows * metadata.num_columns)
    with path.open("rb") as file:
        return _tabulate(pd.read_parquet(file, use_threads=False), options)


def read_netcdf(path: Path, options: ReadOptions, group: str | None = None) -> Table:
    """The variables that run along the time. Each place along their other dimensions is a channel, or a trial.

    `group` is None for the classic format, which has no groups.
    """
    xarray = library("xarray", "NetCDF files")
    engine = library("h5netcdf", "NetCDF4 files").__name__ if group else "scipy"
    opened = xarray.open_datatree if group else xarray.open_dataset
    with warnings.catch_warnings(action="ignore"), opened(path, engine=engine, decode_times=False) as file:
        data = file[group].to_dataset() if group else file
        with suppress(ValueError):  # months, and the calendars of climate models, stay numbers
            data = xarray.decode_cf(data, decode_times=xarray.coders.CFDatetimeCoder(use_cftime=False))
        data = data.drop_vars([data[name].attrs.get("bounds") for name in data.coords], errors="ignore").squeeze()
        clocks = [name for name in data.variables if data[name].ndim == 1 and is_time(name, data[name].dtype, options)]
        keys = [key.rpartition("/")[2] for key in options.variable]
        names = named_by(keys, list(data.data_vars)) or [n for n in data.data_vars if n not in clocks]
        sizes = data[names].sizes
        axis = next((data[name].dims[0] for name in clocks if data[name].dims[0] in sizes), max(sizes, key=sizes.get))
        chosen = [name for name in dict.fromkeys([*clocks, *names]) if axis in data[name].dims and name != axis]
        check_size(n_values=sum(data[name].size for name in chosen))
        rows = [name for name in sizes if name == options.trial or TRIAL_NAME.fullmatch(name)] + [axis]
        template, parts = xarray.DataArray(np.empty([sizes[name] for name in rows]), dims=rows), []
        for name in chosen:
            series = data[name].broadcast_like(template).transpose(*rows, ...).to_series()
            places = series.index.names[len(rows) :]
            parts.append(pd.concat({name: series.unstack(places)}, axis=1) if places else series.to_frame())
        frame = pd.concat([part.set_axis(part.columns.to_flat_index(), axis=1) for part in parts], axis=1)
        table = _tabulate(frame if axis in data.coords else frame.reset_index(axis, drop=True), options)
    table.statements = find_statements([[key, str(value)] for key, value in data.attrs.items()], [])
    if left_out := [name for name in data.data_vars if name not in chosen]:
        table.notes.append(f"Variables left out: {quoted(left_out)}.")
    return table


def _tabulate(frame: pd.DataFrame, options: ReadOptions) -> Table:
    frame.columns = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    if any(frame.index.names) or frame.index.inferred_type in ("datetime64", "timedelta64", "period", "floating"):
        frame = frame.reset_index(names=[name or "time" for name in frame.index.names], allow_duplicates=True)
    return table_of(frame, options, stored=True)
