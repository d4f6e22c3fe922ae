"""`dsrbench inspect` and `dsrbench score`."""

import sys
from argparse import Namespace

from dsrbench.commands.printing import print_json, print_metrics
from dsrbench.errors import InputError
from dsrbench.library.comparing import score
from dsrbench.library.data import read
from dsrbench.reading.options import given_options


def inspect_command(arguments: Namespace) -> None:
    recording = read(arguments.file, **given_options(arguments))
    if arguments.json:
        print_json(recording.summary())
    else:
        print(recording.describe())
    if arguments.plot is not None:
        from dsrbench.commands.recording_plot import save_plot  # matplotlib is slow to import

        print(f"Plot: {save_plot(recording, arguments.plot)}", file=sys.stderr if arguments.json else sys.stdout)


def score_command(arguments: Namespace) -> None:
    options = given_options(arguments)
    true = read(arguments.true, **options)
    try:
        generated = read(arguments.generated, **options)
    except InputError:  # the options may describe the true file alone, as when the other is from `simulate`
        generated = arguments.generated
    (print_json if arguments.json else print_metrics)(score(true, generated, **dict(arguments.set)))
