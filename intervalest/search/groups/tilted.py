"""The usual tests of a box, on one group's loss plus an affine function of the shared parameters."""

from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from intervalest.arithmetic.bounds import Bounds, point
from intervalest.arithmetic.rounding import TINY, UNIT, sum_down
from intervalest.compiler.instructions import muladd, splat, with_lane
from intervalest.compiler.lanes import WIDTH, Lanes
from intervalest.compiler.memory import Array, FloatArray, Floats, Floats2, Floats3
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.registers import load_boxes
from intervalest.expression.linearity import linear_unknowns
from intervalest.search.bounding.contractor import Contraction, Contractor, bound_and_score, may_reach
from intervalest.search.bounding.jumps import PiecewiseContractor
from intervalest.search.bounding.quotients import QuotientTest
from intervalest.search.bounding.relaxation import CONTRACTING, Relaxation, Summary, relax, summation_error
from intervalest.search.bounding.row_optimality import Rows
from intervalest.search.bounding.singular_faces import SingularFaceTest
from intervalest.search.minima.further_tests import Schedule
from intervalest.search.objective import Objective
from intervalest.search.queue import Batch

if TYPE_CHECKING:
    from intervalest.search.elimination.bound import Elimination

_FIRST_REST, _LEAST_YIELD = 16, 0.15  # of the further tests
_BEYOND_USE = 1e8  # linear parameters are eliminated where the usual forms predict this many times the ceiling


class TiltedContractor(PiecewiseContractor):
    """It has only tests that keep all points under a ceiling: the shared parameters are not at one group's best."""

    def __init__(self, objective: Objective, shared: int) -> None:
        super().__init__(objective)
        self._tilt, self._tilted = Array(Lanes, 1 + shared), dict[Contractor, Relaxation]()
        tests = () if objective.has_states else (QuotientTest.of, SingularFaceTest.of)
        self._further_tests = [Schedule(partial(test, objective), _FIRST_REST, _LEAST_YIELD) for test in tests]

    def contract_tilted(
        self, boxes: FloatArray, planes: FloatArray, floors: FloatArray, ceiling: float, found: Contraction
    ) -> None:
        """Bounds the loss plus c + t·(s - origin), and keeps the points where that is at most the ceiling.

        Each box has a plane (c, t, origin), and a floor that this does not go below. `predicted` leaves the plane out.
        """
        budgets = np.nextafter(ceiling - floors, np.inf)  # for the loss alone
        self._apply(self, boxes, planes, budgets, ceiling, found)
        alive = np.flatnonzero(may_reach(found.lower, ceiling))
        if self._pieces and len(alive):  # as in `jumps.py`, the least of the pieces' bounds holds for the box
            pieces, parents = self._pieces.of(boxes[alive])
            which, parts = alive[parents], Contraction.blank(pieces)
            self._apply(self._pieces.contractor, pieces, planes[which], budgets[which], ceiling, parts)
            order = np.lexsort([parts.lower, which])
            lowest = order[np.diff(which[order], prepend=-1) > 0]
            which, p = which[lowest], boxes.shape[1]
            found.lower[which] = np.maximum(found.lower[which], parts.lower[lowest])
            found.scores[which], found.predicted[which] = parts.scores[lowest, :p], parts.predicted[lowest]
            found.guesses[which] = parts.guesses[lowest, :p]
        # The other tests bound the loss alone, and the floor stands in for the plane.
        alone, budget = Batch(boxes, np.zeros(len(boxes))), float(budgets.max())
        which = np.flatnonzero(may_reach(found.lower, ceiling))
        if len(wild := which[found.predicted[which] > _BEYOND_USE * ceiling]) and self._elimination:
            eliminated = self._elimination.contract(some := boxes[wild], budget)
            boxes[wild], alone.lower[wild], steers = some, eliminated.lower, ~(eliminated.predicted < budget)
            found.scores[wild[steers]] = eliminated.scores[steers]
            which = which[may_reach(alone.lower[which], budget)]
        for test in self._further_tests:
            which = test.apply(alone, which, budget)
        lower = np.where(may_reach(alone.lower, budget), np.nextafter(alone.lower + floors, -np.inf), np.inf)
        np.maximum(found.lower, lower, out=found.lower)

    def _apply(
        self,
        plain: Contractor,
        boxes: FloatArray,
        planes: FloatArray,
        budgets: FloatArray,
        ceiling: float,
        found: Contraction,
    ) -> None:
        if plain not in self._tilted:
            self._tilted[plain] = replace(plain.relaxed, tilt=self._tilt)
        in_lanes = np.maximum.reduceat(budgets, np.arange(0, len(boxes), WIDTH))
        _contract(self._tilted[plain], plain.rows, ceiling, in_lanes, planes, boxes, *found)

    @cached_property
    def _elimination(self) -> "Elimination | None":
        terms = [term.node for term in self.objective.row_terms]
        if not self.objective.is_plain_squares or self.objective.has_states or len(terms) > 1:
            return None
        from intervalest.search.elimination.bound import Elimination  # imported late, so that it is compiled late

        return Elimination.of(self.objective, linear_unknowns(terms, self.objective.parameters))


@compiled
def _column(table: Floats2, first: int, j: int) -> Lanes:
    values = splat(0.0)
    for k in range(WIDTH):
        values = with_lane(values, k, table[min(first + k, len(table) - 1), j])
    return values


@compiled
def _load_tilt(relaxed: Relaxation, planes: Floats2, first: int) -> None:
    """In terms of ε. The constant is lowered by what rounding can do to the tilt, here and in `dual_bound`."""
    shared, level, spread = len(relaxed.tilt) - 1, point(_column(planes, first, 0)), splat(0.0)
    for j in range(shared):
        frame, slope = relaxed.frames[j], _column(planes, first, 1 + j)
        level = level + (point(frame.centre) - _column(planes, first, 1 + shared + j)) * slope
        relaxed.tilt[1 + j] = slope * frame.spread
        spread += abs(relaxed.tilt[1 + j])
    rounding = muladd(abs(level.lo) + spread, summation_error(relaxed) + 4 * UNIT, TINY)
    relaxed.tilt[0] = sum_down(level.lo - rounding)
    summary = relaxed.summary[0]
    least = sum_down(summary.loss.lo + sum_down(relaxed.tilt[0] - spread))
    relaxed.summary[0] = Summary(Bounds(least, summary.loss.hi), summary.grade)


@routine
def _contract(
    relaxed: Relaxation,
    rows: Rows,
    ceiling: float,
    budgets: Floats,
    planes: Floats2,
    boxes: Floats3,
    lower: Floats,
    upper: Floats,
    scores: Floats2,
    guesses: Floats2,
    predicted: Floats,
) -> None:
    for first in range(0, len(boxes), WIDTH):
        load_boxes(relaxed.work.box, boxes, first)
        relax(relaxed, budgets[first // WIDTH], CONTRACTING)
        _load_tilt(relaxed, planes, first)
        bound_and_score(relaxed, rows, ceiling, 0, first, boxes, lower, upper, scores, guesses, predicted)
