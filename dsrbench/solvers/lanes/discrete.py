"""The map `z <- A z + W phi(z) + h + C u` and its adjoint. `data`, `out` and `cotangent` are (lanes in use, T, N)."""

import math
from typing import NamedTuple

from dsrbench.solvers.compiling import entry
from dsrbench.solvers.lanes import field
from dsrbench.solvers.lanes.field import Sums, Weights
from dsrbench.solvers.vectors import Array

CHUNK = 8  # steps whose weight gradient is added at once; they stay in the first-level cache


class Given(NamedTuple):
    data: Array  # replaces the read-out at every `interval`-th sample, unless it is NaN
    interval: int
    inputs: Array  # (T, K, lanes)


@entry
def iterate(weights: Weights, given: Given, tape: Array, scratch: Array, out: Array) -> None:
    """From the state `tape[0]`. The tape keeps every state, or goes round if it is shorter than T."""
    n_lanes, n_samples, n_out = out.shape
    data, interval, inputs = given
    here, until_forcing = 0, interval
    for n in range(1, n_samples):
        there = here + 1 if here + 1 < len(tape) else 0
        z = tape[there]
        field.evaluate(weights, tape[here], scratch[0, 0], z)
        field.add_drive(weights, inputs[n - 1], z)
        for i in range(n_out):
            for lane in range(n_lanes):
                out[lane, n, i] = z[i, lane]
        here, until_forcing = there, until_forcing - 1
        if until_forcing == 0:
            until_forcing = interval
            for i in range(n_out):
                for lane in range(n_lanes):
                    if not math.isnan(data[lane, n, i]):
                        z[i, lane] = data[lane, n, i]


@entry
def iterate_back(
    weights: Weights, cotangent: Array, given: Given, tape: Array, scratch: Array, adjoint: Array, sums: Sums
) -> None:
    """Add to `sums`, and leave the first state's gradient in `adjoint`, which starts at zero."""
    n_lanes, n_samples, n_out = cotangent.shape
    cotangents, activations = scratch[0], scratch[1]
    for end in range(n_samples - 1, 0, -CHUNK):
        first = max(0, end - CHUNK)
        for n in range(end, first, -1):
            if n % given.interval == 0:  # no gradient passes through replaced units
                for i in range(n_out):
                    for lane in range(n_lanes):
                        if not math.isnan(given.data[lane, n, i]):
                            adjoint[i, lane] = 0.0
            for i in range(n_out):
                for lane in range(n_lanes):
                    adjoint[i, lane] += cotangent[lane, n, i]
            k = n - 1 - first
            field.activate(weights, tape[n - 1], activations[k])
            field.copy(adjoint, cotangents[k])
            field.add_drive_gradient(adjoint, given.inputs[n - 1], sums)
            field.pull_back(weights, tape[n - 1], cotangents[k], adjoint, sums.h)
        field.add_weight_gradient(cotangents, activations, end - first, sums)
        field.add_diagonal_gradient(cotangents, tape[first:end], end - first, weights.first_relu, sums)
