"""Heart rate in intensive care (PhysioNet Challenge 2012, set A): the ten most densely sampled subjects."""

import gzip
import re
import tarfile
import zlib
from pathlib import Path

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.errors import InputError

N_SUBJECTS = 10
TRAINING_SHARE = 0.8
COLUMNS = ["HR", "HR(t-lag)", "HR(t-2lag)"]
RECORD_NAME = re.compile(r"(?:.*/)?(\d+)\.txt")
# A negative value marks a missing one, and does not match.
HEART_RATE_ROW = re.compile(rb"^(\d+):(\d+),HR,([\d.]+)", re.MULTILINE)


def densest_records(archive: Path) -> list[tuple[int, bytes]]:
    """Subject and text of the records with the most heart rates, densest first; ties go by subject."""
    densest: list[tuple[int, int, bytes]] = []
    try:
        with gzip.open(archive) as stream, tarfile.open(fileobj=stream, mode="r:") as members:
            for member in members:
                if (name := RECORD_NAME.fullmatch(member.name)) and (file := members.extractfile(member)):
                    text = file.read()
                    count = text.count(b",HR,") - text.count(b",HR,-")
                    densest = sorted([*densest, (-count, int(name[1]), text)])[:N_SUBJECTS]
    except (OSError, EOFError, tarfile.TarError, zlib.error) as error:
        raise InputError(f"{archive} is not a readable archive ({error}). Download it again.") from error
    return [(subject, text) for _, subject, text in densest]


def heart_rate(record: bytes) -> Series:
    """Beats per minute (T, 1) at times in hours. Measurements of the same minute are averaged."""
    hours, minutes, rates = np.array(HEART_RATE_ROW.findall(record), dtype=float).reshape(-1, 3).T
    times, sample = np.unique(hours + minutes / 60, return_inverse=True)
    return Series(times, (np.bincount(sample, rates) / np.bincount(sample))[:, None])


def embed(rate: Series, lag: float) -> Series:
    """Rows `(x(t), x(t - lag), x(t - 2 lag))`. Delays look back, so no row depends on a later sample."""
    times = rate.times[rate.times >= rate.times[0] + (len(COLUMNS) - 1) * lag]
    return Series(times, np.hstack([rate.at(times - j * lag).values for j in range(len(COLUMNS))]))


class Heartbeat(System):
    label = "Heartbeat"
    files = {
        "set-a.tar.gz": {
            "url": "https://physionet.org/files/challenge-2012/1.0.0/set-a.tar.gz",
            "sha256": "8cb250f179cd0952b4b9ebcf8954b63d70383131670fac1cfee13deaa13ca920",
        }
    }
    defaults = {"rank": 1}
    minimum = {"rank": 1}
    metrics = ["mse"]

    def load(self) -> Dataset:
        rank = self.settings["rank"]
        if rank > N_SUBJECTS:
            raise InputError(f"Setting rank must be at most {N_SUBJECTS}; got {rank}.")
        archive = self.file("set-a.tar.gz")
        records = densest_records(archive)
        if len(records) < rank:
            raise InputError(f"{archive} holds {len(records)} records, where set A has 4000.")
        subject, record = records[rank - 1]
        rate = heart_rate(record)
        lag = float(np.clip(4 * np.diff(rate.times).mean(), 0.5, 2.0))
        embedded = embed(rate, lag)
        n_training = int(TRAINING_SHARE * len(embedded))
        units = Units.z_score(embedded.values[:n_training], COLUMNS)
        series = Series(embedded.times, units.scaled(embedded.values))
        return Dataset(
            trials=[series[:n_training]],
            reference=series[n_training:],
            units=units,
            # The Lorenz model, in a window that also fits the series interpolated to full hours.
            training={
                "latent_dim": 20,
                "n_relu": 10,
                "batches_per_epoch": 5,
                "sequence_length": 20,
                "forcing_interval": 5,
            },
            facts={"subject": subject, "n_samples": len(HEART_RATE_ROW.findall(record)), "lag_hours": lag},
        )
