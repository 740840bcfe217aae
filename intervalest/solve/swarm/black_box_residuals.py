"""The costs of an objective that calls a black box, with slopes from differences."""

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.search.loop import Run
from intervalest.search.losses import COST
from intervalest.search.multistart.residuals import Effort, RobustLoss
from intervalest.search.multistart.starts import Starts
from intervalest.search.objective import Objective
from intervalest.solve.evaluation import evaluator

# Relative to a parameter. Coarse, since a black box is often a numerical method with an error of its own.
DIFFERENCE = 1e-6
# Linearity is tried at this many points, and a bend of this share of the change counts as none.
_TRIALS, _STRAIGHT = 8, 1e-7


class BlackBoxResiduals:
    def __init__(self, objective: Objective, run: Run, starts: Starts | None = None) -> None:
        """Without `starts` to try it at, no parameter is taken to be linear."""
        objective = objective.with_residuals
        self.robust = RobustLoss.of(objective)
        terms, p = objective.row_terms or objective.shared_terms, len(objective.parameters)
        nodes = [term.node for term in terms if objective.row_terms or term.kind == COST]
        self._at, self._run = evaluator(objective, nodes, run, by_row=bool(objective.row_terms)), run
        self._own, self._bounds = len(objective.outer) - p, objective.inner[:p].copy()
        self.linear: list[int] = []
        if starts and objective.row_terms:
            with np.errstate(all="ignore"):
                self._find_linear(starts.drawn(_TRIALS))
        self.effort = Effort(min(48 * 2 ** (p - len(self.linear)), 288), 8)

    def resample(self, random: "np.random.Generator") -> None:
        """The function computes all rows anyway."""

    def values(self, points: FloatArray) -> FloatArray:
        self._run.boxes += len(points)
        ends = self._at(np.hstack([points, np.zeros((len(points), self._own))]))
        return np.asarray(ends[..., 0] / 2 + ends[..., 1] / 2).reshape(len(points), -1)

    def affine(self, points: FloatArray) -> FloatArray:
        return self._differences(points, self.linear)

    def linearized(self, points: FloatArray) -> FloatArray:
        return self._differences(points, list(range(points.shape[1])))

    def _differences(self, points: FloatArray, columns: list[int]) -> FloatArray:
        (lo, hi), table = self._bounds.T, [self.values(points)]
        usable = np.isfinite(table[0]).all(axis=1)
        for j in columns:
            x, moved, slopes = points[usable, j], points[usable], np.full(table[0].shape, np.nan)
            step = np.maximum(np.abs(x), 1.0) if j in self.linear else DIFFERENCE * np.where(x == 0, 1, np.abs(x))
            moved[:, j] = np.clip(np.where(hi[j] - x >= np.minimum(step, x - lo[j]), x + step, x - step), lo[j], hi[j])
            if usable.any():
                slopes[usable] = (self.values(moved) - table[0][usable]) / (moved[:, j] - x)[:, None]
            table.append(slopes)
        return np.stack(table, axis=-1)

    def _find_linear(self, points: FloatArray) -> None:
        """From zero to each point, with those found so far: the residuals must go straight, and some must change."""
        origin, far = np.clip(0, *self._bounds.T), self.values(points)
        for j in range(points.shape[1]):
            is_moved = np.isin(np.arange(points.shape[1]), [*self.linear, j])
            near, between = (self.values(np.where(is_moved, origin + x * (points - origin), points)) for x in (0, 0.3))
            change, bend = np.abs(far - near).max(axis=1), np.abs(0.3 * far + 0.7 * near - between).max(axis=1)
            rounding = 1e-13 * np.abs(far).max(axis=1)
            is_straight = (bend <= _STRAIGHT * change + rounding) | ~np.isfinite(rounding)
            if is_straight.all() and (change > 1e6 * rounding).any():
                self.linear.append(j)
