"""Settings that follow from how fast a series changes."""

from typing import Any

import numpy as np

from dsrbench.config import read_yaml
from dsrbench.data.dataset import Series
from dsrbench.data.noise_levels import local_error
from dsrbench.locations import BUNDLED

N_RELU = 20
# Half as many ReLUs again cut the error on clean flows to a third. Fewer samples would let them overfit.
MORE_RELU, AMPLE_SAMPLES = 30, 10_000
# With more channels than latent units, half of the units are read out, here the linear ones.
WIDE = WIDE_LATENT_DIM = 2 * N_RELU
MAX_SEQUENCE_LENGTH, MAX_INTERVAL = 200, 25
WARM_UP_RANGE, ANNEALING = (16, 40), 0.4
CLIP_RATIO, DAMPED_SHARE = 3.0, 0.05
# Clean flows of three or four dimensions stay under 0.002, and an electrocardiogram has 0.02.
MOST_CLEAN_ERROR, FEWEST_TO_TELL = 0.005, 64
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


def _usual(lengths: list[int]) -> int:
    """The length of the trial that a typical sample is in."""
    return int(np.median(np.repeat(lengths, lengths)))


def are_mostly_short(lengths: list[int]) -> bool:
    return min(lengths) < SHORT_TRIAL and _usual(lengths) < 2 * SHORT_TRIAL


def _leaves_room_for_chance(trial: Series, quarter_period: float) -> bool:
    """Whether the data fail to determine their near future. Gaps are no reason, though interpolation errs in them."""
    if len(trial) < FEWEST_TO_TELL or not trial.is_regular or trial.has_gaps:
        return False
    lead = int(np.clip(np.ceil(quarter_period), 1, min(MAX_INTERVAL, len(trial) // 4)))
    return local_error(trial.values, lead) > MOST_CLEAN_ERROR


def training_settings(trials: list[Series], whole_trials: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings for the trials as they are, and the windows for them at step 1."""
    pieces, n_channels = _on_grid(trials), trials[0].values.shape[1]
    times = [_quarter_period([piece[:, index] for piece in pieces]) for index in range(n_channels)]
    fastest = min((time for time in times if time > 3), default=max(times))  # not a channel of noise
    spans = [int(trial.times[-1] - trial.times[0] + 1e-9) + 1 for trial in trials]
    lengths = [len(trial) for trial in trials]
    is_ample = sum(lengths) >= AMPLE_SAMPLES and trials[0].inputs is None and n_channels <= WIDE
    n_relu = MORE_RELU if is_ample else N_RELU
    model = {
        "latent_dim": WIDE_LATENT_DIM if n_channels > WIDE else n_relu + max(5, n_channels + 2),
        "n_relu": n_relu,
        "optimizer": "soap",
        "clip_ratio": CLIP_RATIO,
        "robust_loss": True,
        "lr_curve": "quadratic",
        "first_weights": "features",
        "stable_relus": True,
    }
    if trials[0].inputs is None:  # these serve the long-term behaviour, which a driven system owes to its input
        model |= {"forcing_annealing": ANNEALING, "keep": "closest", "damped_share": DAMPED_SHARE}
        # There the large errors are events that the model must learn, such as a heartbeat's onset.
        if _leaves_room_for_chance(max(trials, key=len), fastest):
            model |= {"robust_loss": False, "process_noise": True}
    # One channel cannot show the state, and under inputs it gets no delay embedding.
    windows = _warmed_windows if trials[0].inputs is not None and n_channels == 1 else _windows
    as_sampled = windows(fastest * sum(lengths) / sum(spans), lengths, whole_trials)
    return model | as_sampled, windows(fastest, spans, whole_trials)


def _windows(quarter_period: float, lengths: list[int], whole_trials: bool) -> dict[str, int]:
    """Three periods a window and four forcings a period, within what the trials allow."""
    longest = _usual(lengths) - 1 if whole_trials else _usual(lengths) // 2
    length = max(1, min(int(np.clip(12 * quarter_period, 20, MAX_SEQUENCE_LENGTH)), longest))
    interval = min(int(np.clip(np.ceil(quarter_period), 2, MAX_INTERVAL)), max(1, length // 2))
    return {"sequence_length": length, "forcing_interval": interval}


def _warmed_windows(quarter_period: float, lengths: list[int], whole_trials: bool) -> dict[str, Any]:
    """A warm-up before each window, and forcing that thins out to once a period. Short trials have no room for it."""
    plain = _windows(quarter_period, lengths, whole_trials)
    length, interval = plain["sequence_length"], plain["forcing_interval"]
    warm_up = int(np.clip(length // 3, *WARM_UP_RANGE))
    if whole_trials or length + warm_up >= _usual(lengths):
        return plain | {"state_warm_up": 0, "forcing_annealing": 0.0}
    return {
        "sequence_length": length + warm_up,
        "state_warm_up": warm_up,
        "forcing_interval": min(4 * interval, length),
        "forcing_annealing": ANNEALING,
    }


def spectrum_smoothing(n_samples: int) -> float:
    """20 bins at 100,000 samples. The square root shares a shorter series' loss between noise and detail."""
    return round(20 * float(np.sqrt(n_samples / 100_000)), 1)


def suggested(trials: list[Series]) -> dict[str, Any]:
    """What regular `trials` would be trained with, had a user brought them."""
    own_data = read_yaml(BUNDLED / "config" / "experiments.yaml")["own_data"]
    return training_settings(trials, whole_trials=False)[0] | own_data["settings"]
