import numpy as np
import pytest

import dsrbench
from dsrbench.training import soap, trainer


def plain_soap(start, gradient_of, n_steps, lr):
    """One matrix in float64, with the rotation as one Kronecker product."""
    w, (mean, square) = start.ravel().copy(), np.zeros((2, start.size))
    left, right = (np.zeros((n, n)) for n in start.shape)
    rotation = np.eye(start.size)
    for n in range(1, n_steps + 1):
        g = gradient_of(n)
        mean = 0.95 * mean + 0.05 * g.ravel()
        square = 0.99 * square + 0.01 * (rotation.T @ g.ravel()) ** 2
        w -= lr * min(1, n / 50) * rotation @ (rotation.T @ mean / (1 - 0.95**n) / np.sqrt(square / (1 - 0.99**n)))
        left, right = 0.99 * left + 0.01 * g @ g.T, 0.99 * right + 0.01 * g.T @ g
        if n == 1 or n % 10 == 0:
            renewed = np.kron(np.linalg.eigh(left)[1], np.linalg.eigh(right)[1])
            square, rotation = (renewed.T @ rotation) ** 2 @ square, renewed
    return w


def test_the_steps_are_those_of_a_plain_reference():
    random = np.random.default_rng(0)
    start, gradients = random.normal(size=(2, 4, 4)), random.normal(0.3, 1, (251, 2, 4, 4)) * [1, 3, 10, 30]
    parameters = start.astype(np.float32).ravel()
    optimizer = soap.Soap(parameters, [(4, 4), (0, 3), (4, 4)])
    for gradient in gradients[1:]:
        optimizer.step(gradient.ravel(), 0.01)
    expected = [plain_soap(start[k], gradients[:, k].__getitem__, 250, 0.01) for k in range(2)]
    assert np.abs(parameters - start.ravel()).max() > 0.1
    np.testing.assert_allclose(parameters, np.concatenate(expected), atol=2e-4)


@pytest.mark.parametrize("optimizer", ["radam", "soap"])
def test_a_checkpoint_resumes_bit_for_bit(tmp_path, optimizer):
    angle, plrnn = 0.2 * np.arange(300), dsrbench.builtin("plrnn")
    trials = [dsrbench.Series.regular(np.column_stack([np.sin(angle), np.cos(angle)]))]
    settings = plrnn.resolve({"epochs": 6, "batches_per_epoch": 7, "sequence_length": 20, "optimizer": optimizer})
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
