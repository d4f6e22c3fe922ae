"""Noisy training windows, drawn with replacement."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.errors import InputError


class Batch(NamedTuple):
    values: np.ndarray  # (B, T + 1, N), float32, with noise
    times: np.ndarray  # (B, T + 1), float64, each row from 0
    seed: int  # for whatever else a method draws on this batch


class Windows:
    """Windows of `length + 1` samples, none of which spans two trials."""

    def __init__(self, trials: list[Series], length: int, batch_size: int, noise: float) -> None:
        longest = max(map(len, trials))
        if longest <= length:
            raise InputError(
                f"sequence_length is {length}, but the longest trial has {longest} samples. "
                f"Set sequence_length to {longest - 1} or less."
            )
        ends = np.cumsum([len(trial) for trial in trials])
        self.starts = np.concatenate(
            [np.arange(end - len(trial), end - length) for trial, end in zip(trials, ends, strict=True)]
        )
        view = np.lib.stride_tricks.sliding_window_view
        values = np.concatenate([trial.values for trial in trials], dtype=np.float32)
        self.values = view(values.ravel(), (length + 1) * values.shape[1])[:: values.shape[1]]  # a window a row
        self.times = view(np.concatenate([trial.times for trial in trials]), length + 1)
        self.batch_size = batch_size
        self.noise = float(noise)

    def epoch(self, seed: int, epoch: int, n_batches: int) -> Iterator[Batch]:
        """The batches depend on seed and epoch alone: all methods see the same, and so does a resumed run."""
        random = np.random.default_rng([seed, epoch, 1])
        all_starts = random.choice(self.starts, (n_batches, self.batch_size))
        for starts, batch_seed in zip(all_starts, random.integers(2**31, size=n_batches).tolist(), strict=True):
            values, times = self.values[starts], self.times[starts]
            values += gaussian_noise(random, values.size, self.noise).reshape(values.shape)
            yield Batch(values.reshape(*times.shape, -1), times - times[:, :1], batch_seed)


def gaussian_noise(random: np.random.Generator, size: int, sd: float) -> np.ndarray:
    """By the Box-Muller transform, which numpy vectorises. Its own sampler takes as long as a compiled batch."""
    n_pairs = (size + 1) // 2
    bits = random.bit_generator.random_raw(n_pairs).view(np.uint32) >> 8  # 24 bits fit a float32
    radius, angle = bits.view(np.int32).astype(np.float32).reshape(2, -1)
    radius = np.sqrt(-2 * sd**2 * np.log(1 - radius * 2.0**-24))
    angle *= 2 * np.pi * 2.0**-24
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])[:size]
