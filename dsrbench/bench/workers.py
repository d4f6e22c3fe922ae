"""Give each job a process of its own, which starts with the libraries imported.

Importing them takes longer than most jobs do. So one server does it, and the jobs are forked from that.
"""

import multiprocessing
import os
import sys
import threading
from multiprocessing.connection import wait
from pathlib import Path

LIBRARIES = {
    b"torch": ["dsrbench.training.scanned_forcing", "dsrbench.training.library_solvers", "torch._dynamo"],
    b"pysindy": ["pysindy"],
    b"reservoirpy": ["reservoirpy.nodes"],
}
# Only on Linux is it safe to fork a process that has loaded numerical libraries.
CAN_FORK = sys.platform == "linux"
_CONTEXT = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")
_REAPING = threading.Lock()  # starting a process also reads the exit codes of others, and each can be read only once


def preload(source: bytes) -> None:
    """With the libraries that the plugins' `source` names. A new process also imports the program, Snakemake."""
    named = [module for word, modules in LIBRARIES.items() if word in source for module in modules]
    _CONTEXT.set_forkserver_preload(["dsrbench.bench.jobs", "snakemake.cli", *named, "dsrbench.bench.preloaded"])


def succeeds(argument: str, log: str) -> bool:
    """Carry out the job, and wait for its end. Threads may call this at once."""
    process = _CONTEXT.Process(target=_carry_out, args=(argument, log))  # type: ignore[attr-defined]
    with _REAPING:
        process.start()
    wait([process.sentinel])
    with _REAPING:
        process.join()
    return process.exitcode == 0


def _carry_out(argument: str, log: str) -> None:
    from dsrbench.bench import jobs  # first, since it limits the threads of numpy
    from dsrbench.storage import LOG_HEADING

    with Path(log).open("w") as file:
        print(LOG_HEADING, file=file, flush=True)
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    jobs.main(argument)


if __name__ == "__main__":
    _carry_out(*sys.argv[1:])
