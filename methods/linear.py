"""A linear state-space model from subspace identification, with its order and dead times chosen on held-out data."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from dsrbench import Method, Series
from dsrbench.analysis.maps import Map, ReadOut, ShallowMap
from dsrbench.data import held_out
from dsrbench.data.held_out import HeldOut, Windows
from dsrbench.errors import InputError
from dsrbench.models.input_lags import InputEffect, input_effects
from dsrbench.models.regression import Samples, Standardizer, principal_axes
from dsrbench.models.state_space import StateSpace
from dsrbench.models.subspace import Subspace

ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64)
WINDOWS = (1, 2, 4, 8, 16, 32, 64, 128)
RANKS = (64, 32, 16, 8, 6, 4, 3, 2, 1)
RIDGES = (0.0, 1e-3, 0.1)
PATIENCE = 3  # orders in a row that do no better
# These bound the time and the memory.
MOST_SAMPLES, MOST_VALUES, MOST_COLUMNS, ROWS_TO_CHOOSE = 100_000, 5_000_000, 520, 8000
HISTORY, HORIZON, LONGEST_LEAD = 256, 2000, 4  # the errors of longer leads are too noisy to choose by
FEWEST_SCORED, MOST_SCORED = 500, 4000
N_RESIDUALS, FILLING_ROUNDS, FREE_STEPS = 2000, 5, 2**15

Taps = tuple[tuple[int, int], ...]  # inputs, each with a lag
Trial = tuple[float, int, dict[str, Any]]  # the error, the order, and the arguments of `_subspace`


class Linear(Method):
    """`y = C x + D v + e`, and the next state is `A x + B v + K e`, where v are the inputs after their dead times.

    order: the number of states at most; 0 to choose it.
    """

    label = "Linear"
    irregular = "interpolate"
    deterministic = True
    takes_inputs = True
    takes_groups = False
    takes_gaps = True
    takes_any_history = True
    wants_delays = False
    defaults = {"order": 0}
    minimum = {"order": 0}

    def fit(self, trials: list[Series]) -> None:
        trials = [trial for trial in trials if len(trial) >= 2]
        if not trials:
            raise InputError("A linear model needs a trial of at least 2 samples.")
        trials = held_out.thinned(trials, min(MOST_SAMPLES, MOST_VALUES // self.n_channels))
        gaps = [np.isnan(trial.values) for trial in trials]
        trials = [trial.filled() for trial in trials]
        self.standard = Standardizer.of(trials)
        trials = [self.standard.series(trial) for trial in trials]
        effects = self._choose_and_fit(trials)
        if any(missing.any() for missing in gaps):
            # Interpolation blurs the dynamics. Stochastic EM replaces it with draws from ever better models.
            random = np.random.default_rng(0)
            for _ in range(2):
                for _ in range(FILLING_ROUNDS):
                    trials = self._redrawn(trials, gaps, random)
                    self._fit_recipe(trials)
                effects = self._choose_and_fit(trials)
        self.residuals = self._residuals(trials)
        self._describe(effects)

    def _choose_and_fit(self, trials: list[Series]) -> list[InputEffect]:
        samples = Samples(trials)
        self.axes = principal_axes(samples.values[samples.rows(0, 0, 2000)], max(RANKS[0], self.settings["order"]))
        effects = input_effects(trials)
        folds = held_out.folds([replace(trial, values=trial.values @ self.axes) for trial in trials], FEWEST_SCORED)
        with np.errstate(all="ignore"):  # some candidates blow up
            ranked, held = _ranked(folds, _tap_options(effects), self.settings["order"])
            # On clean data the fit to all of them can be far worse than its trial, if a pole of it has to be moved.
            refits: list[Trial] = []
            for expected, self.order, self.recipe in ranked:
                if any(error < expected + 2 * held_out.FAR_WORSE for error, _, _ in refits):  # errors are squared
                    break
                model = self._fit_recipe(trials)
                refits.append((sum(_error(model, windows) for windows in held) / len(held), self.order, self.recipe))
        _, self.order, self.recipe = best = min(refits, key=lambda refit: refit[0])
        if best is not refits[-1]:
            self._fit_recipe(trials)
        return effects

    def _fit_recipe(self, trials: list[Series]) -> StateSpace:
        """It returns the model of the principal components."""
        samples = Samples([replace(trial, values=trial.values @ self.axes) for trial in trials])
        subspace = _subspace(samples, MOST_SAMPLES // 2, **self.recipe)
        model = _bounded_model(subspace, min(self.order, subspace.highest_order), samples)
        C, D, K, whitening = self.axes @ model.C, self.axes @ model.D, model.K @ self.axes.T, model.whitening
        self.model = replace(model, C=C, D=D, K=K, whitening=whitening @ self.axes.T)
        self.context = self.model.longest_lag + self.recipe["window"]
        return model

    def _redrawn(self, trials: list[Series], gaps: list[np.ndarray], random: np.random.Generator) -> list[Series]:
        trials = list(trials)
        for group, values, inputs in _batches(trials):
            if (missing := np.array([gaps[k] for k in group])).any():
                for k, drawn in zip(group, self.model.redrawn(values, inputs, missing, random), strict=True):
                    trials[k] = replace(trials[k], values=drawn)
        return trials

    def _residuals(self, trials: list[Series]) -> np.ndarray:
        """Innovations (S, N) from where the filter has seen enough."""
        settled = [
            self.model.filter(values, self.model.drive(inputs))[1][:, self.context :].reshape(-1, self.n_channels)
            for _, values, inputs in _batches(trials)
        ]
        residuals = np.random.default_rng(0).permutation(np.concatenate(settled))[:N_RESIDUALS]
        return (residuals - residuals.mean(axis=0)).astype(np.float32)

    def _describe(self, effects: list[InputEffect]) -> None:
        order, taps = len(self.model.A), self.model.taps.tolist()
        is_delayed = {k for k, lag in taps if lag > 0}
        dead_times = [effect.dead_time * (k in is_delayed) for k, effect in enumerate(effects)]
        phrases = [f"order {order}"]
        if long := [time for time in dead_times if time > 1]:
            phrases.append(f"dead time {min(long)}" + f" to {max(long)}" * (max(long) > min(long)))
        if any(effect.is_direct for effect in effects):
            phrases.append("direct feed-through")
        self.statistics |= self.recipe | {"taps": taps, "order": order, "chosen": ", ".join(phrases)}

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        ahead = self.model.forecast(self.standard.values(observed), self.standard.inputs(inputs, times))
        return np.concatenate([observed, self.standard.restored(ahead)], axis=1)

    def sample_futures(
        self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None, random: np.random.Generator
    ) -> np.ndarray:
        ahead = self.model.forecast(self.standard.values(observed), self.standard.inputs(inputs, times))
        ahead += self.model.response(random.choice(self.residuals, ahead.shape[:2]))
        return np.concatenate([observed, self.standard.restored(ahead)], axis=1)

    def latent_path(self, series: Series) -> np.ndarray:
        inputs = self.standard.inputs(series.inputs, series.times)[None]
        return self.model.filter(self.standard.values(series.values[None]), self.model.drive(inputs))[0][0, :-1]

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        model = self.unscaled_model()
        drive = np.append(level[model.taps[:, 0]], 1)
        no_relus = np.zeros((len(model.A), 0))
        step = ShallowMap(model.A, no_relus, no_relus.T, model.B @ drive, np.zeros(0))
        return step, lambda states: states @ model.C.T + model.D @ drive

    def unscaled_model(self) -> StateSpace:
        """In the units of the trials."""
        (mean, spread), (of_inputs, spread_of_inputs) = (
            self.standard.of_values,
            self.standard.of_inputs[:, self.model.taps[:, 0]],
        )
        to_scaled = np.diag(np.append(1 / spread_of_inputs, 1))
        to_scaled[:-1, -1] = -of_inputs / spread_of_inputs
        model = replace(self.model, B=self.model.B @ to_scaled, D=self.model.D @ to_scaled)
        return model.seen_through(np.diag(spread), mean)

    def state(self) -> dict[str, np.ndarray]:
        return vars(self.model) | vars(self.standard) | {"residuals": self.residuals, "context": np.array(self.context)}

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        self.model = StateSpace(*(state[field.name] for field in fields(StateSpace)))
        self.standard = Standardizer(state["of_values"], state["of_inputs"])
        self.residuals, self.context = state["residuals"], int(state["context"])


def _batches(trials: list[Series]) -> list[tuple[list[int], np.ndarray, np.ndarray]]:
    """For each length: the places of its trials, their values (B, T, N) and their inputs (B, T, K)."""
    groups: dict[int, list[int]] = {}
    for k, trial in enumerate(trials):
        groups.setdefault(len(trial), []).append(k)
    return [
        (group, np.array([trials[k].values for k in group]), np.array([trials[k].inputs for k in group]))
        for group in groups.values()
    ]


def _tap_options(effects: list[InputEffect]) -> list[Taps]:
    """An onset that is too early only costs states, whereas a late one loses the start of the response."""
    onsets = [(k, lag) for k, effect in enumerate(effects) for lag in effect.onsets or [0]]
    firsts = [(k, effect.dead_time) for k, effect in enumerate(effects)]
    options = [[(k, max(0, lag - early)) for k, lag in firsts] for early in (1, 2, 4, 8)]
    every = [(k, lag) for k, effect in enumerate(effects) for lag in effect.lags]
    return list(dict.fromkeys(map(tuple, [[(k, 0) for k, _ in firsts], onsets, firsts, *options, every])))


def _subspace(samples: Samples, most_rows: int, taps: Taps, window: int, rank: int, ridge: float) -> Subspace:
    array = np.array(taps, dtype=np.int64).reshape(-1, 2)
    rows = samples.rows(window + array[:, 1].max(initial=0), window - 1, most_rows)
    return Subspace(samples, rows, array, window, rank, ridge)


def _ranked(folds: list[HeldOut], tap_options: list[Taps], given_order: int) -> tuple[list[Trial], list[Windows]]:
    """The best trials first, and the windows that judged them."""
    history = HISTORY + max((lag for taps in tap_options for _, lag in taps), default=0)
    kept = [Samples(fold.kept) for fold in folds]
    held = [fold.windows(history, HORIZON, MOST_SCORED, overlap=False) for fold in folds]
    length = min(samples.usual_length for samples in kept)
    # Of many candidates one wins by luck, so states, taps and a long window must pay for themselves.
    price = 1 / sum(windows.values[:, windows.n_seen :, 0].size for windows in held)
    found: dict[tuple, tuple[float, int]] = {}

    def affordable(taps: Taps, window: int, rank: int, ridge: float) -> dict[str, Any]:
        """Shrunk to what the trials and the time allow. The window is below 1 if the lags leave no room."""
        room = max(2, length * 3 // 4) - max((lag for _, lag in taps), default=0)
        window = min(window, room // 2, max(1, MOST_COLUMNS // (2 + 2 * len(taps))))
        rank = rank if window <= 1 else min(rank, MOST_COLUMNS // (2 * window) - len(taps))
        return {"taps": taps, "window": window, "rank": rank, "ridge": ridge}

    def error(**given: Any) -> float:
        if (recipe := affordable(**given))["window"] < 1:
            return np.inf
        if (key := tuple(recipe.values())) not in found:
            found[key] = _best_order(
                [_subspace(samples, ROWS_TO_CHOOSE, **recipe) for samples in kept], held, given_order, price
            )
        return found[key][0] + 2 * price * (len(recipe["taps"]) + np.log2(recipe["window"]))

    n_axes = kept[0].values.shape[1]
    # A window that holds fewer numbers than the given order could not yield it.
    lengths = [window for window in WINDOWS if window * n_axes >= given_order]
    ranks = [n_axes, *(rank for rank in RANKS if given_order <= rank < n_axes)]
    options = {"window": lengths or WINDOWS[-1:], "taps": tap_options, "rank": ranks, "ridge": RIDGES}
    recipes = [affordable(**given) for _, given in held_out.search(error, options)]
    distinct = {tuple(recipe.values()): recipe for recipe in recipes}
    return [(*found[key], recipe) for key, recipe in distinct.items() if key in found], held


def _best_order(subspaces: list[Subspace], held: list[Windows], given: int, price: float) -> tuple[float, int]:
    """The least error over the folds, with the `price` of each state, and its order."""
    highest = min(subspace.highest_order for subspace in subspaces)
    errors: dict[int, float] = {}
    for order in sorted({min(order, highest) for order in ([given] if given else ORDERS)}):
        models = [subspace.model(order) for subspace in subspaces]
        errors[order] = sum(map(_error, models, held)) / len(held) + price * order
        if min(errors.values()) < min(list(errors.values())[-PATIENCE:]):
            break
    return min((error, order) for order, error in errors.items())


def _error(model: StateSpace, windows: Windows) -> float:
    """Of forecasts from every held-out sample, and under inputs of one simulation too, which counts as much."""
    known = min(model.longest_lag, windows.n_seen - 1)
    values, drive, first = windows.values[:, known:], model.drive(windows.inputs)[:, known:], windows.n_seen - known
    start = model.filter(values[:, :first], drive[:, :first])[0][:, -1]
    values, drive = values[:, first:], drive[:, first:]
    misses = values - model.run(start, drive) @ model.C.T - drive @ model.D.T
    corrections = model.corrections(misses)
    n_steps = misses.shape[1]
    squares = [
        np.mean((misses[:, k:] - corrections[:, : n_steps - k] @ (model.C @ np.linalg.matrix_power(model.A, k)).T) ** 2)
        for k in np.subtract(held_out.leads(min(LONGEST_LEAD, -(-n_steps // 2))), 1)
    ]
    return held_out.log_error(squares + [np.mean(misses**2)] * (len(squares) if windows.inputs.size else 0))


def _bounded_model(subspace: Subspace, order: int, samples: Samples) -> StateSpace:
    """The least damped one whose free run stays near the data. A driven one may rightly go where its input takes it."""
    if samples.inputs.size:
        return subspace.model(order)
    limits = held_out.bounds(samples.values[:, :1], margin=1)
    for damping in (0, *np.geomspace(0.01 / len(samples.values), 0.5, 16)):
        model = subspace.model(order, radius=1 - damping)
        free = model.forecast(samples.values[None, -min(HISTORY, samples.usual_length) :], np.empty((1, FREE_STEPS, 0)))
        if held_out.stays_within(free[..., :1], limits):
            break
    return model
