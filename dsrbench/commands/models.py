"""`dsrbench train`, `dsrbench simulate` and `dsrbench analyze`."""

import io
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from dsrbench import storage
from dsrbench.commands.printing import print_json, print_metrics
from dsrbench.data.dataset import Dataset, Series, Units
from dsrbench.data.sources import load_dataset
from dsrbench.errors import InputError, unknown
from dsrbench.kernels.integrator import Integrator
from dsrbench.plugins import loader
from dsrbench.plugins.method import Method
from dsrbench.plugins.relu_method import ReluMethod
from dsrbench.reading.options import ReadOptions
from dsrbench.runs import fitting, record, rollout, scoring
from dsrbench.runs.record import Record
from dsrbench.workflow.config import load_config
from dsrbench.workflow.experiments import check_settings

ANALYSIS_STEPS = 50_000
SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}


def _source(arguments: Namespace, settings: dict[str, str]) -> dict[str, Any]:
    systems = loader.available("system")
    if arguments.data in systems:
        return {"system": arguments.data, "settings": check_settings("system", arguments.data, settings)}
    path = Path(arguments.data)
    if not path.suffix and not path.exists():
        raise unknown("system or file", arguments.data, systems)
    if settings:
        raise InputError("Settings of the form system.KEY apply to a system, not to a file.")
    return {"file": str(path), "options": ReadOptions.from_arguments(arguments).to_config(), "held_out": 0.0}


def train_command(arguments: Namespace) -> None:
    given, folder, config = dict(arguments.set), arguments.out, load_config()
    for_system = {key.removeprefix("system."): given.pop(key) for key in list(given) if key.startswith("system.")}
    given, source = check_settings("method", arguments.method, given), _source(arguments, for_system)
    dataset = load_dataset(source, config["own_data"]["settings"])
    run = fitting.describe_run(arguments.method, dataset, given, arguments.seed, fitting.method_code(arguments.method))
    earlier = record.read_if_sound(folder)
    is_other = earlier and earlier["training_status"] == "ok" and earlier["training_key"] != run["training_key"]
    if is_other and not arguments.overwrite:
        raise InputError(f"{folder} holds another finished run. Choose another --out, or add --overwrite.")
    for line in (*dataset.facts.get("notes", []), " ".join(f"{k}={v}" for k, v in run["settings"].items())):
        print(line, file=sys.stderr)

    system = source.get("system")
    suited = loader.find("system", system).declared.metrics if system else []
    metrics = (suited or config["own_data"]["metrics"]) + config["add_metrics"]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / ".lock", timeout=0):
            _fit(folder, run, dataset, {"system": system or Path(source["file"]).name})
            result = scoring.score_run(folder, dataset, metrics)
            record.write(folder, result)
    except Timeout:
        raise InputError(f"Another process is training in {folder}.") from None
    print(f"status {result['status']}. {result['message']}".strip())
    print_metrics(result["metrics"])
    if faults := record.faults(result):
        raise InputError("; ".join(faults))


def _fit(folder: Path, run: Record, dataset: Dataset, labels: dict[str, str]) -> None:
    """A plugin's fault is recorded, and shown with its traceback."""
    try:
        fitting.fit(folder, run, dataset, labels)
    except (InputError, OSError):
        raise
    except Exception as error:
        record.write_failure(folder, "error", record.cause(error), run | labels)
        raise


class _JuliaModel(ReluMethod):
    """A checkpoint of the authors' code. It holds no data, so it starts from the origin."""

    @classmethod
    def read(cls, path: Path, n_relu: int | None) -> "_JuliaModel":
        from dsrbench.analysis.julia import read_checkpoint

        weights, n_relu = read_checkpoint(path, n_relu)
        units = Units.unscaled([f"x{k + 1}" for k in range(weights["L"].shape[1])])
        model = cls(cls.resolve({"latent_dim": len(weights["A"]), "n_relu": n_relu}), units, seed=0)
        model.load_state(weights)
        return model

    def make_integrator(self) -> Integrator:
        from dsrbench.kernels.exact.integrator import ExactIntegrator

        return ExactIntegrator("spectral")


def _open_model(arguments: Namespace) -> tuple[Method, Series, int]:
    """The model, the samples it starts from, and how many of its columns are the data's own."""
    path = arguments.model
    if path.suffix == ".jld2":
        method: Method = _JuliaModel.read(path, arguments.n_relu)
        return method, Series.regular(np.zeros((1, method.n_channels))), method.n_channels
    method = fitting.load(path)
    if method.data_driven:
        raise InputError(f"The model in {path} is driven by data, and cannot run on its own.")
    found = record.read(path)
    if found.get("code") != fitting.method_code(found["method"]):
        print(f"Note: the code of {found['method']} has changed since this model was trained.", file=sys.stderr)
    return method, _start_of(path, method), found["n_observed"]


def _start_of(folder: Path, method: Method) -> Series:
    """A published run holds no data, so its start comes from its system."""
    if (folder / record.START).is_file():
        start = storage.read_arrays(folder / record.START)
        return Series(start["times"], start["values"])
    from dsrbench.reporting.results import experiment_of

    if (dataset := experiment_of(folder).dataset) is None:
        raise InputError(f"{folder} has no {record.START}, and the data to start from is not here.")
    return rollout.start_of(method, dataset.reference)


def simulate_command(arguments: Namespace) -> None:
    if arguments.out.suffix.lower() not in (".npy", ".npz", *SEPARATORS):
        raise unknown("file type for --out", arguments.out.suffix, (".npy", ".npz", *SEPARATORS))
    method, start, n_columns = _open_model(arguments)
    units = method.units
    if arguments.times:
        from dsrbench.reading.recording import read_times

        times = read_times(arguments.times)
        steps = (times - times[0]) / units.time_step
    else:
        steps = np.arange(float(arguments.steps))
        times = units.time_origin + units.time_step * (start.times[0] + steps)
    # A method that warms up is shown its samples at their own times, wherever the others fall.
    seen = start.times - start.times[0]
    asked = np.concatenate([seen, steps[steps > seen[-1]]])
    values = rollout.generate(method, start.values[None], asked[None])[0] if len(asked) > 1 else start.values
    values = units.natural(Series(asked, values).at(steps).values)[:, :n_columns]
    _write_series(arguments.out, times, values, units)
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"The model diverges: {arguments.out} is not finite from sample {finite.argmin()} on.")


def _write_series(path: Path, times: np.ndarray, values: np.ndarray, units: Units) -> None:
    buffer, suffix = io.BytesIO(), path.suffix.lower()
    if suffix == ".npy":
        np.save(buffer, values)
    elif suffix == ".npz":
        np.savez(buffer, times=times, values=values)
    else:
        import pandas as pd

        from dsrbench.reporting.escaping import for_spreadsheet

        header = ["time", *map(for_spreadsheet, units.columns[: values.shape[1]])]
        pd.DataFrame(np.column_stack([times, values])).to_csv(
            buffer, sep=SEPARATORS[suffix], header=header, index=False
        )
    storage.write_bytes(path, buffer.getvalue())


def analyze_command(arguments: Namespace) -> None:
    from dsrbench.analysis.summary import describe, summarize

    method, start, n_columns = _open_model(arguments)
    if not isinstance(method, ReluMethod):
        raise InputError(f"Analysis needs a piecewise-linear model, which {method.label} is not.")
    z0 = method.first_state(start.values[0])
    summary = summarize(*method.field, method.continuous, z0, ANALYSIS_STEPS, cycles=True)
    summary["time_step"] = method.units.time_step
    for found in (*summary["fixed_points"], *summary["limit_cycles"]):
        found["observed"] = method.units.natural(np.array(found["state"][: method.n_channels]))[:n_columns]
    if arguments.json:
        print_json(summary)
        return
    print(describe(summary))
    print(f"\nTimes are in steps of {method.units.time_step:g}, and states are scaled. In the data's units:")
    for number, point in enumerate(summary["fixed_points"], 1):
        print(
            f"fixed point {number}:",
            *(f"{c}={x:.6g}" for c, x in zip(method.units.columns, point["observed"], strict=False)),
        )
