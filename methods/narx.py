"""Ridge regression on delayed samples and inputs, with monomials (Gauthier et al. 2021) or a kernel."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from dsrbench import Method, Series
from dsrbench.analysis.maps import Map, ReadOut
from dsrbench.data import held_out
from dsrbench.data.held_out import HeldOut
from dsrbench.errors import InputError
from dsrbench.models.autoregression import Autoregression, Features, Regression, run
from dsrbench.models.input_lags import input_effects
from dsrbench.models.regression import Samples, Standardizer, principal_axes

# The search starts from the first of each.
RIDGES = (1e-4, 1e-10, 1e-8, 1e-6, 1e-2, 0.3, 3.0, 30.0)
DELAYS, SPACINGS = (1, 2, 3, 5, 8, 12, 20, 32), (1, 2, 4, 8, 16)
KINDS: dict[str, list[dict[str, tuple]]] = {
    # Higher degrees have a search of their own, since they cannot afford the many delays that a low one picks.
    "polynomial": [{"degree": (2, 1)}, {"degree": (3, 4, 5, 7)}],
    "kernel": [{"width": (2.0, 0.1, 0.3, 1.0, 5.0, 12.0), "has_tails": (True, False)}],
}
PRICE_OF_SIZE = 0.01  # e times as many features and lags must lower the squared error by this share
# On short data the choice is unsure, so the best few take each step by their median.
MOST_MEMBERS, AMPLE_SAMPLES, NEARLY_AS_GOOD = 7, 5000, 1.5
# These bound the time and the memory.
MOST_SAMPLES, ROWS_TO_CHOOSE, MOST_CENTRES, MOST_MONOMIALS = 50_000, 3000, 400, 500
ROWS_PER_CENTRE, FEWEST_CENTRES = 5, 200
MOST_CHANNELS, MOST_DELAYED, HISTORY = 32, 100, 256
NEAR_WINDOWS, NEAR_HORIZON, FAR_WINDOWS, FAR_HORIZON, DRIVEN_HORIZON, FEWEST_SCORED = 400, 4, 32, 100, 200, 200
N_RESIDUALS, N_HISTORIES, FREE_RUNS, FREE_STEPS, MOST_REFITS = 2000, 200, 32, 1000, 6
MARGIN, DRIVEN_MARGIN, MOST_AT_LIMITS = 0.25, 1.0, 0.05  # of the data's range; of a free run's steps
ARRAYS = ("axes", "limits", "residuals", "histories", "takes_median")
FEATURES = ("lags", "taps", "centres", "width", "degree", "has_tails")


class Recipe(NamedTuple):
    """So many `delays`, `spacing` samples apart. Those of an input begin at its `onsets`; a `width` adds the kernel."""

    delays: int
    spacing: int
    onsets: tuple[tuple[int, int], ...]
    ridge: float
    degree: int = 1
    width: float = 0.0
    has_tails: bool = False

    def __str__(self) -> str:
        kind = f"{'Cauchy' if self.has_tails else 'Gaussian'} kernel" if self.width else f"degree {self.degree}"
        return f"{kind} on {self.delays} delay{'s' * (self.delays > 1)}" + f", {self.spacing} apart" * (
            self.spacing > 1
        )

    def features(self, n_channels: int) -> Features:
        """Without the kernel's centres."""
        lags = 1 + self.spacing * np.arange(self.delays)
        taps = np.array(sorted({(k, onset + lag) for k, onset in self.onsets for lag in [0, *lags]}), np.int64)
        centres = np.empty((0, self.delays * n_channels + len(taps)))
        return Features(lags, taps.reshape(-1, 2), centres, self.width or 1.0, self.degree, self.has_tails)

    def is_affordable(self, n_channels: int, history: int) -> bool:
        features = self.features(n_channels)
        size = features.centres.shape[1]
        return (
            features.reach <= history
            and (size <= MOST_DELAYED if self.delays > 1 else self.spacing == 1)
            and (self.degree == 1 or math.comb(size + self.degree, size) <= MOST_MONOMIALS)
        )

    def regression(self, samples: Samples, most_rows: int) -> Regression:
        features = self.features(samples.values.shape[1])
        if self.width:
            n_centres = int(np.clip(len(samples.values) // ROWS_PER_CENTRE, FEWEST_CENTRES, MOST_CENTRES))
            centres = features.delayed(samples, samples.rows(features.reach, 0, n_centres))[:, :-1]
            features = replace(features, centres=centres)
        return Regression(features, samples, samples.rows(features.reach, 0, most_rows))

    def fit(self, samples: Samples, most_rows: int = MOST_SAMPLES) -> Autoregression:
        return self.regression(samples, most_rows).model(self.ridge)


class Narx(Method):
    """The delays, the features and the ridge are chosen by forecasts of held-out data.

    features: "polynomial", "kernel", or "best" for whichever does better.
    """

    label = "NARX"
    irregular = "interpolate"
    deterministic = True
    takes_inputs = True
    wants_delays = False
    takes_median = True
    defaults = {"features": "best"}
    choices = {"features": ["best", "polynomial", "kernel"]}

    def fit(self, trials: list[Series]) -> None:
        trials = held_out.thinned([trial for trial in trials if len(trial) >= 2], MOST_SAMPLES)
        if not trials:
            raise InputError("NARX needs a trial of at least 2 samples.")
        self.standard = Standardizer.of(trials)
        trials = [self.standard.series(trial) for trial in trials]
        some = np.random.default_rng(0).choice(Samples(trials).values, N_RESIDUALS)
        self.axes = principal_axes(some, MOST_CHANNELS) if self.n_channels > MOST_CHANNELS else np.eye(self.n_channels)
        trials = [replace(trial, values=trial.values @ self.axes) for trial in trials]
        samples, folds = Samples(trials), held_out.folds(trials, FEWEST_SCORED, self.n_group_numbers)
        limits = held_out.bounds(samples.values, DRIVEN_MARGIN if self.n_inputs else MARGIN)

        recipes, misses = self._fit_bounded(self._ranked(trials, folds, limits), samples, folds, limits)
        self.histories = samples.values[
            samples.rows(self.context, 0, N_HISTORIES)[:, None] + np.arange(-self.context, 0)
        ]
        beyond_axes = (some - some @ self.axes @ self.axes.T)[np.arange(len(misses)) % len(some)]
        self.residuals = (misses @ self.axes.T + beyond_axes).astype(np.float32)
        chosen = str(recipes[0]) + f", combined with {len(recipes) - 1} more" * (len(recipes) > 1)
        self.statistics |= {"recipes": [recipe._asdict() for recipe in recipes], "chosen": chosen}

    def _ranked(self, trials: list[Series], folds: list[HeldOut], limits: np.ndarray) -> list[tuple[float, Recipe]]:
        """The recipes that were tried, each after its error, the best first."""
        kept = [Samples(fold.kept) for fold in folds]
        at_once = tuple((k, 0) for k in range(self.n_inputs))
        onsets = tuple((k, lag) for k, effect in enumerate(input_effects(trials)) for lag in effect.onsets[:2] or [0])
        history = HISTORY + max((lag for _, lag in onsets), default=0)
        history = min(history, *(samples.usual_length // 2 for samples in kept))
        horizon = min(DRIVEN_HORIZON if self.n_inputs else FAR_HORIZON, max(1, sum(map(len, trials)) // 8))
        spans = [(min(NEAR_HORIZON, horizon), NEAR_WINDOWS), (horizon, FAR_WINDOWS)]
        held = [[fold.windows(history, steps, most // len(folds)) for steps, most in spans] for fold in folds]
        reach = min(windows.n_seen for of_fold in held for windows in of_fold)

        @lru_cache(maxsize=1)
        def regressions(recipe: Recipe) -> list[Regression]:
            return [recipe.regression(samples, ROWS_TO_CHOOSE) for samples in kept]

        def error(**settings: Any) -> float:
            if not (recipe := Recipe(**settings)).is_affordable(self.axes.shape[1], reach):
                return np.inf
            models = [regression.model(recipe.ridge) for regression in regressions(recipe._replace(ridge=0))]
            errors = [
                windows.error(run([model], windows.history, windows.inputs, limits))
                for model, of_fold in zip(models, held, strict=True)
                for windows in of_fold
            ]
            return float(np.mean(errors)) + PRICE_OF_SIZE * math.log(
                len(models[0].of_monomials) + len(models[0].of_bumps) + models[0].features.reach
            )

        common = {"delays": DELAYS, "onsets": (onsets, at_once), "ridge": RIDGES, "spacing": SPACINGS}
        kinds = KINDS if self.settings["features"] == "best" else [self.settings["features"]]
        searches = (held_out.search(error, common | options) for kind in kinds for options in KINDS[kind])
        tried = sorted(chain(*searches), key=lambda pair: pair[0])
        return [(value, Recipe(**settings)) for value, settings in tried if value < np.inf]

    def _fit_bounded(
        self, ranked: list[tuple[float, Recipe]], samples: Samples, folds: list[HeldOut], wide: np.ndarray
    ) -> tuple[list[Recipe], np.ndarray]:
        """Fit the best recipes whose free runs keep off the limits, and return them with their misses (S, R).

        Tight limits save a map that only just escapes. If nothing helps, the limits alone hold the best.
        """
        n_members = int(np.clip(AMPLE_SAMPLES // len(samples.values), 1, MOST_MEMBERS))
        near = [recipe for error, recipe in ranked if error <= ranked[0][0] + NEARLY_AS_GOOD]
        at_best_ridge = {recipe._replace(ridge=0): recipe for recipe in reversed(near)}.values()
        best = [recipe for recipe in near if recipe in at_best_ridge][:n_members]
        singles = [[ranked[2**k - 1][1]] for k in range(min(MOST_REFITS, len(ranked).bit_length()))]
        for recipes in [best, *(single for single in singles if single != best), best]:
            self.models = [recipe.fit(samples) for recipe in recipes]
            self.context = max(model.features.reach for model in self.models)
            misses = np.concatenate([_misses(recipes, fold, self.context, wide) for fold in folds])
            misses -= misses.mean(axis=0)
            for limits in [wide] if self.n_inputs else [wide, held_out.bounds(samples.values, 0)]:
                if self._share_at_limits(samples, limits, misses) <= MOST_AT_LIMITS:
                    self.limits = limits
                    return recipes, misses
        self.limits = wide
        return best, misses

    def _share_at_limits(self, samples: Samples, limits: np.ndarray, misses: np.ndarray) -> float:
        """Of the steps of the worst free run. They start in the data and have its inputs, and half have noise."""
        every = samples.rows(self.context, 0, len(samples.values))
        # The first is where `simulate` starts, often in a transient of which the model has seen little.
        starts = every[np.linspace(0, len(every) - 1, FREE_RUNS // 2).astype(int)].repeat(2)
        rows = (starts[:, None] + np.arange(-self.context, FREE_STEPS)) % len(samples.values)
        noise = np.random.default_rng(0).choice(misses, (FREE_RUNS, FREE_STEPS))
        noise[::2] = 0
        free = run(self.models, samples.values[rows[:, : self.context]], samples.inputs[rows], limits, noise)
        is_held = ((free <= limits[0]) | (free >= limits[1])) & (limits[0] < limits[1])
        return float(is_held[:, self.context :].mean(axis=1).max())

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        return self._run(observed, times, inputs, np.zeros((1, 1, self.n_channels)))

    def sample_futures(
        self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None, random: np.random.Generator
    ) -> np.ndarray:
        return self._run(observed, times, inputs, random.choice(self.residuals, times[:, observed.shape[1] :].shape))

    def _run(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None, noise: np.ndarray) -> np.ndarray:
        history, fed_back = self.standard.values(observed) @ self.axes, noise @ self.axes
        n_missing = max(0, self.context - observed.shape[1])
        drive = np.pad(self.standard.inputs(inputs, times), ((0, 0), (n_missing, 0), (0, 0)))
        if n_missing:
            history = np.concatenate([self._earlier(history), history], axis=1)
        values = run(self.models, history, drive, self.limits, fed_back, self.takes_median)
        ahead = (values[:, history.shape[1] :] - fed_back) @ self.axes.T + noise
        return np.concatenate([observed, self.standard.restored(ahead)], axis=1)

    def _earlier(self, history: np.ndarray) -> np.ndarray:
        """What a short `history` (B, C, R) lacks: rest if it is driven, or else the past of its like in the data."""
        n_missing = self.context - history.shape[1]
        if self.n_inputs:
            return history[:, :1].repeat(n_missing, axis=1)
        ends = self.histories[:, n_missing:].reshape(len(self.histories), -1)
        like = self.histories[cdist(history.reshape(len(history), -1), ends).argmin(axis=1)]
        return like[:, :n_missing] + (history[:, 0] - like[:, n_missing])[:, None]

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        """Without the limits, against which a run would come to rest."""
        limits = np.full_like(self.limits, np.inf) * [[-1], [1]]
        return Method.as_map(self.twin(self.seed, self.state() | {"limits": limits}), level)

    def state(self) -> dict[str, np.ndarray]:
        state = vars(self.standard) | {name: np.asarray(getattr(self, name)) for name in ARRAYS}
        for k, model in enumerate(self.models):
            state |= {f"{name}_{k}": np.asarray(getattr(model.features, name)) for name in FEATURES}
            state |= {f"of_bumps_{k}": model.of_bumps, f"of_monomials_{k}": model.of_monomials}
        return state

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        """Earlier models lack the two flags."""
        self.standard = Standardizer(state["of_values"], state["of_inputs"])
        vars(self).update({name: state.get(name, False) for name in ARRAYS})
        self.models = []
        while f"lags_{(k := len(self.models))}" in state:
            lags, taps, centres, width, degree = (state[f"{name}_{k}"] for name in FEATURES[:-1])
            features = Features(lags, taps, centres, float(width), int(degree), bool(state.get(f"has_tails_{k}")))
            self.models.append(Autoregression(features, state[f"of_bumps_{k}"], state[f"of_monomials_{k}"]))
        self.context = max(model.features.reach for model in self.models)


def _misses(recipes: list[Recipe], fold: HeldOut, history: int, limits: np.ndarray) -> np.ndarray:
    """Of single held-out steps (S, R). Those in the training data would be too small."""
    models = [recipe.fit(Samples(fold.kept), 3 * ROWS_TO_CHOOSE) for recipe in recipes]
    windows = fold.windows(history, 1, N_RESIDUALS)
    return (windows.values - run(models, windows.history, windows.inputs, limits))[:, -1]
