"""The command line. Only the standard library is imported before a command is chosen."""

import argparse
import io
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import dsrbench
from dsrbench.errors import InputError
from dsrbench.reading.options import add_arguments as add_reading_arguments


def _whole_number(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return whole_number


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form KEY=VALUE")
    return key, value


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="dsrbench", description=dsrbench.__doc__)
    parser.add_argument("--version", action="version", version=dsrbench.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, text: str, json: bool = False, settings: str = "") -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text)
        sub.set_defaults(module=module)
        if json:
            sub.add_argument("--json", action="store_true", help="print JSON")
        if settings:
            sub.add_argument(
                "--set", type=_assignment, nargs="+", action="extend", default=[], metavar="KEY=VALUE", help=settings
            )
        return sub

    command("list", "plugins", "list the methods, systems and metrics")

    sub = command("run", "workflows", "run the workflow in this folder")
    sub.usage = "dsrbench run [TARGET] [snakemake options]"
    sub.epilog = "Targets: paper (default), quick, extended, extended_quick, report, published. Slurm: --profile slurm."

    sub = command("fetch", "workflows", "download a target's outside data, for a machine without internet")
    sub.add_argument("target", nargs="?", default="paper", help="default: paper")

    sub = command("enter", "leaderboard", "train methods on the leaderboard's tasks, beside the published entries")
    sub.add_argument("methods", nargs="+", metavar="METHOD", help="NAME for the file methods/NAME.py")
    sub.add_argument("--cores", type=_whole_number(1), metavar="N", help="default: all")

    sub = command("export", "leaderboard", "write the leaderboard's training data and questions as CSV files")
    sub.add_argument("target", help="extended or extended_quick")
    sub.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new or empty folder")
    sub.add_argument("--example", metavar="METHOD", help="add this method's forecasts and runs, as a submission")

    sub = command("grade", "leaderboard", "score a submission, and put it on the leaderboard")
    sub.add_argument("target", help="extended or extended_quick")
    sub.add_argument("folder", type=Path, metavar="DIR", help="the exported folder, with your forecasts and runs")
    sub.add_argument("--name", required=True, help="in the tables")

    sub = command("inspect", "files", "show how a data file is read", json=True)
    sub.add_argument("file", type=Path)
    sub.add_argument(
        "--plot", nargs="?", const="", metavar="PNG", help="draw it too (default: NAME.png in this folder, if free)"
    )
    add_reading_arguments(sub)

    sub = command("train", "train", "train one method and score it", settings="of the method, or system.KEY")
    sub.add_argument("method")
    sub.add_argument("data", help="a system's name or a file")
    sub.add_argument("--out", type=Path, required=True, metavar="DIR")
    sub.add_argument("--seed", type=_whole_number(0), default=0, metavar="N")
    sub.add_argument("--members", type=_whole_number(1), default=1, metavar="N", help="train an ensemble, on all cores")
    sub.add_argument("--overwrite", action="store_true", help="replace another finished run in DIR")
    add_reading_arguments(sub)

    sub = command("simulate", "models", "generate a series from a trained model, in the data's units")
    sub.add_argument("model", type=Path, metavar="DIR", help="a run's folder, or a .jld2 checkpoint")
    length = sub.add_mutually_exclusive_group(required=True)
    length.add_argument("--steps", type=_whole_number(1), metavar="N", help="samples, the first included")
    length.add_argument("--times", type=Path, metavar="FILE", help="the model starts at the first of these")
    sub.add_argument("--inputs", type=Path, metavar="FILE", help="of a driven model, with a row for each sample")
    sub.add_argument("--out", type=Path, required=True, metavar="FILE", help=".npy, .npz, .csv, .tsv or .txt")
    sub.add_argument("--n-relu", type=_whole_number(0), metavar="P", help="of a .jld2 checkpoint")

    sub = command("states", "models", "write the latent path of a trained model behind a recording")
    sub.add_argument("model", type=Path, metavar="DIR", help="a run's folder")
    sub.add_argument("file", type=Path, help="it is read as the training data were")
    sub.add_argument("--inputs", type=Path, metavar="FILE", help="of a driven model, unless the recording has them")
    sub.add_argument("--out", type=Path, required=True, metavar="FILE", help=".npy, .npz, .csv, .tsv or .txt")
    sub.add_argument("--plot", type=Path, metavar="PNG", help="draw it with the fixed points and the flow")

    sub = command("analyze", "models", "find fixed points, limit cycles and Lyapunov exponents", json=True)
    sub.add_argument("model", type=Path, metavar="DIR", help="a run's folder, or a .jld2 checkpoint")
    sub.add_argument("--n-relu", type=_whole_number(0), metavar="P", help="of a .jld2 checkpoint")

    text = "the constant inputs of a driven model; LOW:HIGH:N for one of them sweeps it through N values"
    sub.add_argument("--inputs", metavar="A,B", help=text + ". Write --inputs=-1 for a negative one")
    sub.add_argument("--plot", type=Path, metavar="PNG", help="draw the bifurcation diagram of a sweep")

    for name in ("simulate", "states", "analyze"):
        commands.choices[name].add_argument("--group", metavar="NAME", help="of a model that was trained with --groups")

    facts = "spectrum_smoothing, embedding_lag or lyapunov_exponent"
    sub = command("score", "files", "score a generated series against the true one", json=True, settings=facts)
    sub.add_argument("true", type=Path)
    sub.add_argument("generated", type=Path)
    add_reading_arguments(sub)

    text = "compare methods on a file's held-out tail, and write a report"
    sub = command("compare", "workflows", text, settings="of every method that has it")
    sub.add_argument("file", type=Path)
    sub.add_argument("--out", type=Path, required=True, metavar="DIR")
    sub.add_argument("--methods", metavar="A,B")
    sub.add_argument("--seeds", type=_whole_number(1), metavar="N")
    sub.add_argument("--cores", type=_whole_number(1), metavar="N", help="default: all")
    add_reading_arguments(sub)

    sub = command("check", "plugins", "run the conformance suite on a plugin file")
    sub.add_argument("file", type=Path)
    return parser


def _protect_inputs(arguments: argparse.Namespace) -> None:
    """No output may be a file that the command reads. A run's folder stands for its files."""

    def files(*options: str) -> list[Path]:
        paths = [Path(value) for option in options if isinstance(value := vars(arguments).get(option), str | Path)]
        return [path / name for path in paths for name in ("", *record.FILES)]

    # The plan of `compare` knows what that writes.
    if arguments.command != "compare" and (vars(arguments).get("out") or vars(arguments).get("plot")):
        from dsrbench import storage
        from dsrbench.library import record

        inputs = files("file", "data", "model", "times", "inputs")
        storage.refuse_inputs(files("out", "plot"), [path for path in inputs if os.path.isfile(path)])


def main(argv: list[str] | None = None) -> None:
    argv = sys.argv[1:] if argv is None else argv
    # One thread is fastest on these small matrices, and keeps results the same from run to run.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv[:1] == ["run"] and not {"-h", "--help"} & set(argv):
        arguments = argparse.Namespace(command="run", module="workflows", options=argv[1:])
    else:
        arguments = make_parser().parse_args(argv)
    try:
        _protect_inputs(arguments)
        getattr(import_module(f"dsrbench.commands.{arguments.module}"), f"{arguments.command}_command")(arguments)
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from the last checkpoint.", file=sys.stderr)
        sys.exit(130)
