import numpy as np
import pytest

import dsrbench
from dsrbench.training import soap, trainer


def plain_soap(start, gradients, lr, n_damped):
    """One matrix in float64, with the rotation as one Kronecker product."""
    w, (mean, square) = start.ravel().copy(), np.zeros((2, start.size))
    left, right = (np.zeros((n, n)) for n in start.shape)
    rotation = np.eye(start.size)
    for n, g in enumerate(gradients, 1):
        mean = 0.9 * mean + 0.1 * g.ravel()
        square = 0.95 * square + 0.05 * (rotation.T @ g.ravel()) ** 2
        step = rotation.T @ mean / (1 - 0.9**n) / np.sqrt(square / (1 - 0.95**n))
        if n_damped:
            step /= 1 + np.minimum(np.sqrt(square / sorted(square)[-n_damped]), (n / 200) ** 2)
        w -= lr * min(1, n / 50) * rotation @ step
        left, right = 0.95 * left + 0.05 * g @ g.T, 0.95 * right + 0.05 * g.T @ g
        if n == 1 or n % 10 == 0:
            renewed = np.kron(np.linalg.eigh(left)[1], np.linalg.eigh(right)[1])
            square, rotation = (renewed.T @ rotation) ** 2 @ square, renewed
    return w.reshape(start.shape)


def flat(layer, other):
    """The last column of `layer` is stored behind its matrix, as a bias is."""
    return np.concatenate([layer[:, :-1].ravel(), layer[:, -1], other.ravel()])


@pytest.mark.parametrize(("damped_share", "n_damped"), [(0, (0, 0)), (0.25, (4, 3))])
def test_the_steps_are_those_of_a_plain_reference(damped_share, n_damped):
    random = np.random.default_rng(0)
    starts = [random.normal(size=(n, n)) for n in (4, 3)]
    gradients = [random.normal(0.3, 1, (400, n, n)) * [1, 3, 10, 30][:n] for n in (4, 3)]
    parameters = flat(*starts).astype(np.float32)
    optimizer = soap.Soap(parameters, [(4, 3), (0, 3), (4,), (3, 3)], damped_share)
    for pair in zip(*gradients, strict=True):
        optimizer.step(flat(*pair), 0.01)
    expected = [plain_soap(starts[k], gradients[k], 0.01, n_damped[k]) for k in range(2)]
    assert np.abs(parameters - flat(*starts)).max() > 0.1
    np.testing.assert_allclose(parameters, flat(*expected), atol=2e-4)


def test_every_weight_is_in_one_matrix_and_none_grows_too_wide_for_its_basis():
    shapes = [(), (5,), (5, 2, 3), (5, soap.WIDEST), (5,), (2, 0), (2, 4)]
    matrices = soap.joined_places(shapes)
    assert [matrix.shape for matrix in matrices] == [(1, 1), (5, 7), (5, soap.WIDEST), (5, 1), (2, 4)]
    places = np.concatenate([matrix.ravel() for matrix in matrices])
    assert sorted(places) == list(range(sum(int(np.prod(shape)) for shape in shapes)))


@pytest.mark.parametrize("optimizer", ["radam", "soap"])
def test_a_checkpoint_resumes_bit_for_bit(tmp_path, optimizer):
    angle, plrnn = 0.2 * np.arange(300), dsrbench.builtin("plrnn")
    trials = [dsrbench.Series.regular(np.column_stack([np.sin(angle), np.cos(angle)]))]
    budget = {"epochs": 6, "batches_per_epoch": 7, "sequence_length": 20}
    settings = plrnn.resolve(budget | {"optimizer": optimizer, "damped_share": 0.05, "robust_loss": True})
    whole, first, resumed = (plrnn(settings, dsrbench.Units.unscaled(["u", "v"]), 0) for _ in range(3))
    whole.fit(trials)
    interrupted = trainer.Trainer(first, trials)
    for _ in range(3):
        interrupted.run_epoch()
    resumed.checkpoint = tmp_path / "checkpoint.npz"
    interrupted.save(resumed.checkpoint)
    resumed.fit(trials)
    assert resumed.parameters.tobytes() == whole.parameters.tobytes()
    assert (
        resumed.statistics["loss_curve"] == whole.statistics["loss_curve"]
        and "resumed_after_seconds" in resumed.statistics
    )
