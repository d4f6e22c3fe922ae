"""`dsrbench list` and `dsrbench check`."""

import sys
import traceback
from argparse import Namespace
from functools import partial
from pathlib import Path

from dsrbench.errors import InputError, Unavailable, cause
from dsrbench.plugins import loader
from dsrbench.plugins.loader import PluginFile

CHECK_SECONDS = 600


def list_command(_arguments: Namespace) -> None:
    for kind in loader.CONTRACTS:
        print(f"{kind.title()}s")
        for name, plugin in sorted(loader.available(kind).items()):
            print(f"  {name:21} {plugin.summary}")


def check_command(arguments: Namespace) -> None:
    from dsrbench.supervision import supervise

    path = arguments.file.resolve()
    if not path.is_file():
        raise InputError(f"There is no file {arguments.file}.")
    readings = [PluginFile(kind, path.stem, path) for kind in loader.CONTRACTS]
    readings.sort(key=lambda plugin: (plugin.problem is not None, f"{plugin.kind}s" != path.parent.name))
    if problem := readings[0].problem:
        raise InputError(problem)
    outcome = supervise(partial(_run_checks, readings[0].kind, path), CHECK_SECONDS)
    if outcome.status != "ok":
        raise InputError(outcome.message)


def _run_checks(kind: str, path: Path) -> None:
    from dsrbench.commands.conformance import CHECKS

    plugin = PluginFile(kind, path.stem, path)
    plugin.load()
    n_failed = 0
    for check in CHECKS[plugin.kind]:
        title = check.__name__.replace("_", " ")
        try:
            remark = check(plugin)
            print(f"ok      {title}" + (f" ({remark})" if remark else ""), flush=True)
        except Unavailable:
            raise
        except Exception as error:
            if not isinstance(error, InputError):
                traceback.print_exc(limit=-3, file=sys.stderr)
            print(f"FAILED  {title}: {cause(error)}", flush=True)
            n_failed += 1
    if n_failed:
        raise InputError(f"{plugin.path.name} fails {n_failed} of {len(CHECKS[plugin.kind])} checks.")
