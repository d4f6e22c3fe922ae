"""From a recording to the scaled data set that methods train on."""

import copy
from dataclasses import replace

import numpy as np

from dsrbench.data import groups, time_scales
from dsrbench.data.dataset import Dataset, Series, Units
from dsrbench.errors import InputError
from dsrbench.reading import embedding, sampling
from dsrbench.reading.matching import habits
from dsrbench.reading.options import ReadOptions
from dsrbench.reading.recording import MAX_GAP, Recording, naming
from dsrbench.reading.table import check_size

MIN_SAMPLES = 50
_SHORTEST_TAIL = 10


def to_dataset(recording: Recording, options: ReadOptions, held_out: float) -> Dataset:
    """`held_out` is the share of samples kept for the reference. At 0 the reference is a training trial."""
    if not 0 <= held_out < 1:
        raise InputError(f"The held-out share must be at least 0 and below 1; got {held_out}.")
    with naming(recording.path):
        labels, recording = list(dict.fromkeys(recording.groups)), _with_group_indices(recording)
        recording, notes = _with_training_step(recording, held_out), list(recording.notes)
        trials = _unbroken(recording, notes)
        lengths = [len(trial) for trial in trials]
        _check_enough(recording, trials, held_out)
        # One series is scored, so it is cut from one group, which must keep most of its data.
        last = groups.members(trials, 1)[-1] if labels else trials
        trials, reference = _hold_out(trials, held_out * (sum(map(len, last)) / sum(lengths)), notes)
        reading = habits(recording)
        if labels:
            trials, reference, reading["groups"] = _with_group_numbers(trials, reference, labels)
        units = _units(trials, recording)
        *trials, reference = [_scaled(series, units) for series in [*trials, reference]]
        for name, column in zip(recording.columns, reference.values.T, strict=True):
            if np.isnan(column).all():
                notes.append(f"Column '{name}' has no value in the part that is scored, so its mean stands in.")

        facts: dict[str, object] = {"n_observed": len(recording.columns), "reading": reading}
        names = units.columns
        dimension, lag = embedding.choose(trials, reference, lengths, options)
        if dimension > 1:
            check_size(n_values=sum(lengths) * len(names) * dimension // embedding.SCALAR_DIMENSION)
            trials, reference = embedding.embed_all(trials, reference, dimension, lag, lengths, notes)
            names += [f"{name}(t+{lag * j})" for j in range(1, dimension) for name in recording.columns]
            units.offset, units.scale, facts["embedding_lag"] = units.offset * dimension, units.scale * dimension, lag
            notes.append(
                f"Delay-embedded in {len(names)} dimensions with a lag of {lag} step{'s' * (lag > 1)}; "
                "--embed-dim and --embed-lag change that."
            )
        elif len(names) == 1 and not options.embed_dim and not units.inputs:
            notes.append("The trials are too short for a delay embedding.")
        elif options.embed_lag:
            notes.append("--embed-lag has no effect without an --embed-dim above 1.")

    if not all(trial.is_regular for trial in [*trials, reference]):
        notes.append(f"The sampling is irregular; one step is {units.time_step:.6g} in the file's time.")
    facts |= {"spectrum_smoothing": time_scales.spectrum_smoothing(len(reference)), "notes": notes}
    # The floor is true data too: the end of the longest training trial, if that is as long as the reference.
    longest = max(trials, key=len)
    has_floor = held_out and len(longest) >= 0.9 * len(reference) and not labels
    floor = longest.filled()[-len(reference) :] if has_floor else None
    return Dataset(trials, reference.filled(), units, floor, facts=facts)


def _with_group_indices(recording: Recording) -> Recording:
    """As a last input, which follows the trials through all cuts. The names are those of the numbers to come."""
    if not (labels := list(dict.fromkeys(recording.groups))):
        return recording
    pairs = zip(recording.elapsed, recording.groups, strict=True)
    trials = [groups.with_inputs(trial, np.array([labels.index(label)])) for trial, label in pairs]
    return replace(recording, elapsed=trials, input_columns=recording.input_columns + groups.names(len(labels)))


def _with_group_numbers(
    trials: list[Series], reference: Series, labels: list[str]
) -> tuple[list[Series], Series, dict[str, list[float]]]:
    """The numbers take the place of the indices. They are learnt without the reference."""
    indices = np.array([groups.level_of(series, 1)[0] for series in [*trials, reference]], int)
    if unseen := [label for index, label in enumerate(labels) if index not in indices[:-1]]:
        raise InputError(f"the group '{unseen[0]}' has too few samples to learn from.")
    bare = [replace(series, inputs=np.asarray(series.inputs)[:, :-1]) for series in [*trials, reference]]
    numbers = groups.learn_numbers(bare[:-1], indices[:-1], len(labels))
    *trials, reference = map(groups.with_inputs, bare, numbers[indices])
    return trials, reference, dict(zip(labels, numbers.tolist(), strict=True))


def _with_training_step(recording: Recording, held_out: float) -> Recording:
    """The times of the part that is held out must not decide the time step."""
    n_left, seen = round((1 - held_out) * sum(map(len, recording.elapsed))), []
    for trial in recording.elapsed:
        seen += [trial[:n_left]] if n_left > 0 else []
        n_left -= len(trial)
    recording = copy.copy(recording)
    recording.time_step = replace(recording, elapsed=seen or recording.elapsed).time_step
    return recording


def _unbroken(recording: Recording, notes: list[str]) -> list[Series]:
    pieces = recording.pieces()
    if len(pieces) > len(recording.trials):
        notes.append(f"Pauses of more than {MAX_GAP} steps cut the data into {len(pieces)} trials.")
    kept = [piece for piece in pieces if len(piece) > 1]
    if len(kept) < len(pieces):
        notes.append(f"Trials of a single sample show no change and are left out: {len(pieces) - len(kept)}.")
    return kept


def _check_enough(recording: Recording, trials: list[Series], held_out: float) -> None:
    needed, n_samples = int(np.ceil(MIN_SAMPLES / (1 - held_out))), sum(map(len, recording.trials))
    if sum(map(len, trials)) >= needed:
        return
    message = f"too few samples: {n_samples}, where at least {needed} are needed"
    if n_samples >= needed:
        message += " in trials of two or more. Check --trial, --time and --transpose."
    elif recording.n_rows >= needed:
        message += f". The file has {recording.n_rows} rows; check --time and --columns."
    else:
        message += ". If time runs along the rows, pass --transpose." if len(recording.columns) > 3 else "."
    raise InputError(message)


def _hold_out(trials: list[Series], share: float, notes: list[str]) -> tuple[list[Series], Series]:
    """A roll-out cannot cross from one trial to the next, so where some are short, one of the longest is scored."""
    has_short, longest = min(map(len, trials)) < time_scales.SHORT_TRIAL, max(trials, key=len)
    if share == 0:
        return trials, longest if has_short else trials[0]
    wanted = max(_SHORTEST_TAIL, round(share * sum(map(len, trials))))
    enough = min(wanted, len(longest) if has_short else len(longest) / 2)
    index = max(index for index, trial in enumerate(trials) if len(trial) >= enough)
    cut = len(trials[index]) - wanted
    cut = cut if cut >= _SHORTEST_TAIL else 0
    head, tail = trials[index][:cut], trials[index][cut:]
    head = replace(head, times=sampling.in_steps(head.times, 0, 1)) if cut else head  # the tail may be off the grid
    which = f" of trial {index + 1}" if len(trials) > 1 else ""
    notes.append(f"The last {len(tail)} samples{which} are held out for scoring.")
    return [*trials[:index], *([head] if cut else []), *trials[index + 1 :]], tail


def _scaled(series: Series, units: Units) -> Series:
    inputs = units.inputs.scaled(series.inputs) if units.inputs and series.inputs is not None else None
    return Series(series.times, units.scaled(series.values), inputs)


def _units(trials: list[Series], recording: Recording) -> Units:
    values, columns = np.concatenate([trial.values for trial in trials]), list(recording.columns)
    for name, column in zip(columns, values.T, strict=True):
        if len(seen := np.unique(column[~np.isnan(column)])) < 2:
            fault = f"is constant ({seen[0]:g})" if len(seen) else "has no value"
            raise InputError(f"column '{name}' {fault} in the training data. Leave it out with --columns.")
    mean, std = (np.nanmean, np.nanstd) if np.isnan(values).any() else (np.mean, np.std)
    with np.errstate(over="ignore", invalid="ignore"):
        offset, scale = mean(values, axis=0), std(values, axis=0)
    for k in np.flatnonzero(~np.isfinite(scale) | (scale == 0)):
        extreme = values[np.nanargmax(np.abs(values[:, k])), k]
        raise InputError(f"column '{columns[k]}' holds {extreme}, too large or small to scale. Name it with --missing.")
    inputs = [trial.inputs for trial in trials if trial.inputs is not None]
    of_inputs = Units.z_score(np.concatenate(inputs), recording.input_columns) if inputs else None
    return Units(columns, offset.tolist(), scale.tolist(), recording.time_step, float(recording.times[0]), of_inputs)
