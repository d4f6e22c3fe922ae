"""Locks between processes and hosts. No wait is endless, and each names its lock."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

from dsrbench.errors import InputError

# Without `flock` a lock is a marker file, which outlives a killed holder. So it expires unless it is renewed.
ABANDONED_SECONDS = 30.0


def _has_flock(folder: Path) -> bool:
    if sys.platform == "win32":
        return True  # its own kind of lock also ends with the process
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe, contextlib.suppress(OSError):
        fcntl.flock(probe, fcntl.LOCK_EX)
        return True
    return False


@contextlib.contextmanager
def held(path: Path, patience: float) -> Iterator[None]:
    """Hold the lock `path`, after waiting at most `patience` seconds for a holder that is alive."""
    path.parent.mkdir(parents=True, exist_ok=True)
    is_marker = not _has_flock(path.parent)
    lock = SoftFileLease(path, lease_duration=ABANDONED_SECONDS) if is_marker else FileLock(path)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        print(f"Waiting for the lock {path}.", file=sys.stderr, flush=True)
        try:
            lock.acquire(timeout=max(patience, 2 * ABANDONED_SECONDS * is_marker))
        except Timeout:
            raise InputError(f"Another process holds the lock {path}. Try again when it has ended.") from None
    try:
        yield
    finally:
        lock.release()
