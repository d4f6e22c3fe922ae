"""Any flow of the dysts package by name; `share` below 1 samples it irregularly."""

import warnings
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from dsrbench import Dataset, Series, System, Units
from dsrbench.errors import InputError, unknown

SAMPLES_PER_PERIOD = 100
RTOL, ATOL, MOST_STEPS_PER_SAMPLE = 1e-8, 1e-10, 10_000
NUDGE = 1e-3  # relative, of the package's initial condition
# The transient lets a nudge grow to the size of the attractor, several times over.
TRANSIENT_LYAPUNOV_TIMES, SHORTEST_TRANSIENT, LONGEST_TRANSIENT = 30, 2000, 20_000
MOST_PERIODS, SEPARATION = 200, 1e-5  # for the Lyapunov exponent; the latter as a share of each coordinate's spread
AT_REST = 1e-6  # a coordinate's range, as a share of its largest size


def find_flow(name: str) -> Any:
    from dysts import flows
    from dysts.systems import get_attractor_list

    names = get_attractor_list("continuous_no_delay")
    if name not in names:
        for family, what in (("delay", "a delay equation"), ("discrete", "a map")):
            if name in get_attractor_list(family):
                raise InputError(f"{name} is {what}; only ordinary differential equations can be served.")
        raise unknown("dysts flow", name, names)
    flow = getattr(flows, name)()
    if flow.unbounded_indices and not hasattr(flow, "_postprocessing"):
        raise InputError(f"The flow {name} has unbounded coordinates, and dysts gives no bounded form of them.")
    return flow


def sample_spacing(flow: Any, n_steps: int) -> float:
    """That of `flow.make_trajectory(n_steps)`, which includes both ends. `flow.dt` is only a first solver step."""
    return flow.period * n_steps / SAMPLES_PER_PERIOD / (n_steps - 1)


def integrate(flow: Any, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """States (T, N) by LSODA, which turns implicit where the flow is stiff and steps in compiled code."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", ODEintWarning)
            states = odeint(flow.rhs, start, times, rtol=RTOL, atol=ATOL, mxstep=MOST_STEPS_PER_SAMPLE)
        if np.isfinite(states).all():
            return states
    except (ODEintWarning, ArithmeticError):
        pass
    raise InputError(f"The flow {flow.name} cannot be served: its solution blows up or stalls the solver.")


def settled_states(flow: Any, n_steps: int, seed: int) -> np.ndarray:
    """(n_steps, N), after a transient."""
    spacing = sample_spacing(flow, n_steps)
    wanted = TRANSIENT_LYAPUNOV_TIMES / (flow.maximum_lyapunov_estimated * spacing)
    transient = int(np.clip(wanted, SHORTEST_TRANSIENT, LONGEST_TRANSIENT))
    random = np.random.default_rng(seed)
    transient += int(random.integers(10 * SAMPLES_PER_PERIOD))  # some flows are slow to forget their phase
    start = flow.ic * (1 + NUDGE * random.uniform(-1, 1, len(flow.ic)))
    return integrate(flow, start, spacing * np.arange(transient + n_steps))[transient:]


def largest_exponent(flow: Any, states: np.ndarray) -> float:
    """Per unit of time, from two solutions that are brought together after each period (Benettin et al. 1980).

    The package's own estimates are up to five times too large.
    """
    spread, n_periods = states[:1000].std(axis=0), min(MOST_PERIODS, len(states) // SAMPLES_PER_PERIOD)
    here, direction, growth = states[0], np.full(len(spread), len(spread) ** -0.5), 0.0
    for times in flow.period * (np.arange(n_periods)[:, None] + [0, 1]):
        here, near = (integrate(flow, start, times)[-1] for start in (here, here + SEPARATION * spread * direction))
        direction = (near - here) / (SEPARATION * spread)
        growth += np.log(stretch := np.linalg.norm(direction))
        direction /= stretch
    return float(growth / (n_periods * flow.period))


def observations(flow: Any, states: np.ndarray) -> np.ndarray:
    """Angles and phases are in the package's bounded form."""
    values = np.column_stack(flow._postprocessing(*states.T)) if hasattr(flow, "_postprocessing") else states
    if (np.ptp(values, axis=0) <= AT_REST * np.abs(values).max(axis=0) + ATOL).any():
        raise InputError(f"The flow {flow.name} cannot be served: a coordinate comes to rest.")
    return values


class Dysts(System):
    label = "dysts"
    requires = ["dysts"]
    defaults = {"name": "Lorenz", "share": 1.0, "n_steps": 30_000}
    minimum = {"share": 0.02, "n_steps": 300}
    metrics = ["d_stsp", "d_h", "vpt", "mae_20"]

    def load(self) -> Dataset:
        flow, share, n_steps = find_flow(self.settings["name"]), self.settings["share"], self.settings["n_steps"]
        spacing = sample_spacing(flow, n_steps)
        states = settled_states(flow, n_steps, seed=0)
        observed = observations(flow, states)
        exponent = largest_exponent(flow, states) * spacing
        units = Units.z_score(observed, [f"x{i + 1}" for i in range(observed.shape[1])], spacing)

        def another(seed: int) -> Series:
            return Series.regular(units.scaled(observations(flow, settled_states(flow, n_steps, seed))))

        # Windows and forcing cover the same time at every share: 40 and 3 samples at 20%.
        window = {"sequence_length": round(200 * share), "forcing_interval": max(1, round(16 * share))}
        return Dataset(
            trials=[Series.regular(units.scaled(observed)).subsample(share, seed=0)],
            floor=another(1),
            reference=another(2),
            units=units,
            training={"latent_dim": 20, "n_relu": 10, **window},
            training_on_grid={"sequence_length": 200, "forcing_interval": 16},
            facts={"spectrum_smoothing": 20 * n_steps / 100_000}
            | ({"lyapunov_exponent": exponent} if exponent > 0 else {}),
        )
