"""How fast a series changes, and what follows from that alone."""

import numpy as np

from dsrbench.data.dataset import Series

SHORT_TRIAL = 10  # a trial is short if it has fewer samples
_MAX_LAG = 100
_MAX_SAMPLES = 100_000  # more would not change the estimates


def _on_grid(trials: list[Series]) -> list[np.ndarray]:
    """The first samples of the longest trials at step 1, around their common mean."""
    pieces: list[np.ndarray] = []
    for trial in sorted(trials, key=len, reverse=True):
        pieces.append(trial[trial.times < trial.times[0] + _MAX_SAMPLES].filled().on_grid().values)
        if sum(map(len, pieces)) >= _MAX_SAMPLES:
            break
    mean = np.concatenate(pieces).mean(axis=0)
    return [piece - mean for piece in pieces]


def _autocovariance(signals: list[np.ndarray]) -> np.ndarray:
    total = np.zeros(max(map(len, signals)))
    for signal in signals:
        power = np.abs(np.fft.rfft(signal, 2 * len(signal))) ** 2
        total[: len(signal)] += np.fft.irfft(power)[: len(signal)]
    return total


def _first(condition: np.ndarray) -> int:
    return int(condition.argmax()) if condition.any() else len(condition)


def _decorrelation_time(signals: list[np.ndarray]) -> int:
    """The first zero of the autocorrelation: a quarter period.

    Slow switching, as between the wings of Lorenz, puts it far out, so it is capped at twice the decay time.
    """
    covariance = _autocovariance(signals)
    return max(1, min(_first(covariance <= 0), 2 * _first(covariance <= covariance[0] / np.e)))


def _quarter_period(signals: list[np.ndarray]) -> float:
    """Narrow spikes decorrelate long before the next one comes, so rises are counted too."""
    pooled = np.concatenate(signals)
    high = pooled > pooled.std()
    n_rises = int((np.diff(high[high | (pooled < 0)].astype(int)) == 1).sum())
    return max(_decorrelation_time(signals), len(pooled) / (4 * n_rises) if n_rises > 2 else 0)


def _mutual_information(bins: list[np.ndarray], n_bins: int, lag: int) -> float:
    pairs = np.concatenate([piece[:-lag] * n_bins + piece[lag:] for piece in bins])
    joint = np.bincount(pairs, minlength=n_bins**2).reshape(n_bins, n_bins) / max(len(pairs), 1)
    independent, seen = np.outer(joint.sum(axis=1), joint.sum(axis=0)), joint > 0
    return float((joint[seen] * np.log(joint[seen] / independent[seen])).sum())


def propose_lag(trials: list[Series], dimension: int) -> int:
    """The first minimum of the mutual information of column 0, sought up to its decorrelation time."""
    signals = [piece[:, 0] for piece in _on_grid(trials)]
    affordable = len(signals[0]) // (10 * (dimension - 1))  # the delays cost a tenth of a trial at most
    longest = max(1, min(_decorrelation_time(signals), affordable, _MAX_LAG))
    pooled = np.concatenate(signals)
    n_bins = int(np.clip(np.sqrt(len(pooled) / 10), 4, 16))
    edges = np.linspace(pooled.min(), pooled.max(), n_bins + 1)[1:-1]
    # Without a dither, the bins make the curve of a clean periodic signal jagged.
    random, width = np.random.default_rng(0), np.ptp(pooled) / n_bins
    bins = [np.digitize(signal + random.normal(0, width / 2, len(signal)), edges) for signal in signals]
    information = {lag: _mutual_information(bins, n_bins, lag) for lag in range(1, longest + 1)}
    return next(
        lag
        for lag, value in information.items()
        if all(value <= information.get(later, value) for later in range(lag, lag + 4))
    )


def usual(lengths: list[int]) -> int:
    """The length of the trial that a typical sample is in."""
    return int(np.median(np.repeat(lengths, lengths)))


def are_mostly_short(lengths: list[int]) -> bool:
    return min(lengths) < SHORT_TRIAL and usual(lengths) < 2 * SHORT_TRIAL


def quarter_period(trials: list[Series]) -> float:
    """That of the fastest channel, in steps, leaving out channels of mere noise."""
    pieces = _on_grid(trials)
    times = [_quarter_period([piece[:, index] for piece in pieces]) for index in range(pieces[0].shape[1])]
    return min((time for time in times if time > 3), default=max(times))


def spectrum_smoothing(n_samples: int) -> float:
    """20 bins at 100,000 samples. The square root shares a shorter series' loss between noise and detail."""
    return round(20 * float(np.sqrt(n_samples / 100_000)), 1)
