"""What `fit("plrnn", data)` scores with no settings at all, on the ECG and in the Common Task Framework.

OMP_NUM_THREADS=1 python benchmarks/defaults.py
"""

import tempfile
from pathlib import Path

import pandas as pd

import dsrbench
from dsrbench.config import load_config
from dsrbench.library.data import load_system
from dsrbench.library.runs import score_into

N_SEEDS = 5


def scores(system: str, system_settings: dict[str, str], metrics: list[str]) -> pd.DataFrame:
    """A row for each seed."""
    dataset, rows = load_system(system, system_settings), []
    for seed in range(N_SEEDS):
        with tempfile.TemporaryDirectory() as place:
            folder = Path(place, "run")
            dsrbench.fit("plrnn", dataset, seed=seed).save(folder)
            found = score_into(folder, dataset, metrics)["metrics"]
        rows.append({metric: found.get(metric) for metric in metrics})
    return pd.DataFrame(rows, dtype=float)


def show(title: str, table: pd.DataFrame) -> None:
    with_median = table.T.assign(median=table.median())
    print(title, with_median.round(4).to_string(), sep="\n", flush=True)


def main() -> None:
    show("ECG", scores("ecg", {}, ["d_stsp_hess", "d_h_hess", "pe_20"]))
    tasks = {name: entry for name, entry in load_config()["experiments"].items() if entry["system"] == "ctf_lorenz"}
    parts = {name: scores("ctf_lorenz", entry["system_settings"], entry["metrics"]) for name, entry in tasks.items()}
    twelve = pd.concat(parts, axis=1).fillna(dsrbench.builtin("ctf_short").failure_score)
    show("Common Task Framework", twelve.assign(mean=twelve.mean(axis=1)))


if __name__ == "__main__":
    main()
