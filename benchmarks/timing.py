"""What the scripts share: a clock, ratios, and trained weights."""

import time
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from dsrbench.library import folders
from dsrbench.locations import BUNDLED
from dsrbench.models.relu import ReluMethod

Result = TypeVar("Result")


def timed(work: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    """The result, and its CPU seconds."""
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def quartiles(values: np.ndarray) -> str:
    return "{:.3g} ({:.3g}-{:.3g})".format(*np.percentile(values, [50, 25, 75]))


def published(name: str) -> ReluMethod:
    """The first seed's model of Lorenz-63, with P = 10."""
    return cast(ReluMethod, folders.load(BUNDLED / f"results/published/paper/runs/lorenz/{name}-n_relu10/seed0"))
