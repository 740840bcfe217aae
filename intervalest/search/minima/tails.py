"""Rules out boxes that reach to infinity. They have no affine forms, so only plain ranges are used."""

import math

import numpy as np

from intervalest.arithmetic.operation import NOWHERE
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.search.bounding.smooth_costs import costs_for, loss_ranges
from intervalest.search.loop import Run, batch_size
from intervalest.search.losses import AT_MOST, COST, EQUAL, LARGEST, SQUARES
from intervalest.search.objective import Objective

# For one attempt. Plain ranges that have not done it by then will not, since they overestimate most where it is far.
_MOST_BOXES, _MOST_SPLITS = 128, 40
_OF_INFINITY = 8.0  # the width that a range from zero to infinity counts for


def shell(inner: FloatArray, outer: FloatArray) -> FloatArray:
    """Closed slabs that cover what the outer box has beyond the inner one."""
    slabs, rest = [], outer.copy()
    for j, side in np.argwhere(inner != outer):
        slabs.append(rest.copy())
        slabs[-1][j, 1 - side] = rest[j, side] = inner[j, side]
    return np.array(slabs).reshape(-1, *inner.shape)


class Tails:
    def __init__(self, objective: Objective) -> None:
        graph, self._objective = objective.graph, objective
        size = "square" if objective.loss == SQUARES else "abs"
        costs = [
            x.node if objective.smooth else graph.apply(size, x.node) for x in objective.row_terms if x.kind == COST
        ]
        self._summed = int(bool(costs) and objective.loss != LARGEST and not objective.smooth)
        self._costs = objective.smooth and costs_for(objective.smooth, objective.term_scales)
        tape = objective.record(
            [graph.total(costs)] if self._summed else costs, [x.node for x in objective.shared_terms]
        )
        self._work, self._kinds = registers_for(tape), np.array([term.kind for term in objective.shared_terms], int)

    def lower_bounds(self, boxes: FloatArray) -> FloatArray:
        """On the loss at each box's feasible points. Leaving out a row's equations only lowers it."""
        found = ranges(self._work, boxes, summed=self._summed)
        lo, hi = found.totals[:, self._summed :].transpose(2, 0, 1)
        fails = ((self._kinds == AT_MOST) & (lo > 0)) | ((self._kinds == EQUAL) & ((lo > 0) | (hi < 0)))
        lower = found.by_row[..., 0].max(axis=(1, 2)) if found.by_row.size else found.totals[:, 0, 0]
        if self._costs:
            lower = loss_ranges(self._costs, found.by_row.reshape(len(boxes), -1, 2))[:, 0]
        return np.where(fails.any(axis=1) | (found.grade == NOWHERE), math.inf, lower)

    def widest(self, box: FloatArray, asked: FloatArray, ceiling: float, run: Run) -> FloatArray:
        """The box, with as many sides moved to those asked for as leave only points above the ceiling in between."""
        for j, side in np.argwhere(box != asked):
            wider = box.copy()
            wider[j, side] = asked[j, side]
            box = wider if not run.must_stop and self._is_above(shell(box, wider), ceiling, run) else box
        return box

    def _is_above(self, boxes: FloatArray, ceiling: float, run: Run) -> bool:
        own = self._objective.outer[boxes.shape[1] :]
        most = min(_MOST_BOXES, batch_size(self._objective.tape))
        for _ in range(_MOST_SPLITS):
            run.boxes += len(boxes)
            whole = np.concatenate([boxes, np.tile(own, (len(boxes), 1, 1))], axis=1)
            boxes = boxes[~(self.lower_bounds(whole) > ceiling)]  # the others are worse than a feasible point
            if not 0 < len(boxes) <= most // 2:
                break
            boxes = _halves(boxes)
        return not len(boxes)


def _halves(boxes: FloatArray) -> FloatArray:
    """Split where a range is widest in asinh. An infinite one counts for less, the farther out it starts."""
    lo, hi = np.arcsinh(boxes).transpose(2, 0, 1)
    start, is_infinite = np.maximum(np.maximum(lo, -hi), 0), np.isinf(boxes).any(axis=-1)
    rows, chosen = np.arange(len(boxes)), np.where(is_infinite, _OF_INFINITY / (1 + start), hi - lo).argmax(axis=1)
    lo, hi, reach = lo[rows, chosen], hi[rows, chosen], 3 * start[rows, chosen] + _OF_INFINITY
    middle = np.where(lo > -math.inf, lo, -reach) / 2 + np.where(hi < math.inf, hi, reach) / 2
    first, second = boxes.copy(), boxes.copy()
    cut = np.clip(np.sinh(np.clip(middle, -700, 700)), *boxes[rows, chosen].T)
    first[rows, chosen, 1] = second[rows, chosen, 0] = cut
    return np.concatenate([first, second])
