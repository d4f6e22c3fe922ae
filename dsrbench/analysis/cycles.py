"""The search for limit cycles: guess from near-returns, solve, verify, and merge."""

import numpy as np
from numpy.typing import ArrayLike

from dsrbench.analysis.cycle_equations import Effort, Route, solve_route
from dsrbench.analysis.findings import Findings
from dsrbench.analysis.flow import Flow
from dsrbench.analysis.itinerary import ESCAPE, Itinerary, checked_start, follow
from dsrbench.analysis.limit_cycle import LimitCycle
from dsrbench.analysis.near_returns import NearReturn, near_returns
from dsrbench.analysis.regions import fastest_rate, generators, lifted, propagators

TIME_SCALES = 20_000  # the longest default duration, in units of the model's fastest time scale
MOST_SOLVER_STEPS = 1_000_000
STEPS_PER_FLIGHT = 2000  # for the solver, when it checks an orbit
SWITCHES_PER_END = 2500  # of a long trajectory: unstable cycles show at its start, stable ones at its end
MOST_GUESSES = 400
MOST_EFFORT = 20_000_000  # for each end
PATIENCE = 5_000_000  # effort that brings no new cycle
LEAST_GUESSES = 3  # whatever they cost
REROUTINGS = 2
CLOSED = 1e-10  # of the largest entry of a state
SAME = 1e-6


def limit_cycles(
    model: Flow, z0: ArrayLike, duration: float | None = None, max_steps: int = MOST_SOLVER_STEPS
) -> Findings[LimitCycle]:
    """The cycles that the trajectory from `z0` comes near: stable ones first, then by period."""
    z0, span = checked_start(model, z0, TIME_SCALES / fastest_rate(model) if duration is None else duration)
    if model.n_relu == 0 or len(z0) == 1:
        return Findings(complete=True, reason="A linear or one-dimensional model has no limit cycle.")
    if duration is None:  # simulate no more switches than will be looked at
        n_expected = 20 * len(follow(model, z0, span / 20, max_steps // 20).times)
        span /= np.clip(n_expected / (2 * SWITCHES_PER_END), 1, 20)
    path = follow(model, z0, span, max_steps)
    searches = _guesses(model, z0, span, path, max_steps) if len(path.times) else []
    cycles: list[LimitCycle] = []
    for guesses in searches:
        _add_cycles(model, guesses, cycles)
    isolated = [cycle for cycle in cycles if cycle.isolated]
    if isolated:
        reason = "Only cycles that this trajectory comes near are found."
    elif path.failure:
        reason = str(path.failure)
    elif cycles:
        reason = "The periodic orbits here form a continuous family, so none is a limit cycle."
    elif _at_rest(model, z0, path):
        reason = "The trajectory comes to rest at a fixed point."
    elif np.abs(path.end).max() > ESCAPE * np.abs([z0, model.h]).max(initial=1):
        reason = f"The solution blows up: it reaches {np.abs(path.end).max():.2g} by time {span:g}."
    elif any(searches):
        reason = "No near-return of the trajectory leads to a closed orbit."
    else:
        reason = f"The trajectory makes no loop through several regions by time {span:g}."
    return Findings(sorted(isolated, key=lambda cycle: (not cycle.stable, cycle.period)), reason=reason)


def close_route(model: Flow, guess: Route, effort: Effort, reroutings: int = REROUTINGS) -> LimitCycle | None:
    """The periodic orbit near a guess, if the model really follows one."""
    solved = solve_route(model, guess, effort)
    if solved is None:
        return None
    route, states = solved
    if not _is_orbit(model, route, states):
        # A guess often has two close switches in the wrong order, or one graze too many.
        retry = _route_taken(model, route, states) if reroutings else None
        return close_route(model, retry, effort, reroutings - 1) if retry else None
    n_flights, crossings = _prime_length(route, states), states[:-1]
    if n_flights < len(route.units):
        return close_route(model, Route(*(part[:n_flights] for part in route)), effort, 0)
    crossings[np.arange(n_flights), np.roll(route.units, 1)] = 0
    # One start for each cycle, whichever guess led to it.
    first = int(route.flight_times.argmax())
    route = route._replace(flight_times=route.flight_times.clip(0))
    route = Route(*(np.roll(part, -first, axis=0) for part in route))
    return LimitCycle(model, route, np.roll(crossings, -first, axis=0))


def same_cycle(one: LimitCycle, other: LimitCycle) -> bool:
    return (
        len(one.flight_times) == len(other.flight_times)
        and abs(one.period - other.period) <= SAME * one.period
        and _distance(one, other.state) <= SAME * np.abs(one.crossings).max()
    )


def _guesses(model: Flow, z0: np.ndarray, duration: float, path: Itinerary, max_steps: int) -> list[list[NearReturn]]:
    """The near-returns at the end of the trajectory, and those at its start."""
    switches = np.arange(len(path.times))
    n_parts = 1 if len(switches) <= 2 * SWITCHES_PER_END else 2
    if n_parts == 2:
        switches = np.r_[switches[:SWITCHES_PER_END], switches[-SWITCHES_PER_END:]]
    # With the same end the solver takes the same steps, which matters under chaos.
    times = np.maximum.accumulate(np.r_[0.0, path.times[switches].clip(None, duration), duration])
    states = model.solve(z0, times, max_steps=max_steps).states[1:-1]
    parts = zip(np.split(switches, n_parts), np.split(states, n_parts), strict=True)
    return [near_returns(path, *part, MOST_GUESSES) for part in parts][::-1]


def _at_rest(model: Flow, z0: np.ndarray, path: Itinerary) -> bool:
    speed = np.abs(generators(model, path.regions[-1]) @ lifted(path.end)).max()
    return bool(speed <= 1e-9 * fastest_rate(model) * np.abs([z0, path.end]).max())


def _add_cycles(model: Flow, guesses: list[NearReturn], cycles: list[LimitCycle]) -> None:
    effort, at_last_find = Effort(), 0
    unexplained = (guess for guess in guesses if not any(_explains(cycle, guess) for cycle in cycles))
    for n_tried, guess in enumerate(unexplained):
        if n_tried >= LEAST_GUESSES and effort.spent > min(MOST_EFFORT, at_last_find + PATIENCE):
            return
        cycle = close_route(model, guess.route, effort)
        if cycle and not any(same_cycle(cycle, known) for known in cycles):
            cycles.append(cycle)
            at_last_find = effort.spent if cycle.isolated else at_last_find


def _distance(cycle: LimitCycle, state: np.ndarray) -> float:
    return float(np.linalg.norm(cycle.crossings - state, axis=1).min())


def _explains(cycle: LimitCycle, guess: NearReturn) -> bool:
    """Whether the guess is laps of a known cycle: no farther from it than from closing."""
    laps = guess.route.flight_times.sum() / cycle.period
    if abs(laps - round(laps)) > 0.05 or round(laps) == 0:
        return False
    # The median, because the guess may graze boundaries that the cycle misses.
    some = guess.crossings[:: len(guess.crossings) // 8 + 1]
    distance = np.median([_distance(cycle, state) for state in some])
    return bool(distance <= 3 * guess.gap + SAME * np.abs(cycle.crossings).max())


def _mid_flight(model: Flow, route: Route, states: np.ndarray) -> tuple[int, np.ndarray]:
    """The longest flight and the state half-way along it, where the region is in no doubt."""
    k = int(route.flight_times.argmax())
    step = propagators(generators(model, route.regions[k]), np.asarray(route.flight_times[k] / 2))
    return k, (step @ lifted(states[k]))[:-1]


def _is_orbit(model: Flow, route: Route, states: np.ndarray) -> bool:
    """The equations know nothing of the boundaries between the crossings; the solver does."""
    size, n_flights, period = np.abs(states).max(), len(route.units), route.flight_times.sum()
    misses = np.r_[states[-1] - states[0], states[np.arange(1, n_flights + 1), route.units]]
    if not (route.flight_times.min() > -CLOSED * period and np.abs(misses).max() <= CLOSED * size):
        return False
    k, start = _mid_flight(model, route, states)
    if not np.abs(start - states[k]).max() > SAME * size:  # a fixed point on a boundary solves them too
        return False
    units, times = (np.roll(route.units, -k), np.roll(route.flight_times, -k).cumsum() - route.flight_times[k] / 2)
    path = follow(model, start, period, STEPS_PER_FLIGHT * n_flights)
    # Unit by unit, since units that switch at the same moment may come in any order.
    planned, taken = np.argsort(units, kind="stable"), np.argsort(path.units, kind="stable")
    return (
        np.array_equal(path.units[taken], units[planned])
        and np.array_equal(path.regions[0], route.regions[k])
        and np.abs(path.times[taken] - times[planned]).max() <= SAME * period
        and np.abs(path.end - start).max() <= SAME * size
    )


def _route_taken(model: Flow, route: Route, states: np.ndarray) -> Route | None:
    """The loop that the model takes from a point of a failed solution, if it is another one."""
    period = route.flight_times.sum()
    if not (period > 0 and np.isfinite(states).all()):
        return None
    k, start = _mid_flight(model, route, states)
    path = follow(model, start, 1.5 * period, STEPS_PER_FLIGHT * len(route.units))
    again = (path.units == path.units[:1]) & (path.regions[:-1] == path.regions[0]).all(axis=1)
    returns = np.flatnonzero(again)[1:]
    if len(returns) == 0:
        return None
    last = returns[np.abs(path.times[returns] - path.times[0] - period).argmin()]
    taken = Route(path.regions[1 : last + 1], path.units[1 : last + 1], np.diff(path.times[: last + 1]))
    unchanged = np.array_equal(taken.units, np.roll(route.units, -k - 1))
    return None if unchanged or last > 2 * len(route.units) else taken


def _prime_length(route: Route, states: np.ndarray) -> int:
    """The flights until the first return. Equal regions are not enough: the period may have doubled."""
    n_flights = len(route.units)
    back = np.abs(states - states[0]).max(axis=1) <= SAME * np.abs(states).max()
    laps = (n for n in range(2, n_flights) if n_flights % n == 0 and back[n])
    return next((n for n in laps if np.array_equal(route.regions[n], route.regions[0])), n_flights)
