"""SINDy (Brunton et al. 2016): a sparse polynomial vector field, regressed on estimated derivatives."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy.integrate import RK45
from scipy.linalg import block_diag

from dsrbench import Diverged, Method, Series, Units
from dsrbench.data import held_out
from dsrbench.errors import InputError
from dsrbench.solvers.compiling import entry
from dsrbench.solvers.vectors import Array

MOST_TERMS = 300
FAR_ORIGIN = 10.0  # standard deviations; powers about a more distant origin are nearly collinear
BLOW_UP = 1e6  # standard deviations
TOLERANCE = 1e-7
# A solution that needs more solver steps than this has become singular or very stiff.
SPARE_ATTEMPTS, ATTEMPTS_PER_STEP = 2000, 20
# For the choice on held-out data, which starts from the first of each.
DEGREES, THRESHOLDS = (1, 2, 3, 4, 5), (0.03, 0.3, 0.1, 0.01, 0.003, 0.001)
SAMPLES_TO_CHOOSE, N_WINDOWS, HORIZON, FREE_STEPS, MOST_REFITS = 5000, 32, 64, 20_000, 8
PRICE_OF_SIZE = 0.1  # a further degree, or e times as many terms, must lower the squared error by this share

Slopes = tuple[np.ndarray, np.ndarray, np.ndarray]  # states (T, N + inputs), derivatives (T, N), and weights (T,)


class Sindy(Method):
    """`dy/dt = coefficients @ terms(y)`, with `y = (values - origin) / spread` and t in steps.

    Inputs are further entries of y, which are given and have no equation.

    degree: of the monomials, lowered until the terms are at most MOST_TERMS; 0 to choose it on held-out data.
    difference_order: of the finite differences, rounded down to an even number.
    frequencies: adds `sin(k y)` and `cos(k y)` of each channel to the monomials, for k up to this number.
    threshold: the least root mean square of a term, as a share of that of its derivative; -1 to choose it.
    smoothing: the samples in a Savitzky-Golay window, for noisy regular trials; below 5 there is none.
    """

    label = "SINDy"
    deterministic = True
    takes_inputs = True
    defaults = {"degree": 2, "frequencies": 0, "threshold": 0.03, "difference_order": 4, "smoothing": 0}
    minimum = {"degree": 0, "frequencies": 0, "threshold": -1, "difference_order": 2, "smoothing": 0}

    @classmethod
    def recipes_to_try(cls, n_channels: int, n_inputs: int) -> dict[str, dict[str, float]]:
        return {"its own choice": {"degree": 0, "threshold": -1.0}}

    def setup(self) -> None:
        own, more = self.units, self.units.inputs or Units.unscaled([])
        self.joint = Units([*own.columns, *more.columns], [*own.offset, *more.offset], [*own.scale, *more.scale])

    def fit(self, trials: list[Series]) -> None:
        trials = [trial for trial in trials if len(trial) >= 3]
        if not trials:
            raise InputError("SINDy needs a trial of at least 3 samples to estimate derivatives.")
        self._choose_coordinates(np.concatenate([_with_inputs(trial).values for trial in trials]))
        degree, threshold = self.settings["degree"], self.settings["threshold"]
        if degree and threshold >= 0:
            self._regress(self._slopes(trials, midpoints=False), degree, threshold)
        else:
            self._choose(trials, [degree] if degree else DEGREES, [threshold] if threshold >= 0 else THRESHOLDS)
        self.statistics |= {"equations": self.equations(), "n_terms": int(np.count_nonzero(self.coefficients))}

    def _choose(self, trials: list[Series], degrees: Sequence[int], thresholds: Sequence[float]) -> None:
        """Fit what forecasts held-out data best, of all that stays near the data in a free run."""
        held = held_out.HeldOut(held_out.thinned(trials, SAMPLES_TO_CHOOSE), n_numbers=self.n_group_numbers)
        windows, kept = held.windows(1, HORIZON, N_WINDOWS), [trial for trial in held.kept if len(trial) >= 3] or trials
        slopes = {midpoints: self._slopes(kept, midpoints) for midpoints in (False, True)}

        def error(midpoints: bool, degree: int, threshold: float) -> float:
            if len(degrees) > 1 and _affordable(degree, slopes[midpoints][0]) < degree:
                return np.inf
            self._regress(slopes[midpoints], degree, threshold)
            price = PRICE_OF_SIZE * (degree + math.log1p(np.count_nonzero(self.coefficients)))
            return windows.error(self.generate(windows.history, windows.times, windows.inputs)) + price

        options: dict[str, Sequence] = {"midpoints": [False, True], "degree": degrees, "threshold": thresholds}
        ranked = [settings for _, settings in held_out.search(error, options)]
        simplest = [{"midpoints": True, "degree": degrees[0], "threshold": threshold} for threshold in thresholds]
        for best in [*ranked[:MOST_REFITS], *simplest, ranked[0]]:
            self._regress(self._slopes(trials, best["midpoints"]), best["degree"], best["threshold"])
            if self._stays_near(trials):
                break
        chosen = f"degree {self.statistics['degree']}, threshold {best['threshold']:g}"
        self.statistics |= {"threshold": best["threshold"], "midpoints": best["midpoints"], "chosen": chosen}

    def _stays_near(self, trials: list[Series]) -> bool:
        """Whether a free run does, from the start of the longest trial and under its inputs over and over."""
        trial, limits = max(trials, key=len), held_out.bounds(np.concatenate([t.values for t in trials]), margin=1)
        rows = np.arange(FREE_STEPS)[None]
        inputs = None if trial.inputs is None else trial.inputs[rows % len(trial)]
        return held_out.stays_within(self.generate(trial.values[None, :1], rows, inputs), limits)

    def _slopes(self, trials: list[Series], midpoints: bool) -> Slopes:
        parts = [self._between(trial) if midpoints else self._differentiate(_with_inputs(trial)) for trial in trials]
        states, slopes, weights = map(np.concatenate, zip(*parts, strict=True))
        return states, slopes, weights

    def _regress(self, data: Slopes, degree: int, threshold: float) -> None:
        import pysindy

        states, slopes, weights = data
        degree = self.statistics["degree"] = _affordable(degree, states)
        library = pysindy.PolynomialLibrary(degree).fit(states)
        # Each wave is a further coordinate, which enters its term to the first power.
        angles = (states[:, None] * np.arange(1, self.settings["frequencies"] + 1)[:, None])[:, :, None]
        waves = np.concatenate([np.sin(angles), np.cos(angles)], axis=2).reshape(len(states), -1)
        powers = block_diag(library.powers_, np.eye(waves.shape[1]))
        terms = np.hstack([np.asarray(library.transform(states)), waves]) * weights[:, None]
        slopes = slopes * weights[:, None]
        if not (np.isfinite(terms).all() and np.isfinite(slopes).all()):
            raise Diverged("the library or the derivatives are not finite")

        # With both sides of size 1, a coefficient is its term's share, whatever the units.
        term_sizes, slope_sizes = _root_mean_square(terms), _root_mean_square(slopes)
        optimizer = pysindy.STLSQ(threshold=threshold, alpha=1e-6)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparsity parameter is too big")  # the equation then reads 0
            optimizer.fit(terms / term_sizes, slopes / slope_sizes)
        coefficients = optimizer.coef_ * slope_sizes[:, None] / term_sizes
        used = coefficients.any(axis=0)
        self.coefficients = coefficients[:, used]  # (N, K)
        self.powers = powers.astype(np.int64)[used]  # (K, N + waves)

    def _choose_coordinates(self, values: np.ndarray) -> None:
        """Keep the zero of the natural units where possible: equations are sparse about it, not the mean."""
        mean, spread = values.mean(axis=0), values.std(axis=0)
        natural_zero = self.joint.scaled(np.zeros(values.shape[1]))
        varies = np.ptp(values, axis=0) > 0
        is_near = np.abs(mean - natural_zero) <= FAR_ORIGIN * spread
        self.origin = np.where(varies, np.where(is_near, natural_zero, mean), values[0])
        self.spread = np.where(varies, spread, 1.0)

    def _states(self, trial: Series) -> np.ndarray:
        from scipy.signal import savgol_filter

        states, own = (trial.values - self.origin) / self.spread, slice(self.n_channels)
        if trial.is_regular and 5 <= self.settings["smoothing"] <= len(trial):
            states[:, own] = savgol_filter(states[:, own], self.settings["smoothing"], polyorder=3, axis=0)
        return states

    def _between(self, trial: Series) -> Slopes:
        """At the midpoints of the steps. No difference then spans a jump of the input, and a stable mode stays so."""
        states, steps = self._states(_with_inputs(trial)), np.diff(trial.times)
        slopes, states = np.diff(states[:, : self.n_channels], axis=0) / steps[:, None], (states[1:] + states[:-1]) / 2
        if trial.inputs is not None:
            states[:, self.n_channels :] = (trial.inputs[:-1] - self.origin[self.n_channels :]) / self.spread[
                self.n_channels :
            ]
        return states, slopes, np.minimum(1, np.median(steps) / steps) ** 2

    def _differentiate(self, trial: Series) -> Slopes:
        """At the samples, by central differences."""
        import pysindy

        states, times, own = self._states(trial), trial.times - trial.times[0], slice(self.n_channels)
        order = min(self.settings["difference_order"], len(trial) - 1) // 2 * 2
        slopes = np.asarray(pysindy.FiniteDifference(order=order)(states[:, own], times))
        # A difference errs in proportion to the product of the distances to its other samples.
        first = np.clip(np.arange(len(trial)) - order // 2, 0, len(trial) - order - 1)
        distances = np.abs(times[first[:, None] + np.arange(order + 1)] - times[:, None])
        errors = np.prod(distances, axis=1, where=distances > 0)
        return states, slopes, np.minimum(1, np.median(errors) / errors)

    def equations(self) -> list[str]:
        """One line a channel, in the units of the source."""
        spread = self.spread * np.array(self.joint.scale)
        origin = self.joint.natural(self.origin)
        names = [
            name if abs(centre) <= 1e-9 * abs(size) else f"({name} {_signed(-centre, digits=12)})"
            for name, centre, size in zip(self.joint.columns, origin, spread, strict=True)
        ]
        names += [
            f"{wave}({k / size:.6g} {name})"
            for k in range(1, self.settings["frequencies"] + 1)
            for wave in ("sin", "cos")
            for name, size in zip(names, spread, strict=True)
        ]
        monomials = [
            "".join(f" {name}" + (f"^{n}" if n > 1 else "") for name, n in zip(names, row, strict=True) if n)
            for row in self.powers
        ]
        natural = (
            self.coefficients
            * spread[: self.n_channels, None]
            / np.prod(spread ** self.powers[:, : len(spread)], axis=1)
        )
        lines = []
        for column, row in zip(self.units.columns, natural / self.units.time_step, strict=True):
            total = " ".join(_signed(c) + monomial for c, monomial in zip(row, monomials, strict=True) if c)
            total = f"-{total[2:]}" if total.startswith("-") else total[2:]
            lines.append(f"{column}' = {total or 0}")
        return lines

    def generate(self, observed: np.ndarray, times: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        states = np.full((*times.shape, self.n_channels), np.nan)
        states[:, 0] = observed[:, 0]
        states = ((states if inputs is None else np.concatenate([states, inputs], axis=2)) - self.origin) / self.spread
        model = np.ascontiguousarray(self.coefficients.T), np.ascontiguousarray(self.powers)
        room = np.empty(self.powers.shape[1]), np.empty((len(STAGES), self.n_channels))
        for trajectory, its_times in zip(states, times - times[:, :1], strict=True):
            n_good = _solve(trajectory, np.ascontiguousarray(its_times, dtype=np.float64), *model, *room)
            trajectory[n_good:] = np.nan
        return (self.origin + self.spread * states)[..., : self.n_channels]

    def state(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in ("coefficients", "powers", "origin", "spread")}


def _affordable(degree: int, states: np.ndarray) -> int:
    while degree > 1 and math.comb(states.shape[1] + degree, degree) > min(MOST_TERMS, len(states)):
        degree -= 1
    return degree


def _with_inputs(trial: Series) -> Series:
    """A central difference spans the input before a sample and the one after, so it is matched with their mean."""
    if trial.inputs is None:
        return trial
    before = np.vstack([trial.inputs[:1], trial.inputs[:-1]])
    return Series(trial.times, np.hstack([trial.values, (before + trial.inputs) / 2]))


def _root_mean_square(columns: np.ndarray) -> np.ndarray:
    """Per column; 1 for a column of zeros."""
    sizes = np.sqrt(np.mean(columns**2, axis=0))
    return np.where(sizes > 0, sizes, 1.0)


def _signed(number: float, digits: int = 4) -> str:
    return f"{'-' if number < 0 else '+'} {abs(number):.{digits}g}"


# Dormand-Prince 5(4). The last stage is the new state.
STAGES, ERROR_WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B]), RK45.E


@entry
def _solve(states: Array, times: Array, coefficients: Array, powers: Array, stage: Array, slopes: Array) -> int:
    """Fill the first N columns of `states` (T, N + inputs) from their first row. Returns the row of any blow-up.

    `coefficients` is (K, N), and `powers` (K, V), where V counts N, inputs and waves. `stage` (V,) and `slopes`
    (stages, N) are room to work in.
    """
    size, n_known = coefficients.shape[1], states.shape[1]
    wanted_step, attempts = 1.0, 0
    for n in range(1, len(times)):
        state = states[n]
        for i in range(size):
            state[i] = states[n - 1, i]
        for i in range(size, n_known):
            stage[i] = states[n - 1, i]
        remaining = times[n] - times[n - 1]
        while remaining > 0:
            attempts += 1
            if attempts > SPARE_ATTEMPTS + ATTEMPTS_PER_STEP * (n + times[n]):
                return n
            step = min(wanted_step, remaining)
            for s in range(len(STAGES)):
                for i in range(size):
                    stage[i], slopes[s, i] = state[i], 0.0
                    for earlier in range(s):
                        stage[i] += step * STAGES[s, earlier] * slopes[earlier, i]
                for k in range(1, len(stage) // (2 * n_known) + 1):
                    for i in range(n_known):
                        stage[(2 * k - 1) * n_known + i] = math.sin(k * stage[i])
                        stage[2 * k * n_known + i] = math.cos(k * stage[i])
                for k in range(len(powers)):
                    monomial = 1.0
                    for i in range(len(stage)):
                        for _ in range(powers[k, i]):
                            monomial *= stage[i]
                    for i in range(size):
                        slopes[s, i] += coefficients[k, i] * monomial
            error = 1e-30  # squared, in tolerances
            for i in range(size):
                difference = 0.0
                for s in range(len(STAGES)):
                    difference += step * ERROR_WEIGHTS[s] * slopes[s, i]
                error += (difference / (TOLERANCE * (1 + abs(state[i])))) ** 2
            if error <= 1:
                remaining -= step
                for i in range(size):
                    state[i] = stage[i]
                    if abs(state[i]) > BLOW_UP:
                        return n
            if not error <= 1 or step == wanted_step:
                wanted_step = step * (min(5.0, 0.9 * error**-0.1) if error < 1e7 else 0.2)
    return len(times)
