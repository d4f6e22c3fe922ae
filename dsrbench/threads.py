"""How many threads the numerical libraries use while a model is fitted or scored."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from dsrbench.provenance import n_threads

_LOCK = threading.Lock()
_ACTIVE: list[threadpool_limits] = []  # the first knows the user's own limits


@contextmanager
def limited_threads() -> Iterator[None]:
    """The limit holds for the whole process, so it ends only with the last of the user's threads that needs it."""
    with _LOCK:
        _ACTIVE.append(threadpool_limits(n_threads()))
    try:
        yield
    finally:
        with _LOCK:
            last = _ACTIVE.pop()
            if not _ACTIVE:
                last.restore_original_limits()
