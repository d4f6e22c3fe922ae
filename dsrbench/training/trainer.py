"""The training loop: schedule, clipping, skipped batches and checkpoints."""

import json
import math
import sys
import time
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np

from dsrbench import storage
from dsrbench.data.dataset import Series
from dsrbench.errors import Diverged
from dsrbench.training.levelling import Levelling
from dsrbench.training.progress import progress
from dsrbench.training.radam import RAdam
from dsrbench.training.recipe import Recipe
from dsrbench.training.soap import Soap
from dsrbench.training.windows import Batch, Windows

MOST_SKIPS_IN_A_ROW = 10
# Under a longer forcing interval the same weights can overflow on every batch. Smaller ones give a gradient again.
SKIPS_BEFORE_SHRINKING, SHRINKING = 2, 0.9
CHECKPOINT_SECONDS = 5.0
FIRST_NOTED_SHARE, MOST_NOTED = 0.4, 41  # of the epochs, whose weights may be chosen instead of the last
CURVE_POINTS = 50  # each the mean over a stretch of epochs


class Trainable(Protocol):
    """What the trainer needs of a method."""

    settings: dict[str, Any]
    statistics: dict[str, Any]
    takes_gaps: ClassVar[bool]
    seed: int
    checkpoint: Path | None
    parameters: np.ndarray

    def loss_and_gradient(self, batch: Batch) -> tuple[float, np.ndarray]: ...
    def constrain(self) -> None: ...
    def state(self) -> dict[str, np.ndarray]: ...
    def load_state(self, state: dict[str, np.ndarray]) -> None: ...


class Trainer:
    def __init__(self, method: Trainable, trials: list[Series]) -> None:
        self.method, self.recipe = method, Recipe.of(method.settings)
        batching, optimizing, n_epochs = self.recipe.batching, self.recipe.optimizing, self.recipe.stopping.epochs
        self.windows = Windows(trials, batching.sequence_length, batching.batch_size, batching.noise, method.takes_gaps)
        shapes = (array.shape for array in getattr(method, "weights", {"all": method.parameters}).values())
        self.optimizer = (
            Soap(method.parameters, shapes, optimizing.damped_share)
            if optimizing.optimizer == "soap"
            else RAdam(method.parameters)
        )
        self.levelling = Levelling(optimizing.clip_ratio) if optimizing.clip_ratio else None
        n_noted = 0 if self.recipe.stopping.keep == "last" else MOST_NOTED
        self.noted_epochs = np.unique(
            np.linspace(n_epochs, FIRST_NOTED_SHARE * n_epochs, n_noted).round().clip(min(1, n_epochs))
        )
        self.path = np.tile(method.parameters, (len(self.noted_epochs), 1))  # the weights after those
        self.losses: list[float] = []  # one per finished epoch
        self.seconds: list[float] = []
        self.skipped = 0
        self.skipped_in_a_row = 0

    def run(self) -> None:
        """Train to the last epoch, from the method's checkpoint if there is one."""
        method, n_epochs = self.method, self.recipe.stopping.epochs
        if method.checkpoint and method.checkpoint.exists():
            self.resume(method.checkpoint)
            method.statistics["resumed_after_seconds"] = sum(self.seconds)
        last_saved = time.monotonic()
        try:
            with progress(len(self.losses), n_epochs) as report:
                while len(self.losses) < n_epochs:
                    self.run_epoch()
                    report(len(self.losses), self.losses[-1])
                    if method.checkpoint and time.monotonic() - last_saved >= CHECKPOINT_SECONDS:
                        self.save(method.checkpoint)
                        last_saved = time.monotonic()
        finally:
            method.statistics |= self.summary()
        if n_epochs and not self.optimizer.n_steps:
            raise Diverged("every batch failed")

    def run_epoch(self) -> None:
        started, epoch, settings = time.perf_counter(), len(self.losses), self.method.settings
        lr = self.recipe.learning_rate(epoch)
        batches = self.windows.epoch(self.method.seed, epoch, self.recipe.batching.batches_per_epoch)
        settings["forcing_interval"] = self.recipe.forcing_interval(epoch)  # where a plugin's own loss looks for it
        try:
            with np.errstate(all="ignore"):
                losses = [loss for batch in batches if (loss := self._update(batch, lr)) is not None]
        finally:
            settings["forcing_interval"] = self.recipe.teaching.forcing_interval
        self.losses.append(sum(losses) / len(losses) if losses else math.nan)
        self.path[self.noted_epochs == epoch + 1] = self.method.parameters
        self.seconds.append(time.perf_counter() - started)

    def _update(self, batch: Batch, lr: float) -> float | None:
        try:
            loss, gradient = self.method.loss_and_gradient(batch)
            norm = math.sqrt(np.dot(gradient, gradient))
            if not math.isfinite(loss + norm):
                raise Diverged("the loss or its gradient is not finite")
        except Diverged as cause:
            self.skipped += 1
            self.skipped_in_a_row += 1
            if self.skipped_in_a_row > MOST_SKIPS_IN_A_ROW:
                raise Diverged(
                    f"{self.skipped_in_a_row} batches in a row failed in epoch {len(self.losses) + 1}: {cause}"
                ) from None
            if self.recipe.teaching.forcing_annealing and self.skipped_in_a_row > SKIPS_BEFORE_SHRINKING:
                self.method.parameters *= SHRINKING
            return None
        self.skipped_in_a_row = 0
        if 0 < (limit := self.recipe.optimizing.clip_norm) < norm:
            gradient, norm = gradient * (limit / norm), limit
        if self.levelling:
            gradient = gradient * self.levelling.factor(norm)
        self.optimizer.step(gradient, lr)
        self.method.constrain()
        return loss

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"epochs": len(self.losses), "skipped_batches": self.skipped}
        if self.losses:
            warm = self.seconds[1:] or self.seconds  # the first epoch loads or compiles kernels
            summary |= {"last_loss": self.losses[-1], "seconds_per_epoch": float(np.mean(warm))}
            stretches = np.array_split(np.array(self.losses), min(CURVE_POINTS, len(self.losses)))
            summary["loss_curve"] = [float(f"{stretch.mean():.4g}") for stretch in stretches]
        return summary

    def _arrays(self) -> dict[str, np.ndarray]:
        return (
            self.optimizer.arrays()
            | (self.levelling.arrays() if self.levelling else {})
            | {"selection.path": self.path}
        )

    def save(self, path: Path) -> None:
        storage.write_arrays(
            path,
            {
                **{f"model.{name}": array for name, array in self.method.state().items()},
                **self._arrays(),
                "counters": [self.optimizer.n_steps, self.skipped, self.skipped_in_a_row],
                "settings": json.dumps(storage.plain(self.method.settings)),
                "losses": self.losses,
                "seconds": self.seconds,
                "statistics": json.dumps(storage.plain(self.method.statistics)),
            },
        )

    def resume(self, path: Path) -> None:
        try:
            saved = storage.read_arrays(path)
        except storage.DamagedFile as error:
            print(f"{error} Training starts again, and reaches the same weights.", file=sys.stderr)
            return
        if "settings" in saved and json.loads(str(saved["settings"])) != storage.plain(self.method.settings):
            return  # on another machine, held-out data may choose another recipe
        self.method.load_state({k.removeprefix("model."): v for k, v in saved.items() if k.startswith("model.")})
        self.method.statistics |= json.loads(str(saved["statistics"]))
        for name, array in self._arrays().items():
            if name in saved and saved[name].shape == array.shape:  # the others start afresh
                array[...] = saved[name]
        self.optimizer.n_steps, self.skipped, self.skipped_in_a_row = saved["counters"].tolist()
        self.losses, self.seconds = saved["losses"].tolist(), saved["seconds"].tolist()
        print(f"Resuming after epoch {len(self.losses)}.", file=sys.stderr)
