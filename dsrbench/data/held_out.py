"""Choose among candidates by their forecasts of data that they were not fitted to."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dsrbench.data.dataset import Series
from dsrbench.data.groups import level_of, members

HELD_SHARE = 0.2
FAR_WORSE = 0.25  # in the logarithm of a root mean square error: a refit that is so far behind its trial has gone wrong
EXACT = 1e-12  # smaller squared errors are rounding, and tell no candidate from another


class Windows(NamedTuple):
    """`values` (B, T, N) at `times` (B, T) under `inputs` (B, T, K), where K may be 0. After `n_seen` they are new."""

    values: np.ndarray
    times: np.ndarray
    inputs: np.ndarray
    n_seen: int

    @property
    def history(self) -> np.ndarray:
        return self.values[:, : self.n_seen]

    def error(self, generated: np.ndarray) -> float:
        """The `log_error` of forecasts (B, T, N), over the spans up to each of the `leads`."""
        squares = np.mean((generated - self.values)[:, self.n_seen :] ** 2, axis=(0, 2))
        return log_error([span.mean() for span in np.split(squares, leads(len(squares))[:-1])])


class HeldOut:
    """The last fifth of the samples, or the one that lies `fold` fifths earlier. It is whole trials where it can be.

    With groups, which the last `n_numbers` inputs tell apart, it is that fifth of each.

    kept: the trials to fit the candidates to. Data that cannot spare a sample are both kept and held out.
    held: the trials to test them on, each with its first held-out sample.
    """

    def __init__(self, trials: list[Series], fold: float = 0, n_numbers: int = 0) -> None:
        sizes = {level_of(own[0], n_numbers): sum(map(len, own)) for own in members(trials, n_numbers)}
        n_before, cuts = dict.fromkeys(sizes, 0), []
        for trial in trials:
            group = level_of(trial, n_numbers)
            edges = (round(sizes[group] * (1 - HELD_SHARE * k)) - n_before[group] for k in (fold + 1, fold))
            first, end = (min(max(edge, 0), len(trial)) for edge in edges)
            cuts.append((trial, first, end))
            n_before[group] += len(trial)
        before = [trial if first == len(trial) else trial[:first] for trial, first, _ in cuts if first > 1]
        after = [trial[end:] if end else trial for trial, _, end in cuts if end < len(trial) - 1]
        self.kept = before + after or trials
        self._cuts = [(first, end) for _, first, end in cuts]
        held = [(trial[:end], first) for trial, first, end in cuts if max(first, 1) < end]
        self.held = held or [(trial, 0) for trial in trials]

    def on(self, twins: list[Series], resampled: Callable[[Series], Series]) -> "HeldOut":
        """The last fifth at the same times, but in other versions of the trials, which begin with the same samples."""
        other, pairs = copy.copy(self), zip(twins, self._cuts, strict=True)
        grids = [(resampled(twin), twin.times[first]) for twin, (first, end) in pairs if max(first, 1) < end]
        other.held = [(grid, min(len(grid) - 1, int(np.searchsorted(grid.times, cut - 1e-6)))) for grid, cut in grids]
        return other

    @property
    def _usual(self) -> tuple[Series, int]:
        """The trial of a typical held-out sample, and its first such sample."""
        sizes = [len(trial) - first for trial, first in self.held]
        by_size = np.repeat(np.argsort(sizes), np.sort(sizes))
        return self.held[by_size[len(by_size) // 2]]

    @property
    def usual_size(self) -> int:
        return len(self._usual[0]) - self._usual[1]

    def windows(self, history: int, horizon: int, most: int, overlap: bool = True) -> Windows:
        """Up to `most` evenly spread windows, shortened to what the trial of a typical held-out sample allows.

        Without `overlap`, no sample is scored twice, and `most` counts the scored samples.
        """
        usual, first = self._usual
        history = min(history, max(first, len(usual) // 2))
        horizon = min(horizon, len(usual) - max(first, history))
        stride = 1 if overlap else horizon
        places = [
            (trial, t) for trial, n in self.held for t in range(max(n, history), len(trial) - horizon + 1, stride)
        ]
        pieces = [trial[t - history : t + horizon] for trial, t in spread(places, max(1, most // stride))]
        arrays = {name: np.array([piece.arrays()[name] for piece in pieces]) for name in pieces[0].arrays()}
        return Windows(arrays["values"], arrays["times"], arrays.get("inputs", arrays["values"][..., :0]), history)


def folds(trials: list[Series], wanted: int, n_numbers: int = 0) -> list[HeldOut]:
    """As many as it takes to hold out `wanted` samples, but never the first fifth, which has no history."""
    n_needed = int(np.ceil(wanted / (HELD_SHARE * sum(map(len, trials)))))
    return [HeldOut(trials, fold, n_numbers) for fold in range(min(n_needed, round(1 / HELD_SHARE) - 1))]


def spread(items: list, most: int) -> list:
    """Up to `most` of `items`, evenly from first to last."""
    return [items[index] for index in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def thinned(trials: list[Series], most: int) -> list[Series]:
    """About `most` samples at most, in long pieces from all over the trials."""
    if sum(map(len, trials)) <= most:
        return trials
    longest = most // 5
    pieces = [trial[t : t + longest] for trial in trials for t in range(0, len(trial) - 1, longest)]
    return spread(pieces, most * len(pieces) // sum(map(len, pieces)))


def leads(horizon: int) -> list[int]:
    """1, 2, 4, ... and `horizon`."""
    return sorted({horizon, *(2**k for k in range(horizon.bit_length()))})


def log_error(mean_squares: Sequence[float]) -> float:
    """Their mean logarithm, so that near and far horizons count alike. Infinite if one is not finite."""
    return float(np.mean(np.log(np.add(mean_squares, EXACT)))) if np.isfinite(mean_squares).all() else np.inf


def bounds(values: np.ndarray, margin: float) -> np.ndarray:
    """The lowest and highest (2, N) of `values` (T, N), each moved out by `margin` times their distance."""
    return np.array([values.min(axis=0), values.max(axis=0)]) + np.outer([-margin, margin], np.ptp(values, axis=0))


def stays_within(run: np.ndarray, limits: np.ndarray) -> bool:
    """Whether `run` (..., N) is finite and inside `limits` (2, N)."""
    return bool(((limits[0] <= run) & (run <= limits[1])).all())


def search(error: Callable[..., float], options: Mapping[str, Sequence[Any]]) -> list[tuple[float, dict[str, Any]]]:
    """All the settings that were tried, each after its error, the best first.

    It starts from the first option of each setting, and changes one setting at a time for as long as that helps.
    """
    tried: list[tuple[float, dict[str, Any]]] = []

    @cache
    def error_at(**settings: Any) -> float:
        tried.append((error(**settings), settings))
        return tried[-1][0]

    best, before = {name: values[0] for name, values in options.items()}, None
    while best != before:
        before = best
        for name, values in options.items():
            best = min([best, *(best | {name: value} for value in values)], key=lambda given: error_at(**given))
    return sorted(tried, key=lambda pair: pair[0])
