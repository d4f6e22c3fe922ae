"""Which format a file has, and the table in it."""

import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from dsrbench.errors import InputError
from dsrbench.reading.formats import excel, frames, hdf5, matlab, numpy_files, signals
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Table, check_size
from dsrbench.reading.text import read_text

Reader = Callable[[Path, ReadOptions], Table]
# How each format begins, and the suffixes that claim it if the beginning says nothing.
_FORMATS: dict[str, tuple[bytes, tuple[str, ...], Reader]] = {
    "HDF5": (rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n", (), hdf5.read_hdf5),
    "NetCDF": (rb"CDF[\x01\x02\x05]", (), frames.read_netcdf),
    "Parquet": (rb"PAR1\x15", (".parquet",), frames.read_parquet),
    "EDF": (rb"(0 {7}|\xffBIOSEMI).{160}(\d\d\.\d\d\.\d\d){2}", (".edf", ".bdf"), signals.read_edf),
    "numpy": (rb"\x93NUMPY", (".npy", ".npz"), numpy_files.read_numpy),
    "MATLAB": (rb"MATLAB 5.0 MAT", (".mat",), matlab.read_mat),
}
_UNREAD = {
    b"PK\x03\x04": "a zip archive, or a spreadsheet that is not .xlsx",
    b"\xd0\xcf\x11\xe0": "an old or encrypted spreadsheet",
    b"\x1f\x8b": "a gzip archive",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
}


def load_table(path: Path, options: ReadOptions) -> Table:
    name, reader = _format_of(path)
    if name not in ("HDF5", "NetCDF", "numpy"):  # of those, only the chosen arrays are loaded
        check_size(n_bytes=path.stat().st_size)
    try:
        return reader(path, options)
    except InputError:
        raise
    except Exception as error:  # the libraries raise a dozen kinds for a damaged file
        raise InputError(f"the file is damaged or not in {name} format ({error}).") from error


def _format_of(path: Path) -> tuple[str, Reader]:
    with path.open("rb") as file:
        start, suffix = file.read(4096), path.suffix.lower()
    if start.startswith(b"PK") and (suffix in (".xlsx", ".xlsm") or _holds_workbook(path)):
        return "xlsx", excel.read_excel
    matching = [name for name, (pattern, _, _) in _FORMATS.items() if re.match(pattern, start, re.S)]
    for name in matching or [name for name, (_, suffixes, _) in _FORMATS.items() if suffix in suffixes]:
        return name, _FORMATS[name][2]
    for mark, description in _UNREAD.items():
        if start.startswith(mark):
            raise InputError(f"this is {description}. Save it as text, .xlsx, or in one of: {', '.join(_FORMATS)}.")
    return "text", read_text


def _holds_workbook(path: Path) -> bool:
    return zipfile.is_zipfile(path) and zipfile.Path(path, "xl/workbook.xml").exists()
