"""Noisy training windows, drawn with replacement."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.errors import InputError


class Batch(NamedTuple):
    values: np.ndarray  # (B, T + 1, N), float32, with noise; NaN only for a method that `takes_gaps`
    times: np.ndarray  # (B, T + 1), float64, each row from 0
    seed: int  # for whatever else a method draws on this batch
    inputs: np.ndarray | None = None  # (B, T + 1, K), float32


def padded(trial: Series, length: int) -> Series:
    """A trial that is shorter than a window, made as long by missing samples."""
    if len(trial) > length:
        return trial
    longer = trial.at(np.append(trial.times, trial.times[-1] + np.arange(1, length + 2 - len(trial))))
    longer.values[: len(trial)], longer.values[len(trial) :] = trial.values, np.nan
    return longer


def _window_rows(samples: np.ndarray, size: int) -> np.ndarray:
    """A view of `samples` (T, N) with each window of `size` as one flat row, which is the fastest to gather."""
    return np.lib.stride_tricks.sliding_window_view(samples.ravel(), size * samples.shape[1])[:: samples.shape[1]]


class Windows:
    """Windows of `length + 1` samples, none of which spans two trials. Shorter trials are left out unless it `pads`."""

    def __init__(self, trials: list[Series], length: int, batch_size: int, noise: float, pads: bool = False) -> None:
        longest = max(map(len, trials))
        if longest <= length:
            raise InputError(
                f"sequence_length is {length}, but the longest trial has {longest} samples. "
                f"Set sequence_length to {longest - 1} or less."
            )
        trials = [padded(trial, length) if pads and len(trial) > 1 else trial for trial in trials]
        ends = np.cumsum([len(trial) for trial in trials])
        self.starts = np.concatenate(
            [np.arange(end - len(trial), end - length) for trial, end in zip(trials, ends, strict=True)]
        )
        values = np.concatenate([trial.values for trial in trials], dtype=np.float32)
        self.values = _window_rows(values, length + 1)
        self.times = _window_rows(np.concatenate([trial.times for trial in trials])[:, None], length + 1)
        # A window's first sample sets the state, so it must have every channel.
        self.firsts = np.concatenate([t.filled().values for t in trials]) if np.isnan(values).any() else None
        inputs = [trial.inputs for trial in trials if trial.inputs is not None]
        self.inputs = _window_rows(np.concatenate(inputs, dtype=np.float32), length + 1) if inputs else None
        self.batch_size = batch_size
        self.noise = float(noise)

    def epoch(self, seed: int, epoch: int, n_batches: int) -> Iterator[Batch]:
        """The batches depend on seed and epoch alone: all methods see the same, and so does a resumed run."""
        random = np.random.default_rng([seed, epoch, 1])
        all_starts = random.choice(self.starts, (n_batches, self.batch_size))
        for starts, batch_seed in zip(all_starts, random.integers(2**31, size=n_batches).tolist(), strict=True):
            values, times = self.values[starts], self.times[starts]
            if self.firsts is not None:
                values[:, : self.firsts.shape[1]] = self.firsts[starts]
            if self.noise:
                values += gaussian_noise(random, values.size, self.noise).reshape(values.shape)
            inputs = None if self.inputs is None else self.inputs[starts].reshape(*times.shape, -1)
            yield Batch(values.reshape(*times.shape, -1), times - times[:, :1], batch_seed, inputs)


def gaussian_noise(random: np.random.Generator, size: int, sd: float) -> np.ndarray:
    """By the Box-Muller transform, which numpy vectorises. Its own sampler takes as long as a compiled batch."""
    n_pairs = (size + 1) // 2
    bits = random.bit_generator.random_raw(n_pairs).view(np.uint32) >> 8  # 24 bits fit a float32
    radius, angle = bits.view(np.int32).astype(np.float32).reshape(2, -1)
    radius = np.sqrt(-2 * sd**2 * np.log(1 - radius * 2.0**-24))
    angle *= 2 * np.pi * 2.0**-24
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])[:size]
