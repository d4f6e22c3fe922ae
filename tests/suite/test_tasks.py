"""The tasks are frozen. For a new VERSION, store their hashes with `python tests/suite/test_tasks.py`."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial import KDTree

from dsrbench.bench.planning.experiments import experiments_of
from dsrbench.config import load_config
from dsrbench.plugins import revisions
from dsrbench.suite import VERSION, scores, systems
from dsrbench.suite.simulation import Chance
from dsrbench.suite.tasks import TRACKS, make_task

STORED = Path(__file__).with_name("hashes.json")
CHECKED_ALWAYS = "sparse_jerk", "stochastic_toggle", "driven_exchanger", "abrupt_burgers_map"


def tasks_of(target):
    settings = {name: e.source["settings"] for name, e in experiments_of(load_config(), target).items()}
    return {name: (given["track"], given["name"]) for name, given in settings.items()}


TASKS = tasks_of("extended") | tasks_of("extended_quick")


def test_there_are_eight_tracks_of_ten_and_development_has_other_systems():
    full, quick = tasks_of("extended").values(), tasks_of("extended_quick").values()
    assert [track for track, _ in full] == [track for track in TRACKS for _ in range(10)]
    assert {system for _, system in quick} == systems.FAMILIAR.keys()
    assert {system for _, system in full} == systems.SYSTEMS.keys() - systems.FAMILIAR.keys()


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in CHECKED_ALWAYS else pytest.mark.slow) for n in TASKS]
)
def test_a_task_has_its_bits_and_room_between_the_trivial_reference_and_the_floor(name):
    stored, task = json.loads(STORED.read_text()), make_task(*TASKS[name])
    assert stored["version"] == VERSION == revisions.DECLARED["systems/suite"]
    assert task.fingerprint() == stored[name]
    assert task.short_floor.mean() < 0.75 * scores.trivial_crps(task.futures).mean()
    assert task.long_range[1] < 0.25 * task.long_range[0]


def test_no_history_and_no_training_sample_is_part_of_an_answer():
    task = make_task("clean", "jerk")
    shown = KDTree(np.vstack([task.training, *task.histories]))
    assert shown.query(np.vstack([*task.futures, *task.runs]))[0].min() > 1e-5


def test_the_integrator_agrees_with_scipy_and_gives_the_same_bits_for_one_row_as_for_many():
    equations, starts = systems.SYSTEMS["predation"], np.array([[1.1, 0.9, 1.2], [1.0, 1.0, 0.8]])
    states = equations.run(starts, 20, None, None)
    times = equations.step * np.arange(1, 21)
    exact = solve_ivp(lambda _, x: equations.field(*x), (0, times[-1]), starts[0], t_eval=times, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(states[0], exact.y.T, atol=1e-3)
    np.testing.assert_array_equal(states[:1], equations.run(starts[:1], 20, None, None))


def test_the_noise_has_the_moments_of_a_normal_distribution():
    draws = Chance("any").normal(200_000)
    assert [np.mean(draws**power) for power in (1, 2, 4)] == pytest.approx([0, 1, 3], abs=0.01, rel=0.05)


if __name__ == "__main__":
    hashes = {name: make_task(*task).fingerprint() for name, task in TASKS.items()}
    STORED.write_text(json.dumps({"version": VERSION} | hashes, indent=1) + "\n")
