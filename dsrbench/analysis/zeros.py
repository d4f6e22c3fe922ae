"""Solve the fixed-point equation region by region, singular regions included."""

import numpy as np

from dsrbench.analysis.flow import Flow
from dsrbench.analysis.regions import first_relu, jacobians

BOUNDARY = 1e-10  # of the state's largest entry
WORST_CONDITION = 1e12
MOST_SINGULAR_REGIONS = 4096
MOST_LINEAR_PROGRAMS = 64


class Zeros:
    """Collects the real fixed points of the regions it visits. `caveat` says what it could not list."""

    def __init__(self, model: Flow, continuous: bool) -> None:
        diagonal = model.A if continuous else model.A - 1
        # Rows of equal size, so that a slow unit does not pass for a singular one.
        scale = np.maximum(np.abs(model.A), np.abs(model.W).max(axis=1)).clip(0 if continuous else 1)
        scale[scale == 0] = 1
        self._model = Flow(diagonal / scale, model.W / scale[:, None], model.h / scale, model.n_relu)
        self._offset = first_relu(model)
        self._probe = np.random.default_rng(0).standard_normal(len(scale))
        self._n_singular = self._n_programs = 0
        self.real: dict[bytes, np.ndarray] = {}
        self.caveat = ""

    def visit(self, regions: np.ndarray) -> np.ndarray:
        """The real or virtual fixed points (K, M) of `regions` (K, P); NaN for a singular region."""
        matrices = jacobians(self._model, regions)
        # The probe's solution is as large as the inverse: a condition estimate at almost no cost.
        sides = np.column_stack([-self._model.h, self._probe])[None]
        try:
            solutions = np.linalg.solve(matrices, sides)
        except np.linalg.LinAlgError:
            solvable = np.linalg.slogdet(matrices).sign != 0
            solutions = np.full((len(regions), *sides.shape[1:]), np.nan)
            solutions[solvable] = np.linalg.solve(matrices[solvable], sides)
        singular = ~(np.abs(solutions[..., 1]).max(axis=1) < WORST_CONDITION)
        states = np.where(singular[:, None], np.nan, solutions[..., 0])
        depths = np.where(regions, 1, -1) * states[:, self._offset :]
        inside = (depths >= -BOUNDARY * np.abs(states).max(axis=1, keepdims=True)).all(axis=1)
        for state in states[inside & np.isfinite(states).all(axis=1)]:
            self._keep(state)
        for region, matrix in zip(regions[singular], matrices[singular], strict=True):
            self._visit_singular(region, matrix)
        return states

    def _keep(self, state: np.ndarray) -> None:
        state = state + 0.0  # a copy, and without negative zeros
        relu_units = state[self._offset :]
        relu_units[np.abs(relu_units) <= BOUNDARY * np.abs(state).max()] = 0
        # All regions that share a point on a boundary find it, and with the same signs.
        self.real.setdefault(np.sign(relu_units).tobytes(), state)

    def _visit_singular(self, region: np.ndarray, matrix: np.ndarray) -> None:
        """The solutions are none, or an affine space that may miss, touch or cut the region."""
        self._n_singular += 1
        if self._n_singular > MOST_SINGULAR_REGIONS or self._n_programs >= MOST_LINEAR_PROGRAMS:
            self.caveat = self.caveat or "Too many regions are singular to examine them all."
            return
        left, values, right = np.linalg.svd(matrix)
        rank = min(int((values > 100 / WORST_CONDITION).sum()), len(values) - 1)
        target = -left.T @ self._model.h
        if np.abs(target[rank:]).max() > BOUNDARY * np.abs(target).max():
            return
        self._n_programs += 1
        particular = right[:rank].T @ (target[:rank] / values[:rank])
        points = self._extreme_points(region, particular, right[rank:].T)
        if len(points):
            self._keep(points.mean(axis=0))
            if np.ptp(points, axis=0).max() > 1e-6 * (np.abs(particular).max() or 1):
                self.caveat = "A singular region holds a continuum of fixed points; one point stands for it."

    def _extreme_points(self, region: np.ndarray, particular: np.ndarray, null: np.ndarray) -> np.ndarray:
        """Two far-apart points (2, M) of `particular + null @ y` in the closed region, or none."""
        from scipy.optimize import linprog

        signs, size = np.where(region, 1.0, -1.0), np.abs(particular).max() or 1.0
        limits = (-signs[:, None] * null[self._offset :], signs * particular[self._offset :] / size)
        direction = self._probe[: null.shape[1]]
        feasible = linprog(0 * direction, *limits, bounds=(None, None))
        if not feasible.success:
            return np.zeros((0, len(particular)))
        box = np.column_stack([feasible.x - 1, feasible.x + 1])  # the set may be unbounded
        ends = [linprog(sense * direction, *limits, bounds=box) for sense in (1, -1)]
        return particular + size * np.array([end.x if end.success else feasible.x for end in ends]) @ null.T
