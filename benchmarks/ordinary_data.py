"""Ordinary data, fitted with no settings: `python benchmarks/ordinary_data.py METHOD [NAME...]`.

Each case returns its figures with their limits, which are what a user may expect. Most follow from what a plain linear
fit, or the likelihood of an extended Kalman filter, reaches on data of that kind. A miss gives the exit status 1.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import odeint
from scipy.signal import cont2discrete, dlsim, lfilter

import dsrbench
from dsrbench.library.data import load_system
from dsrbench.library.model import Model

Fit = Callable[..., Model]
Figures = list[tuple[str, float, float, float]]  # name, value, lowest, highest
Case = Callable[[Fit], Figures]


def rms(error: np.ndarray | list) -> float:
    return float(np.nan_to_num(np.sqrt(np.mean(np.square(error))), nan=np.inf))


def iterated(fit: Fit, step: Callable[[float, float], float], n: int = 2000) -> Figures:
    """A map of the last two samples, in which one sample is a long step."""
    path = [0.3, 0.3]
    for _ in range(n + 600):
        path.append(step(path[-1], path[-2]))
    x = np.array(path[101:])
    model = fit(x[:n])
    errors = [model.forecast(x[k - 50 : k], 1)[0, 0] - x[k] for k in range(n + 50, n + 450, 4)]
    return [("one step", rms(errors) / x.std(), 0, 0.03), ("spread", model.simulate(5000).std() / x.std(), 0.9, 1.1)]


def driven(fit: Fit, u: np.ndarray, y: np.ndarray, most: float, noise: float = 0, missing: float = 0) -> Figures:
    """A free simulation under an input that training has not seen, against the output without its noise."""
    random, n, seen = np.random.default_rng(1), len(u) * 3 // 4, 200
    y = y.reshape(len(y), -1)
    measured = y + noise * y.std(0) * random.normal(size=y.shape)
    model = fit(np.where(random.random(y.shape) < missing, np.nan, measured)[:n], inputs=u[:n])
    ahead = model.forecast(measured[n : n + seen], len(u) - n - seen, inputs=u[n:])
    return [("error", rms((ahead - y[n + seen :]) / y.std(0)), 0, most)]


def car_body(road: np.ndarray) -> np.ndarray:
    """A linear system with two resonances, sampled far faster than either."""
    step, body, wheel, spring, tyre, damper = 0.001, 250, 35, 16e3, 16e4, 1e3
    pull = np.array([-spring, -damper, spring, damper])
    A = np.array([[0, 1, 0, 0], pull / body, [0, 0, 0, 1], -(pull + [0, 0, tyre, 0]) / wheel])
    return dlsim(cont2discrete((A, np.c_[[0, 0, 0, tyre / wheel]], np.eye(4)[:1], np.zeros((1, 1))), step), road)[1]


def lagging(u: np.ndarray, delay: int, *poles: complex) -> np.ndarray:
    """The response of a filter with these poles and a gain of 1, which begins after `delay` samples."""
    denominator = np.poly(poles).real
    return lfilter(np.r_[np.zeros(delay), denominator.sum()], denominator, u)


def chain(fit: Fit, n_states: int) -> Figures:
    """Heat along a rod that is driven at one end. Neighbouring states are nearly collinear."""
    A = -2.2 * np.eye(n_states) + np.eye(n_states, k=1) + np.eye(n_states, k=-1)
    system = cont2discrete((A, np.eye(n_states, 1), np.eye(n_states), np.zeros((n_states, 1))), 0.2)
    return driven(fit, STEPS[:1200], dlsim(system, STEPS[:1200])[1], 0.1)


def counted(fit: Fit, seed: int, n_cells: int, n: int = 8000) -> Figures:
    """Spike counts, mostly zero, whose rate follows a stimulus."""
    random = np.random.default_rng(seed)
    u = np.repeat(random.normal(size=n // 20), 20)
    state = np.c_[lfilter([0.1], [1, -0.9], np.r_[0, u[:-1]]), lfilter([0.03], [1, -1.8, 0.85], np.r_[0, u[:-1]])]
    rate = 0.15 * np.exp(state @ random.normal(0, 0.7, (2, n_cells)))
    counts, k = random.poisson(rate).astype(float), n * 3 // 4
    ahead = fit(counts[:k], inputs=u[:k]).forecast(counts[k : k + 100], n - k - 100, inputs=u[k:])
    return [("explained rate", 1 - rms(ahead - rate[k + 100 :]) ** 2 / rate[k + 100 :].var(0).mean(), 0.85, 1)]


def wide_and_short(fit: Fit, seed: int, n_channels: int, n: int) -> Figures:
    """A few slow causes behind many noisy channels, as in a brain scan. The limit is a ridge regression's error."""
    random = np.random.default_rng(seed)
    causes = lfilter([0.45], [1, -0.9], random.normal(size=(n + 600, 4)), axis=0)
    x = causes @ random.normal(0, 0.5, (4, n_channels)) + 0.7 * random.normal(size=(n + 600, n_channels))
    model, starts = fit(x[:n]), np.arange(n + 50, n + 590, 5)
    ridge = np.linalg.solve(x[: n - 3].T @ x[: n - 3] + n * np.eye(n_channels), x[: n - 3].T @ x[3:n])
    errors = [model.forecast(x[k - 50 : k], 3)[2] - x[k + 2] for k in starts]
    return [("error against ridge", rms(errors) / rms(x[starts - 1] @ ridge - x[starts + 2]), 0, 1.03)]


def intervals(model: Model, seen: np.ndarray) -> Figures:
    """How much of new data the 90% intervals hold, and the CRPS of the draws against that of the data's histogram."""

    def crps(draws: np.ndarray, true: np.ndarray) -> float:
        return float(np.abs(draws - true[:, None]).mean() - np.abs(np.diff(draws, axis=1)).mean() / 2)

    starts, figures = np.linspace(400, len(seen) - 50, 600).astype(int), []
    futures = np.array([model.sample(seen[k - 400 : k], 50, seed=k) for k in starts])
    histogram = np.random.default_rng(0).choice(seen, futures.shape[:2])
    for lead in (1, 10, 50):
        draws, true = futures[:, :, lead - 1], seen[starts + lead - 1]
        low, high = np.quantile(draws, [0.05, 0.95], axis=1)
        figures.append((f"held at {lead}", float(np.mean((low <= true) & (true <= high))), 0.85, 0.95))
        figures += [(f"CRPS at {lead}", crps(draws, true) / crps(histogram, true), 0, 0.8)] * (lead < 50)
    return figures


def hopping(fit: Fit, force: Callable[[float], float], kick: float, n_fixed_points: int, n: int = 10000) -> Figures:
    """A state that noise drives from well to well."""

    def run(n: int, seed: int) -> np.ndarray:
        random, x = np.random.default_rng(seed), np.ones(5 * n)
        for k, push in enumerate(kick * 0.02**0.5 * random.normal(size=len(x) - 1)):
            x[k + 1] = x[k] + 0.02 * force(x[k]) + push
        return x[::5] + 0.05 * random.normal(size=n)

    def hops(x: np.ndarray) -> int:
        return int(np.count_nonzero(np.diff(np.sign(x[np.abs(x) > 0.6]))))

    model, true = fit(run(n, 0)), run(50000, 1)
    free = model.simulate(50000)[:, 0]
    points = [p for p in model.analyze()["fixed_points"] if true.min() < p["observed"][0] < true.max()]
    return [
        ("step", np.diff(free).std() / np.diff(true).std(), 0.8, 1.2),
        ("hops", hops(free) / hops(true), 0.6, 1.6),
        ("fixed points", len(points), n_fixed_points, n_fixed_points),
        *intervals(model, true[:, None]),
    ]


def chaotic(
    fit: Fit,
    field: Callable,
    step: float,
    n: int,
    noise: float,
    columns: list[int],
    fewest_steps: int,
    most_left: float,
) -> Figures:
    """Steps until a forecast is off by 0.4 standard deviations, and the noise that `reconstruct` leaves."""
    random = np.random.default_rng(2)
    starts = (1 + np.random.default_rng(seed).random(3) for seed in range(2))
    x, true = (
        odeint(field, start, step * np.arange(length + 2000), rtol=1e-9, atol=1e-9)[2000:, columns]
        for start, length in zip(starts, (n, 30000), strict=True)
    )
    x, true = ((values - true.mean(0)) / true.std(0) for values in (x, true))
    model, seen = fit(x + noise * random.normal(size=x.shape)), true + noise * random.normal(size=true.shape)
    errors = [
        np.sqrt(np.mean((model.forecast(seen[k - 200 : k], 600) - true[k : k + 600]) ** 2, 1))
        for k in range(500, 29000, 600)
    ]
    return [
        ("valid steps", np.median([np.argmin(np.r_[error <= 0.4, False]) for error in errors]), fewest_steps, 600),
        ("noise left", rms(model.reconstruct(seen[:3000]) - true[:3000]), 0, most_left),
        ("spread", model.simulate(30000)[1000:].std(), 0.85, 1.15),
        *(intervals(model, seen) if noise >= 0.2 else []),
    ]


def stays_bounded(fit: Fit, x: np.ndarray) -> Figures:
    """No seed may run away, or come to rest."""
    runs = np.array([fit(x, seed=seed).simulate(50000)[:, 0] for seed in range(5)])
    return [
        ("farthest", np.abs(runs - x.mean()).max() / np.abs(x - x.mean()).max(), 0, 2),
        ("least spread", runs[:, 25000:].std(axis=1).min() / x.std(), 0.5, 1.5),
    ]


def membrane() -> np.ndarray:
    return load_system("membrane", {}).reference.values[:9362, 0]


def lorenz(s: np.ndarray, _: float) -> list[float]:
    return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]


def roessler(s: np.ndarray, _: float) -> list[float]:
    return [-s[1] - s[2], s[0] + 0.2 * s[1], 0.2 + s[2] * (s[0] - 5.7)]


def thomas(s: np.ndarray, _: float) -> np.ndarray:
    """A flow that is no polynomial."""
    return np.sin(np.roll(s, -1)) - 0.18 * s


WHITE, OTHER = (np.random.default_rng(seed).normal(size=6000) for seed in (0, 5))
STEPS = np.repeat(WHITE[:300], 20)
RINGING = [radius * np.exp(sign * 1j * angle) for radius, angle in ((0.995, 0.05), (0.98, 0.2)) for sign in (1, -1)]
CASES: dict[str, Case] = {
    "logistic_map": lambda fit: iterated(fit, lambda x, _: 3.9 * x * (1 - x)),
    "henon_map": lambda fit: iterated(fit, lambda x, before: 1 - 1.4 * x**2 + 0.3 * before),
    "tent_map": lambda fit: iterated(fit, lambda x, _: 1.9 * min(x, 1 - x)),
    "ricker_map": lambda fit: iterated(fit, lambda x, _: x * np.exp(3 * (1 - x))),
    "feed_through": lambda fit: driven(fit, WHITE, lagging(WHITE, 1, 0.8) + WHITE, 0.05),
    "feed_through_with_gaps": lambda fit: driven(fit, WHITE, lagging(WHITE, 1, 0.9) - WHITE / 2, 0.05, 0.1, 0.3),
    "dead_time": lambda fit: driven(fit, WHITE, lagging(WHITE, 30, 0.7), 0.05),
    "long_dead_time": lambda fit: driven(fit, STEPS, lagging(STEPS, 120, 0.9, 0.8), 0.05, noise=0.2),
    "two_dead_times": lambda fit: driven(
        fit, np.c_[WHITE, OTHER], lagging(WHITE, 8, 0.6) + lagging(OTHER, 55, 0.85), 0.05, noise=0.1
    ),
    "quarter_car": lambda fit: driven(fit, WHITE, car_body(WHITE), 0.05),
    "noisy_quarter_car": lambda fit: driven(fit, WHITE, car_body(WHITE), 0.05, noise=0.1),
    "resonances": lambda fit: driven(fit, STEPS, lagging(STEPS, 1, *RINGING), 0.05, noise=0.2),
    "short_chain": lambda fit: chain(fit, 5),
    "long_chain": lambda fit: chain(fit, 20),
    "spike_counts": lambda fit: counted(fit, 0, 8),
    "more_spike_counts": lambda fit: counted(fit, 1, 20),
    "wide_and_short": lambda fit: wide_and_short(fit, 0, 30, 250),
    "wider_and_shorter": lambda fit: wide_and_short(fit, 1, 120, 150),
    "double_well": lambda fit: hopping(fit, lambda x: x - x**3, 0.5, 3),
    "tilted_well": lambda fit: hopping(fit, lambda x: 2 * np.tanh(2 * x) - 1.8 * x + 0.1, 0.65, 3),
    "steep_well": lambda fit: hopping(fit, lambda x: 2 * (x - x**3), 0.75, 3),
    "noisy_lorenz": lambda fit: chaotic(fit, lorenz, 0.02, 5000, 0.3, [0, 1, 2], 80, 0.055),
    "lorenz_x_only": lambda fit: chaotic(fit, lorenz, 0.02, 5000, 0.1, [0], 80, 0.026),
    "scarce_lorenz": lambda fit: chaotic(fit, lorenz, 0.02, 500, 0.05, [0, 1, 2], 40, 0.04),
    "clean_lorenz": lambda fit: chaotic(fit, lorenz, 0.02, 10000, 0.0, [0, 1, 2], 200, 0.005),
    "noisy_roessler": lambda fit: chaotic(fit, roessler, 0.15, 5000, 0.2, [0, 1, 2], 80, 0.055),
    "clean_thomas": lambda fit: chaotic(fit, thomas, 0.3, 10000, 0.0, [0, 1, 2], 200, 0.005),
    "membrane": lambda fit: stays_bounded(fit, membrane()),
}


def run(fit: Fit, cases: dict[str, Case]) -> list[str]:
    """The names of the cases that fall short."""
    warnings.simplefilter("ignore")
    short: list[str] = []
    for name, case in cases.items():
        started = time.process_time()
        try:
            figures = case(fit)
        except (ValueError, ArithmeticError) as error:
            figures = [(repr(error)[:80], np.nan, 0, 0)]
        short += [name] * (not all(low <= value <= high for _, value, low, high in figures))
        told = "; ".join(f"{what} {value:.3g} ({low:g} to {high:g})" for what, value, low, high in figures)
        print(f"{name}, {time.process_time() - started:.1f} s: {told}", flush=True)
    print(f"{len(short)} of {len(cases)} fall short: {short}")
    return short


if __name__ == "__main__":
    sys.exit(bool(run(partial(dsrbench.fit, sys.argv[1]), {name: CASES[name] for name in sys.argv[2:] or CASES})))
