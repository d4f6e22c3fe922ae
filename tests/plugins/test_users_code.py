"""The code that runs is the code that the user wrote, and it leaves the user's own state alone."""

import copy
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch

import dsrbench

RING = np.column_stack([np.sin(0.2 * np.arange(300)), 5 + 2 * np.cos(0.2 * np.arange(300))])
BRIEF = {"epochs": 2, "batches_per_epoch": 3, "keep": "last"}
LEVEL = """
import dsrbench
import {helper}

class Level(dsrbench.builtin("mean")):
    def generate(self, *given):
        return 0 * super().generate(*given) + {own} + {helper}.SHIFT
"""


@pytest.fixture
def write_level(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    Path("methods").mkdir()

    def write(own, shift):
        helper = f"shift_{tmp_path.name}"
        Path("methods/level.py").write_text(LEVEL.format(own=own, helper=helper))
        Path(f"{helper}.py").write_text(f"SHIFT = {shift}\n")

    return write


def level_of(model):
    return round((model.simulate(3)[-1, 0] - RING[:, 0].mean()) / RING[:, 0].std(), 6)


def test_an_edit_to_a_plugin_or_to_a_module_that_it_imports_takes_effect_at_once(write_level):
    models = [write_level(own, shift) or dsrbench.fit("level", RING) for own, shift in ((1, 0), (2, 0), (2, 5))]
    assert list(map(level_of, models)) == [1, 2, 7]
    assert len({model.record["code"] for model in models}) == 3


def test_another_process_unpickles_a_model_whose_plugin_imports_from_the_working_folder(write_level):
    write_level(1, 2)
    models = [dsrbench.fit("level", RING), dsrbench.fit("plrnn", RING, **BRIEF)]
    script = (
        "import pickle, sys; pickle.dump([m.simulate(9) for m in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)"
    )
    done = subprocess.run(
        [sys.executable, "-P", "-c", script], input=pickle.dumps(models), capture_output=True, env=os.environ
    )
    assert done.returncode == 0, done.stderr.decode()
    np.testing.assert_array_equal(pickle.loads(done.stdout), [model.simulate(9) for model in models])


def test_two_classes_of_one_name_stay_apart_in_a_comparison():
    def variant(level):
        return type("Mine", (dsrbench.builtin("mean"),), {"generate": lambda _, x, t: np.full((*t.shape, 2), level)})

    table = dsrbench.compare(RING, [variant(0.0), variant(3.0)], seeds=1).set_index("method")
    assert table.mae["Mine"] < 1 and table.mae["Mine_2"] > 2.5


@pytest.mark.parametrize("method", ["plrnn", "cplrnn", "shplrnn", "gru", "sindy"])
def test_a_copy_of_a_model_runs_like_it_and_is_its_own(method):
    model = dsrbench.fit(method, RING, **({} if method == "sindy" else BRIEF))
    expected = model.simulate(9)
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(twin.simulate(9), expected)
        assert twin.record == model.record


def test_torchs_generator_is_left_as_the_user_had_it():
    before = torch.get_rng_state()
    dsrbench.fit("gru", RING, compile="never", **BRIEF).simulate(5)
    assert torch.equal(torch.get_rng_state(), before)


def test_models_that_are_fitted_in_two_threads_are_those_fitted_in_turn():
    def fitted(seed):
        return dsrbench.fit("gru", RING, seed=seed, latent_dim=6, **BRIEF).simulate(9)

    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(list(pool.map(fitted, (0, 1))), [fitted(0), fitted(1)])
