"""Locks between processes and hosts. No wait is endless, and each names its lock."""

import contextlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from dsrbench.errors import InputError

# Without `flock` a lock is a marker file, which outlives a killed holder. So the holder keeps touching it.
HEARTBEAT_SECONDS, ABANDONED_SECONDS = 3.0, 30.0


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
    lock = FileLock(path) if _has_flock(path.parent) else SoftFileLock(path)
    _acquire(lock, path, patience)
    released = threading.Event()

    def beat() -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        released.set()
        lock.release()


def _acquire(lock: BaseFileLock, path: Path, patience: float) -> None:
    is_marker, started = isinstance(lock, SoftFileLock), time.monotonic()
    touches: dict[int, float] = {}  # when each was first seen here, since the clocks of hosts differ
    while True:
        with contextlib.suppress(Timeout):
            lock.acquire(timeout=min(1.0, ABANDONED_SECONDS / 3))
            return
        if not touches:
            print(f"Waiting for the lock {path}.", file=sys.stderr, flush=True)
        with contextlib.suppress(FileNotFoundError):
            silence = time.monotonic() - touches.setdefault(path.stat().st_mtime_ns, time.monotonic())
            if is_marker and silence > ABANDONED_SECONDS:
                print(f"The lock {path} was abandoned, and is removed.", file=sys.stderr)
                path.unlink()
                continue
        if time.monotonic() - started > patience and (len(touches) > 1 or not is_marker):
            raise InputError(f"Another process holds the lock {path}. Try again when it has ended.")
