"""A newcomer's way onto the published leaderboard, and the answers of our own methods."""

import numpy as np
import pytest
from workspace import ROOT

from dsrbench import Method, Units, cli
from dsrbench.bench.evidence.results import Results
from dsrbench.bench.planning.plan import Plan
from dsrbench.config import load_config
from dsrbench.errors import Unavailable
from dsrbench.plugins import loader
from dsrbench.scoring.answering import answer
from dsrbench.suite.tasks import HISTORY, N_RUNS, RUN_LENGTH, Questions

WAVES = np.sin(0.3 * np.arange(HISTORY + 12) + np.arange(N_RUNS)[:, None])[..., None]
QUESTIONS = Questions(WAVES[:, :HISTORY], np.empty((N_RUNS, HISTORY + RUN_LENGTH, 0)), 12)


def test_entering_trains_the_newcomer_alone_and_keeps_every_published_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "methods").mkdir()
    (tmp_path / "methods" / "mine.py").write_text('import dsrbench\nclass Mine(dsrbench.builtin("mean")): pass')
    monkeypatch.setattr("dsrbench.commands.leaderboard.run_command", (started := []).append)
    cli.main(["enter", "mine"])
    target, _, *given = started[0].options
    plan = Plan(load_config(dict(pair.split("=") for pair in given)), target)
    assert [job.task["method"] for job in plan.pending().values() if job.kind == "train"] == ["mine"] * 80
    plan.store()
    here, published = (Results(folder).all_runs() for folder in (plan.folder, ROOT / "results/published/extended"))
    assert [run.record for _, _, run in here] == [run.record for _, _, run in published]


def test_draws_leave_out_the_noise_of_measurement_where_a_method_can():
    class Both(Method):
        stochastic = True

        def state(self):
            return {}

        def sample_signal(self, observed, times, inputs, random):
            return np.ones((*times.shape, 1))

        def sample_futures(self, observed, times, inputs, random):
            return random.normal(1, size=(*times.shape, 1))

    answers = answer(Both({}, Units.unscaled(["x"]), 0), QUESTIONS)
    np.testing.assert_array_equal(answers.forecasts, np.ones((N_RUNS, 32, 12, 1)))
    np.testing.assert_array_equal(answers.runs, np.ones((N_RUNS, RUN_LENGTH, 1)))


@pytest.mark.slow
def test_chronos_continues_a_wave_and_makes_no_long_run():
    """It needs the extra, and `hf download amazon/chronos-bolt-tiny` beforehand."""
    try:
        chronos = loader.find("method", "chronos").load()
        answers = answer(chronos({"model": "amazon/chronos-bolt-tiny"}, Units.unscaled(["x"]), 0), QUESTIONS)
    except Unavailable as reason:
        pytest.skip(str(reason))
    assert answers.runs is None and answers.forecasts.std(axis=1).min() > 0
    assert np.abs(np.median(answers.forecasts, axis=1) - WAVES[:, HISTORY:]).mean() < 0.3  # the mean is off by 0.64
