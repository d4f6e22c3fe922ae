"""From named arrays to one table: which are data, which is time, and which are further trials."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsrbench.errors import InputError, unknown
from dsrbench.reading.clues import has_time_name
from dsrbench.reading.memory import table_of
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.statements import find_statements
from dsrbench.reading.table import Table, check_orientation, check_size, quoted

Arrays = dict[str, np.ndarray]
_NUMBERED = re.compile(r"\{\d+\}|_?\d+$|(?:(?<=trial)|(?<=sweep)|(?<=run))_?\d+(?=\.)", re.I)


class Stored(NamedTuple):
    """An array in a file, which is loaded only if it is chosen."""

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], np.ndarray]

    @classmethod
    def of(cls, array: np.ndarray) -> "Stored":
        return cls(array.shape, array.dtype, lambda: array)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def tabulate(stored: dict[str, Stored], options: ReadOptions, unread: str = "") -> Table:
    """`unread` tells of what else the file holds."""
    usable = {
        name: array
        for name, array in stored.items()
        if (array.dtype.kind in "biufcMm" or array.dtype.names) and array.size > (1 if name else 0)
    }
    if not usable:
        raise InputError(f"the file holds no array of numbers. {unread}".strip())
    names = _choose(usable, options)
    check_size(sum(stored[n].size * stored[n].dtype.itemsize for n in names), sum(stored[n].size for n in names))
    # pandas knows only the machine's own order of bytes.
    chosen = {name: (raw := stored[name].load()).astype(raw.dtype.newbyteorder("=")) for name in names}
    trials = [_frame(trial, options) for group in _group(chosen) for trial in _unstack(group, options)]
    if len({tuple(trial) for trial in trials}) > 1:
        raise _ambiguous(chosen)
    table = table_of(trials, options, stored=True)
    table.notes += [unread] if unread else []
    if left_out := [name for name, array in stored.items() if name not in chosen and array.size > 1]:
        table.notes.append(f"Variables left out: {quoted(left_out)}.")
    if len(trials) > 1:
        table.notes.append(f"The arrays are read as {len(trials)} trials.")
    for name, array in stored.items():  # a single number such as 'fs' holds for the arrays of its group
        group, _, key = name.rpartition(".")
        if array.size == 1 and array.dtype.kind in "iufSU" and any(entry.startswith(group) for entry in names):
            value = np.asarray(array.load()).item()
            text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
            table.statements += find_statements([[key.lstrip("@"), text]], [])
    return table


def _ambiguous(arrays: Arrays) -> InputError:
    listing = ", ".join(f"'{name}' {array.shape}" for name, array in list(arrays.items())[:12])
    return InputError(f"the arrays do not form one table: {listing}. Choose with --variable.")


def is_time(name: str, dtype: np.dtype, options: ReadOptions) -> bool:
    if options.time is not None:
        return name == options.time or _NUMBERED.sub("", name) == options.time
    return dtype.kind in "Mm" or has_time_name(_NUMBERED.sub("", name).rpartition(".")[2])


def named_by(keys: Sequence[str], names: list[str]) -> list[str]:
    """A key is a name, a path in an HDF5 file or the end of one, or a group."""
    chosen = []
    for key in keys:
        pattern = re.escape(key if key in names else key.strip("/").replace("/", ".")) + "([.{].*)?"
        members = [name for name in names if re.fullmatch(pattern, name)]
        if not (members := members or [name for name in names if re.fullmatch(rf".*\.{pattern}", name)]):
            raise unknown("variable", key, filter(None, names))
        chosen += members
    return list(dict.fromkeys(chosen))


def _choose(usable: dict[str, Stored], options: ReadOptions) -> list[str]:
    # Columns of a .npz file are often its variables.
    chosen = named_by(options.variable or (options.wanted if set(options.wanted) <= set(usable) else ()), [*usable])
    if not chosen:
        # Such as parameters or an initial state, beside the series.
        longest = max(max(array.shape, default=1) for array in usable.values())
        return [name for name, array in usable.items() if array.size >= min(20, longest / 10)]
    lengths = {length for name in chosen for length in usable[name].shape}
    clocks = [
        name for name, array in usable.items() if is_time(name, array.dtype, options) and max(array.shape) in lengths
    ]
    own = [clock for clock in clocks if any(name.startswith(clock.rpartition(".")[0]) for name in chosen)]
    labels = [name for name in usable if name in (options.trial, options.groups)]
    return list(dict.fromkeys([*(own or clocks), *labels, *chosen]))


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
    devices = {name: {name: array} for name, array in arrays.items() if is_time(name, array.dtype, options)}
    for name in [name for name in arrays if name not in devices]:
        owners = [clock for clock in devices if arrays[clock].size in arrays[name].shape]
        if len(owners) > 1:
            owners = [clock for clock in owners if clock.rpartition(".")[0] == name.rpartition(".")[0]]
        if len(owners) != 1:
            return []
        devices[owners[0]][name] = arrays[name]
    return list(devices.values()) if all(len(device) > 1 for device in devices.values()) else []


def _frame(arrays: Arrays, options: ReadOptions) -> pd.DataFrame:
    clocks = [array.size for name, array in arrays.items() if is_time(name, array.dtype, options)]
    if len(clocks) > 1 and (devices := _by_clock(arrays, options)):
        # As a text file would have them: each clock before its channels, with empty cells below the shorter ones.
        frames = [_frame(device, options) for device in devices]
        return pd.concat([frame.convert_dtypes(convert_floating=False) for frame in frames], axis=1)
    oriented = {name: _oriented(array, clocks[0] if clocks else None, options) for name, array in arrays.items()}
    n_matrices = sum(array.ndim == 2 for array in oriented.values())
    if len({len(array) for array in oriented.values()}) > 1 or (n_matrices > 1 and not options.variable):
        raise _ambiguous(arrays)
    parts = []
    for name, array in oriented.items():
        name = "" if re.fullmatch(r"arr(_\d+)?", name) else name.rpartition(".")[2]
        if array.dtype.names and (array.ndim > 1 or any(array[field].ndim > 1 for field in array.dtype.names)):
            raise InputError("each field of a structured array must be one column.")
        numbered = [f"{name}{k + 1}" if name and len(oriented) > 1 else "" for k in range(array[0].size)]
        parts.append(pd.DataFrame(array, columns=array.dtype.names or ([name] if array.ndim == 1 else numbered)))
    return pd.concat(parts, axis=1) if len(parts) > 1 else parts[0]
