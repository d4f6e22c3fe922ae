"""The settings that follow from the data, for users' own and for the outside benchmarks."""

from typing import Any

import numpy as np

from dsrbench.config import read_yaml
from dsrbench.data.dataset import Dataset, Series
from dsrbench.data.noise_levels import local_error, smoothly_completed
from dsrbench.data.time_scales import are_mostly_short, quarter_period, usual
from dsrbench.locations import BUNDLED
from dsrbench.training.recipe import Batching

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
VALUES_PER_BATCH, FEWEST_BATCHES = 20, 10


def _leaves_room_for_chance(trial: Series, quarter: float) -> bool:
    """Whether the data fail to determine their near future."""
    lead = int(np.clip(np.ceil(quarter), 1, min(MAX_INTERVAL, max(1, len(trial) // 4))))
    values = trial.values if trial.is_regular and not trial.has_gaps else smoothly_completed(trial, lead / 2)
    return len(trial) >= FEWEST_TO_TELL and local_error(values, lead) > MOST_CLEAN_ERROR


def derived_settings(trials: list[Series], on_grid: bool = False, is_forced: bool = True) -> dict[str, Any]:
    """For a method that gets the trials as they are, or interpolated `on_grid`."""
    fastest, n_channels = quarter_period(trials), trials[0].values.shape[1]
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
        model |= {"forcing_annealing": ANNEALING, "damped_share": DAMPED_SHARE}
        model |= {"keep": "closest"} if is_forced else {}
        # There the large errors are events that the model must learn, such as a heartbeat's onset.
        if is_forced and _leaves_room_for_chance(max(trials, key=len), fastest):
            model |= {"robust_loss": False, "process_noise": True}
    # One channel cannot show the state, and under inputs it gets no delay embedding.
    windows = _warmed_windows if trials[0].inputs is not None and n_channels == 1 else _windows
    model |= read_yaml(BUNDLED / "config" / "experiments.yaml")["own_data"]["settings"]
    counted = spans if on_grid else lengths
    return model | windows(fastest * sum(counted) / sum(spans), counted, are_mostly_short(lengths))


def scarce_budget(dataset: Dataset) -> dict[str, int]:
    """Shorter epochs for data of so few values that each batch holds nearly all of them."""
    n_batches = max(FEWEST_BATCHES, dataset.n_observed * sum(map(len, dataset.trials)) // VALUES_PER_BATCH)
    return {"batches_per_epoch": n_batches} if n_batches < Batching.batches_per_epoch else {}


def _windows(quarter: float, lengths: list[int], whole_trials: bool) -> dict[str, int]:
    """Three periods a window and four forcings a period, within what the trials allow."""
    longest = usual(lengths) - 1 if whole_trials else usual(lengths) // 2
    length = max(1, min(int(np.clip(12 * quarter, 20, MAX_SEQUENCE_LENGTH)), longest))
    interval = min(int(np.clip(np.ceil(quarter), 2, MAX_INTERVAL)), max(1, length // 2))
    return {"sequence_length": length, "forcing_interval": interval}


def _warmed_windows(quarter: float, lengths: list[int], whole_trials: bool) -> dict[str, Any]:
    """A warm-up before each window, and forcing that thins out to once a period. Short trials have no room for it."""
    plain = _windows(quarter, lengths, whole_trials)
    length, interval = plain["sequence_length"], plain["forcing_interval"]
    warm_up = int(np.clip(length // 3, *WARM_UP_RANGE))
    if whole_trials or length + warm_up >= usual(lengths):
        return plain | {"state_warm_up": 0, "forcing_annealing": 0.0}
    return {
        "sequence_length": length + warm_up,
        "state_warm_up": warm_up,
        "forcing_interval": min(4 * interval, length),
        "forcing_annealing": ANNEALING,
    }
