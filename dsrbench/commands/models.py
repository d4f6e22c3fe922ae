"""`dsrbench simulate`, `dsrbench states` and `dsrbench analyze`."""

import io
import itertools
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsrbench import storage
from dsrbench.commands.printing import note_noise, print_json
from dsrbench.errors import InputError, unknown
from dsrbench.library.fitting import load, load_julia
from dsrbench.library.migration import upgraded_record
from dsrbench.library.model import Model
from dsrbench.plugins import loader, revisions

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}


def _open_model(arguments: Namespace) -> Model:
    if arguments.model.suffix == ".jld2":
        return load_julia(arguments.model, vars(arguments).get("n_relu"))
    model = load(arguments.model)
    if upgraded_record(model.record)["code"] != revisions.of_plugin(loader.find("method", model.record["method"])):
        print(f"Note: the code of {model.record['method']} has changed since this model was trained.", file=sys.stderr)
    return model


def _check_type(out: Path) -> None:
    if out.suffix.lower() not in (".npy", ".npz", *SEPARATORS):
        raise unknown("file type for --out", out.suffix, (".npy", ".npz", *SEPARATORS))


def states_command(arguments: Namespace) -> None:
    _check_type(arguments.out)
    model = _open_model(arguments)
    states = model.states(arguments.file, arguments.inputs, group := arguments.group)
    trials = [trial.samples for trial in model.translator.trials("values", arguments.file, arguments.inputs, group)]
    times = np.concatenate([samples.stamps()[samples.rows] for samples in trials])
    _write_series(arguments.out, times, states, [f"z{k + 1}" for k in range(states.shape[1])])
    if arguments.plot:
        model.plot_states(arguments.file, arguments.inputs, group=group).savefig(arguments.plot, dpi=140)


def simulate_command(arguments: Namespace) -> None:
    _check_type(arguments.out)
    model = _open_model(arguments)
    asked = model.translator.times(arguments.times) if arguments.times else None
    with warnings.catch_warnings(action="ignore"):  # divergence is an error here
        values = model.simulate(arguments.steps, asked, arguments.inputs, arguments.group)
    times = asked.stamps() if asked else model.start_time + model.time_step * np.arange(arguments.steps)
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
        from dsrbench.bench.rendering.escaping import for_spreadsheet

        table = pd.DataFrame(values, index=times, columns=list(map(for_spreadsheet, columns)))
        table.to_csv(buffer, sep=SEPARATORS[suffix], index_label="time")
    storage.write_bytes(path, buffer.getvalue())


def _input_levels(text: str) -> list[Any]:
    try:
        entries = [[float(number) for number in entry.split(":")] for entry in text.split(",")]
        axes = [e if len(e) == 1 else list(np.linspace(e[0], e[1], int(*e[2:] or [21]))) for e in entries]
    except (TypeError, ValueError):
        axes = []
    if not axes or min(map(len, axes)) == 0 or sum(len(axis) > 1 for axis in axes) > 1:
        raise InputError(f"--inputs takes a number for each input, and LOW:HIGH:N for at most one; got '{text}'.")
    return list(itertools.product(*axes))


def _print_sweep(model: Model, levels: np.ndarray, arguments: Namespace) -> None:
    from matplotlib.figure import Figure

    from dsrbench.library.plotting import draw_bifurcations

    table = model.bifurcations(levels, arguments.group)
    if arguments.json:
        print_json(table.to_dict("records"))
    else:
        print(table.to_string(index=False, na_rep="", float_format="{:.6g}".format))
    if arguments.plot:
        figure = Figure(figsize=(7, 4.5), layout="constrained")
        along = model.input_columns[np.ptp(levels, axis=0).argmax()]
        draw_bifurcations(figure.subplots(), table, along, model.columns[0])
        figure.savefig(arguments.plot, dpi=140)


def analyze_command(arguments: Namespace) -> None:
    from dsrbench.analysis.summary import describe

    model = _open_model(arguments)
    note_noise(model.record, "drives this model's long free runs, and the analysis leaves it out")
    levels = _input_levels(arguments.inputs) if arguments.inputs else [None]
    if len(levels) > 1:
        _print_sweep(model, np.array(levels), arguments)
        return
    if arguments.plot:
        raise InputError("--plot draws a sweep of an input, such as --inputs 0:1:20.")
    if model.input_columns and not arguments.inputs:
        raise InputError(
            f"This model is driven by {', '.join(model.input_columns)}. Give constant values with --inputs."
        )
    summary = model.analyze(levels[0], arguments.group)
    if arguments.json:
        print_json(summary)
        return
    print(describe(summary))
    print("\nSpreads and distances are in standard deviations of the data." * ("members" in summary), end="")
    print(f"\nTimes are in steps of {model.time_step:g}, and states are scaled. In the data's units:")
    for number, point in enumerate(summary["fixed_points"], 1):
        print(
            f"fixed point {number}:", *(f"{c}={x:.6g}" for c, x in zip(model.columns, point["observed"], strict=True))
        )
