"""From named arrays to one table: which are data, which is time, and which are further trials."""

import re
from collections import defaultdict

import numpy as np

from dsrbench.errors import InputError, unknown
from dsrbench.reading.names import has_time_name
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.table import Column, Table, check_orientation, check_size, distinct_names, quoted
from dsrbench.reading.vectors import to_column

Arrays = dict[str, np.ndarray]
_NUMBERED = re.compile(r"\{\d+\}|_?\d+$|(?:(?<=trial)|(?<=sweep)|(?<=run))_?\d+(?=\.)", re.I)


def tabulate(arrays: Arrays, options: ReadOptions) -> Table:
    notes: list[str] = []
    chosen = _choose(arrays, options)
    check_size(n_values=sum(array.size for array in chosen.values()))
    if left_out := [name for name in arrays if name not in chosen]:
        notes.append(f"Variables left out: {quoted(left_out)}.")
    trials = [_columns(trial, options) for group in _group(chosen) for trial in _unstack(group, options)]
    for trial in trials:
        if [column.name for column in trial] != [column.name for column in trials[0]]:
            raise _ambiguous(chosen)
    lengths = [len(_content(trial[0])) for trial in trials]
    columns = [_concatenate(list(pieces)) for pieces in zip(*trials, strict=True)]
    positions = np.concatenate([np.arange(1, length + 1) for length in lengths])
    if len(trials) == 1:
        return Table(columns, positions, "row", notes=notes)
    notes.append(f"The arrays are read as {len(trials)} trials.")
    return Table(columns, positions, "row", np.repeat(np.arange(len(trials)), lengths), notes)


def _ambiguous(arrays: Arrays) -> InputError:
    listing = ", ".join(f"'{name}' {array.shape}" for name, array in list(arrays.items())[:12])
    return InputError(f"the arrays do not form one table: {listing}. Choose with --variable.")


def _is_time(name: str, array: np.ndarray, options: ReadOptions) -> bool:
    if options.time is not None:
        return name == options.time or _NUMBERED.sub("", name) == options.time
    return array.dtype.kind in "Mm" or has_time_name(_NUMBERED.sub("", name).rpartition(".")[2])


def _choose(arrays: Arrays, options: ReadOptions) -> Arrays:
    usable = {
        name: array
        for name, array in arrays.items()
        if (array.dtype.kind in "biufcMm" or array.dtype.names) and array.size > (1 if name else 0)
    }
    if not usable:
        raise InputError("the file holds no array of numbers.")
    # Columns of a .npz file are often its variables.
    wanted = options.variable or (options.columns if set(options.columns) <= set(usable) else ())
    if not wanted:
        # Such as parameters or an initial state, beside the series.
        longest = max(max(array.shape, default=1) for array in usable.values())
        small = min(20, longest / 10)
        return {name: array for name, array in usable.items() if array.size >= small}
    chosen: Arrays = {}
    for key in wanted:
        key = key if key in usable else key.strip("/").replace("/", ".")  # a path in an HDF5 file
        members = [name for name in usable if re.fullmatch(rf"{re.escape(key)}([.{{].*)?", name)]
        if not members:
            raise unknown("variable", key, filter(None, usable))
        chosen |= {name: usable[name] for name in members}
    lengths = {length for array in chosen.values() for length in array.shape}
    companions = {
        name: array
        for name, array in usable.items()
        if name == options.trial or (_is_time(name, array, options) and max(array.shape) in lengths)
    }
    return companions | chosen


def _group(arrays: Arrays) -> list[Arrays]:
    """One set of arrays for each trial. Names that differ by a number are trials, unless like x1, x2, x3."""
    numbered: dict[str, Arrays] = defaultdict(dict)
    shared: Arrays = {}
    for name, array in arrays.items():
        if match := _NUMBERED.search(name):
            numbered[re.sub(r"\D", "", match[0])][_NUMBERED.sub("", name, count=1)] = array
        else:
            shared[name] = array
    groups = [numbered[number] for number in sorted(numbered, key=int)]
    members = [array for group in groups for array in group.values()]
    alike = len({(*group, *(array.shape[1:] for array in group.values())) for group in groups}) == 1
    if len(groups) < 2 or not (alike or all(np.squeeze(array).ndim == 2 for array in members)):
        return [arrays]
    equal_vectors = all(array.shape == members[0].shape and np.squeeze(array).ndim == 1 for array in members)
    if equal_vectors and not any(re.search(r"\{|trial|run|sweep", name, re.I) for name in arrays):
        return [arrays]
    return [shared | group for group in groups]


def _unstack(arrays: Arrays, options: ReadOptions) -> list[Arrays]:
    """An array (trials, T, N) as its trials, each with its row of a (trials, T) array of times."""
    stacks = [name for name, array in arrays.items() if array.ndim > 2 and np.squeeze(array).ndim > 1]
    if not stacks:
        return [arrays]
    name, stack = stacks[0], arrays[stacks[0]]
    if stack.ndim > 3:
        raise InputError(f"an array of shape {stack.shape} has too many axes; (trials, time, columns) is most.")
    if options.transpose:  # (trials, N, T), or MATLAB's (T, N, trials)
        stack = stack.transpose(0, 2, 1) if stack.shape[2] >= stack.shape[0] else stack.transpose(2, 0, 1)
    elif options.transpose is None and stack.shape[1] < min(10, max(stack.shape)):
        raise InputError(
            f"an array of shape {stack.shape} should be (trials, time, columns). Pass --transpose for "
            "(trials, columns, time) or (time, columns, trials), or --no-transpose if the shape is right."
        )
    per_trial = {key for key, array in arrays.items() if array.shape == stack.shape[:2]}
    # Kept three-dimensional, which tells `_oriented` that the axes are settled.
    return [
        {key: array[index] if key in per_trial else array for key, array in arrays.items()} | {name: trial[None]}
        for index, trial in enumerate(stack)
    ]


def _oriented(array: np.ndarray, n_times: int | None, options: ReadOptions) -> np.ndarray:
    """As (T,) or (T, N)."""
    if np.squeeze(array).ndim < 2:
        return array.ravel()
    if array.ndim == 3:
        return array[0]
    if options.transpose is not None:
        return array.T if options.transpose else array
    if n_times in array.shape:
        return array if len(array) == n_times else array.T
    check_orientation(*array.shape)
    return array


def _by_clock(arrays: Arrays, options: ReadOptions) -> list[Arrays]:
    """Each time vector with the arrays of its group, or else of its length. Empty unless that accounts for all."""
    devices = {name: {name: array} for name, array in arrays.items() if _is_time(name, array, options)}
    for name in [name for name in arrays if name not in devices]:
        owners = [clock for clock in devices if arrays[clock].size in arrays[name].shape]
        if len(owners) > 1:
            owners = [clock for clock in owners if clock.rpartition(".")[0] == name.rpartition(".")[0]]
        if len(owners) != 1:
            return []
        devices[owners[0]][name] = arrays[name]
    return list(devices.values()) if all(len(device) > 1 for device in devices.values()) else []


def _side_by_side(devices: list[list[Column]]) -> list[Column]:
    """As a text file would have them: each clock before its channels, with empty cells below the shorter ones."""
    columns = [column for device in devices for column in device]
    length = max(len(column.numbers()) for column in columns)
    for column, name in zip(columns, distinct_names([column.name for column in columns]), strict=True):
        padding = [np.nan] * (length - len(column.numbers()))
        column.elapsed = np.append(column.since(), padding)
        column.name, column.values = name, np.append(column.numbers(), padding)
    return columns


def _columns(arrays: Arrays, options: ReadOptions) -> list[Column]:
    clocks = [array.size for name, array in arrays.items() if _is_time(name, array, options)]
    if len(clocks) > 1 and (devices := _by_clock(arrays, options)):
        return _side_by_side([_columns(device, options) for device in devices])
    oriented = {name: _oriented(array, clocks[0] if clocks else None, options) for name, array in arrays.items()}
    n_matrices = sum(array.ndim == 2 for array in oriented.values())
    if len({len(array) for array in oriented.values()}) > 1 or (n_matrices > 1 and not options.variable):
        raise _ambiguous(arrays)
    vectors: list[tuple[str, np.ndarray]] = []
    for name, array in oriented.items():
        name = "" if re.fullmatch(r"arr(_\d+)?", name) else name.rpartition(".")[2]
        if array.dtype.names:
            if array.ndim > 1 or any(array[field].ndim > 1 for field in array.dtype.names):
                raise InputError("each field of a structured array must be one column.")
            vectors += [(field, array[field]) for field in array.dtype.names]
        elif array.ndim == 1:
            vectors.append((name, array))
        else:
            stem = name if len(oriented) > 1 else ""
            vectors += [(stem and f"{stem}{index + 1}", vector) for index, vector in enumerate(array.T)]
    names = distinct_names([name for name, _ in vectors])
    columns = [to_column(name, vector, options) for name, (_, vector) in zip(names, vectors, strict=True)]
    for column, (name, _) in zip(columns, vectors, strict=True):
        column.is_named = bool(name)
    return columns


def _content(column: Column) -> np.ndarray:
    return np.asarray(column.cells if column.values is None else column.values)


def _concatenate(pieces: list[Column]) -> Column:
    column, content = pieces[0], np.concatenate([_content(piece) for piece in pieces])
    if any(piece.elapsed is not None for piece in pieces):
        column.elapsed = np.concatenate([piece.since(column.origin) for piece in pieces])
    column.values, column.cells = (None, content) if column.values is None else (content, None)
    column.problem = next((piece.problem for piece in pieces if piece.problem), None)
    return column
