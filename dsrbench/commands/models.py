"""`dsrbench train`, `dsrbench simulate` and `dsrbench analyze`."""

import io
import sys
import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np

from dsrbench import storage
from dsrbench.commands.printing import print_json, print_metrics
from dsrbench.config import load_config
from dsrbench.errors import InputError, cause, unknown
from dsrbench.library import runs
from dsrbench.library.data import is_system, open_data, read, split_settings
from dsrbench.library.fitting import load, load_julia
from dsrbench.library.model import Model
from dsrbench.locks import held
from dsrbench.plugins import loader, revisions
from dsrbench.reading.options import given_options
from dsrbench.runs import folders, record

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}


def train_command(arguments: Namespace) -> None:
    folder, (given, of_system) = arguments.out, split_settings(dict(arguments.set))
    given = loader.find("method", arguments.method).checked(given)
    data = arguments.data if is_system(arguments.data) else read(arguments.data, **given_options(arguments))
    dataset, system, metrics = open_data(data, None, of_system, load_config())
    run = runs.describe_run(arguments.method, dataset, given, arguments.seed)
    earlier = record.read_if_sound(folder)
    if earlier.get("training_status") == "ok" and not folders.is_same_run(earlier, run) and not arguments.overwrite:
        raise InputError(f"{folder} holds another finished run. Choose another --out, or add --overwrite.")
    for line in (*dataset.facts.get("notes", []), " ".join(f"{k}={v}" for k, v in run["settings"].items())):
        print(line, file=sys.stderr)
    with held(folder / record.LOCK, patience=0):
        try:
            runs.train_into(folder, run, dataset, {"system": system})
        except Exception as error:
            if not isinstance(error, InputError | OSError):  # a plugin's fault is recorded, and shown in full
                record.write_failure(folder, "error", cause(error), run | {"system": system})
            raise
        result = runs.score_into(folder, dataset, metrics)
    print(f"status {result['status']}. {result['message']}".strip())
    print_metrics(result["metrics"] | dict.fromkeys(result.get("not_finite", []), np.nan))
    if faults := record.faults(result):
        raise InputError("; ".join(faults))


def _open_model(arguments: Namespace) -> Model:
    if arguments.model.suffix == ".jld2":
        return load_julia(arguments.model, arguments.n_relu)
    model = load(arguments.model)
    if model.record.get("code") != revisions.of_plugin(loader.find("method", model.record["method"])):
        print(f"Note: the code of {model.record['method']} has changed since this model was trained.", file=sys.stderr)
    return model


def simulate_command(arguments: Namespace) -> None:
    if arguments.out.suffix.lower() not in (".npy", ".npz", *SEPARATORS):
        raise unknown("file type for --out", arguments.out.suffix, (".npy", ".npz", *SEPARATORS))
    model = _open_model(arguments)
    with warnings.catch_warnings(action="ignore"):  # divergence is an error here
        if arguments.times:
            from dsrbench.reading.recording import read_times

            times = read_times(arguments.times)
            values = model.simulate(times=times)
        else:
            values = model.simulate(arguments.steps)
            times = model.start_time + model.time_step * np.arange(arguments.steps)
    _write_series(arguments.out, times, values, model.columns)
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"The model diverges: {arguments.out} is not finite from sample {finite.argmin()} on.")


def _write_series(path: Path, times: np.ndarray, values: np.ndarray, columns: list[str]) -> None:
    buffer, suffix = io.BytesIO(), path.suffix.lower()
    if suffix == ".npy":
        np.save(buffer, values)
    elif suffix == ".npz":
        np.savez(buffer, times=times, values=values)
    else:
        import pandas as pd

        from dsrbench.rendering.escaping import for_spreadsheet

        table, header = pd.DataFrame(np.column_stack([times, values])), ["time", *map(for_spreadsheet, columns)]
        table.to_csv(buffer, sep=SEPARATORS[suffix], header=header, index=False)
    storage.write_bytes(path, buffer.getvalue())


def analyze_command(arguments: Namespace) -> None:
    from dsrbench.analysis.summary import describe

    model = _open_model(arguments)
    summary = model.analyze()
    if arguments.json:
        print_json(summary)
        return
    print(describe(summary))
    print(f"\nTimes are in steps of {model.time_step:g}, and states are scaled. In the data's units:")
    for number, point in enumerate(summary["fixed_points"], 1):
        print(
            f"fixed point {number}:", *(f"{c}={x:.6g}" for c, x in zip(model.columns, point["observed"], strict=True))
        )
