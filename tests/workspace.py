"""A user's folder, and the installed commands run in it."""

import json
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pandas as pd
import yaml

ROOT = Path(__file__).resolve().parents[1]
TINY = {
    "only_experiments": ["lif"],
    "only_methods": ["plrnn"],
    "seeds": 1,
    "run_studies": False,
    "references": ["mean"],
    "settings": {"epochs": 2, "batches_per_epoch": 3},
}


def documented_example(path):
    """The code block in the docs whose first line names `path`."""
    text = (ROOT / "docs" / "plugins.md").read_text()
    return re.search(rf"```python\n# {re.escape(path)}\n(.*?)```", text, re.DOTALL)[1]


class Workspace:
    def __init__(self, folder, python=sys.executable):
        self.folder, self.python, self.results = folder, str(python), folder / "results" / "quick"

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(textwrap.dedent(text))

    def configure(self, **changes):
        self.write("dsrbench.yaml", yaml.safe_dump(TINY | changes))

    def dsrbench(self, *arguments, succeeds=True, **options):
        command = [self.python, "-m", "dsrbench", *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=2000, **options)
        assert (done.returncode == 0) == succeeds, done.stdout[-2000:] + done.stderr[-4000:]
        return done

    def quick(self, *arguments, **options):
        return self.dsrbench("run", "quick", "--cores", 2, *arguments, **options)

    def runs(self):
        return pd.read_csv(self.results / "runs.csv")

    def record(self, run):
        return json.loads((self.results / "runs" / run / "run.json").read_text())

    def weight_times(self):
        return {path: path.stat().st_mtime_ns for path in self.results.rglob("weights.npz")}
