"""Plugins under `compile`: what is compiled matches eager torch, and what cannot be says why."""

import random
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from dsrbench import Series, StepMethod, Units, VectorFieldMethod
from dsrbench.errors import InputError
from dsrbench.solvers.tracing import adjoint, compiler
from dsrbench.solvers.tracing.fingerprint import Fingerprint
from dsrbench.training import trainer
from dsrbench.training.windows import Windows

SMALL = {"latent_dim": 5, "sequence_length": 12, "forcing_interval": 5, "batch_size": 6, "batches_per_epoch": 3}
WAVE = Series.regular(np.sin(np.arange(200)[:, None] * [0.2, 0.31]))
CALLS = []


class Cell(nn.Module):
    def __init__(self, twist):
        super().__init__()
        self.layer, self.twist, self.calls, self.last = nn.Linear(5, 5), twist, 0, 0.0
        self.register_buffer("level", torch.zeros(()))

    def forward(self, z):
        return self.twist(self, 0.5 * self.layer(z).tanh())


def made(mode, twist=lambda m, z: z, base=StepMethod, n_inputs=0, members=None, **settings):
    plugin = type("Own", (base,), {"build": lambda self: Cell(twist), **(members or {})})
    units = Units.unscaled(["x", "y"])
    units = replace(units, inputs=Units.unscaled(["u", "v"])) if n_inputs else units
    return plugin(plugin.resolve(SMALL | {"compile": mode, "epochs": 2} | settings), units, 3)


def series_of(kind):
    random = np.random.default_rng(0)
    values = np.where(random.random((200, 2)) < 0.3 * (kind == "gaps"), np.nan, WAVE.values)
    times = np.cumsum(random.uniform(0.2, 2.5, 200)) if kind == "irregular" else WAVE.times
    return Series(times, values, random.normal(size=(200, 2)) if kind == "driven" else None)


SCHEMES = [(StepMethod, {})] + [
    (VectorFieldMethod, {"solver": solver, "step": step})
    for solver, step in (("euler", 0.4), ("rk4", 1), ("tsit5", 0.5))
]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("kind", ["regular", "irregular", "gaps", "driven"])
def test_training_and_generation_match_eager_torch(scheme, kind):
    series = series_of(kind)
    ours, eager = (
        made(mode, base=scheme[0], n_inputs=2 * (kind == "driven"), **scheme[1]) for mode in ("always", "never")
    )
    for batch in Windows([series], 12, 18, 0.05, True).epoch(0, 0, 2):  # the second one is not checked by the compiler
        (loss, gradient), (true_loss, true_gradient) = (m.loss_and_gradient(batch) for m in (ours, eager))
        assert loss == pytest.approx(true_loss, rel=2e-5)
        assert np.linalg.norm(gradient - true_gradient) < 5e-5 * np.linalg.norm(true_gradient)
    assert (ours.statistics, eager.statistics) == ({"compiled": True}, {"compiled": False})
    for n_seen in (1, 7):
        arguments = WAVE.values[None, :n_seen], series.times[None, :15]
        inputs = None if series.inputs is None else series.inputs[None, :15]
        np.testing.assert_allclose(ours.generate(*arguments, inputs), eager.generate(*arguments, inputs), atol=1e-4)


class Clipped(torch.autograd.Function):
    @staticmethod
    def forward(context, z):
        return z

    @staticmethod
    def backward(context, gradient):
        return gradient.clamp(-1e3, 1e3)


def counts(m, z):
    m.calls += 1
    return z * (1 if m.calls < 30 else 0.5)


def remembers(m, z):
    z, m.last = z + 0.1 * m.last, z.detach()
    return z


def hooked(m, z):
    if z.requires_grad:
        z.register_hook(lambda gradient: gradient.clamp(-1e3, 1e3))
    return z


def without_gradient(m, z):
    with torch.no_grad():
        excess = (z - 100).relu()
    return z - excess


# Most of these make no difference on the first batch, so a comparison of numbers alone would let them pass.
REFUSED = {
    "unsupported": (lambda m, z: z.sort(dim=1)[0], "operation sort"),
    "an unsupported form": (lambda m, z: z + z.div(9, rounding_mode="floor"), "operation div in a form"),
    "an index": (lambda m, z: z * z.max(1, keepdim=True)[1], "int64"),
    "float64": (lambda m, z: z.double().sin().float(), "float64"),
    "dropout": (lambda m, z: nn.functional.dropout(z, 1e-9), "random"),
    "noise": (lambda m, z: z + 1e-9 * torch.randn_like(z), "random"),
    "python's noise": (lambda m, z: z + 0 * random.random(), "random"),
    "a counter": (counts, "state that changes"),
    "a global": (lambda m, z: CALLS.append(1) or z, "state that changes"),
    "a memory": (remembers, "state that changes"),
    "a buffer": (lambda m, z: z + 1e-9 * m.level.add_(1).clone(), "state that changes"),
    "centred": (lambda m, z: z - z.mean(0), "couples"),
    "a far limit": (lambda m, z: z / (z.abs().max() / 100).clamp(min=1), "couples"),
    "neighbours": (lambda m, z: z + 1e-9 * z.roll(1, 0), "couples"),
    "batch norm": (lambda m, z: nn.functional.batch_norm(z, None, None, training=True), "couples"),
    "the batch's size": (lambda m, z: z / len(z), "differs"),
    "a row's place": (lambda m, z: z * torch.linspace(0, 1, len(z))[:, None], "differs"),
    "a selection": (lambda m, z: z + 0 * m.layer.bias[m.layer.bias > 0].sum(), "by their values"),
    "a branch": (lambda m, z: z if z.abs().max() < 100 else z / 2, "branches"),
    "an item": (lambda m, z: z / max(1, z.max().item()), "branches"),
    "numpy": (lambda m, z: z / max(1, z.detach().numpy().max()), "branches"),
    "a function": (lambda m, z: Clipped.apply(z), "its own gradient"),
    "a hook": (hooked, "its own gradient"),
    "no_grad": (without_gradient, "its own gradient"),
    "data": (lambda m, z: z + 0 * z.data, "its own gradient"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_compiled_trains_as_it_does_eagerly_and_says_why(name, capsys):
    twist, reason = REFUSED[name]
    auto, eager = made("auto", twist), made("never", twist)
    for method in (auto, eager):
        method.fit([WAVE])
    assert np.array_equal(auto.parameters, eager.parameters)
    assert auto.statistics["compiled"] is False and reason in auto.statistics["not_compiled_because"]
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "eager" in line)
    assert line.startswith("Own runs in eager torch, because") and reason in line
    with pytest.raises(InputError, match=reason):
        made("always", twist).fit([WAVE])


@pytest.mark.filterwarnings("ignore:Using a non-full backward hook")
@pytest.mark.parametrize("way", ["on the state", "register_full_backward_hook", "register_backward_hook"])
def test_a_hook_that_is_idle_at_first_is_found(way):
    method = made("always")
    if way == "on the state":
        method.module.register_forward_pre_hook(lambda m, arguments: hooked(m, arguments[0]))
    else:
        getattr(method.module.layer, way)(lambda *_: None)
    with pytest.raises(InputError, match="its own gradient"):
        method.fit([WAVE])


def test_a_wrong_gradient_is_caught(monkeypatch):
    monkeypatch.setitem(adjoint.SHARES, adjoint.Op.TANH, (lambda g, y, a: g * (1 - 0.9 * y * y),))
    with pytest.raises(InputError, match="gradient differs"):
        made("always").fit([WAVE])


def test_a_fault_that_only_a_whole_batch_shows_is_caught():
    with pytest.raises(InputError, match="differs from torch's on the first batch"):
        made("always", lambda m, z: z * (1 + (len(z) == SMALL["batch_size"]))).fit([WAVE])


def test_an_adaptive_solver_and_an_own_advance_run_eagerly():
    own = {"advance": lambda self, state, times: StepMethod.advance(self, 2 * state, times)}
    for method, reason in (
        (made("auto", base=VectorFieldMethod, step=0), "adaptive"),
        (made("auto", members=own), "advance"),
    ):
        method.fit([WAVE])
        assert reason in method.statistics["not_compiled_because"]


def test_an_own_loss_is_kept_and_a_change_that_it_makes_is_noticed():
    def loss(self, values, times):
        self.n_batches = getattr(self, "n_batches", 0) + 1
        if self.n_batches > self.settings["epochs"] == 4:
            self.module.last = 0.5
        return StepMethod.loss(self, values, times) + self.module.layer.weight.square().sum()

    for epochs, stays_compiled in ((2, True), (4, False)):
        auto, eager = (
            made(m, lambda m, z: z + m.last, members={"loss": loss}, epochs=epochs) for m in ("auto", "never")
        )
        for method in (auto, eager):
            method.fit([WAVE])
        assert auto.statistics["compiled"] is stays_compiled
        assert auto.statistics["last_loss"] == pytest.approx(eager.statistics["last_loss"], rel=1e-5)
        np.testing.assert_allclose(auto.parameters, eager.parameters, atol=1e-6)


def test_a_compiled_run_resumes_bit_for_bit(tmp_path):
    whole, first, second = (made("always", optimizer="soap", epochs=4) for _ in range(3))
    whole.fit([WAVE])
    interrupted = trainer.Trainer(first, [WAVE])
    interrupted.run_epoch()
    second.checkpoint = tmp_path / "checkpoint.npz"
    interrupted.save(second.checkpoint)
    second.fit([WAVE])
    assert np.array_equal(whole.parameters, second.parameters)


def test_a_plugins_own_setting_of_that_name_stays_its_own():
    plugin = type("Own", (StepMethod,), {"defaults": {"compile": False}})
    assert plugin.resolve({"compile": "true"}, {"compile": "auto"})["compile"] is True
    with pytest.raises(InputError, match="never"):
        StepMethod.resolve({"compile": "nevr"})


def both_trained(**arguments):
    methods = made("auto", **arguments), made("never", **arguments)
    for method in methods:
        method.fit([WAVE])
    return methods


@pytest.mark.parametrize("optimizer", ["radam", "soap"])
@pytest.mark.parametrize("base", [StepMethod, VectorFieldMethod])
def test_weights_that_a_hook_masks_are_not_trained(base, optimizer):
    def build(self):
        cell = Cell(lambda m, z: z)
        cell.layer.weight.data *= torch.eye(5)
        cell.layer.weight.register_hook(lambda gradient: gradient * torch.eye(5))
        return cell

    auto, eager = both_trained(base=base, members={"build": build}, optimizer=optimizer, epochs=5)
    assert auto.statistics["compiled"]
    assert [np.count_nonzero(method.weights["layer.weight"]) for method in (auto, eager)] == [5, 5]


HIDDEN = type("Hidden", (), {})()
CHANGES = {
    "a flag": lambda m: setattr(m, "last", 0.5),
    "a new buffer": lambda m: setattr(m, "level", torch.tensor(0.5)),
    "a buffer's data": lambda m: m.level.data.fill_(0.5),
    "a frozen weight": lambda m: m.layer.weight.requires_grad_(False),
    "a weight set free": lambda m: m.layer.bias.requires_grad_(True),
    "new data in a weight": lambda m: setattr(m.layer.weight, "data", 0.5 * m.layer.weight.data),
    "state that hides": lambda m: HIDDEN.options.update(shift=0.5),
}


@pytest.mark.parametrize(
    ("change", "place"), [*((name, "loss") for name in CHANGES), *((name, "train") for name in list(CHANGES)[:-1])]
)
def test_training_follows_a_module_that_changes_on_the_way(change, place):
    def trained(mode):
        HIDDEN.options, batches, before = {"shift": 0.0}, iter(range(99)), {}

        def tick(module):
            if next(batches) == 4:
                CHANGES[change](module)
                before.update({name: p.detach().clone() for name, p in module.layer.named_parameters()})

        class Scheduled(Cell):
            def train(self, mode=True):
                return (place == "train" and tick(self)) or super().train(mode)

        def build(self):
            cell = Scheduled(lambda m, z: z + m.last + m.level + HIDDEN.options["shift"])
            cell.layer.bias.requires_grad_(False)
            return cell

        own = (
            {"loss": lambda self, *batch: tick(self.module) or StepMethod.loss(self, *batch)} if place == "loss" else {}
        )
        method = made(mode, members={"build": build} | own, epochs=4, lr=0.1, lr_end=0.1)
        method.fit([WAVE])
        for name, parameter in method.module.layer.named_parameters():
            assert torch.equal(parameter, before[name]) != parameter.requires_grad
        return method.parameters

    np.testing.assert_allclose(trained("auto"), trained("never"), atol=1e-5)


GLOBAL = 0.0
STATES = {
    "an attribute": lambda m: setattr(m, "calls", 1),
    "an entry of a list": lambda m: m.queues[0].__setitem__(0, 2.0),
    "an entry that moves on": lambda m: m.queues[1].insert(0, m.queues[0].pop()),
    "an array": lambda m: m.array.fill(1),
    "a buffer": lambda m: m.level.add_(1),
    "an equal buffer": lambda m: setattr(m, "level", torch.zeros(())),
    "a hook": lambda m: m.layer.register_forward_hook(print),
    "a class": lambda m: setattr(type(m), "gain", 2.0),
    "a closure": lambda m: setattr(m.twist.__closure__[0], "cell_contents", 2.0),
    "a global": lambda m: globals().update(GLOBAL=GLOBAL + 1),
    "a generator": lambda m: m.generator.random(),
}


@pytest.mark.parametrize("change", STATES)
def test_a_fingerprint_shows_a_change_but_not_an_equal_value(change):
    shift = 1.0
    cell = type("Own", (Cell,), {"gain": 1.0})(lambda m, z: z + shift + GLOBAL)
    cell.queues, cell.array, cell.generator = [[1.0], []], np.zeros(2), random.Random(0)
    fingerprint = Fingerprint(cell)
    cell.last, cell.queues = float("0"), [[1.0], []]
    assert not fingerprint.has_changed()
    STATES[change](cell)
    assert fingerprint.has_changed() and fingerprint.has_changed()


def test_state_that_hides_and_changes_unannounced_is_found_by_a_later_trial_step(monkeypatch):
    monkeypatch.setattr(compiler, "BATCHES_PER_PROBE", 4)
    HIDDEN.options = {"shift": 0.0}
    method = made("auto", lambda m, z: z + HIDDEN.options["shift"])
    for k, batch in enumerate(Windows([WAVE], 12, 6, 0).epoch(0, 0, 6)):
        HIDDEN.options["shift"] = 0.5 * (k > 1)
        method.loss_and_gradient(batch)
    assert "trial step" in method.statistics["not_compiled_because"]


@pytest.mark.parametrize("base", [StepMethod, VectorFieldMethod])
def test_a_cell_may_work_in_place(base):
    class InPlace(Cell):
        def forward(self, z):
            push = 0.5 * self.layer(z.clone()).tanh()
            return z.mul_(0).add_(push)

    plain = made("never", base=base)
    plain.fit([WAVE])
    for method in both_trained(base=base, members={"build": lambda self: InPlace(None)}):
        np.testing.assert_allclose(method.parameters, plain.parameters, atol=1e-6)
