"""`dsrbench train`."""

import sys
from argparse import Namespace

import numpy as np

from dsrbench.commands.printing import note_noise, print_metrics
from dsrbench.config import load_config
from dsrbench.errors import InputError, cause
from dsrbench.fitting.summary import summary
from dsrbench.library import folders, record, runs
from dsrbench.library.data import is_system, open_data, read, split_settings
from dsrbench.locks import held
from dsrbench.plugins import loader
from dsrbench.reading.options import given_options


def train_command(arguments: Namespace) -> None:
    folder, (given, of_system) = arguments.out, split_settings(dict(arguments.set))
    record.refuse_foreign(folder)
    given = loader.find("method", arguments.method).checked(given)
    data = arguments.data if is_system(arguments.data) else read(arguments.data, **given_options(arguments))
    beside = {"groups": arguments.groups} if is_system(data) else {}  # to be refused, not ignored
    dataset, system, metrics = open_data(data, beside, of_system, load_config())
    run = runs.describe_run(arguments.method, dataset, given, arguments.seed, folder)
    run = runs.with_members(run, arguments.members)
    earlier = folders.finished(folder)
    if earlier.get("training_status") == "ok" and not folders.is_same_run(earlier, run) and not arguments.overwrite:
        raise InputError(f"{folder} holds another finished run. Choose another --out, or add --overwrite.")
    for note in dataset.facts.get("notes", []):
        print(note, file=sys.stderr)
    reading = dataset.facts.get("reading", {})
    # The same numbers are the same run, even if their groups have been renamed.
    labels = {"system": system} | ({"reading": reading} if "groups" in reading else {})
    with held(folder / record.LOCK, patience=0):
        try:
            runs.train_into(folder, run, dataset, labels, validates=True)
        except Exception as error:
            if not isinstance(error, InputError | OSError):  # a plugin's fault is recorded, and shown in full
                record.write_failure(folder, "error", cause(error), run | {"system": system})
            raise
        result = runs.score_into(folder, dataset, metrics)
    print(*(f"{key}={value}" for key, value in result["settings"].items()), file=sys.stderr)
    print(told := summary(result), end="\n" * bool(told))
    for label, numbers in reading.get("groups", {}).items():
        print(f"group {label}:", *(f"{number:.3g}" for number in numbers))
    print(f"status {result['status']}. {result['message']}".strip())
    note_noise(result, "drives this model's long free runs; --set process_noise=false trains one without")
    print_metrics(result["metrics"] | dict.fromkeys(result.get("not_finite", []), np.nan))
    if faults := record.faults(result):
        raise InputError("; ".join(faults))
