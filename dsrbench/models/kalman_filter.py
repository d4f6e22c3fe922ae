"""The likelihood, filter, smoother and free run of a noisy shallow PLRNN, for rows of samples.

B rows, T samples, M states, K inputs, N channels, H ReLUs, and E = M + K + 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsrbench.solvers import vectors
from dsrbench.solvers.filtering import adjoint, forward
from dsrbench.solvers.filtering.arrays import BLOCK, Belief, Derivatives, Scratch, Steps, Tape, Weights
from dsrbench.solvers.vectors import Array

LANES = vectors.lane_count(np.float32)
STRETCH = 255  # steps of a long series that are on the tape at once. A power of two would collide in the cache.


class System(NamedTuple):
    """With `e = [z, u, 1]`: `z' = z + dt (A e + W1 relu(W2 e)) + N(0, dt Q)` and `x = C e + N(0, diag(R))`."""

    A: Array  # (M, E)
    W1: Array  # (M, H)
    W2: Array  # (H, E)
    C: Array  # (N, E)
    Q: Array  # (M, M)
    R: Array  # (N,)
    first_mean: Array  # (M,), before any sample is seen
    first_covariance: Array  # (M, M)


class Rows(NamedTuple):
    """Series of S steps each."""

    values: Array  # (B, S, N), NaN where nothing was measured
    inputs: Array  # (B, S, K)
    lengths: Array  # (B, S): the time to the next step
    corrects: Array  # (B, S): whether the values correct the state, or are only scored


def in_steps(values: Array, times: Array, inputs: Array, corrects: Array | bool = True) -> tuple[Rows, Array]:
    """Rows in which each interval of `times` (B, T) is cut into equal steps near 1, and the samples' places (B, T).

    The steps in between are not measured, and hold the input. Rows end in steps of length 0. Where no
    interval is cut, one row of places stands for all.
    """
    intervals, corrects = np.zeros(times.shape), np.full(times.shape, corrects)
    intervals[:, :-1] = times[:, 1:] - times[:, :-1]
    if intervals.max() < 1.5:
        return Rows(values, inputs, intervals, corrects), np.arange(times.shape[1])[None]
    counts = np.rint(intervals).astype(int).clip(1)
    places = counts.cumsum(axis=1) - counts
    counts[:, -1] += places.max() - places[:, -1]
    sample_of = np.repeat(np.arange(times.size), counts.ravel()).reshape(len(times), -1)  # whose interval a step is in
    at_samples = np.full_like(values, np.nan), inputs, intervals / counts, corrects
    rows = Rows(*(array.reshape(times.size, *array.shape[2:])[sample_of] for array in at_samples))
    rows.values[np.arange(len(times))[:, None], places] = values
    return rows, places


def _zeros(*shape: int) -> Array:
    return vectors.aligned_zeros((*shape, LANES), np.float32)


def _on_lanes(rows: Array, spare: float = 0.0) -> Array:
    """(..., LANES) from at most as many `rows` (B, ...)."""
    lanes = np.full((*rows.shape[1:], LANES), spare, np.float32)
    lanes[..., : len(rows)] = rows.transpose(*range(1, rows.ndim), 0)
    return lanes


def _off_lanes(lanes: Array, n_rows: int) -> Array:
    return np.moveaxis(lanes[..., :n_rows], -1, 0)


def _groups(n_rows: int) -> Iterator[slice]:
    return (slice(start, min(start + LANES, n_rows)) for start in range(0, n_rows, LANES))


def _steps(rows: Rows, group: slice, stretch: slice = slice(None)) -> Steps:
    values, *others = (array[group, stretch] for array in rows)
    return Steps(_on_lanes(values, np.nan), *map(_on_lanes, others))


def _stretches(rows: Rows) -> list[slice]:
    return [slice(start, start + STRETCH) for start in range(0, rows.values.shape[1], STRETCH)]


def _whole_blocks(n_rows: int) -> int:
    return n_rows + -n_rows % BLOCK


class Filter:
    """The passes of `system`, which may be replaced by another of the same sizes. It keeps the kernels' memory."""

    def __init__(self, system: System) -> None:
        (size, width), n_relu = system.A.shape, len(system.W2)
        n_boundaries, n_slopes = _whole_blocks(n_relu), _whole_blocks(size * width)
        shapes = (n_boundaries, width), (n_slopes, n_relu + 1), system.C.shape, system.Q.shape, system.R.shape
        self._model = Weights(*(np.zeros(shape, np.float32) for shape in shapes))
        self._scratch = Scratch(
            _zeros(width), _zeros(n_boundaries), _zeros(n_relu + 1), _zeros(n_slopes), _zeros(size, size), _zeros(size)
        )
        self._scratch.extended[-1] = self._scratch.gates[-1] = 1
        self._belief, self._drifts = Belief(_zeros(size), _zeros(size, size)), _zeros(len(system.C))
        self._by = Belief(_zeros(size), _zeros(size, size))
        self.use(system)
        self._make_room(STRETCH)

    def use(self, system: System, widening: float = 0.0) -> None:
        """`widening` is in units of the least observation noise's variance. The gradient is exact only at 0."""
        self._widening = widening * float(system.R.min()) / len(system.R)
        self.system, model = system, self._model
        slopes = model.slopes[: system.A.size].reshape(*system.A.shape, -1)
        slopes[..., :-1], slopes[..., -1] = system.W1[:, None] * system.W2.T, system.A
        model.boundaries[: len(system.W2)], model.read_out[...] = system.W2, system.C
        model.process_covariance[...], model.noise_variances[...] = system.Q, system.R

    def _make_room(self, n_steps: int) -> None:
        (size, width), n_channels = self.system.A.shape, len(self.system.C)
        shapes = (size,), (size, size), (size, size), (n_channels, size), (n_channels,), (n_channels,)
        self._tape = Tape._make(
            [*(_zeros(n_steps, *shape) for shape in shapes), _zeros(len(self._scratch.gates), n_steps)]
        )
        self._sums = Derivatives(
            means=_zeros(n_steps, size),
            local=_zeros(size * width, n_steps),
            read_out=_zeros(n_channels, width),
            process_covariance=_zeros(size, size),
            noise_variances=_zeros(n_channels),
        )

    def _start(self) -> None:
        self._belief.mean[...] = self.system.first_mean[:, None]
        self._belief.covariance[...] = self.system.first_covariance[..., None]
        self._drifts[...] = self._by.mean[...] = self._by.covariance[...] = 0

    def _forward(self, steps: Steps) -> None:
        forward.run_filter(self._model, steps, self._widening, self._belief, self._drifts, self._scratch, self._tape)

    def _backward(self, steps: Steps) -> None:
        adjoint.run_adjoint(self._model, steps, self._by, self._scratch, self._tape, self._sums)

    def surprise_and_gradient(self, rows: Rows) -> tuple[float, System]:
        """The negative log-likelihood of all values, without its terms in 2 pi, and its gradient."""
        n_steps, system = rows.values.shape[1], self.system
        if n_steps > len(self._tape.means):
            self._make_room(2 * n_steps + 1)
        tape, sums, surprise, parts = self._tape, self._sums, 0.0, []
        for group in _groups(len(rows.values)):
            steps = _steps(rows, group)
            self._start()
            sums.read_out[...] = sums.process_covariance[...] = sums.noise_variances[...] = 0
            self._forward(steps)
            self._backward(steps)
            errors, precisions = tape.errors[:n_steps], tape.precisions[:n_steps]
            surprise += 0.5 * float(np.vdot(precisions * errors, errors) - np.log(precisions + (precisions == 0)).sum())
            by_local, gates = (array[:, :n_steps].reshape(len(array), -1) for array in (sums.local, tape.gates))
            by_lane = sums.read_out, sums.process_covariance, sums.noise_variances, *self._by
            parts.append([by_local @ gates.T, *(array.sum(axis=-1) for array in by_lane)])
        by_slopes, *others = (sum(part[1:], part[0]) for part in zip(*parts, strict=True))
        by_slopes = by_slopes.reshape(*system.A.shape, -1)
        by_W1 = np.einsum("meh,he->mh", by_slopes[..., :-1], system.W2)
        by_W2 = np.einsum("meh,mh->he", by_slopes[..., :-1], system.W1)
        return surprise, System(by_slopes[..., -1], by_W1, by_W2, *others)

    def filtered(self, rows: Rows) -> tuple[Array, Array]:
        """The mean (B, S, M) of each state given the values up to it, and the last state's covariance (B, M, M)."""
        size = len(self.system.A)
        means, covariances = np.empty((*rows.lengths.shape, size)), np.empty((len(rows.values), size, size))
        for group in _groups(len(means)):
            self._start()
            for stretch in _stretches(rows):
                self._forward(_steps(rows, group, stretch))
                n_rows, n_steps = rows.lengths[group, stretch].shape
                means[group, stretch] = _off_lanes(self._tape.means[:n_steps], n_rows)
            covariances[group] = _off_lanes(self._tape.covariances[n_steps - 1], n_rows)
        return means, covariances

    def smoothed(self, row: Rows) -> Array:
        """The mean (S, M) of each state of one row given all of its values.

        It is the filtered mean minus its covariance times the derivative by it of the later values' negative
        log-likelihood (the smoother of Bryson and Frazier). So the adjoint gives it, and nothing is inverted.
        """
        self._start()
        beliefs, pieces = [], []
        for stretch in _stretches(row):
            beliefs.append([array.copy() for array in (*self._belief, self._drifts)])
            self._forward(_steps(row, slice(1), stretch))
        for stretch in reversed(_stretches(row)):
            self._belief.mean[...], self._belief.covariance[...], self._drifts[...] = beliefs.pop()
            self._forward(steps := _steps(row, slice(1), stretch))
            self._by.covariance[...] = 0  # the means' derivatives do not need it, and it could overflow
            self._backward(steps)
            means, covariances, by_means = (
                array[: len(steps.values), ..., 0] for array in (*self._tape[:2], self._sums.means)
            )
            pieces.append(means - np.einsum("tij,tj->ti", covariances, by_means))
        return np.concatenate(pieces[::-1])

    def run_freely(self, rows: Rows, states: Array, limits: Array, restarts: bool) -> None:
        """Fill `states` (B, S, M) within `limits` (B, N), as `forward.run_freely` does."""
        for group in _groups(len(states)):
            inputs, lengths, bounds, lanes = (_on_lanes(a[group]) for a in (rows.inputs, rows.lengths, limits, states))
            forward.run_freely(self._model, inputs, lengths, bounds, restarts, lanes, self._scratch)
            states[group] = _off_lanes(lanes, len(states[group]))
