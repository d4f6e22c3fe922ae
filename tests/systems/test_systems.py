import io
import tarfile

import numpy as np
import pytest

from dsrbench.errors import InputError
from dsrbench.plugins import loader

DENSEST = [
    (135365, 189),
    (135481, 148),
    (136383, 142),
    (139668, 133),
    (133780, 132),
    (136375, 130),
    (141951, 129),
    (134038, 125),
    (141255, 120),
    (138075, 117),
]


def load(name, **given):
    system = loader.find("system", name).load()
    return system(system.resolve(given)).load()


def module_of(name):
    return loader.import_file(loader.find("system", name).path)


@pytest.mark.parametrize(
    ("name", "given"), [("lorenz63", {"n_steps": 500}), ("lif", {"share": 0.1}), ("izhikevich", {})]
)
def test_simulated_systems_repeat_and_their_windows_fit(name, given):
    dataset = load(name, **given)
    assert dataset.training_hash() == load(name, **given).training_hash()
    assert dataset.training["sequence_length"] < len(dataset.trials[0])
    assert (dataset.training | dataset.training_on_grid)["sequence_length"] < len(dataset.trials[0].on_grid())
    assert dataset.floor.values.shape == dataset.reference.values.shape
    assert not np.allclose(dataset.floor.values, dataset.reference.values)


def test_lorenz_obeys_its_equations_in_natural_units():
    dataset = load("lorenz63", n_steps=2000)
    np.testing.assert_allclose(dataset.reference.values.mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(dataset.reference.values.std(axis=0), 1)

    def field(states):
        x, y, z = states.T
        return np.column_stack([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])

    states = dataset.units.natural(dataset.reference.values)
    slopes = field(states)
    simpson = dataset.units.time_step / 3 * (slopes[:-2] + 4 * slopes[1:-1] + slopes[2:])
    np.testing.assert_allclose(states[2:] - states[:-2], simpson, atol=1e-3)
    np.testing.assert_allclose(field(dataset.units.natural(dataset.facts["fixed_points"])), 0, atol=1e-9)


def test_lorenz_is_distributed_like_the_authors_data(outside_file):
    theirs, ours = np.load(outside_file("lorenz63.npy")), load("lorenz63").reference.values
    assert ours.shape == theirs.shape
    shares = [0.05, 0.25, 0.5, 0.75, 0.95]
    np.testing.assert_allclose(np.quantile(ours, shares, 0), np.quantile(theirs, shares, 0), atol=0.1)
    np.testing.assert_allclose(np.diff(ours, axis=0).std(0), np.diff(theirs, axis=0).std(0), rtol=0.03)


def test_lorenz_holds_out_a_trajectory_on_request():
    dataset = load("lorenz63", n_steps=500, held_out=True)
    series = (dataset.trials[0], dataset.reference, dataset.floor)
    assert len({one.values.tobytes() for one in series}) == 3


def test_lif_equals_the_authors_series(outside_file):
    np.testing.assert_allclose(load("lif").reference.values, np.load(outside_file("lif.npy")), atol=1e-14)


def test_lif_has_period_80_and_is_scored_in_full_at_any_share():
    dataset = load("lif", share=0.1)
    voltage, (trial,) = dataset.reference.values, dataset.trials
    np.testing.assert_array_equal(voltage[80:], voltage[:-80])
    assert (len(voltage), len(trial), dataset.is_regular) == (1000, 100, False)
    np.testing.assert_array_equal(trial.values, voltage[trial.times.astype(int)])


def test_membrane_is_the_recording_as_it_is(outside_file):
    recording, dataset = np.load(outside_file("spikes.npy")), load("membrane")
    values, lag = dataset.reference.values, dataset.facts["embedding_lag"]
    assert values.shape == (11703, 6)
    np.testing.assert_array_equal(values, recording)
    np.testing.assert_allclose(values[lag:, 0], values[:-lag, 1], atol=0.02)


def test_izhikevich_trains_on_a_subset_of_what_it_is_scored_on():
    dataset = load("izhikevich")
    (trial,) = dataset.trials
    assert (len(trial), dataset.reference.values.shape) == (2000, (10_000, 2))
    assert dataset.reference.is_regular and not trial.is_regular
    np.testing.assert_array_equal(trial.values, dataset.reference.values[trial.times.astype(int)])
    np.testing.assert_allclose(trial.values.std(axis=0), 1)


def test_izhikevich_spikes_regularly_and_noise_jitters_the_spikes():
    def intervals(noise):
        recovery = module_of("izhikevich").simulate(4000, seed=0, noise=noise)[:, 1]
        return 0.5 * np.diff(np.flatnonzero(np.diff(recovery) > 4))

    assert intervals(0.0) == pytest.approx(45, abs=1)
    assert intervals(2.0).mean() == pytest.approx(45, abs=3)
    assert intervals(2.0).std() > 2


def test_izhikevich_noise_has_the_papers_strength():
    dataset = load("izhikevich")
    v, u = dataset.units.natural(dataset.reference.values).T
    drift = 0.04 * v**2 + 5 * v + 150 - u
    kicks = (np.diff(v) - 0.25 * (drift[1:] + drift[:-1]))[(v[:-1] < -60) & (v[1:] < -50)]
    assert kicks.std() / np.sqrt(0.5) == pytest.approx(2, rel=0.05)


def test_heartbeat_ranks_the_real_archive(outside_file):
    heartbeat = module_of("heartbeat")
    records = heartbeat.densest_records(outside_file("set-a.tar.gz"))
    assert [(subject, len(heartbeat.HEART_RATE_ROW.findall(text))) for subject, text in records] == DENSEST


@pytest.mark.parametrize("rank", [1, 2, 10])
def test_heartbeat_subjects(outside_file, rank):
    outside_file("set-a.tar.gz")
    dataset = load("heartbeat", rank=rank)
    (trial,) = dataset.trials
    assert (dataset.facts["subject"], dataset.facts["n_samples"]) == DENSEST[rank - 1]
    assert rank > 1 or dataset.facts["lag_hours"] == pytest.approx(1.002, abs=5e-4)
    assert trial.times[-1] < dataset.reference.times[0] < dataset.reference.times[-1] <= 48
    assert len(trial) == int(0.8 * (len(trial) + len(dataset.reference)))
    assert dataset.training["sequence_length"] < len(trial.on_grid())


@pytest.fixture
def write_archive(tmp_path, monkeypatch):
    """Writes `{member name: [(minute, heart rate), ...]}` as the archive that the system finds."""
    monkeypatch.setenv("DSRBENCH_DATA", str(tmp_path))

    def write(records):
        with tarfile.open(tmp_path / "set-a.tar.gz", "w:gz") as archive:
            for name, rows in records.items():
                lines = [f"{minute // 60:02}:{minute % 60:02},HR,{rate}\r\n" for minute, rate in rows]
                text = "".join(["Time,Parameter,Value\r\n", *lines]).encode()
                member = tarfile.TarInfo(name)
                member.size = len(text)
                archive.addfile(member, io.BytesIO(text))

    return write


def random_record(n_rows):
    random = np.random.default_rng(0)
    minutes = np.sort(random.choice(48 * 60, n_rows, replace=False))
    return list(zip(minutes.tolist(), random.integers(60, 120, n_rows).tolist(), strict=True))


def test_heartbeat_test_segment_leaks_into_neither_scaling_nor_training(write_archive):
    rows = random_record(150)
    write_archive({"set-a/1.txt": rows})
    original = load("heartbeat")
    last_trained = round(60 * original.trials[0].times[-1])
    write_archive({"set-a/1.txt": [(minute, rate + 50 * (minute > last_trained)) for minute, rate in rows]})
    altered = load("heartbeat")
    assert (altered.reference.values[:, 0] != original.reference.values[:, 0]).all()
    assert altered.units == original.units
    assert altered.training_hash() == original.training_hash()


def test_heartbeat_delays_look_back_by_the_lag(write_archive):
    write_archive({"1.txt": [(minute, 60 + minute / 60) for minute, _ in random_record(150)]})
    dataset = load("heartbeat")
    (trial,) = dataset.trials
    expected = 60 + trial.times[:, None] - dataset.facts["lag_hours"] * np.arange(3)
    np.testing.assert_allclose(dataset.units.natural(trial.values), expected)


def test_heartbeat_ignores_folders_stray_files_and_missing_values(write_archive):
    rows = random_record(100)
    write_archive(
        {
            "./set-a/7.txt": rows[:90] + [(minute, -1) for minute, _ in random_record(50)],
            "set-a/._8.txt": random_record(200),
            "set-a/index.html": random_record(200),
            "9.txt": [*rows, rows[-1]],
            "set-a/10.txt": [],
        }
    )
    facts = [load("heartbeat", rank=rank).facts for rank in (1, 2)]
    assert [(one["subject"], one["n_samples"]) for one in facts] == [(9, 101), (7, 90)]


def test_heartbeat_explains_a_wrong_rank_and_a_damaged_archive(write_archive, tmp_path):
    write_archive({"1.txt": random_record(100)})
    with pytest.raises(InputError, match="at most 10"):
        load("heartbeat", rank=11)
    with pytest.raises(InputError, match="holds 1 records"):
        load("heartbeat", rank=2)
    archive = tmp_path / "set-a.tar.gz"
    archive.write_bytes(archive.read_bytes()[:300])
    with pytest.raises(InputError, match="Download it again"):
        load("heartbeat")
