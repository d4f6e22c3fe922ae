"""The choice between the lanes and eager torch. A compiled result is used only while it matches the eager one.

The first batch is compared whole. After that, every use checks that the module's state is the one that was traced,
and a trial step is compared again and again, since state can hide where nobody looks.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from tqdm import tqdm

from dsrbench.errors import InputError
from dsrbench.solvers.tracing.assembly import LANES
from dsrbench.solvers.tracing.fingerprint import Fingerprint
from dsrbench.solvers.tracing.graph import STATEFUL
from dsrbench.solvers.tracing.scan import TRACED_BATCH, LaneScan, eager_scan
from dsrbench.solvers.tracing.values import NotCompilable

Scan = Callable[..., Tensor]  # with the arguments of `eager_scan`
TOLERANCE = 1e-3  # relative; float32 sums in another order differ by about 1e-6
# Torch spends as long on calling one operation as the lanes on this many weights, without and with its gradient.
WEIGHTS_PER_CALL = {False: 4000, True: 12_000}
BATCHES_PER_PROBE = 200  # a trial step costs as much as a few compiled batches


class _NotWorthIt(NotCompilable):
    """It depends on the batch, so generation decides anew each time."""


@dataclass
class _Program:
    """`step` as it was traced for a state of `size`, and inputs of `widths` of which each `learns` or not."""

    step: nn.Module
    size: int
    widths: list[int]
    learns: list[bool]

    def __post_init__(self) -> None:
        self.scan, self.n_uses = LaneScan(self.step, self.size, self.widths, self.learns), 0
        self._probe()
        self._fingerprint = Fingerprint(self.step)

    def check(self, is_wary: bool) -> None:
        self.n_uses += 1
        if self._fingerprint.has_changed():
            raise NotCompilable(STATEFUL)
        if is_wary or self.n_uses % BATCHES_PER_PROBE == 0:
            self._probe()

    def _probe(self) -> None:
        """One step on random numbers, in a batch of another size than the traced one."""
        generator, batch = torch.Generator().manual_seed(0), TRACED_BATCH + 2
        state = torch.randn(batch, self.size, generator=generator).requires_grad_()
        inputs = [
            torch.rand(batch, 1, width, generator=generator).requires_grad_(wanted)
            for width, wanted in zip(self.widths, self.learns, strict=True)
        ]
        with torch.enable_grad():
            ours, theirs = self.scan(state, *inputs), eager_scan(self.step, state, *inputs)
            _compare(ours, theirs, [state, *_trained(self.step)], "on a trial step")


class Compiler:
    """For one method's `module`. `mode` is its setting `compile`, and `statistics` is told which way training went."""

    def __init__(self, module: nn.Module, mode: object, name: str, statistics: dict[str, Any]) -> None:
        self.module, self.mode, self.name, self.statistics = module, mode, name, statistics
        self.is_wary = False  # where a plugin's own code runs between batches, each has a trial step
        self._programs: dict[tuple, _Program] = {}
        self._last_trained: _Program | None = None
        self._refusals: dict[bool, str] = {}  # in training and outside, since dropout differs between them

    def run(self, compiled: Callable[[Scan], Tensor], eager: Callable[[], Tensor]) -> Tensor:
        """One result, which can be computed in two ways. In training it is the loss."""
        training = self.module.training
        if training and self.mode == "never":
            self.statistics["compiled"] = False
        # A checkpoint keeps the statistics, so a resumed run goes on as it began.
        if self.mode == "never" or training in self._refusals or (training and not self.statistics.get("compiled", 1)):
            return eager()
        random_state = torch.get_rng_state()
        try:
            result = compiled(self._scan)
            if training and "compiled" not in self.statistics:
                torch.set_rng_state(random_state)
                reference = eager()
                if not (reference.isfinite().all() and reference.requires_grad):
                    return reference  # this batch can show nothing
                _compare(result, reference, _trained(self.module), "on the first batch")
                self.statistics["compiled"] = True
            return result
        except NotCompilable as reason:
            if training or not isinstance(reason, _NotWorthIt):
                self._refuse(str(reason))
        torch.set_rng_state(random_state)
        return eager()

    def _refuse(self, reason: str) -> None:
        if self.mode == "always":
            raise InputError(f"{self.name} cannot be compiled, because {reason}. With compile: auto it runs eagerly.")
        if not self._refusals:
            tqdm.write(f"{self.name} runs in eager torch, because {reason}.", file=sys.stderr)  # clear of the bar
        self._refusals[self.module.training] = reason
        if self.module.training:
            self.statistics |= {"compiled": False, "not_compiled_because": reason}

    def _scan(self, step: nn.Module, state: Tensor, *inputs: Tensor) -> Tensor:
        widths, learns = [tensor.shape[2] for tensor in inputs], [tensor.requires_grad for tensor in inputs]
        if (key := (step, self.module.training, *widths, *learns)) in self._programs:
            self._programs[key].check(self.is_wary or not self.module.training)
        else:
            self._programs[key] = _Program(step, state.shape[1], widths, learns)
        scan = self._programs[key].scan
        # The lanes do the work of whole vectors, however few samples there are.
        wasted = scan.n_weights_used * (-len(state) % LANES) / LANES
        if self.mode != "always" and wasted > WEIGHTS_PER_CALL[self.module.training] * scan.n_operations:
            raise _NotWorthIt("its batches are too small for so wide a model to gain")
        if self.module.training:
            self._last_trained = self._programs[key]
        return scan(state, *inputs)

    def proven(self) -> LaneScan | None:
        """The scan that training has used last, if it still passes every check."""
        if not (self._last_trained and self.statistics.get("compiled")):
            return None
        try:
            self._last_trained.check(self.is_wary)
        except NotCompilable as reason:
            self._refuse(str(reason))
            return None
        return self._last_trained.scan


def _trained(module: nn.Module) -> list[Tensor]:
    return [parameter for parameter in module.parameters() if parameter.requires_grad]


def _compare(ours: Tensor, theirs: Tensor, weights: list[Tensor], when: str) -> None:
    if not _is_close(ours.detach(), theirs.detach(), 0.0):
        raise NotCompilable(f"its compiled result differs from torch's {when}")
    if not (theirs.requires_grad and theirs.isfinite().all()):
        return
    found, expected = (
        torch.autograd.grad(result.square().sum(), weights, retain_graph=True, materialize_grads=True)
        for result in (ours, theirs)
    )
    # Each array is judged by its own size, unless that is mere rounding beside the others'.
    least = TOLERANCE * max(float(gradient.nan_to_num().norm()) for gradient in expected)
    if not all(_is_close(*pair, least) for pair in zip(found, expected, strict=True)):
        raise NotCompilable(f"its compiled gradient differs from torch's {when}")


def _is_close(ours: Tensor, theirs: Tensor, least_size: float) -> bool:
    is_finite = theirs.isfinite()
    if not torch.equal(ours.isfinite(), is_finite):
        return False
    ours, theirs = ours[is_finite].double(), theirs[is_finite].double()
    return bool((ours - theirs).norm() <= TOLERANCE * max(float(theirs.norm()), least_size))
