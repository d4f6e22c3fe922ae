"""Results that were published without their weights: all records in one file, and all previews in another.

A record is named by its run, as `ecg/plrnn/seed0`, or by its file, as `data/ecg.floor.json`.
"""

from pathlib import Path

import numpy as np

from dsrbench import storage
from dsrbench.storage import Record

SCORES, PREVIEWS = "scores.json", "previews.npz"
CANDIDATES = "candidates.json"  # earlier versions published the records of their tuning in it


def records(folder: Path) -> dict[str, Record]:
    """Those of a scale's folder, if it is a published one or a copy of that."""
    tables = (storage.read_json(path) for name in (CANDIDATES, SCORES) if storage.is_ours(path := folder / name))
    return {name: found for table in tables for name, found in table["records"].items()}


def name_of(run: Path) -> str:
    """Of the run in SCALE/runs/EXPERIMENT/ROW/SEED."""
    return "/".join(run.parts[-3:])


def preview(run: Path) -> np.ndarray | None:
    if not (path := run.parents[3] / PREVIEWS).is_file():
        return None
    with np.load(path, allow_pickle=False) as previews:
        return previews.get(name_of(run))
