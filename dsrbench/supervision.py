"""Run other people's code so that a hang or a crash ends in a message. No signals are used."""

import ctypes
import multiprocessing
import os
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar

from dsrbench.errors import InputError, Unavailable, cause

METRIC_SECONDS = 120.0
LONGEST_WAIT = 3600.0  # of one system call; longer ones overflow


class Outcome(NamedTuple):
    status: str  # "ok", "skipped", "error" or "timeout"
    message: str = ""


Task = Callable[[], Any]
Result = TypeVar("Result")


def supervise(
    task: Task, seconds: float, afterwards: Task | None = None, seconds_afterwards: float = 5, start: str = "spawn"
) -> Outcome:
    """Run `task` in a new process, which ends with this one. Tasks must be picklable.

    `afterwards` runs in the same process if the first succeeds. Its outcome is ignored.
    """
    receiver, sender = multiprocessing.Pipe(duplex=False)
    context: Any = multiprocessing.get_context(start)
    child = context.Process(target=_attempt, args=(task, afterwards, sender))
    child.start()
    sender.close()
    try:
        receiver.recv()  # the time to start Python does not count
        deadline = time.monotonic() + seconds
        while not receiver.poll(max(0, min(deadline - time.monotonic(), LONGEST_WAIT))):
            if time.monotonic() >= deadline:
                return Outcome("timeout", f"No result after {seconds:g} s. The key `timeout` sets this limit.")
        outcome = receiver.recv()
        child.join(min(seconds_afterwards, LONGEST_WAIT))
        return outcome
    except EOFError:
        child.join()
        return Outcome("error", f"The process ended with exit code {child.exitcode}: a crash, or out of memory.")
    finally:
        child.kill()
        child.join()


def _attempt(task: Task, afterwards: Task | None, sender: Connection) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    sender.send(None)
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
        if afterwards:
            afterwards()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """The result of `work`, or `TimeoutError`. It runs in a thread, which is abandoned if it takes too long."""
    result: Future[Result] = Future()

    def attempt() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    try:
        thread.join(min(seconds, LONGEST_WAIT))
        if not result.done():
            raise TimeoutError(f"no result after {seconds:g} s")
    finally:
        if not result.done():  # an endless loop would otherwise keep a core busy
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit))
    return result.result()
