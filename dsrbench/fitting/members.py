"""The further members of an ensemble. Each repeats the fit that was chosen for the first, from a seed of its own."""

import io
import os
import sys
import time
from contextlib import redirect_stderr
from dataclasses import replace
from pathlib import Path

import numpy as np

from dsrbench.data.dataset import Dataset
from dsrbench.data.held_out import HELD_SHARE, HeldOut
from dsrbench.errors import Diverged
from dsrbench.fitting import stages
from dsrbench.fitting.validation import Validation
from dsrbench.models.declaration import Settings
from dsrbench.models.method import Method, below
from dsrbench.models.state_space import StateSpace
from dsrbench.plugins.revisions import digest
from dsrbench.provenance import n_threads
from dsrbench.threads import limited_threads
from dsrbench.training.progress import counting

SEEDS, LANDMARKS = "seeds", "landmarks"
MOST_LANDMARKS, MOST_VALUES = 5000, 100_000


def add_members(first: Method, dataset: Dataset, n_members: int, checkpoint: Path | None) -> float:
    """Fit the others, one on each core, into `first.member_arrays`. It returns their CPU seconds."""
    import joblib

    seeds = np.random.SeedSequence(first.seed).generate_state(n_members - 1).tolist()
    folds = np.linspace(0, 1 / HELD_SHARE - 1, len(seeds))
    linear, seconds, kept = getattr(first, "linear_start", None), 0.0, []
    jobs = (
        joblib.delayed(_fit)(type(first), first.settings, dataset, seed, fold, linear, _beside(checkpoint, seed))
        for seed, fold in zip(seeds, folds, strict=True)
    )
    like_here = {"initializer": _settle, "initargs": (Path.cwd(), n_threads()), "max_nbytes": None}
    results = joblib.Parallel(min(len(seeds), joblib.cpu_count()), return_as="generator", **like_here)(jobs)
    first.member_arrays = {}
    with counting(1, n_members, "member") as report:
        for number, (seed, (arrays, spent)) in enumerate(zip(seeds, results, strict=True), 2):
            report(number, "")
            seconds += spent
            if arrays is None:
                print(f"Member {number} diverged in training, and is left out.", file=sys.stderr)
            else:
                kept.append(seed)
                first.member_arrays |= {f"{seed}.{name}": array for name, array in arrays.items()}
    first.member_arrays |= {SEEDS: np.array(kept, np.int64), LANDMARKS: _landmarks(dataset)}
    # A system's fixed recipe holds nothing out. So that `sample` can mix the members, seen data must tell the errors.
    knows_errors = first.sample_futures or first.held_out_errors is not None or first.data_driven
    if not knows_errors and (validation := Validation(dataset)).is_possible:
        first.held_out_errors = validation.judge(first).complete_errors()
    return seconds


def members_of(first: Method) -> list[Method]:
    """Each as a method on its own, the first included."""
    if not first.member_arrays:
        return [first]
    members = [first.twin(first.seed, first.to_arrays())]
    members[0].member_arrays = {}
    for seed in first.member_arrays[SEEDS].tolist():
        members.append(first.twin(seed, below(f"{seed}.", first.member_arrays)))
        members[-1].held_out_errors = first.held_out_errors
    return members


def _settle(folder: Path, threads: int) -> None:
    """A worker must find the user's modules, and compute as its parent does, however many cores there are."""
    os.chdir(folder)
    os.environ["OMP_NUM_THREADS"] = str(threads)


def _beside(checkpoint: Path | None, seed: int) -> Path | None:
    return checkpoint and checkpoint.with_stem(f"checkpoint-{digest(checkpoint.stem, seed)}")


def _fit(
    plugin: type[Method], settings: Settings, dataset: Dataset, seed: int, fold: float, linear: StateSpace | None,
    checkpoint: Path | None,
) -> tuple[dict[str, np.ndarray] | None, float]:  # fmt: skip
    """A member's arrays, unless it diverges, and its CPU seconds."""
    started = time.process_time()
    with limited_threads(), redirect_stderr(io.StringIO()):  # the first member has said all that there is to say
        if plugin.deterministic or settings.get("epochs") == 0:
            # Equal members would agree on anything. So where the seed has no effect, each lacks another fifth.
            dataset = replace(dataset, trials=[part for t in dataset.trials for part in HeldOut([t], fold).kept])
            linear = linear and stages.fit_linear(dataset, len(linear.A)).unscaled_model()
        method = stages.untrained(plugin, settings, dataset, seed, linear)
        try:
            stages.fit(method, dataset, checkpoint)
            stages.finish(method, dataset)
        except Diverged:
            return None, time.process_time() - started
    return method.to_arrays(), time.process_time() - started


def _landmarks(dataset: Dataset) -> np.ndarray:
    """Samples (S, N + K) of the measured channels and the inputs, which tell a loaded model where its data lay."""
    trials = [trial.filled() for trial in dataset.measured_trials()]
    rows = np.vstack([t.values if t.inputs is None else np.hstack([t.values, t.inputs]) for t in trials])
    return np.random.default_rng(0).permutation(rows)[: min(MOST_LANDMARKS, MOST_VALUES // rows.shape[1])]
