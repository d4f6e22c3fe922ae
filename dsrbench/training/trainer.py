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
from dsrbench.training.selection import Selection
from dsrbench.training.soap import Soap
from dsrbench.training.windows import Batch, Windows

MOST_SKIPS_IN_A_ROW = 10
# Under a longer forcing interval the same weights can overflow on every batch. Smaller ones give a gradient again.
SKIPS_BEFORE_SHRINKING, SHRINKING = 2, 0.9
CHECKPOINT_SECONDS = 5.0
N_PROBES = 4  # batches, on which the losses of nearby weights are compared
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
    def _bound_weights_after_step(self) -> None: ...
    def state(self) -> dict[str, np.ndarray]: ...
    def load_state(self, state: dict[str, np.ndarray]) -> None: ...


class Trainer:
    def __init__(self, method: Trainable, trials: list[Series], selection: Selection | None = None) -> None:
        self.method, self.selection = method, selection
        self.settings = settings = method.settings
        self.windows = Windows(
            trials, settings["sequence_length"], settings["batch_size"], settings["noise"], method.takes_gaps
        )
        shapes = (array.shape for array in getattr(method, "weights", {"all": method.parameters}).values())
        self.optimizer = (
            Soap(method.parameters, shapes, settings["damped_share"])
            if settings["optimizer"] == "soap"
            else RAdam(method.parameters)
        )
        self.levelling = Levelling(settings["clip_ratio"]) if settings["clip_ratio"] else None
        self.losses: list[float] = []  # one per finished epoch
        self.seconds: list[float] = []
        self.skipped = 0
        self.skipped_in_a_row = 0

    def learning_rate(self, epoch: int) -> float:
        """From `lr` in the first epoch to `lr_end` in the last."""
        share, first, last = epoch / max(1, self.settings["epochs"] - 1), self.settings["lr"], self.settings["lr_end"]
        if self.settings["lr_curve"] == "quadratic":
            return last + (first - last) * (1 - share) ** 2
        return first * (last / first) ** share

    def forcing_interval(self, epoch: int) -> int:
        """Exponential growth, from 2 to the setting, over the share `forcing_annealing` of the epochs.

        A model that is forced at every sample never meets its own output, and can overflow when it first does.
        """
        n_epochs = self.settings["forcing_annealing"] * self.settings["epochs"]
        last = self.settings["forcing_interval"]
        first = min(2, last)
        return round(first * (last / first) ** (epoch / n_epochs)) if epoch < n_epochs else last

    def run_epoch(self) -> None:
        started = time.perf_counter()
        epoch = len(self.losses)
        lr, interval = self.learning_rate(epoch), self.settings["forcing_interval"]
        batches = self.windows.epoch(self.method.seed, epoch, self.settings["batches_per_epoch"])
        self.settings["forcing_interval"] = self.forcing_interval(epoch)  # where every method looks for it
        try:
            with np.errstate(all="ignore"):
                losses = [loss for batch in batches if (loss := self._update(batch, lr)) is not None]
        finally:
            self.settings["forcing_interval"] = interval
        self.losses.append(sum(losses) / len(losses) if losses else math.nan)
        if self.selection:
            self.selection.note(epoch + 1)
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
            if self.settings["forcing_annealing"] and self.skipped_in_a_row > SKIPS_BEFORE_SHRINKING:
                self.method.parameters *= SHRINKING
            return None
        self.skipped_in_a_row = 0
        if 0 < self.settings["clip_norm"] < norm:
            gradient, norm = gradient * (self.settings["clip_norm"] / norm), self.settings["clip_norm"]
        if self.levelling:
            gradient = gradient * self.levelling.factor(norm)
        self.optimizer.step(gradient, lr)
        self.method._bound_weights_after_step()
        return loss

    def keep_closest(self, selection: Selection) -> dict[str, float]:
        """Leave the method with the weights that `selection` finds, and say where they come from."""
        batches = list(self.windows.epoch(self.method.seed, len(self.losses), N_PROBES))

        def loss() -> float:
            self.method._bound_weights_after_step()
            try:
                with np.errstate(all="ignore"):
                    return sum(self.method.loss_and_gradient(batch)[0] for batch in batches)
            except Diverged:
                return math.inf

        selection.choose()
        if selection.may_add_noise:
            selection.try_noise(self.settings["sequence_length"], self.method.seed)
        n_steps = selection.refine(loss, np.random.default_rng([self.method.seed, len(self.losses), 2]))
        found = {"kept_epoch": selection.kept_epoch, "refining_steps": n_steps}
        return found | ({"process_noise": selection.noise_level} if selection.may_add_noise else {})

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"epochs": len(self.losses), "skipped_batches": self.skipped}
        if self.losses:
            warm = self.seconds[1:] or self.seconds  # the first epoch loads or compiles kernels
            summary |= {"last_loss": self.losses[-1], "seconds_per_epoch": float(np.mean(warm))}
            stretches = np.array_split(np.array(self.losses), min(CURVE_POINTS, len(self.losses)))
            summary["loss_curve"] = [float(f"{stretch.mean():.4g}") for stretch in stretches]
        return summary

    def _arrays(self) -> dict[str, np.ndarray]:
        parts = (self.optimizer, self.levelling, self.selection)
        return {name: array for part in parts if part for name, array in part.arrays().items()}

    def save(self, path: Path) -> None:
        storage.write_arrays(
            path,
            {
                **{f"model.{name}": array for name, array in self.method.state().items()},
                **self._arrays(),
                "counters": [self.optimizer.n_steps, self.skipped, self.skipped_in_a_row],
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
        self.method.load_state({k.removeprefix("model."): v for k, v in saved.items() if k.startswith("model.")})
        self.method.statistics |= json.loads(str(saved["statistics"]))
        for name, array in self._arrays().items():
            array[...] = saved[name]
        self.optimizer.n_steps, self.skipped, self.skipped_in_a_row = saved["counters"].tolist()
        self.losses, self.seconds = saved["losses"].tolist(), saved["seconds"].tolist()
        print(f"Resuming after epoch {len(self.losses)}.", file=sys.stderr)


def train(method: Trainable, trials: list[Series], selection: Selection | None = None) -> None:
    """Train to the last epoch, from `method.checkpoint` if there is one."""
    trainer = Trainer(method, trials, selection)
    if method.checkpoint and method.checkpoint.exists():
        trainer.resume(method.checkpoint)
        method.statistics["resumed_after_seconds"] = sum(trainer.seconds)
    last_saved = time.monotonic()
    try:
        with progress(len(trainer.losses), method.settings["epochs"]) as report:
            while len(trainer.losses) < method.settings["epochs"]:
                trainer.run_epoch()
                report(len(trainer.losses), trainer.losses[-1])
                if method.checkpoint and time.monotonic() - last_saved >= CHECKPOINT_SECONDS:
                    trainer.save(method.checkpoint)
                    last_saved = time.monotonic()
    finally:
        method.statistics |= trainer.summary()
    if trainer.optimizer.n_steps == 0:
        raise Diverged("every batch failed")
    if selection:
        method.statistics |= trainer.keep_closest(selection)
