"""Which format a file has, and the table in it."""

import re
from pathlib import Path

from dsrbench.errors import InputError
from dsrbench.reading.arrays import tabulate
from dsrbench.reading.formats import edf, excel, hdf5, matlab, numpy_files, parquet
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Table, check_size
from dsrbench.reading.text import read_text

_EDF_HEADER = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}(\d\d\.\d\d\.\d\d){2}", re.S)


def load_table(path: Path, options: ReadOptions) -> Table:
    check_size(n_bytes=path.stat().st_size)
    content, suffix = path.read_bytes(), path.suffix.lower()
    if content.startswith(b"PK") and (suffix in (".xlsx", ".xlsm") or b"xl/workbook.xml" in content):
        return excel.read_excel(content, options)
    if content.startswith(b"PAR1") and (suffix == ".parquet" or content.endswith(b"PAR1")):
        return parquet.read_parquet(content, options)
    if suffix in (".edf", ".bdf") or _EDF_HEADER.match(content):
        return edf.read_edf(content, options)
    if any(content.startswith(hdf5.MAGIC, offset) for offset in (0, 512, 1024, 2048)):
        arrays, objects = hdf5.load_hdf5(path)
    elif content.startswith(numpy_files.MAGIC) or suffix in (".npy", ".npz"):
        arrays, objects = numpy_files.load_numpy(path, content), {}
    elif suffix == ".mat" or content.startswith(b"MATLAB 5.0 MAT"):
        arrays, objects = matlab.load_mat(content)
    else:
        return read_text(content, options)
    if not objects:
        return tabulate(arrays, options)
    listing = ", ".join(f"'{name}' ({kind})" for name, kind in list(objects.items())[:12])
    note = (
        f"MATLAB objects cannot be read and are left out: {listing}. "
        "To use one, save it as numbers (table2array, posixtime) or with writetable."
    )
    try:
        table = tabulate(arrays, options)
    except InputError as error:
        raise InputError(f"{error} {note}") from None
    table.notes.append(note)
    return table
