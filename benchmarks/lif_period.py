"""How much of a LIF model's D_H and MAE is an error of its period, measured on the published runs.

OMP_NUM_THREADS=1 python benchmarks/lif_period.py
"""

from pathlib import Path

import numpy as np

from dsrbench import Dataset, Series
from dsrbench.bench.evidence.statistics import median_and_mad
from dsrbench.library import folders, record
from dsrbench.library.data import load_system
from dsrbench.locations import BUNDLED
from dsrbench.plugins.metric import Evaluation
from dsrbench.scoring import rollout
from dsrbench.scoring.grading import apply_metrics

PUBLISHED = BUNDLED / "results" / "published" / "paper" / "runs"
ROWS = ["lif/cplrnn", "lif_10/cplrnn", "lif_10/node_euler", "lif_10/node_rk4", "lif_10/node_tsit5", "lif_10/plrnn"]
TRUE_PERIOD, RESET_LEVEL = 80, 0.5


def period(voltage: np.ndarray) -> float:
    """The mean time between resets; NaN for a model that does not keep firing."""
    before = np.flatnonzero((voltage[:-1] > RESET_LEVEL) & (voltage[1:] <= RESET_LEVEL))
    resets = before + (voltage[before] - RESET_LEVEL) / (voltage[before] - voltage[before + 1])
    return float(np.diff(resets).mean()) if len(resets) > 3 else np.nan


def measure(folder: Path, dataset: Dataset) -> dict[str, float]:
    reference = dataset.reference
    times = np.arange(2.0 * len(reference))
    free = Series(times, rollout.generate(folders.load(folder), reference.values[None, :1], times[None])[0])
    found = {"period": period(free.values[: len(reference), 0])}
    for prefix, stretch in (("", 1.0), ("retimed ", np.nan_to_num(found["period"] / TRUE_PERIOD, nan=1.0))):
        generated = Series(reference.times, free.at(reference.times * stretch).values)
        scores = apply_metrics(Evaluation(reference, generated, dataset.facts), ["d_stsp", "d_h", "mae"])
        found |= {prefix + name: scores["metrics"][name] for name in ("d_stsp", "d_h", "mae")}
    return found


def show(name: str, row: Path, dataset: Dataset) -> None:
    runs = [measure(folder, dataset) for folder in row.glob("seed*") if record.read(folder)["status"] == "ok"]
    print(f"{name}, n = {len(runs)}")
    for key in runs[0]:
        values = np.array([run[key] for run in runs])
        print("  {:15} {:.3f} ± {:.3f}".format(key, *median_and_mad(values[np.isfinite(values)])))


def main() -> None:
    dataset = load_system("lif", {})
    for name in ROWS:
        show(name, PUBLISHED / name, dataset)


if __name__ == "__main__":
    main()
