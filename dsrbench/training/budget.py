"""A training budget in seconds, spent by a cost model so that no clock decides a result."""

import math

from dsrbench.training.trainer import Trainable

MOST_EPOCHS = 100


def fit_schedule_to_effort(method: Trainable, length: int, batches_at_full_effort: float) -> None:
    """Set the window, and as many batches as the setting `effort` pays for; the settings' own number is a limit."""
    settings = method.settings
    affordable = max(1, int(settings["effort"] * batches_at_full_effort))
    n_batches = min(affordable, settings["epochs"] * settings["batches_per_epoch"])
    per_epoch = math.ceil(n_batches / min(settings["epochs"], MOST_EPOCHS))
    method.settings = settings | {
        "sequence_length": length,
        "epochs": n_batches // per_epoch,
        "batches_per_epoch": per_epoch,
        "lr_end": min(settings["lr"], settings["lr_end"]),
    }
    method.statistics |= {"batches": n_batches // per_epoch * per_epoch, "sequence_length": length}
