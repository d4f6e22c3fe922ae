"""Runge-Kutta tableaus with dense output and error estimates, shared by the compiled and the library path."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial


class Tableau(NamedTuple):
    """With stages k (S,): stage s is evaluated at `z + h a[s] @ k`, and the step ends at `z + h a[S] @ k`.

    A fraction x into the step the state is `z + h sum_d x^(d + 1) dense[d] @ k`.
    The error estimate is the largest norm among the rows of `h errors @ k`.
    """

    a: np.ndarray  # (S + 1, S)
    dense: np.ndarray  # (degree, S)
    errors: np.ndarray  # (E, S)
    n_solution_stages: int  # the others serve the error estimate alone
    order: int


def _lower_triangle(rows: list, n_stages: int) -> np.ndarray:
    return np.array([[*row, *[0.0] * (n_stages - len(row))] for row in rows])


def _hermite_with_midpoint(b: np.ndarray, last: int, midpoint: np.ndarray | None = None) -> np.ndarray:
    """The interpolant with the slopes of stage 0 and stage `last` at the ends: cubic, or quartic with `midpoint`."""
    first_slope, last_slope = np.eye(len(b))[[0, last]]
    cubic = np.array([first_slope, 3 * b - 2 * first_slope - last_slope, first_slope + last_slope - 2 * b])
    if midpoint is None:
        return cubic
    excess = midpoint - np.array([1 / 2, 1 / 4, 1 / 8]) @ cubic
    return np.vstack([cubic, 0 * b]) + 16 * np.outer([0, 1, -2, 1], excess)


def _euler() -> Tableau:
    return Tableau(np.array([[0.0], [1.0]]), np.ones((1, 1)), np.zeros((0, 1)), 1, 1)


def _classic_rk4() -> Tableau:
    """The defect of the cubic interpolant at two points controls the step (Shampine 2005)."""
    b = np.array([1 / 6, 1 / 3, 1 / 3, 1 / 6, 0, 0, 0])
    dense = _hermite_with_midpoint(b, last=4)
    weights = np.vstack([0 * b, dense])
    points = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6
    a = _lower_triangle([[], [0.5], [0, 0.5], [0, 0, 1], b, *polynomial.polyval(points, weights).T, b], 7)
    defects = np.eye(7)[5:] - polynomial.polyval(points, polynomial.polyder(weights)).T
    return Tableau(a, dense, 2.1342 * defects, 5, 4)


def _tsit5() -> Tableau:
    """Tsitouras (2011)."""
    b = np.array([
        0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774, 0,
    ])  # fmt: skip
    rows = [
        [],
        [0.161],
        [-0.008480655492356989, 0.335480655492357],
        [2.8971530571054935, -6.359448489975075, 4.3622954328695815],
        [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525],
        [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383],
    ]
    errors = np.array([[
        -0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
        0.5823571654525552, -0.45808210592918697, 1 / 66,
    ]])  # fmt: skip
    # The weights of the paper's fourth-order interpolant at the middle of the step.
    midpoint = np.array([
        0.10741235230096871, 0.01135625, 0.39560903056045305, -0.34475214352593553, 1.3161853649581645,
        -1.0170608542936508, 0.03125,
    ])  # fmt: skip
    return Tableau(_lower_triangle([*rows, b, b], 7), _hermite_with_midpoint(b, 6, midpoint), errors, 7, 5)


TABLEAUS = {"euler": _euler(), "rk4": _classic_rk4(), "tsit5": _tsit5()}
