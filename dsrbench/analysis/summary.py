"""The whole analysis of one model as JSON data, and as text."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsrbench.analysis.cycles import limit_cycles
from dsrbench.analysis.fixed_points import fixed_points
from dsrbench.analysis.flow import Flow
from dsrbench.analysis.itinerary import ESCAPE, checked_start, follow
from dsrbench.analysis.lyapunov import flow_exponents, kaplan_yorke_dimension, map_exponents
from dsrbench.errors import InputError

Summary = dict[str, Any]
SPEED_RANGE = 10  # e-folds by which the speed may vary along a cycle
MOST_LINES = 20  # of one list, in the terminal


def summarize(
    A: ArrayLike, W: ArrayLike, h: ArrayLike, n_relu: int, continuous: bool, z0: ArrayLike, duration: float,
    cycles: bool,
) -> Summary:  # fmt: skip
    """Fixed points, Lyapunov spectrum and, if asked, limit cycles. All keys are always there.

    What cannot be had stays empty, and `fixed_points_reason`, `lyapunov_reason` or `limit_cycles_reason`
    says why; a reason beside a list that is not empty says what it may lack.
    """
    summary: Summary = {
        "continuous": bool(continuous),
        "fixed_points": [],
        "fixed_points_complete": False,
        "fixed_points_reason": "",
        "lyapunov_exponents": [],
        "kaplan_yorke_dimension": None,
        "lyapunov_reason": "",
        "limit_cycles": [],
        "limit_cycles_reason": "Not searched." if continuous else "Searched in continuous-time models only.",
    }
    parts: dict[str, Callable[[Flow], Summary]] = {
        "fixed_points_reason": lambda model: _fixed_points(model, continuous),
        "lyapunov_reason": lambda model: _spectrum(model, continuous, z0, duration),
    }
    if cycles and continuous:
        parts["limit_cycles_reason"] = lambda model: _limit_cycles(model, z0, duration)
    for reason, part in parts.items():
        try:
            with np.errstate(all="ignore"):
                summary |= part(Flow(A, W, h, n_relu))
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            summary[reason] = str(error)
    return summary


def _listed(values: np.ndarray) -> list[Any]:
    """Complex numbers become pairs. JSON has no NaN or infinity."""
    if not np.isfinite(values).all():
        raise OverflowError("The weights are too large to compute with.")
    return (np.column_stack([values.real, values.imag]) if np.iscomplexobj(values) else values).tolist()


def _max_steps(duration: float) -> int:
    """Time counts samples of the data, so a model that needs many steps for each has left all sense."""
    return int(min(20 * (duration + 1000), 1e9))


def _fixed_points(model: Flow, continuous: bool) -> Summary:
    points = fixed_points(model, continuous)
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


def _limit_cycles(model: Flow, z0: ArrayLike, duration: float) -> Summary:
    z0, duration = checked_start(model, z0, duration)
    cycles = limit_cycles(model, z0, duration, _max_steps(duration))
    listed = [
        {
            "period": cycle.period,
            "state": _listed(cycle.state),
            "multipliers": _listed(cycle.multipliers),
            "stable": cycle.stable,
            "type": cycle.type,
            "n_regions": len(cycle.flight_times),
            "flight_times": _listed(cycle.flight_times),
        }
        for cycle in cycles
    ]
    return {"limit_cycles": listed, "limit_cycles_reason": cycles.reason}


def describe(summary: Summary) -> str:
    """A summary as lines for the terminal."""
    points = [
        f"{point['type']}{' on a boundary' if point['on_boundary'] else ''}, "
        f"{point['n_unstable']} unstable, at ({_first(point['state'], 3)})"
        for point in summary["fixed_points"]
    ]
    cycles = [
        f"{cycle['type']}, period {cycle['period']:.6g}, {cycle['n_regions']} regions, "
        f"|multipliers| {_first([np.hypot(*pair) for pair in cycle['multipliers']], 3)}"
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
