"""The whole analysis of one model as JSON data, and as text."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsrbench.analysis.cycles import limit_cycles
from dsrbench.analysis.findings import Findings
from dsrbench.analysis.fixed_points import FixedPoint, fixed_points
from dsrbench.analysis.flow import Flow
from dsrbench.analysis.itinerary import ESCAPE, checked_start, follow
from dsrbench.analysis.lyapunov import (
    flow_exponents,
    kaplan_yorke_dimension,
    map_exponents,
    n_affordable,
    orbit_exponents,
)
from dsrbench.analysis.map_cycles import map_cycles
from dsrbench.analysis.map_points import map_fixed_points
from dsrbench.analysis.maps import Map, ShallowMap, orbit_of
from dsrbench.errors import Diverged, InputError

Summary = dict[str, Any]
SPEED_RANGE = 10  # e-folds by which the speed may vary along a cycle
MAP_STEPS = 20_000
MOST_LINES = 20  # of one list, in the terminal


def summarize(
    A: ArrayLike, W: ArrayLike, h: ArrayLike, n_relu: int, continuous: bool, z0: ArrayLike, duration: float,
    cycles: bool,
) -> Summary:  # fmt: skip
    """Fixed points, Lyapunov spectrum and, if asked, cycles. All keys are always there.

    What cannot be had stays empty, and `fixed_points_reason`, `lyapunov_reason` or `limit_cycles_reason`
    says why; a reason beside a list that is not empty says what it may lack.
    """
    model = partial(Flow, A, W, h, n_relu)
    return _gathered(
        continuous,
        fixed_points=lambda: _fixed_points(fixed_points(model(), continuous)),
        lyapunov=lambda: _spectrum(model(), continuous, z0, duration),
        limit_cycles=lambda: _cycles(
            _search(model(), continuous, z0, duration) if cycles else Findings(reason="Not searched.")
        ),
    )


def summarize_map(model: Map, z0: np.ndarray) -> Summary:
    """What `summarize` gives, for any map."""
    with np.errstate(all="ignore"):
        orbit = orbit_of(model, z0, MAP_STEPS)
    return _gathered(
        False,
        fixed_points=lambda: _fixed_points(map_fixed_points(model, orbit)),
        lyapunov=lambda: _spectrum_along(model, orbit),
        limit_cycles=lambda: _cycles(map_cycles(model, orbit, MAP_STEPS)),
    )


def _gathered(continuous: bool, **parts: Callable[[], Summary]) -> Summary:
    summary: Summary = {
        "continuous": bool(continuous),
        "fixed_points": [],
        "fixed_points_complete": False,
        "fixed_points_reason": "",
        "lyapunov_exponents": [],
        "kaplan_yorke_dimension": None,
        "lyapunov_reason": "",
        "limit_cycles": [],
        "limit_cycles_reason": "",
    }
    for name, part in parts.items():
        try:
            with np.errstate(all="ignore"):
                summary |= part()
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            summary[f"{name}_reason"] = str(error)
    if summary["lyapunov_exponents"] and any(cycle.get("closed_curve") for cycle in summary["limit_cycles"]):
        summary["kaplan_yorke_dimension"] = max(1.0, summary["kaplan_yorke_dimension"])  # its 0 may come out below 0
    return summary


def _listed(values: np.ndarray) -> list[Any]:
    """Complex numbers become pairs. JSON has no NaN or infinity."""
    if not np.isfinite(values).all():
        raise OverflowError("The weights are too large to compute with.")
    return (np.column_stack([values.real, values.imag]) if np.iscomplexobj(values) else values).tolist()


def _max_steps(duration: float) -> int:
    """Time counts samples of the data, so a model that needs many steps for each has left all sense."""
    return int(min(20 * (duration + 1000), 1e9))


def _fixed_points(points: Findings[FixedPoint]) -> Summary:
    listed = [
        vars(point) | {"state": _listed(point.state), "eigenvalues": _listed(point.eigenvalues)} for point in points
    ]
    return {"fixed_points": listed, "fixed_points_complete": points.complete, "fixed_points_reason": points.reason}


def _spectrum(model: Flow, continuous: bool, z0: ArrayLike, duration: float) -> Summary:
    # The growth rate of a solution that escapes slowly must not be reported as chaos.
    z0, duration = checked_start(model, z0, duration)
    bound = ESCAPE * np.abs([z0, model.h]).max(initial=1)
    if continuous:
        exponents = flow_exponents(model, z0, duration, bound, _max_steps(duration))
    else:
        exponents = map_exponents(model, z0, duration, bound)
    dimension = kaplan_yorke_dimension(exponents)
    if continuous and -SPEED_RANGE < exponents[0] * duration < 0:
        # Along a cycle the exponent is 0. Estimated just below that, it would give the dimension of a point.
        path = follow(model, z0, duration, _max_steps(duration))
        dimension = float((path.times > duration / 2).any())
    return {"lyapunov_exponents": _listed(exponents), "kaplan_yorke_dimension": dimension}


def _spectrum_along(model: Map, orbit: np.ndarray) -> Summary:
    if len(orbit) < MAP_STEPS:
        raise Diverged(f"The solution blows up by step {len(orbit)}.")
    exponents, n_steps = orbit_exponents(model, orbit), n_affordable(orbit.shape[1])
    return {
        "lyapunov_exponents": _listed(exponents),
        "kaplan_yorke_dimension": kaplan_yorke_dimension(exponents),
        "lyapunov_reason": f"The state is large, so they rest on only {n_steps} steps." * (n_steps < MAP_STEPS),
    }


def _search(model: Flow, continuous: bool, z0: ArrayLike, duration: float) -> Findings[Any]:
    z0, duration = checked_start(model, z0, duration)
    if continuous:
        return limit_cycles(model, z0, duration, _max_steps(duration))
    as_map, n_steps = ShallowMap.of_plrnn(model.A, model.W, model.h, model.n_relu), min(int(duration), MAP_STEPS)
    return map_cycles(as_map, orbit_of(as_map, z0, n_steps), n_steps)


def _cycles(cycles: Findings[Any]) -> Summary:
    listed = []
    for cycle in cycles:
        entry = {"period": cycle.period, "stable": cycle.stable, "type": cycle.type}
        entry |= {name: _listed(getattr(cycle, name)) for name in ("state", "states", "multipliers")}
        if hasattr(cycle, "flight_times"):
            listed.append(entry | {"n_regions": len(cycle.flight_times), "flight_times": _listed(cycle.flight_times)})
        else:
            listed.append(entry | {"closed_curve": cycle.closed_curve})
    return {"limit_cycles": listed, "limit_cycles_reason": cycles.reason}


def describe(summary: Summary) -> str:
    """A summary as lines for the terminal."""

    def agreement(entry: Summary) -> str:
        if "members" not in entry:
            return ""
        spread = "" if entry["spread"] is None else f", spread {entry['spread']:.2g}"
        return f"; in {entry['members']} of {summary['members']} members{spread}, {entry['distance']:.2g} from the data"

    points = [
        f"{point['type']}{' on a boundary' if point['on_boundary'] else ''}, "
        f"{point['n_unstable']} unstable, at ({_first(point['state'], 3)}){agreement(point)}"
        for point in summary["fixed_points"]
    ]
    cycles = [
        f"{cycle['type']}{' closed curve' * cycle.get('closed_curve', False)}, period {cycle['period']:.6g}, "
        + (f"{cycle['n_regions']} regions, " if summary["continuous"] else "")
        + f"|multipliers| {_first([np.hypot(*pair) for pair in cycle['multipliers']], 3)}{agreement(cycle)}"
        for cycle in summary["limit_cycles"]
    ]
    exponents, dimension = summary["lyapunov_exponents"], summary["kaplan_yorke_dimension"]
    complete = " (complete)" if summary["fixed_points_complete"] else ""
    sections = [
        (f"Fixed points: {len(points) or 'none'}{complete}", points, summary["fixed_points_reason"]),
        (
            f"Lyapunov exponents per step: {_first(exponents, 5) or 'none'}",
            [f"Kaplan-Yorke dimension {dimension:.3f}"] if exponents else [],
            summary["lyapunov_reason"],
        ),
        (f"Limit cycles: {len(cycles) or 'none'}", cycles, summary["limit_cycles_reason"]),
    ]
    lines = []
    for heading, entries, reason in sections:
        more = f"and {len(entries) - MOST_LINES} more" if len(entries) > MOST_LINES else ""
        lines += [heading, *(f"  {line}" for line in [*entries[:MOST_LINES], more, reason] if line)]
    return "\n".join(lines)


def _first(values: list[float], count: int) -> str:
    return ", ".join([f"{value:.5g}" for value in values[:count]] + ["..."] * (len(values) > count))
