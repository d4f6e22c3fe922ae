"""Where a solver must stop: at forced samples, and where an input changes. `inputs[n]` acts until sample n + 1."""

from dsrbench.solvers.compiling import inlined
from dsrbench.solvers.vectors import Array


@inlined
def next_stop(inputs: Array, b: int, sample: int, interval: int) -> int:
    """The first such sample after `sample` in sequence `b` of `inputs` (B, T, K), or else the last."""
    if inputs.shape[2] and sample + 1 < inputs.shape[1] and inputs[b, sample + 1, 0] != inputs[b, sample, 0]:
        return sample + 1  # as for most recorded inputs, which this spares a division
    due = min((sample // interval + 1) * interval, inputs.shape[1] - 1)
    for k in range(inputs.shape[2]):
        for n in range(sample + 1, due):
            if inputs[b, n, k] != inputs[b, sample, k]:
                due = n
                break
    return due
