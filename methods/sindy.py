"""SINDy (Brunton et al. 2016): a sparse polynomial vector field, regressed on estimated derivatives."""

import math
import warnings

import numba
import numpy as np
from scipy.integrate import RK45
from scipy.linalg import block_diag

from dsrbench import Diverged, Method, Series, Units
from dsrbench.errors import InputError

MOST_TERMS = 300
FAR_ORIGIN = 10.0  # standard deviations; powers about a more distant origin are nearly collinear
BLOW_UP = 1e6  # standard deviations
TOLERANCE = 1e-7
# A solution that needs more solver steps than this has become singular or very stiff.
SPARE_ATTEMPTS, ATTEMPTS_PER_STEP = 2000, 20


class Sindy(Method):
    """`dy/dt = coefficients @ terms(y)`, with `y = (values - origin) / spread` and t in steps.

    Inputs are further entries of y, which are given and have no equation.

    frequencies: adds `sin(k y)` and `cos(k y)` of each channel to the monomials, for k up to this number.
    threshold: the least root mean square of a term, as a share of that of its derivative.
    smoothing: the samples in a Savitzky-Golay window, for noisy regular trials; below 5 there is none.
    """

    label = "SINDy"
    deterministic = True
    takes_inputs = True
    defaults = {"degree": 2, "frequencies": 0, "threshold": 0.03, "difference_order": 4, "smoothing": 0}
    minimum = {"degree": 1, "frequencies": 0, "threshold": 0, "difference_order": 2, "smoothing": 0}
    search = [
        {"degree": 2, "threshold": 0.03},
        {"degree": 2, "threshold": 0.1, "smoothing": 9},
        {"degree": 3, "threshold": 0.005},
        {"degree": 3, "threshold": 0.03},
        {"degree": 3, "threshold": 0.1, "smoothing": 9},
        {"degree": 5, "threshold": 0.03},
    ]

    def setup(self) -> None:
        own, more = self.units, self.units.inputs or Units.unscaled([])
        self.joint = Units([*own.columns, *more.columns], [*own.offset, *more.offset], [*own.scale, *more.scale])

    def fit(self, trials: list[Series]) -> None:
        import pysindy

        trials = [_with_inputs(trial) for trial in trials if len(trial) >= 3]
        if not trials:
            raise InputError("SINDy needs a trial of at least 3 samples to estimate derivatives.")
        self._choose_coordinates(np.concatenate([trial.values for trial in trials]))
        states, slopes, weights = map(np.concatenate, zip(*map(self._differentiate, trials), strict=True))

        degree = self.settings["degree"]
        while degree > 1 and math.comb(states.shape[1] + degree, degree) > min(MOST_TERMS, len(states)):
            degree -= 1
        library = pysindy.PolynomialLibrary(degree).fit(states)
        # Each wave is a further coordinate, which enters its term to the first power.
        angles = (states[:, None] * np.arange(1, self.settings["frequencies"] + 1)[:, None])[:, :, None]
        waves = np.concatenate([np.sin(angles), np.cos(angles)], axis=2).reshape(len(states), -1)
        powers = block_diag(library.powers_, np.eye(waves.shape[1]))
        terms = np.hstack([np.asarray(library.transform(states)), waves]) * weights[:, None]
        slopes *= weights[:, None]
        if not (np.isfinite(terms).all() and np.isfinite(slopes).all()):
            raise Diverged("the library or the derivatives are not finite")

        # With both sides of size 1, a coefficient is its term's share, whatever the units.
        term_sizes, slope_sizes = _root_mean_square(terms), _root_mean_square(slopes)
        optimizer = pysindy.STLSQ(threshold=self.settings["threshold"], alpha=1e-6)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparsity parameter is too big")  # the equation then reads 0
            optimizer.fit(terms / term_sizes, slopes / slope_sizes)
        coefficients = optimizer.coef_ * slope_sizes[:, None] / term_sizes
        used = coefficients.any(axis=0)
        self.coefficients = coefficients[:, used]  # (N, K)
        self.powers = powers.astype(np.int64)[used]  # (K, N + waves)
        self.statistics |= {
            "equations": self.equations(),
            "degree": degree,
            "n_terms": int(np.count_nonzero(coefficients)),
        }

    def _choose_coordinates(self, values: np.ndarray) -> None:
        """Keep the zero of the natural units where possible: equations are sparse about it, not the mean."""
        mean, spread = values.mean(axis=0), values.std(axis=0)
        natural_zero = self.joint.scaled(np.zeros(values.shape[1]))
        varies = np.ptp(values, axis=0) > 0
        is_near = np.abs(mean - natural_zero) <= FAR_ORIGIN * spread
        self.origin = np.where(varies, np.where(is_near, natural_zero, mean), values[0])
        self.spread = np.where(varies, spread, 1.0)

    def _differentiate(self, trial: Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """States (T, N), their derivatives (T, N), and the weight (T,) of each in the regression."""
        import pysindy
        from scipy.signal import savgol_filter

        states, times = (trial.values - self.origin) / self.spread, trial.times - trial.times[0]
        own = slice(self.n_channels)
        if trial.is_regular and 5 <= self.settings["smoothing"] <= len(trial):
            states[:, own] = savgol_filter(states[:, own], self.settings["smoothing"], polyorder=3, axis=0)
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
        for trajectory, its_times in zip(states, times - times[:, :1], strict=True):
            _solve(trajectory, np.ascontiguousarray(its_times, dtype=np.float64), *model)
        return (self.origin + self.spread * states)[..., : self.n_channels]

    def state(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in ("coefficients", "powers", "origin", "spread")}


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


@numba.njit(error_model="numpy")
def _solve(states: np.ndarray, times: np.ndarray, coefficients: np.ndarray, powers: np.ndarray) -> None:
    """Fill the first N columns of `states` (T, N + inputs) from their first row, up to a blow-up.

    `coefficients` is (K, N), and `powers` (K, N + inputs + waves).
    """
    size, n_known = coefficients.shape[1], states.shape[1]
    stage, slopes = np.empty(powers.shape[1]), np.empty((len(STAGES), size))
    wanted_step, attempts = 1.0, 0
    for n in range(1, len(times)):
        state = states[n - 1].copy()
        for i in range(size, n_known):
            stage[i] = state[i]
        remaining = times[n] - times[n - 1]
        while remaining > 0:
            attempts += 1
            if attempts > SPARE_ATTEMPTS + ATTEMPTS_PER_STEP * (n + times[n]):
                return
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
                        return
            if not error <= 1 or step == wanted_step:
                wanted_step = step * (min(5.0, 0.9 * error**-0.1) if error < 1e7 else 0.2)
        for i in range(size):
            states[n, i] = state[i]
