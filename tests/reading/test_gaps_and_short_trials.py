import numpy as np
import pytest

import dsrbench
from dsrbench.errors import InputError
from dsrbench.fitting.defaults import derived_settings
from dsrbench.reading.prepare import to_dataset

STEPS = np.arange(400)
PAIR = np.column_stack([5 + np.sin(STEPS / 7), np.cos(STEPS / 5)])
TWO_RATES = np.where((STEPS[:, None] % [1, 4]) == 0, PAIR, np.nan)
NEVER_TOGETHER = np.where(STEPS[:, None] % 2 == [0, 1], PAIR, np.nan)


def prepare(data, held_out=0.0, **options):
    recording = dsrbench.read(data, **options)
    return to_dataset(recording, recording.options, held_out)


def walks(lengths, n_columns):
    random = np.random.default_rng(0)
    return [random.normal(size=(length, n_columns)).cumsum(axis=0) for length in lengths]


@pytest.mark.parametrize("values", [TWO_RATES, NEVER_TOGETHER])
def test_training_gets_every_value_and_scoring_gets_no_gaps(values):
    dataset = prepare(values)
    np.testing.assert_allclose(dataset.units.natural(dataset.trials[0].values), values, atol=1e-12)
    np.testing.assert_allclose(np.nanstd(dataset.trials[0].values, axis=0), 1)
    held_out = prepare(values, 0.2, embed_dim=2)
    assert held_out.trials[0].has_gaps and not held_out.reference.has_gaps and not held_out.floor.has_gaps
    assert held_out.units.offset[:2] == pytest.approx(np.nanmean(values[:320], axis=0))


def test_a_channel_that_only_the_held_out_part_has_is_refused():
    with pytest.raises(InputError, match="'x2' has no value in the training data"):
        prepare(np.where(STEPS[:, None] >= [0, 350], PAIR, np.nan), 0.2)


def test_rows_of_one_time_may_hold_different_channels():
    recording = dsrbench.read(NEVER_TOGETHER, times=STEPS // 2)
    assert recording.values.tolist() == np.column_stack([PAIR[::2, 0], PAIR[1::2, 1]]).tolist()


@pytest.mark.parametrize("values", [TWO_RATES, NEVER_TOGETHER])
def test_gaps_in_the_truth_cost_no_score(values):
    assert dsrbench.score(values, values)["mae"] == 0
    assert dsrbench.score(values, PAIR + 0.25)["mae"] == pytest.approx(0.25)
    with pytest.raises(InputError, match="diverged"):
        dsrbench.score(PAIR, values)


@pytest.mark.parametrize("held_out", [0, 0.2])
@pytest.mark.parametrize("n_columns", [1, 2])
@pytest.mark.parametrize("lengths", [[7] * 20, [3, 10, 4, 9, 5, 8, 6, 7] * 25, [3] * 40, [4] * 30, [2] + [7] * 20])
def test_short_trials_are_kept(lengths, n_columns, held_out):
    dataset = prepare(walks(lengths, n_columns), held_out)
    assert len(dataset.trials) == len(lengths) - bool(held_out)
    assert len(dataset.reference) >= max(min(4, max(lengths)), max(lengths) - 2)
    for settings in (derived_settings(dataset.trials, on_grid) for on_grid in (False, True)):
        assert 1 <= settings["forcing_interval"] <= settings["sequence_length"] < max(map(len, dataset.trials))
        assert settings["sequence_length"] >= 2


def test_a_window_covers_a_short_trial():
    assert derived_settings(prepare(walks([7] * 20, 2)).trials)["sequence_length"] == 6
    scalar = prepare(walks([7] * 20, 1))
    assert scalar.trials[0].values.shape == (5, 3) and derived_settings(scalar.trials)["sequence_length"] == 4


def test_a_stub_does_not_set_the_embedding_of_a_long_trial():
    trials = [PAIR[:3, 0], PAIR[:, 0], PAIR[:1, 0]]
    dataset = prepare(trials)
    assert dataset.facts["embedding_lag"] == prepare(PAIR[:, 0]).facts["embedding_lag"] > 3
    assert np.isnan(dataset.trials[0].values).tolist() == [[False, True, True]] * 3 and len(dataset.reference) > 300
    assert dsrbench.read(trials).n_values == {"x1": 403}


def test_a_complete_file_keeps_the_hash_of_the_first_release(tmp_path):
    (tmp_path / "data.csv").write_text("t,x\n" + "".join(f"{k / 4},{abs(k % 32 - 16)}\n" for k in range(256)))
    assert prepare(tmp_path / "data.csv").training_hash()[:16] == "02748c159fad1b8e"
