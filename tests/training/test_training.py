import numpy as np
import pytest
import torch
from models import forced_in_torch, relative_error, torch_field

from dsrbench import Diverged, Series, TrainedMethod, Units
from dsrbench.plugins import loader
from dsrbench.training import trainer as trainer_module
from dsrbench.training.radam import RAdam
from dsrbench.training.trainer import Trainer
from dsrbench.training.windows import Windows

CIRCLE = Series.regular(np.column_stack([np.sin(0.2 * np.arange(300)), np.cos(0.2 * np.arange(300))]))
SMALL = {
    "latent_dim": 6,
    "n_relu": 2,
    "sequence_length": 30,
    "forcing_interval": 5,
    "epochs": 4,
    "batches_per_epoch": 3,
}
RELU_METHODS = ["cplrnn", "cplrnn_series", "plrnn", "node_euler", "node_rk4", "node_tsit5"]


def make(name, seed=0, **settings):
    method = loader.find("method", name).load()
    return method(method.resolve(SMALL | settings), Units.unscaled(["u", "v"]), seed)


class Scripted(TrainedMethod):
    """Returns the losses that it is told to, with a constant gradient."""

    def __init__(self, losses, **settings):
        self.losses = iter(losses)
        super().__init__(self.resolve({"sequence_length": 5, "epochs": 1} | settings), Units.unscaled(["u", "v"]), 0)

    def setup(self):
        self.register({"w": np.zeros(2)})

    def loss_and_gradient(self, batch):
        return next(self.losses), np.array([30, 40], np.float32)


def test_radam_follows_torch():
    random = np.random.default_rng(0)
    ours = RAdam(random.normal(size=20))
    theirs = torch.tensor(ours.parameters.copy(), requires_grad=True)
    optimizer = torch.optim.RAdam([theirs], lr=0.01)
    for _ in range(200):
        gradient = random.normal(size=20) * np.geomspace(1e-9, 10, 20)
        theirs.grad = torch.tensor(gradient)
        optimizer.step()
        ours.step(gradient, 0.01)
    np.testing.assert_allclose(ours.parameters, theirs.detach().numpy(), rtol=1e-12)


def test_windows_stay_within_a_trial_and_carry_their_own_times():
    trials = [
        Series(np.arange(n) ** 1.5, start + np.arange(n)[:, None] ** 1.5) for start, n in ((0, 9), (100, 3), (200, 7))
    ]
    batches = list(Windows(trials, 4, 50, 0.0).epoch(0, 0, 3))
    for batch in batches:
        np.testing.assert_allclose(batch.values[:, :, 0] - batch.values[:, :1, 0], batch.times, atol=1e-4)
    assert len({float(start) for batch in batches for start in batch.values[:, 0, 0]}) == 5 + 3


def test_noise_is_fresh_and_of_the_right_size():
    windows = Windows([Series.regular(np.zeros((50, 2)))], 40, 200, 0.05)
    (first, second), (other_epoch,) = windows.epoch(0, 0, 2), windows.epoch(0, 1, 1)
    assert first.values.std() == pytest.approx(0.05, rel=0.03)
    for other in (second, other_epoch):
        assert abs(np.corrcoef(first.values.ravel(), other.values.ravel())[0, 1]) < 0.03


def test_a_window_longer_than_the_data_is_refused():
    with pytest.raises(ValueError, match="Set sequence_length to 299 or less"):
        make("plrnn", sequence_length=300).fit([CIRCLE])


@pytest.mark.parametrize(("settings", "halfway"), [({}, 1e-4), ({"lr_curve": "quadratic"}, 2.575e-4)])
def test_the_learning_rate_follows_its_curve(settings, halfway):
    trainer = Trainer(Scripted([], epochs=3, **settings), [CIRCLE])
    np.testing.assert_allclose([trainer.recipe.learning_rate(epoch) for epoch in range(3)], [1e-3, halfway, 1e-5])


@pytest.mark.parametrize("name", ["plrnn", "cplrnn_series"])
def test_started_as_features_the_relus_switch_at_many_places_within_the_data(name):
    def places(first_weights):
        """The angles at which hidden units change their sign while the circle is forced in."""
        method = make(name, first_weights=first_weights, latent_dim=22, n_relu=20)
        (A, W, h, _), angles = method.field, np.linspace(0, 2 * np.pi, 100)
        decay, x = -A[2:] if method.continuous else 1 - A[2:], np.column_stack([np.cos(angles), np.sin(angles)])
        at_rest = (x @ W[2:, :2].T + h[2:]) / decay
        return np.unique(np.nonzero(np.diff(at_rest > 0, axis=0) & (np.ptp(at_rest, axis=0) > 0.5))[0])

    assert len(places("features")) > 15 and len(places("paper")) < 5


@pytest.mark.parametrize(("clip_norm", "expected"), [(0, [-30, -40]), (10, [-6, -8])])
def test_gradients_are_clipped(clip_norm, expected):
    method = Scripted([1.0], batches_per_epoch=1, lr=1, clip_norm=clip_norm)
    method.fit([CIRCLE])
    np.testing.assert_allclose(method.parameters, expected, rtol=1e-6)


def test_ten_bad_batches_in_a_row_are_skipped_and_eleven_end_the_run():
    method = Scripted([np.nan] * 10 + [1.0] + [np.inf] * 10 + [3.0], batches_per_epoch=22)
    method.fit([CIRCLE])
    assert method.statistics["skipped_batches"] == 20 and method.statistics["last_loss"] == 2
    with pytest.raises(Diverged, match="11 batches in a row"):
        Scripted([1.0] + [np.nan] * 11, batches_per_epoch=12).fit([CIRCLE])


def test_loss_and_gradient_match_autograd_including_the_first_state():
    method = make("plrnn")
    batch = next(Windows([CIRCLE], 30, 16, 0.05).epoch(0, 0, 1))
    A, W, h, L = tensors = [torch.tensor(method.weights[name], requires_grad=True) for name in "AWhL"]
    data, step = torch.tensor(batch.values), torch_field(A, W, h, 2)
    out = forced_in_torch(lambda z, _: step(z), torch.cat([data[:, 0], data[:, 0] @ L.T], dim=1), data, 5)
    expected = ((out - data)[:, 1:] ** 2).mean()
    loss, gradient = method.loss_and_gradient(batch)
    assert loss == pytest.approx(expected.item(), rel=1e-5)
    pieces = np.split(gradient, np.cumsum([tensor.numel() for tensor in tensors])[:-1])
    for piece, wanted in zip(pieces, torch.autograd.grad(expected, tensors), strict=True):
        assert relative_error(piece, wanted.numpy().ravel()) < 1e-4


def test_one_seed_gives_all_methods_one_start():
    discrete, continuous = make("plrnn", 3).weights, make("node_rk4", 3).weights
    assert all(np.array_equal(discrete[name], continuous[name]) for name in "WL")
    np.testing.assert_allclose(np.exp(continuous["A"]), discrete["A"], rtol=1e-6)
    assert not discrete["h"].any() and 0 < discrete["A"].min() < discrete["A"].max() < 1


@pytest.mark.parametrize("name", RELU_METHODS)
def test_each_method_learns_a_circle_from_irregular_samples(name):
    method = make(name, epochs=40, batches_per_epoch=20, lr=3e-2, lr_end=1e-3, noise=0.01)
    method.fit([CIRCLE if name == "plrnn" else CIRCLE.subsample(0.5, seed=0)])
    generated = method.generate(CIRCLE.values[None, :1], CIRCLE.times[None, :20])[0]
    assert np.abs(generated - CIRCLE.values[:20]).mean() < 0.1  # the mean would give 0.64


def test_the_library_backend_trains_to_the_same_weights():
    compiled, library = (make("node_rk4", step=1, backend=backend, lr=1e-2) for backend in ("compiled", "torchdiffeq"))
    start = compiled.parameters.copy()
    for method in (compiled, library):
        method.fit([CIRCLE])
    assert relative_error(library.parameters - start, compiled.parameters - start) < 1e-3


@pytest.mark.parametrize("name", RELU_METHODS)
def test_a_resumed_run_reaches_the_same_weights_bit_for_bit(name, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(trainer_module, "CHECKPOINT_SECONDS", 0)
    whole, interrupted, resumed = make(name), make(name), make(name)
    whole.fit([CIRCLE])
    interrupted.checkpoint = resumed.checkpoint = tmp_path / "checkpoint.npz"
    calls, original = iter(range(8)), interrupted.loss_and_gradient

    def fail_in_the_third_epoch(batch):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return original(batch)

    interrupted.loss_and_gradient = fail_in_the_third_epoch
    with pytest.raises(KeyboardInterrupt):
        interrupted.fit([CIRCLE])
    resumed.fit([CIRCLE])
    assert "Resuming after epoch 2" in capsys.readouterr().err
    assert resumed.parameters.tobytes() == whole.parameters.tobytes()


def test_a_truncated_checkpoint_is_named_and_costs_only_time(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(trainer_module, "CHECKPOINT_SECONDS", 0)
    first, second = make("plrnn"), make("plrnn")
    first.checkpoint = second.checkpoint = path = tmp_path / "checkpoint.npz"
    first.fit([CIRCLE])
    path.write_bytes(path.read_bytes()[:500])
    second.fit([CIRCLE])
    assert "checkpoint.npz is truncated" in capsys.readouterr().err
    assert np.array_equal(first.parameters, second.parameters)


@pytest.mark.parametrize(("is_terminal", "expected"), [(True, "4/4 ["), (False, "epoch 4/4  loss")])
def test_progress_is_a_bar_on_a_terminal_and_lines_elsewhere(is_terminal, expected, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    make("plrnn").fit([CIRCLE])
    assert expected in capsys.readouterr().err


def test_importing_a_notebooks_kernel_does_not_put_a_bar_into_a_log(capsys):
    pytest.importorskip("ipykernel")
    Scripted([1.0], batches_per_epoch=1).fit([CIRCLE])
    assert capsys.readouterr().err.startswith("epoch 1/")


@pytest.mark.parametrize("name", ["cplrnn_series", "node_tsit5"])
def test_a_unit_that_runs_off_behind_its_relu_does_not_end_a_long_run(name):
    def is_finite(stable_relus):
        method = make(name, stable_relus=stable_relus, first_weights="features", sequence_length=20, epochs=1)
        method.weights["A"][-1], method.weights["h"][-1] = 0.3, -5
        method.fit([CIRCLE])
        return np.isfinite(method.generate(CIRCLE.values[None, :1], np.arange(500.0)[None])).all()

    assert is_finite(True) and not is_finite(False)
