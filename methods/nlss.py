"""A small nonlinear state-space model of a driven system, fitted to the error of its simulation."""

import numpy as np

from dsrbench import Method, Series
from dsrbench.analysis.maps import Map, ReadOut, SmoothMap
from dsrbench.data import held_out
from dsrbench.errors import InputError
from dsrbench.models.declaration import Settings
from dsrbench.models.regression import Samples, Standardizer
from dsrbench.models.simulation_fit import SimulationFit
from dsrbench.models.state_space import StateSpace
from dsrbench.models.subspace import Subspace
from dsrbench.solvers.sensitivities import Network

WINDOWS, RIDGE, RADIUS = (16, 32, 8), 1e-6, 0.999  # of the linear models from which the starts set out in turn
FIRST_STEPS, MOST_STEPS = 30, 100  # for each start, and then for the best
# These bound the time and the memory.
MOST_VALUES, MOST_TRIALS, MOST_STARTS, MOST_PAST, FILTERED_SAMPLES = 10_000, 16, 8, 256, 1000
N_GUESSES = 12  # states of the training data, from which the filter sets out
REACH = 10.0  # how far a state may go, in multiples of its largest size in training
NOISE_RATIOS = np.geomspace(1e-4, 1e3, 8)  # of the process noise, to what the misses of the simulation suggest
ARRAYS = ("limits", "guesses", "first_covariance", "process_noise", "noise")


class Nlss(Method):
    """`z' = z + A e + W1 ramp(W2 e)` and `y = C e`, where `e = [z, u, 1]` and a ramp is a smooth ReLU.

    An extended Kalman filter finds the state behind a history.

    order: the number of states at most.
    n_ramps: the number of hidden units.
    """

    label = "Nonlinear state space"
    irregular = "interpolate"
    context = 50
    takes_inputs = True
    wants_delays = False
    defaults = {"order": 4, "n_ramps": 8}
    minimum = {"order": 1, "n_ramps": 1}

    @classmethod
    def recipes_to_try(cls, n_channels: int, n_inputs: int) -> dict[str, Settings]:
        return {"2 states": {"order": 2}, "4 states": {}, "6 states": {"order": 6, "n_ramps": 12}}

    def fit(self, trials: list[Series]) -> None:
        trials = [trial for trial in trials if len(trial) >= 2]
        if not trials:
            raise InputError("A state-space model needs a trial of at least 2 samples.")
        self.standard = Standardizer.of(trials)
        trials = held_out.thinned(trials, max(MOST_VALUES // self.n_channels, 10 * self.context))
        trials = sorted(map(self.standard.series, held_out.spread(trials, MOST_TRIALS)), key=len, reverse=True)
        samples, random = Samples(trials), np.random.default_rng(self.seed)
        n_starts = int(np.clip(MOST_VALUES // samples.values.size, 2, MOST_STARTS))
        linears = [self._linear(samples, window) for window in WINDOWS[:n_starts]]
        fits = [
            SimulationFit(trials, linears[k % len(linears)], self.settings["n_ramps"], random) for k in range(n_starts)
        ]
        with np.errstate(all="ignore"):  # some steps blow up
            for fit in fits:
                fit.improve(FIRST_STEPS)
            best = min(fits, key=lambda fit: fit.mean_square)
            best.improve(MOST_STEPS)
            self.network, paths = best.runs(best.weights)
            self._fit_filter(paths, best.misses.reshape(-1, self.n_channels), Samples(trials[:1]))
        self.statistics["chosen"] = f"order {len(self.network.A)}"

    def _linear(self, samples: Samples, window: int) -> StateSpace:
        window = max(1, min(window, samples.usual_length // 4, MOST_PAST // (self.n_channels + self.n_inputs)))
        taps = np.c_[np.arange(self.n_inputs), np.zeros(self.n_inputs, int)]
        rows = samples.rows(window, window - 1, MOST_VALUES)
        subspace = Subspace(samples, rows, taps, window, self.n_channels, RIDGE)
        return subspace.model(min(self.settings["order"], subspace.highest_order), RADIUS)

    def _fit_filter(self, paths: list[np.ndarray], misses: np.ndarray, trial: Samples) -> None:
        """The process noise is shaped like the states' changes, and as strong as is best one step ahead."""
        network, size = self.network, len(self.network.A)
        states = np.concatenate(paths)[:, :size]
        changes = np.concatenate([np.diff(path[:, :size], axis=0) for path in paths])
        self.limits, self.guesses = (
            REACH * np.abs(states).max(axis=0),
            np.array(held_out.spread(list(states), N_GUESSES)),
        )
        self.first_covariance = np.atleast_2d(np.cov(states.T)) / N_GUESSES
        self.noise = np.mean(misses**2, axis=0) + held_out.EXACT
        options = np.multiply.outer(NOISE_RATIOS * self.noise.mean(), changes.T @ changes / len(changes))
        values, inputs = (np.array([x[:FILTERED_SAMPLES]] * len(options)) for x in (trial.values, trial.inputs))
        foreseen = self._filtered(paths[0][0, :size], values, inputs, options)[0][:, :-1] @ network.C.T
        self.process_noise = options[_least(np.mean((values - foreseen) ** 2, axis=(1, 2)))]

    def _filtered(
        self, first: np.ndarray, values: np.ndarray, inputs: np.ndarray, process_noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """e (B, T + 1, E) as foreseen before each of `values` (B, T, N) and after the last; and their surprise (B,)."""
        size, covariance = len(self.limits), np.tile(self.first_covariance, (len(values), 1, 1))
        path, surprise = np.ones((len(values), values.shape[1] + 1, self.network.A.shape[1])), np.zeros(len(values))
        path[:, 0, :size], path[:, :-1, size:-1] = first, inputs
        for t in range(values.shape[1]):
            extended = path[:, t].copy()
            for row, noise, value in zip(self.network.C, self.noise, values[:, t].T, strict=True):
                shared, miss = covariance @ row[:size], value - extended @ row
                variance = (shared @ row[:size]).clip(0) + noise
                extended[:, :size] += shared * (miss / variance)[:, None]
                covariance -= shared[:, :, None] * shared[:, None] / variance[:, None, None]
                surprise += miss**2 / variance + np.log(variance)
            states, slopes = self.network.step(extended)
            path[:, t + 1, :size] = states.clip(-self.limits, self.limits)
            covariance = slopes @ (covariance + covariance.mT) / 2 @ slopes.mT + process_noise
        return path, surprise

    def _states(self, values: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """(B, T + 1, M), by the filter from the likeliest first guess. One alone could settle on a wrong branch."""
        values, inputs = (x.repeat(len(self.guesses), axis=0) for x in (self.standard.values(values), inputs))
        firsts = np.resize(self.guesses, (len(values), len(self.limits)))
        paths, surprise = self._filtered(firsts, values, inputs, self.process_noise)
        rows = np.arange(0, len(values), len(self.guesses)) + _least(surprise.reshape(-1, len(self.guesses)))
        return paths[rows, :, : len(self.limits)]

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        if observed.shape[1] == times.shape[1]:
            return observed
        before, after = np.split(self.standard.inputs(inputs, times), [observed.shape[1]], axis=1)
        firsts = self._states(observed, before)[:, -1]
        paths = np.array([self.network.run(*row, self.limits) for row in zip(firsts, after, strict=True)])
        return np.concatenate([observed, self.standard.restored(paths @ self.network.C.T)], axis=1)

    def latent_path(self, series: Series) -> np.ndarray:
        return self._states(series.values[None], self.standard.inputs(series.inputs, series.times)[None])[0, :-1]

    def as_map(self, level: np.ndarray) -> tuple[Map, ReadOut]:
        held = np.append(self.standard.inputs(level, level), 1)

        def extended(states: np.ndarray) -> np.ndarray:
            return np.c_[states, np.tile(held, (len(states), 1))]

        step = SmoothMap(lambda states: self.network.step(extended(states))[0])
        return step, lambda states: self.standard.restored(extended(states) @ self.network.C.T)

    def state(self) -> dict[str, np.ndarray]:
        return self.network._asdict() | vars(self.standard) | {name: getattr(self, name) for name in ARRAYS}

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        self.network = Network(*(state[name] for name in Network._fields))
        self.standard = Standardizer(state["of_values"], state["of_inputs"])
        vars(self).update({name: state[name] for name in ARRAYS})


def _least(values: np.ndarray) -> np.ndarray:
    """Its place on the last axis, where NaN counts as infinite."""
    return np.nan_to_num(values, nan=np.inf).argmin(axis=-1)
