"""When a minimization eliminates its linear parameters, and how that steers it. No proof rests on this file."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.linearity import linear_unknowns
from intervalest.expression.syntax import in_order
from intervalest.search.bounding.contractor import Contraction, may_reach
from intervalest.search.losses import SQUARES
from intervalest.search.minima.incumbent import LocalSearch
from intervalest.search.multistart.levenberg import projected
from intervalest.search.multistart.residuals import TapeResiduals
from intervalest.search.queue import Batch, point_boxes

if TYPE_CHECKING:
    from intervalest.search.elimination.bound import Elimination

# A bound is wide at this many times the best value (or that size), if it allows residuals as many times the data.
_WIDE, _USUAL_SIZE = 100.0, 10.0
_MOST_PARAMETERS, _MOST_ENTRIES = 24, 300_000  # an entry is a row times a parameter, and takes about a kilobyte
_HEAD_START, _BOXES_FOR_A_DISCARD = 4000, 50  # it rests once it has examined that many more boxes than it has earned
_LOOSE = 4.0  # a box is left to the usual tests once they predict less than this many times the ceiling
_SHARP = 0.1  # columns are sharp if no error share exceeds this share of the best residuals
_WITHIN_REACH = 1e12  # of the usual tests, in times the ceiling that they predict
_PROMISING = 0.99  # a guess is tried if its prediction is below this share of the ceiling


class Eliminator:
    """It costs as much as the usual tests, and pays if the model may overflow, or signed terms may dwarf the data."""

    def __init__(self, local_search: LocalSearch) -> None:
        self._local_search, self._incumbent = local_search, local_search.incumbent
        self._objective = objective = local_search.objective
        self._may_apply = (
            objective.loss == SQUARES
            and len(objective.row_terms) == 1
            and not (objective.locals or objective.is_constrained or objective.has_states)
            and len(objective.parameters) <= _MOST_PARAMETERS
            and objective.graph.rows * len(objective.parameters) <= _MOST_ENTRIES
        )
        self._credit, self._bounds, self._ceiling = 0, b"", math.inf

    @property
    def is_at_work(self) -> bool:
        return self._is_due() and self._elimination is not None

    def apply(self, batch: Batch, contracted: Contraction, good_enough: float) -> None:
        """After the usual tests. Changes the boxes, their bounds, and the advice on where to split them."""
        if not self._is_due() or self._elimination is None:
            return
        ceiling = self._incumbent.value
        loose = np.flatnonzero(may_reach(batch.lower, ceiling) & ~(contracted.predicted < _LOOSE * ceiling))
        if not len(loose):
            return
        boxes = batch.boxes[loose]
        found = self._elimination.contract(boxes, ceiling)
        self._credit += _BOXES_FOR_A_DISCARD * int((found.lower > ceiling).sum()) - len(loose)
        batch.boxes[loose], batch.lower[loose] = boxes, np.maximum(batch.lower[loose], found.lower)
        promising = np.flatnonzero(may_reach(found.lower, ceiling) & (found.predicted < _PROMISING * ceiling))
        if len(promising):
            self.descend(found.guesses[promising[np.argsort(found.predicted[promising])[:WIDTH]]])
        # The amplitudes are split after all where free ones would beat the incumbent, or where the gap is closed.
        steers = ~(found.predicted < self._incumbent.value) & (batch.lower[loose] < good_enough)
        # So they are where even sharp columns do not enclose them, as when three coincide.
        is_stuck = (found.predicted == math.inf) & ~(found.scores.max(axis=1) > _SHARP * ceiling**0.5)
        steers &= ~(is_stuck & (contracted.predicted[loose] < _WITHIN_REACH * ceiling))
        contracted.scores[loose[steers]] = found.scores[steers]

    def descend(self, starts: FloatArray, *, however_poor: bool = False) -> None:
        """With the linear parameters at their best, since boxes that are not split along them say little of them."""
        with np.errstate(all="ignore"):
            points = projected(self._residuals, self._objective.inner, starts).points
        before = self._incumbent.value
        self._local_search.certify(points)
        if however_poor or self._incumbent.value < before:
            self._local_search.descend_from_given(points)

    def _is_due(self) -> bool:
        """Open bounds change as they are widened, and a poor incumbent says little of the parameters' sizes."""
        if not self._may_apply or self._incumbent.point is None:
            return False
        bounds = self._objective.outer.tobytes()
        if bounds != self._bounds or (self._credit <= 0 and self._incumbent.value < 0.5 * self._ceiling):
            self._bounds, self._ceiling = bounds, self._incumbent.value
            self._credit = _HEAD_START * self._are_wide(self._objective.outer, self._incumbent.point)
            if self._credit:
                self.descend(self._incumbent.point[None])
        return self._credit > 0

    def _are_wide(self, bounds: FloatArray, best: FloatArray) -> bool:
        if not (np.abs(bounds).max(axis=1) / _WIDE > np.abs(best).clip(max=_USUAL_SIZE)).any() or not self.linear:
            return False
        linear, without, free = self.linear, point_boxes(best), point_boxes(best)
        without[linear], free[linear] = point_boxes(np.clip(0, *bounds[linear].T)), bounds[linear]
        residuals = ranges(registers_for(self._objective.tape), np.array([without, free, bounds])).by_row
        data, near_the_best, anywhere = np.abs(residuals).max(axis=(1, 2, 3))
        is_signed = ((bounds[linear, 0] < 0) & (bounds[linear, 1] > 0)).any()
        nodes = in_order([self._objective.row_terms[0].node])
        may_overflow = anywhere == math.inf and any(x.unknowns and x.operation in ("exp", "power") for x in nodes)
        return bool(may_overflow or (is_signed and near_the_best / _WIDE > data))

    @cached_property
    def linear(self) -> list[int]:
        return linear_unknowns([self._objective.row_terms[0].node], self._objective.parameters)

    @cached_property
    def _elimination(self) -> "Elimination | None":
        from intervalest.search.elimination.bound import Elimination  # imported late, so that it is compiled late

        return Elimination.of(self._objective, self.linear)

    @cached_property
    def _residuals(self) -> TapeResiduals:
        residuals = TapeResiduals(self._objective)
        residuals.resample(np.random.default_rng(0))
        return residuals
