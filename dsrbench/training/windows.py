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
        self.values = view(values, length + 1, axis=0).transpose(0, 2, 1)
        self.times = view(np.concatenate([trial.times for trial in trials]), length + 1)
        self.batch_size = batch_size
        self.noise = np.float32(noise)

    def epoch(self, seed: int, epoch: int, n_batches: int) -> Iterator[Batch]:
        """The batches depend on seed and epoch alone: all methods see the same, and so does a resumed run."""
        random = np.random.default_rng([seed, epoch, 1])
        all_starts = random.choice(self.starts, (n_batches, self.batch_size))
        for starts, batch_seed in zip(all_starts, random.integers(2**31, size=n_batches).tolist(), strict=True):
            values = random.standard_normal((self.batch_size, *self.values.shape[1:]), dtype=np.float32)
            values *= self.noise
            values += self.values[starts]
            times = self.times[starts]
            yield Batch(values, times - times[:, :1], batch_seed)
