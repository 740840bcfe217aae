"""The tests for the stationary points of an objective."""

import math
from functools import cached_property

import numpy as np

from intervalest.arithmetic.balls import Ball, Dominant, congruent, normalizing_basis
from intervalest.arithmetic.operation import DEFINED, SMOOTH
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.expression.graph import Node
from intervalest.search.bounding.contractor import Contractor, may_reach
from intervalest.search.clusters import inflated
from intervalest.search.losses import ABSOLUTE, AT_MOST, EQUAL
from intervalest.search.newton.contraction import apply_newton, newton_for
from intervalest.search.newton.first_order import conditions_of
from intervalest.search.newton.kinks import KinkTest
from intervalest.search.newton.krawczyk import Krawczyk
from intervalest.search.newton.polishing import Polisher
from intervalest.search.objective import Objective
from intervalest.search.points.enumeration import Solution

_POINTLIKE = 1e-6  # the relative width up to which an unresolved box is called a kink, if it holds one
_INFLATIONS = 0.5, 50  # in widths: the second leaves room for a proof around a box that is down to rounding


class StationaryConditions:
    """Of the points that satisfy the inequalities, and whose objective is at most `ceiling`."""

    def __init__(self, objective: Objective, ceiling: float) -> None:
        self._ceiling, self._contractor = ceiling, Contractor(objective)
        self._contracts = ceiling < math.inf or objective.is_constrained or objective.of_counts
        self._objective = objective = objective.without(AT_MOST)
        self._newton = newton_for(objective, of_minimizers=False)

    def contract(self, boxes: FloatArray) -> tuple[BoolArray, FloatArray]:
        kept, scores = np.arange(len(boxes)), np.zeros(boxes.shape[:2])
        if self._contracts:
            contracted = self._contractor.contract(boxes, self._ceiling, best_rows=False)
            kept = np.flatnonzero(may_reach(contracted.lower, self._ceiling))
        left = boxes[kept]
        survives, scores[kept], grades = apply_newton(self._newton, left)
        kinked = survives & (grades >= DEFINED) & (grades < SMOOTH)
        if kinked.any() and not self._objective.locals:
            survives[kinked] = ~self._kink_test.rules_out(left[kinked])
        boxes[kept], alive = left, np.zeros(len(boxes), dtype=bool)
        alive[kept] = survives
        return alive, scores

    def values(self, boxes: FloatArray) -> FloatArray:
        """The objective at each box's feasible points."""
        contracted = self._contractor.contract(inflated(boxes, 0), math.inf, best_rows=False)
        return np.stack([contracted.lower, contracted.upper], axis=-1)

    def described(self, found: list[Solution]) -> list[tuple[Solution, FloatArray]]:
        """Those that are admissible, each with its objective. One that shrank onto a kink is called so."""
        if not found:
            return []
        boxes = np.array([each.box for each in found])
        values, grades = self.values(boxes), apply_newton(self._newton, boxes.copy()).grades
        is_small = (np.diff(boxes)[..., 0] <= _POINTLIKE * self._objective.scales(boxes[..., 0], 1)).all(axis=1)
        on_kink = is_small & (grades >= DEFINED) & (grades < SMOOTH)
        return [
            (each._replace(kind="kink") if is_kink and not each.unique else each, value)
            for each, value, is_kink in zip(found, values, on_kink, strict=True)
            if may_reach(value[0], self._ceiling)
        ]

    def prove(self, boxes: FloatArray) -> list[list[Solution] | None]:
        if self._objective.locals or self._objective.loss == ABSOLUTE:
            return [self._locate(box) for box in boxes]
        unique, tight, hessians = self._krawczyk.verify(boxes)
        return [
            [Solution(tight[k], True, self._kind(_negative_eigenvalues(hessians[k])))] if unique[k] else None
            for k in range(len(boxes))
        ]

    def _locate(self, box: FloatArray) -> list[Solution] | None:
        """With multipliers for the residuals, which finds points on their kinks and keeps the rows apart."""
        for share in _INFLATIONS:
            found = self._polisher.locate(inflated(box, share))
            if found is None or all(each.unique for each in found):
                break
        if found is None:
            return None
        return [Solution(x.box, x.unique, "kink" if x.on_kink else self._kind(x.descents)) for x in found]

    def _kind(self, descents: int | None) -> str:
        dimension = len(self._objective.outer) - np.count_nonzero(self._objective.kinds == EQUAL)
        return {None: "unknown", 0: "minimum", int(dimension): "maximum"}.get(descents, "saddle")

    @property
    def equations(self) -> list[Node]:
        """Those that a smooth stationary point solves, unless they are sums over rows."""
        objective = self._objective
        return [] if objective.row_terms else conditions_of(objective, *objective.summands).gradient

    @cached_property
    def _kink_test(self) -> KinkTest:
        return KinkTest(self._objective)

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self._objective, faces=np.full(self._objective.outer.shape, (-math.inf, math.inf)))

    @cached_property
    def _krawczyk(self) -> Krawczyk:
        conditions = conditions_of(self._objective, *self._objective.summands)
        return Krawczyk(
            self._objective, conditions.gradient, conditions.regularity, SMOOTH, has_room=not self._contracts
        )


def _negative_eigenvalues(hessian: Ball) -> int | None:
    """By Sylvester's law of inertia."""
    with np.errstate(all="ignore"):
        dominant = Dominant.of(congruent(hessian, normalizing_basis(hessian.mid)))
    return None if dominant is None else int(np.count_nonzero(dominant.signs < 0))
