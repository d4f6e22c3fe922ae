"""A task of the leaderboard: the system `name` under the conditions of a `track`."""

import numpy as np

from dsrbench import Dataset, Series, System, Units
from dsrbench.reading import embedding
from dsrbench.reading.options import ReadOptions
from dsrbench.suite import BUDGET_SECONDS, VERSION
from dsrbench.suite.tasks import HISTORY, make_task


class Suite(System):
    label = "Suite"
    defaults = {"track": "noisy", "name": "lorenz"}

    def load(self) -> Dataset:
        """As a user's file would be: a single channel gets delay coordinates, and held-out data choose the recipe."""
        track, name = self.settings["track"], self.settings["name"]
        task = make_task(track, name)
        trial = Series.regular(task.training, task.training_inputs if task.is_driven else None)
        trials = [trial[~np.isnan(trial.values[:, 0])]]
        reference = Series.regular(task.runs[0], task.inputs[0, HISTORY:] if task.is_driven else None)
        columns = [f"x{k + 1}" for k in range(trial.values.shape[1])]
        facts = {
            "suite_version": VERSION,
            "track": track,
            "system": name,
            "budget_seconds": BUDGET_SECONDS,
            "n_observed": len(columns),
            "sample": {"history": task.histories[0, -100:, 0].round(3), "truth": task.futures[0, :, 0].round(3)},
        }
        dimension, lag = embedding.choose(trials, reference, [len(trials[0])], ReadOptions())
        if dimension > 1:
            trials, reference = embedding.embed_all(trials, reference, dimension, lag, [len(trials[0])], [])
            columns += [f"x1(t+{lag * k})" for k in range(1, dimension)]
            facts["embedding_lag"] = lag
        training = {"recipe": "chosen", "batches_per_epoch": 10}  # with these, a small torch cell meets the budget
        return Dataset(trials, reference, Units.unscaled(columns), training=training, facts=facts, task=vars(task))
