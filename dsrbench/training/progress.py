"""A progress bar on a terminal and in a notebook, log lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOG_LINES = 20


@contextmanager
def progress(done: int, total: int) -> Iterator[Callable[[int, float], None]]:
    """Yields `report(epochs_done, loss)`."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")  # the package may be imported outside one too
    if sys.stderr.isatty() or in_notebook:
        from tqdm import tqdm

        with tqdm(initial=done, total=total, unit="epoch", leave=not in_notebook) as bar:

            def advance(epoch: int, loss: float) -> None:
                bar.set_postfix_str(f"loss {loss:.4g}", refresh=False)
                bar.update(epoch - bar.n)

            yield advance
        return

    def log(epoch: int, loss: float) -> None:
        if epoch in (done + 1, total) or epoch % max(1, total // LOG_LINES) == 0:
            print(f"epoch {epoch}/{total}  loss {loss:.4g}", file=sys.stderr, flush=True)

    yield log
