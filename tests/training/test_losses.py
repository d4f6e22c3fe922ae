import numpy as np
import pytest
import torch

import dsrbench
from dsrbench.library.data import load_system
from dsrbench.training import losses
from dsrbench.training.windows import Windows


def plain_robust_loss(errors, scales):
    seen = ~errors.isnan()
    errors = errors.nan_to_num()
    typical = (errors**2 + scales).log()[seen].mean().exp() / 10
    return typical**0.8 * (errors[seen] ** 2).mean() ** 0.2


@pytest.mark.parametrize("missing_share", [0, 0.3])
def test_the_robust_loss_and_its_gradient_are_those_of_autograd(missing_share):
    random = np.random.default_rng(0)
    errors = random.standard_cauchy((3, 32, 2)) * [1, 0.1]
    errors[random.random(errors.shape) < missing_share] = np.nan
    errors[:, 0] = 0
    medians = np.nanquantile(errors[:, 1:] ** 2, 0.5, axis=(0, 1), method="higher")
    tensor = torch.tensor(errors, requires_grad=True)
    expected = plain_robust_loss(tensor[:, 1:], torch.tensor(10 * (medians + 1e-3 * medians.mean())))
    expected.backward()
    loss, gradient = losses.loss_of(errors.copy(), errors, True, n_given=1)
    assert loss == pytest.approx(expected.item())
    np.testing.assert_allclose(gradient, tensor.grad, rtol=1e-6)


def test_a_few_large_errors_hold_little_of_the_robust_gradient():
    errors = np.random.default_rng(0).normal(0, 1e-3, (16, 200, 3))
    errors[:, :4] = 1
    for is_robust, (least, most) in {False: (0.99, 1), True: (0, 0.01)}.items():
        squares = losses.loss_of(errors.copy(), errors, is_robust)[1] ** 2
        assert least <= squares[:, :4].sum() / squares.sum() <= most


@pytest.mark.parametrize("channel", [0.0, np.nan])
@pytest.mark.parametrize("others", [0.0, 1.0, np.nan])
def test_channels_that_are_exact_or_missing_leave_the_robust_loss_finite(channel, others):
    errors = (others * np.random.default_rng(0).normal(size=(2, 9, 3))).astype(np.float32)
    errors[..., 0] = channel
    loss, gradient = losses.loss_of(errors.copy(), errors, True)
    assert np.isfinite(loss) and np.isfinite(gradient).all() and not gradient[..., 0].any()


@pytest.mark.parametrize("is_robust", [False, True])
@pytest.mark.parametrize("blown_up", [np.inf, np.nan])
def test_a_run_that_blows_up_has_no_finite_loss(is_robust, blown_up):
    errors = np.ones((2, 9, 3))
    errors[0, 5] = blown_up
    assert not np.isfinite(losses.loss_of(errors, np.zeros_like(errors), is_robust)[0])


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize(
    ("name", "settings"),
    [("plrnn", {}), ("plrnn", {"state_warm_up": 3}), ("shplrnn", {"state_warm_up": 3}), ("gru", {"compile": "never"}),
     ("gru", {"compile": "always"})],
)  # fmt: skip
def test_each_kind_of_method_has_the_robust_gradient_of_finite_differences(monkeypatch, name, settings, has_gaps):
    monkeypatch.setattr(losses, "error_scales", lambda errors: np.array([0.05, 0.2], np.float32))
    angle, plugin = 0.2 * np.arange(100), dsrbench.builtin(name)
    values = np.column_stack([np.sin(angle), np.cos(angle)])
    values[3::7, 0] = np.nan if has_gaps else values[3::7, 0]
    [batch] = Windows([dsrbench.Series.regular(values)], 12, 19, 0.0).epoch(0, 0, 1)
    settings = settings | {"forcing_interval": 4, "sequence_length": 12}
    method, plain = (
        plugin(plugin.resolve(settings | {"robust_loss": is_robust}), dsrbench.Units.unscaled(["u", "v"]), 0)
        for is_robust in (True, False)
    )
    for _ in range(3):  # a torch method is compiled after its first batches
        loss, gradient = method.loss_and_gradient(batch)
    assert loss < 0.5 * plain.loss_and_gradient(batch)[0]
    start, move = method.parameters.copy(), 1e-3 * gradient / np.linalg.norm(gradient)
    nearby = []
    for sign in (1, -1):
        method.parameters[:] = start + sign * move
        nearby.append(method.loss_and_gradient(batch)[0])
    assert (nearby[0] - nearby[1]) / 2 == pytest.approx(gradient @ move, rel=0.01)


@pytest.mark.slow
def test_the_defaults_learn_a_flow_with_a_slow_and_a_fast_part():
    """A model that settles on a cycle inside the attractor, as most do under squared errors, scores 3."""
    flow = load_system("dysts", {"name": "GlycolyticOscillation"})
    true = flow.reference.values
    models = (dsrbench.fit("plrnn", flow.trials[0].values, epochs=100, seed=seed) for seed in range(3))
    assert np.median([dsrbench.score(true, model.forecast(true[:1], len(true)))["d_stsp"] for model in models]) < 0.5
