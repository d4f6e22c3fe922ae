"""Atomic, versioned files that can be told from the user's own. Nothing here pickles."""

import io
import json
import math
import os
import re
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dsrbench.errors import InputError

FORMAT_VERSION = 2  # library/migration.py knows the earlier one
Record = dict[str, Any]  # JSON data
LOG_HEADING = "A job of dsrbench"
# How our files begin, so that a truncated one is known too. An empty file holds nothing that could be lost.
OUR_BEGINNINGS = re.compile(
    rb'\{\s*"format_version": ?\d+,\s*"((status|scale|metrics|files|records)"|(compile|data|render) )'
    rb"|PK.{28}format_version\.npy|" + LOG_HEADING.encode() + rb"|\Z",
    re.DOTALL,
)


class StorageError(InputError):
    """A file could not be written, or cannot be read back."""


class DamagedFile(StorageError):
    """A file exists but is truncated or is not one of ours."""


def is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return bool(OUR_BEGINNINGS.match(stream.read(64)))


def is_foreign(path: Path) -> bool:
    return os.path.lexists(path) and not is_ours(path)


def refuse_foreign(paths: Iterable[Path], is_listed: Callable[[Path], bool] = lambda _: False) -> None:
    """Raise if one of the `paths`, which are about to be written, holds something that we did not write."""
    if foreign := [str(path) for path in paths if is_foreign(path) and not is_listed(path)]:
        raise StorageError(
            f"This would replace {', '.join(foreign[:5])}{' and more' * (len(foreign) > 5)}, which dsrbench did not "
            "write, or which was edited since. Move that away, or choose another folder."
        )


def refuse_inputs(outputs: Iterable[Path], inputs: list[Path]) -> None:
    """Raise if one of the `outputs` is one of the `inputs`, under whatever name."""
    for output in outputs if inputs else ():
        for source in inputs:
            if output.exists() and source.exists() and output.samefile(source):
                raise StorageError(f"Writing {output} would overwrite the input {source}. Choose another output.")


def write_bytes(path: Path, content: bytes) -> None:
    """Replace `path` in one step: a reader sees the old file or the new one, never a part."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(f"Cannot write {path}: {error.strerror}. Existing files are intact.") from error


def remove_partial_files(folder: Path) -> None:
    """Those that a killed `write_bytes` has left."""
    for path in filter(is_ours, folder.glob(".*." + 8 * "[0-9a-f]" + ".partial")):
        path.unlink()


def plain(value: Any) -> Any:
    """`value` as strict JSON data; NaN and infinities become null."""
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def encoded_json(content: Mapping[str, Any], compact: bool = False) -> bytes:
    document = plain({"format_version": FORMAT_VERSION, **content})
    text = json.dumps(document, separators=(",", ":")) if compact else json.dumps(document, indent=1)
    return (text + "\n").encode()


def write_json(path: Path, content: Mapping[str, Any], compact: bool = False) -> None:
    write_bytes(path, encoded_json(content, compact))


def read_json(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
        version = int(document.pop("format_version"))
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise DamagedFile(f"{path} is damaged or was not written by dsrbench ({error}).") from error
    _check_version(path, version)
    return document


def read_json_if_sound(path: Path) -> dict[str, Any]:
    """Empty where the file is missing or damaged."""
    try:
        return read_json(path) if path.is_file() else {}
    except DamagedFile:
        return {}


def encoded_arrays(arrays: Mapping[str, Any], compact: bool = False) -> bytes:
    buffer = io.BytesIO()
    # Not `np.savez`, which cannot refuse to pickle before numpy 2.2, and reserves the name "file".
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED if compact else zipfile.ZIP_STORED) as archive:
        for name, array in {"format_version": FORMAT_VERSION, **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def write_arrays(path: Path, arrays: Mapping[str, Any], compact: bool = False) -> None:
    write_bytes(path, encoded_arrays(arrays, compact))


def read_arrays(path: Path, *only: str) -> dict[str, np.ndarray]:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in (("format_version", *only) if only else archive)}
        version = int(arrays.pop("format_version"))
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise DamagedFile(f"{path} is truncated or was not written by dsrbench.") from error
    _check_version(path, version)
    return arrays


def _check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise StorageError(
            f"{path} has format version {version}; this dsrbench reads up to {FORMAT_VERSION}. Upgrade it."
        )
