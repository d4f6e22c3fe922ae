"""Repeat the paper's timing studies at stored weights, and render the report: `python benchmarks/retime.py FOLDER`.

No stored run is trained again. Leave the machine idle meanwhile.
"""

import argparse
import time
from pathlib import Path

from dsrbench.bench import jobs  # first, since it limits the threads

# isort: split
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.experiments import STUDIES
from dsrbench.bench.rendering.render import render_report
from dsrbench.config import load_config


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="such as results/published/paper")
    parser.add_argument("studies", nargs="*", help="by default, all that measure time")
    arguments = parser.parse_args()
    folder, results = arguments.folder, Results(arguments.folder)
    studies = load_config()["scales"][results.scale]["studies"]
    timed = [name for name, study in studies.items() if study["alone"] and results.manifest["studies"].get(name)]
    if not set(arguments.studies) <= set(timed):
        parser.error(f"The timing studies of {folder} are {', '.join(timed) or 'none'}.")
    for name in arguments.studies or timed:
        started, places = time.monotonic(), {"script": STUDIES / f"{name}.py", "folder": folder}
        product = {"outputs": [folder / "studies" / f"{name}.json"], "key": results.manifest["studies"][name]}
        jobs.study(studies[name] | places | product)
        print(f"{name}: {time.monotonic() - started:.0f} s", flush=True)
    render_report(folder)


if __name__ == "__main__":
    main()
