"""Run other people's code so that a hang or a crash ends in a message."""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from dsrbench.errors import InputError, Unavailable
from dsrbench.runs.record import cause


class Outcome(NamedTuple):
    status: str  # "ok", "skipped", "error" or "timeout"
    message: str = ""


Task = Callable[[], Any]


def supervise(task: Task, seconds: float, afterwards: tuple[Task, float] = (lambda: None, 5)) -> Outcome:
    """Run `task` in a child process, which ends with this one.

    `afterwards` is a task with its own time limit, for the same child if the first succeeds. Its outcome is ignored.
    """
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_attempt, args=(task, afterwards[0], sender))
    child.start()
    sender.close()
    try:
        if not receiver.poll(seconds):
            return Outcome(
                "timeout", f"No result after {seconds:g} s. The configuration key `timeout` sets this limit."
            )
        outcome = receiver.recv()
        child.join(afterwards[1])
        return outcome
    except EOFError:
        child.join()
        return Outcome("error", f"The process ended with exit code {child.exitcode}: a crash, or out of memory.")
    finally:
        child.kill()
        child.join()


def _attempt(task: Task, afterwards: Task, sender: Connection) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        task()
    except Unavailable as error:
        sender.send(Outcome("skipped", str(error)))
    except (Exception, SystemExit) as error:
        if not isinstance(error, InputError):
            traceback.print_exc()
        sender.send(Outcome("error", cause(error)))
    else:
        sender.send(Outcome("ok"))
        afterwards()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise `TimeoutError` in Python code that runs too long. Main thread only."""

    def interrupt(_signal: int, _frame: Any) -> None:
        raise TimeoutError(f"no result after {seconds:g} s")

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
