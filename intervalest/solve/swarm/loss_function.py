"""The loss as a function of the parameters alone, for methods that only evaluate it. Nothing here is a proof."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.search.loop import Run
from intervalest.search.losses import ABSOLUTE, AT_MOST, COST, EQUAL, LARGEST, SQUARES, VALUE
from intervalest.search.objective import Objective
from intervalest.solve.evaluation import evaluator

# As shares of an unknown's range: a finite difference, and the distance at which an equation counts as solved.
_DIFFERENCE, _SOLVED = 1e-6, 1e-6
# The weights of an equation's squared distance, and of an unknown that presses on a bound.
_PENALTY, _TIE = 1e10, 1e16
_MOST_STEPS = 8
# Beyond this many numbers, every other point is forgotten.
_MOST_KEPT = 2**23


class Scored(NamedTuple):
    points: FloatArray  # [point, unknown], moved onto the equations, and with each row's own unknowns at their best
    costs: FloatArray  # [point, term]: the terms, or with a smooth loss the signed roots of their costs
    loss: FloatArray
    violation: FloatArray  # zero at a feasible point, and infinite at an undefined one


class LocalMinimum(NamedTuple):
    point: FloatArray
    loss: float
    noise: float = 0.0  # its rounding error, where that is known


class LossFunction:
    """It remembers each feasible point that it has evaluated."""

    def __init__(self, objective: Objective, run: Run) -> None:
        self.objective, self.run, self.p = objective, run, len(objective.parameters)
        self.bounds = objective.inner[: self.p]
        shared = {k: [term.node for term in objective.shared_terms if term.kind == k] for k in (COST, AT_MOST, EQUAL)}
        terms = [term.node for term in objective.row_terms] or shared[COST]
        self._costs = sum(term.kind == COST for term in objective.row_terms) or 1
        self._terms = evaluator(objective, terms, run, by_row=bool(objective.row_terms))
        self._limits, self._equations = (
            evaluator(objective, shared[kind], run, by_row=False) if shared[kind] else None for kind in (AT_MOST, EQUAL)
        )
        self._kept = [np.empty((0, self.p + 1))]
        self._size = 0
        self.lowest = LocalMinimum(np.empty(0), np.inf)

    @property
    def samples(self) -> FloatArray:
        """A row for each point: its parameters, then its loss."""
        return np.concatenate(self._kept)

    def score(self, parameters: FloatArray) -> Scored:
        self.run.boxes += len(parameters)
        with np.errstate(all="ignore"):
            points, violation = self._onto_equations(parameters)
            if self._limits:
                violation += np.maximum(self._limits(points)[:, 0].mean(axis=-1), 0).sum(axis=1)
            if self.objective.locals:
                points, misses = self._reconcile(points)
                violation += misses
            ends = self._terms(points)[:, :, : self._costs].reshape(len(points), -1, 2)
            loss, costs = self._loss(ends)
        defined = np.isfinite(loss) & np.isfinite(violation)
        scored = Scored(points, costs, np.where(defined, loss, np.inf), np.where(defined, violation, np.inf))
        self.keep(points[scored.violation == 0], loss[scored.violation == 0])
        return scored

    def _loss(self, ends: FloatArray) -> tuple[FloatArray, FloatArray]:
        """From each term's worse end, so that cancellation cannot pass for a good fit. Also `Scored.costs`."""
        loss, smooth, middles = self.objective.loss, self.objective.smooth, ends.mean(axis=-1)
        if smooth:
            scales = self._scales[: ends.shape[1]]
            return smooth.costs(ends, scales[:, None]).max(axis=-1).sum(axis=1), smooth.signed_roots(middles, scales)
        sizes = ends[..., 1] if loss == VALUE else np.abs(ends).max(axis=-1)
        return sizes.max(axis=1) if loss == LARGEST else (sizes**2 if loss == SQUARES else sizes).sum(axis=1), middles

    @cached_property
    def _scales(self) -> FloatArray:
        return self.objective.term_scales[:, 0, 0]

    def keep(self, points: FloatArray, loss: FloatArray) -> None:
        if len(loss) and loss.min() < self.lowest.loss:
            self.lowest = LocalMinimum(points[loss.argmin()], float(loss.min()))
        self._kept.append(np.column_stack([points[:, : self.p], loss]))
        self._size += self._kept[-1].size
        if self._size > _MOST_KEPT:
            self._kept = [self.samples[::2].copy()]
            self._size = self._kept[0].size

    def _onto_equations(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        if not (equations := self._equations):
            return points, np.zeros(len(points))
        moved, misses = self._settle(lambda x: equations(x[:, 0]), points[:, None], self.bounds, costs=0)
        return moved[:, 0], misses

    def _reconcile(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        def joined(own: FloatArray) -> FloatArray:
            return np.hstack([parameters, own.reshape(len(own), -1)])

        measured = np.zeros((len(parameters), self.objective.graph.rows, len(self.objective.locals)))
        reach = self.objective.inner[self.p : self.p + measured.shape[2]]
        own, misses = self._settle(lambda x: self._terms(joined(x)), measured, reach, self._costs)
        return joined(own), misses

    def _settle(
        self, terms: Callable[[FloatArray], FloatArray], x: FloatArray, bounds: FloatArray, costs: int
    ) -> tuple[FloatArray, FloatArray]:
        """Gauss-Newton on x[point, row, unknown], for each row apart: lower the first terms, and zero the others.

        Also returns how far each point is from solving its equations.
        """
        (lo, hi), identity = bounds.T, np.eye(len(bounds))
        settled = _SOLVED if costs else _SOLVED**2  # costs are stationary there, but a miss changes the loss at once
        for steps in range(_MOST_STEPS + 1):
            values = terms(x).mean(axis=-1)
            inward = np.where(x - lo < hi - x, _DIFFERENCE, -_DIFFERENCE)
            moved = np.stack([terms(x + inward * (hi - lo) * axis).mean(axis=-1) for axis in identity], axis=-1)
            slopes = (moved - values[..., None]) / inward[..., None, :]
            lengths = np.linalg.norm(slopes[..., costs:, :], axis=-1) + 1e-150
            weights = np.concatenate([self._weights(values[..., :costs]), _PENALTY / lengths**2], axis=-1)
            gradient = np.nan_to_num(((weights * values)[..., None, :] @ slopes)[..., 0, :])
            pressing = np.where(gradient > 0, x <= lo, x >= hi)
            matrix = np.nan_to_num(slopes.mT @ (weights[..., None] * slopes), posinf=0, neginf=0)
            ridge = 1e-14 * np.trace(matrix, axis1=-2, axis2=-1)[..., None] + (1e-3 if costs else 1)
            matrix += (ridge + _TIE * pressing)[..., None] * identity
            step = np.nan_to_num(np.linalg.solve(matrix, -gradient[..., None])[..., 0])
            if steps == _MOST_STEPS or np.abs(step).max() < settled or self.run.must_stop:
                break
            x = np.clip(x + step * (hi - lo), lo, hi)
        distances = np.abs(values[..., costs:]) / lengths
        return x, np.where(distances < _SOLVED, 0, distances).sum(axis=(1, 2))

    def _weights(self, costs: FloatArray) -> FloatArray:
        """Reweighted squares stand in for absolute values."""
        return 1 / np.maximum(np.abs(costs), 1e-4) if self.objective.loss == ABSOLUTE else np.ones(costs.shape)
