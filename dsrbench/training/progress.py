"""A progress bar on a terminal and in a notebook, log lines elsewhere."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LOG_LINES = 20
_IS_CHOOSING = ContextVar("is_choosing", default=False)


@contextmanager
def choosing(n_steps: int) -> Iterator[Callable[[str], None]]:
    """One bar for many brief trainings, which show none of their own. Yields `advance(what)`."""
    with counting(0, n_steps, "trial") as report:
        token, steps = _IS_CHOOSING.set(True), itertools.count(1)
        try:
            yield lambda what: report(next(steps), what)
        finally:
            _IS_CHOOSING.reset(token)


@contextmanager
def progress(done: int, total: int) -> Iterator[Callable[[int, float], None]]:
    """Yields `report(epochs_done, loss)`."""
    if _IS_CHOOSING.get():
        yield lambda *_: None
        return
    with counting(done, total, "epoch") as report:
        yield lambda epoch, loss: report(epoch, f"loss {loss:.4g}")


@contextmanager
def counting(done: int, total: int, unit: str) -> Iterator[Callable[[int, str], None]]:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")  # the package may be imported outside one too
    if sys.stderr.isatty() or in_notebook:
        from tqdm import tqdm

        with tqdm(initial=done, total=total, unit=unit, leave=not in_notebook) as bar:

            def advance(count: int, remark: str) -> None:
                bar.set_postfix_str(remark, refresh=False)
                bar.update(count - bar.n)

            yield advance
        return

    def log(count: int, remark: str) -> None:
        if count in (done + 1, total) or count % max(1, total // LOG_LINES) == 0:
            print(f"{unit} {count}/{total}  {remark}", file=sys.stderr, flush=True)

    yield log
