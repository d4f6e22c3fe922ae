"""How much of a LIF model's D_H and MAE is an error of its period, and how much depends on the 10% subset.

    OMP_NUM_THREADS=1 python benchmarks/lif_period.py [--subset lif_irregular_times.npy]

It reads the published runs. With the authors' subset it also trains on that, in about 15 minutes.
"""

import argparse
from pathlib import Path

import numpy as np

from dsrbench import Dataset, Series
from dsrbench.data.sources import load_dataset
from dsrbench.locations import BUNDLED
from dsrbench.plugins.metric import Evaluation
from dsrbench.reporting.statistics import median_and_mad
from dsrbench.runs import fitting, record, rollout, scoring

PUBLISHED = BUNDLED / "results" / "published" / "paper" / "runs"
ROWS = ["lif/cplrnn", "lif_10/cplrnn", "lif_10/node_euler", "lif_10/node_rk4", "lif_10/node_tsit5", "lif_10/plrnn"]
SEEDS = {"cplrnn": 5, "plrnn": 10}
TRUE_PERIOD, RESET_LEVEL = 80, 0.5


def period(voltage: np.ndarray) -> float:
    """The mean time between resets; NaN for a model that does not keep firing."""
    before = np.flatnonzero((voltage[:-1] > RESET_LEVEL) & (voltage[1:] <= RESET_LEVEL))
    resets = before + (voltage[before] - RESET_LEVEL) / (voltage[before] - voltage[before + 1])
    return float(np.diff(resets).mean()) if len(resets) > 3 else np.nan


def measure(folder: Path, dataset: Dataset) -> dict[str, float]:
    reference = dataset.reference
    times = np.arange(2.0 * len(reference))
    free = Series(times, rollout.generate(fitting.load(folder), reference.values[None, :1], times[None])[0])
    found = {"period": period(free.values[: len(reference), 0])}
    for prefix, stretch in (("", 1.0), ("retimed ", np.nan_to_num(found["period"] / TRUE_PERIOD, nan=1.0))):
        generated = Series(reference.times, free.at(reference.times * stretch).values)
        scores = scoring.apply_metrics(Evaluation(reference, generated, dataset.facts), ["d_stsp", "d_h", "mae"])
        found |= {prefix + name: scores["metrics"][name] for name in ("d_stsp", "d_h", "mae")}
    return found


def show(name: str, row: Path, dataset: Dataset) -> None:
    runs = [measure(folder, dataset) for folder in row.glob("seed*") if record.read(folder)["status"] == "ok"]
    print(f"{name}, n = {len(runs)}")
    for key in runs[0]:
        values = np.array([run[key] for run in runs])
        print("  {:15} {:.3f} ± {:.3f}".format(key, *median_and_mad(values[np.isfinite(values)])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subset", type=Path, help="the authors' 1-based sample indices")
    parser.add_argument("--out", type=Path, default=Path("results/lif_subset"), help="where its runs are kept")
    arguments = parser.parse_args()
    dataset = load_dataset({"system": "lif", "settings": {"share": 0.1}}, {})
    for name in ROWS:
        show(name, PUBLISHED / name, dataset)
    if arguments.subset:
        kept = np.load(arguments.subset).astype(int).ravel() - 1
        dataset.trials = [dataset.reference[kept]]
        for method, n_seeds in SEEDS.items():
            for seed in range(n_seeds):
                description = fitting.describe_run(method, dataset, {}, seed, fitting.method_code(method))
                folder = arguments.out / method / f"seed{seed}"
                folder.mkdir(parents=True, exist_ok=True)
                fitting.fit(folder, description, dataset, {})
            show(f"{method} on the authors' subset", arguments.out / method, dataset)


if __name__ == "__main__":
    main()
