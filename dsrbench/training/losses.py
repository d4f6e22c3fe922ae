"""What a forced run's errors cost, and the gradient of that cost.

In a flow with a slow and a fast part, the few fast samples hold nearly all of the squared error, while the slow ones
decide where the model goes. The robust loss therefore counts large errors by their logarithm, as a Cauchy
likelihood does. It keeps a small part of the mean square, without which a model gives up on spikes.
"""

import numpy as np

WIDTH = 10.0  # times the median square; Gaussian errors are then fitted nearly as well as by least squares
SQUARES_EXPONENT = 0.2
LEAST_SHARE = 1e-3  # of the channels' mean scale, or a channel that never changes would take all of the gradient
LEAST_SCALE = 1e-12  # about the rounding error of float32, squared
N_SAMPLES = 500  # for the medians


def loss_of(errors: np.ndarray, targets: np.ndarray, is_robust: bool, n_given: int = 0) -> tuple[float, np.ndarray]:
    """The loss and its gradient in `errors` (B, T, N), which are overwritten.

    Where `targets` are NaN there is no loss. Nor is there at the first `n_given` samples, from which the run started.
    """
    n_terms, squares = errors[:, n_given:].size, float(np.vdot(errors, errors))
    scales = error_scales(errors[:, n_given:]) if is_robust else None
    is_missing = None
    if np.isnan(squares):  # only then can values be missing
        errors[is_missing := np.isnan(targets)] = 0
        n_terms, squares = max(1, n_terms - int(is_missing.sum())), float(np.vdot(errors, errors))
    if scales is None or not 0 < squares < np.inf:
        errors *= 2 / n_terms
        return squares / n_terms, errors
    widened = np.square(errors) + np.tile(scales, (errors.shape[1], 1))
    logarithms = np.log(widened)
    if is_missing is not None:
        logarithms[is_missing] = 0
    # Geometric means keep the loss in the units of a squared error.
    typical = float(np.exp(logarithms[:, n_given:].sum() / n_terms)) / WIDTH
    loss = typical ** (1 - SQUARES_EXPONENT) * (squares / n_terms) ** SQUARES_EXPONENT
    errors *= 2 * loss * (1 - SQUARES_EXPONENT) / n_terms / widened + 2 * loss * SQUARES_EXPONENT / squares
    return loss, errors


def error_scales(errors: np.ndarray) -> np.ndarray:
    """(N,): the squared error at which a channel's loss turns from a parabola into a logarithm.

    `errors` (..., N) are NaN where there is no target. The gradient takes the scales as given.
    """
    rows = errors.reshape(-1, errors.shape[-1])
    squares = np.sort(np.square(rows[:: len(rows) // N_SAMPLES | 1].T))  # NaN comes last
    medians = squares[np.arange(len(squares)), (squares == squares).sum(axis=1) // 2]
    if (is_unseen := np.isnan(medians)).any():
        medians[is_unseen] = medians[~is_unseen].max(initial=0)
    return WIDTH * (medians + LEAST_SHARE * medians.mean()) + LEAST_SCALE
