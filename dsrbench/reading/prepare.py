"""From a recording to the scaled data set that methods train on."""

import numpy as np

from dsrbench.data.dataset import Dataset, Series, Units
from dsrbench.errors import InputError
from dsrbench.reading import defaults, sampling
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.recording import Recording, naming
from dsrbench.reading.table import check_size

MIN_SAMPLES = 50
MIN_TRIAL_LENGTH = 10
SCALAR_EMBEDDING = 3
# In steps. Across a longer pause there is nothing to learn, and interpolation would outweigh the data.
MAX_GAP = 200


def to_dataset(recording: Recording, options: ReadOptions, held_out: float) -> Dataset:
    """`held_out` is the share of samples kept for the reference. At 0 the reference is the first trial."""
    if not 0 <= held_out < 1:
        raise InputError(f"The held-out share must be at least 0 and below 1; got {held_out}.")
    with naming(recording.path):
        notes = list(recording.notes)
        origin, step = float(recording.trials[0].times[0]), recording.time_step
        trials = [Series(sampling.in_steps(t.times, origin, step), t.values) for t in recording.trials]
        trials = _unbroken(trials, notes)
        _check_enough(recording, trials, held_out)
        trials, reference = _hold_out(trials, held_out, notes)
        offset, scale = _moments(trials, recording.columns)
        *trials, reference = [Series(t.times, (t.values - offset) / scale) for t in [*trials, reference]]
        reference = reference if held_out else trials[0]

        facts: dict[str, object] = {"n_observed": len(recording.columns)}
        names = list(recording.columns)
        dimension = options.embed_dim or (SCALAR_EMBEDDING if len(names) == 1 else 1)
        if dimension > 1:
            check_size(n_values=recording.n_samples * len(names) * dimension // SCALAR_EMBEDDING)
            lag = options.embed_lag or defaults.propose_lag(trials, dimension)
            trials, reference = _embed_all(trials, reference, dimension, lag)
            names += [f"{name}(t+{lag * j})" for j in range(1, dimension) for name in recording.columns]
            facts["embedding_lag"] = lag
            notes.append(
                f"Delay-embedded in {len(names)} dimensions with a lag of {lag} step{'s' * (lag > 1)}; "
                "--embed-dim and --embed-lag change that."
            )
        elif options.embed_lag:
            notes.append("--embed-lag has no effect without an --embed-dim above 1.")

    if not all(trial.is_regular for trial in [*trials, reference]):
        notes.append(f"The sampling is irregular; one step is {step:.6g} in the file's time.")
    units = Units(names, offset.tolist() * dimension, scale.tolist() * dimension, step, origin)
    training, training_on_grid = defaults.training_settings(trials)
    facts |= {"spectrum_smoothing": defaults.spectrum_smoothing(len(reference)), "notes": notes}
    # The floor is true data too: the end of the longest training trial, if that is as long as the reference.
    longest = max(trials, key=len)
    floor = longest[-len(reference) :] if held_out and len(longest) >= 0.9 * len(reference) else None
    return Dataset(trials, reference, units, floor, training=training, training_on_grid=training_on_grid, facts=facts)


def _unbroken(trials: list[Series], notes: list[str]) -> list[Series]:
    """The trials cut at long pauses, without the pieces that are too short to learn from."""
    pieces = [
        trial[rows]
        for trial in trials
        for rows in np.split(np.arange(len(trial)), np.flatnonzero(np.diff(trial.times) > MAX_GAP) + 1)
    ]
    if len(pieces) > len(trials):
        notes.append(f"Pauses of more than {MAX_GAP} steps cut the data into {len(pieces)} trials.")
    kept = [piece for piece in pieces if len(piece) >= MIN_TRIAL_LENGTH]
    if len(kept) < len(pieces):
        notes.append(f"Trials of under {MIN_TRIAL_LENGTH} samples are left out: {len(pieces) - len(kept)}.")
    return kept


def _check_enough(recording: Recording, trials: list[Series], held_out: float) -> None:
    needed = int(np.ceil(MIN_SAMPLES / (1 - held_out)))
    if sum(map(len, trials)) >= needed:
        return
    message = f"too few samples: {recording.n_samples}, where at least {needed} are needed"
    if recording.n_samples >= needed:
        message += f" in trials of {MIN_TRIAL_LENGTH} or more. Check --trial, --time and --transpose."
    elif recording.n_rows >= needed:
        message += f". Only these of {recording.n_rows} rows are complete; choose fuller --columns."
    else:
        message += ". If time runs along the rows, pass --transpose." if len(recording.columns) > 3 else "."
    raise InputError(message)


def _hold_out(trials: list[Series], share: float, notes: list[str]) -> tuple[list[Series], Series]:
    if share == 0:
        return trials, trials[0]
    wanted = max(MIN_TRIAL_LENGTH, round(share * sum(map(len, trials))))
    enough = min(wanted, max(map(len, trials)) / 2)
    index = max(index for index, trial in enumerate(trials) if len(trial) >= enough)
    cut = len(trials[index]) - wanted
    cut = cut if cut >= MIN_TRIAL_LENGTH else 0
    head, tail = trials[index][:cut], trials[index][cut:]
    which = f" of trial {index + 1}" if len(trials) > 1 else ""
    notes.append(f"The last {len(tail)} samples{which} are held out for scoring.")
    return [*trials[:index], *([head] if cut else []), *trials[index + 1 :]], tail


def _moments(trials: list[Series], columns: list[str]) -> tuple[np.ndarray, np.ndarray]:
    values = np.concatenate([trial.values for trial in trials])
    with np.errstate(over="ignore", invalid="ignore"):
        offset, scale = values.mean(axis=0), values.std(axis=0)
    for name, column, spread in zip(columns, values.T, scale, strict=True):
        if column.min() == column.max() or spread == 0:
            raise InputError(
                f"column '{name}' is constant ({column[0]:g}) in the training data. Leave it out with --columns."
            )
        if not np.isfinite(spread):
            extreme = column[np.abs(column).argmax()]
            raise InputError(f"column '{name}' holds {extreme}, too large to scale. Name it with --missing.")
    return offset, scale


def _embed(series: Series, dimension: int, lag: int) -> Series:
    """Forward delays, interpolated where no sample falls on them. Column 0 keeps its own samples."""
    times = series.times[series.times + (dimension - 1) * lag <= series.times[-1]]
    return Series(times, np.hstack([series.at(times + lag * j).values for j in range(dimension)]))


def _embed_all(trials: list[Series], reference: Series, dimension: int, lag: int) -> tuple[list[Series], Series]:
    """Each series by itself, so that no delay reaches from the training part into the held-out one."""
    embedded = [_embed(trial, dimension, lag) for trial in trials]
    embedded = [trial for trial in embedded if len(trial) >= MIN_TRIAL_LENGTH // 2]
    reference = embedded[0] if embedded and reference is trials[0] else _embed(reference, dimension, lag)
    if not embedded or len(reference) < MIN_TRIAL_LENGTH // 2:
        raise InputError(
            f"too few samples remain after embedding in {dimension} dimensions with a lag of {lag}. "
            "Lower --embed-dim or --embed-lag."
        )
    return embedded, reference
