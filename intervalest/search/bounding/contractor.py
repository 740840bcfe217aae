"""The tests that a minimization applies to every box: objective range, backward contraction, dual bound and cuts."""

from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.bounds import Bounds, confine
from intervalest.arithmetic.rounding import HUGE, INF
from intervalest.compiler.instructions import any_lane, clip, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import WIDTH, Lanes
from intervalest.compiler.memory import BoolArray, FloatArray, Floats, Floats2, Floats3
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.abreast import in_lanes, pooled
from intervalest.enclosure.registers import load_boxes, store_bounds, store_column, store_lanes
from intervalest.search.bounding.cuts import cut_parameters
from intervalest.search.bounding.multipliers import Multipliers, maximize_bound, multipliers_for
from intervalest.search.bounding.relaxation import (
    CONTRACTING,
    INFLUENCE,
    ROW_DISCOUNT,
    STALLED_WIDTH,
    Relaxation,
    relax,
    relaxation_of,
    shrink_to_window,
    unknown_of,
)
from intervalest.search.bounding.row_optimality import Rows, bound_row, rows_for, solve_rows, spend_budget
from intervalest.search.bounding.shaving import shave
from intervalest.search.bounding.smooth_costs import cost_range
from intervalest.search.losses import COST, VALUE, accumulate_float
from intervalest.search.objective import Objective

# Rows' errors shrink with the parameters' box, so they add to its scores: up to this share of the influence.
_INFLUENCE_THROUGH_ROWS = 0.05
# A form whose error is below this share of its spread counts as linear.
_LINEAR = 1e-6
# A row's unknown is split only if the parameters move its optimum by less than this share of its range, and if it
# would cause that many times their error were all rows like it.
_SMALL_DRIFT, _DOMINANCE = 0.2, 2


class Contraction(NamedTuple):
    """Only `lower` means anything for a box whose lower bound exceeds the ceiling."""

    lower: FloatArray
    upper: FloatArray  # of the loss, over the box's candidates
    scores: FloatArray  # [box, unknown]: its branching score
    guesses: FloatArray  # [box, unknown]: where the relaxation is least
    predicted: FloatArray  # an estimate from above of the loss at that guess

    @classmethod
    def blank(cls, boxes: FloatArray) -> "Contraction":
        count, table = len(boxes), boxes.shape[:2]
        return cls(np.empty(count), np.empty(count), np.zeros(table), np.zeros(table), np.empty(count))


def may_reach(lower: FloatArray, ceiling: float) -> BoolArray:
    """Any other box has a loss above the ceiling throughout, or else no candidate at all: its lower bound is inf."""
    return lower <= min(ceiling, HUGE)


class Contractor:
    """One thread's memory for these tests."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.relaxed = relaxation_of(objective)
        self.rows = rows_for(self.relaxed, multipliers_for(self.relaxed), objective.inner)

    @property
    def needs_help(self) -> bool:
        """Whether further tests may be worth their time and memory."""
        return True

    def contract(self, boxes: FloatArray, ceiling: float, *, best_rows: bool = True) -> Contraction:
        """Shrink the boxes in place, keeping each feasible point whose loss is at most `ceiling` and, with
        `best_rows`, whose rows are each at their best.
        """
        tape = self.objective.tape
        if tape.abreast > 1:
            result = Contraction.blank(copies := in_lanes(tape, boxes))
            contract_boxes(self.relaxed, self.rows, ceiling, False, copies, *result)
            boxes[:] = copies[:: tape.abreast]
            return Contraction(*(part[:: tape.abreast] for part in result))
        result, best_rows = Contraction.blank(boxes), best_rows and self.relaxed.locals > 0
        contract_boxes(self.relaxed, self.rows, ceiling, best_rows, boxes, *result)
        if best_rows:
            lower, scores = result.lower, result.scores
            which = np.flatnonzero(scores[:, self.relaxed.parameters :].any(axis=1) & may_reach(lower, ceiling))
            if len(which):
                shaved, bounds = boxes[which], lower[which]
                shave(self.relaxed, self.rows, shaved, scores[which], bounds)
                boxes[which], lower[which] = shaved, bounds
        return result


@compiled
def _store_guesses(relaxed: Relaxation, dual: Multipliers, guesses: Floats2, first: int) -> Lanes:
    prediction = penalty = splat(0.0)
    for k in range(len(relaxed.forms)):
        t, error = relaxed.forms[k].centre + dual.system.changes[k], relaxed.forms[k].error
        if relaxed.kinds[k] == COST and relaxed.costs.loss >= 0:
            values = confine(Bounds(t - error, t + error), relaxed.values[k].lo, relaxed.values[k].hi)
            prediction += cost_range(relaxed.costs, k, values).hi
            if relaxed.costs.of_counts:  # a negative expectation has a price above any likely multiplier
                penalty = muladd(2.0 * len(relaxed.forms), larger(-t - error, 0.0), penalty)
        elif relaxed.kinds[k] == COST:
            prediction = accumulate_float(relaxed.loss, prediction, (t if relaxed.loss == VALUE else abs(t)) + error)
        else:
            penalty = muladd(2 * abs(dual.current[k]), error, penalty)
    for j in range(len(relaxed.work.box)):
        frame, box = relaxed.frames[j], relaxed.work.box[j]
        store_column(guesses, first, j, clip(muladd(dual.system.x[j], frame.spread, frame.centre), box.lo, box.hi))
    return smaller(pooled(relaxed.work.tape, prediction) + penalty, INF)


@compiled
def _contract_rows(relaxed: Relaxation, rows: Rows, scores: Floats2, first: int) -> Lanes:
    """Returns the error shares of the rows' unknowns, added up. Only those that must be split get a score."""
    solve_rows(relaxed, rows)
    total = on_parameters = splat(0.0)
    for j in range(relaxed.parameters):
        on_parameters += relaxed.error_share[j]
    for row in range(relaxed.work.tape.rows):
        bound_row(relaxed, rows, row)
        spend_budget(relaxed, rows, row)
        for i in range(relaxed.parameters, relaxed.slopes.shape[1]):
            j = unknown_of(relaxed, row, i)
            needs_splitting = relaxed.window[j].hi - relaxed.window[j].lo > STALLED_WIDTH
            needs_splitting &= (rows.bound[0].drift < _SMALL_DRIFT) | (rows.bound[0].budget == INF)
            needs_splitting &= relaxed.error_share[j] * relaxed.work.tape.rows > _DOMINANCE * on_parameters
            store_column(scores, first, j, select(needs_splitting, relaxed.error_share[j] * ROW_DISCOUNT, 0.0))
            total += relaxed.error_share[j]
    return total


@compiled
def _influence(relaxed: Relaxation, j: int) -> Lanes:
    total = splat(0.0)
    for k in range(len(relaxed.forms)):
        slope = abs(relaxed.slopes[k, j])
        if relaxed.kinds[k] == COST and relaxed.loss == VALUE and len(relaxed.forms) > 1:
            # Splitting along a linear cost gains nothing, and would starve the unknowns of the constraints.
            total += slope * smaller(relaxed.forms[k].error / (_LINEAR * relaxed.forms[k].spread), 1.0)
        elif relaxed.kinds[k] == COST:
            total += slope
        elif k > 0:  # in the unit of the costs
            total += slope / (relaxed.forms[k].spread + relaxed.forms[k].error) * relaxed.forms[0].spread
    return pooled(relaxed.work.tape, total)


@compiled
def _store_scores(relaxed: Relaxation, dual: Multipliers, row_error_share: Lanes, scores: Floats2, first: int) -> None:
    everything = splat(1e-300)
    for j in range(relaxed.parameters):
        dual.slopes[j] = _influence(relaxed, j)
        everything += dual.slopes[j]
    share = INFLUENCE + smaller(row_error_share / everything, _INFLUENCE_THROUGH_ROWS)
    for j in range(relaxed.parameters):
        left = (relaxed.window[j].hi - relaxed.window[j].lo) * 0.5
        store_column(scores, first, j, muladd(dual.slopes[j], share, relaxed.error_share[j]) * left)


@routine
def bound_and_score(
    relaxed: Relaxation,
    rows: Rows,
    ceiling: float,
    best_rows: int,
    first: int,
    boxes: Floats3,
    lower: Floats,
    upper: Floats,
    scores: Floats2,
    guesses: Floats2,
    predicted: Floats,
) -> None:
    """After a relaxation of the boxes from number `first` on."""
    dual = rows.dual
    dual.bound[0] = relaxed.summary[0].loss.lo
    if any_lane((dual.bound[0] <= ceiling) & (relaxed.alive[0] > 0)):
        maximize_bound(relaxed, dual, ceiling)
    if any_lane((dual.bound[0] <= ceiling) & (relaxed.alive[0] > 0)):
        store_lanes(predicted, first, _store_guesses(relaxed, dual, guesses, first))
        cut_parameters(relaxed, dual, ceiling)
        row_error_share = _contract_rows(relaxed, rows, scores, first) if best_rows else splat(0.0)
        _store_scores(relaxed, dual, row_error_share, scores, first)
        shrink_to_window(relaxed)
        for j in range(len(relaxed.work.box)):
            store_bounds(boxes, first, j, relaxed.work.box[j])
    store_lanes(lower, first, select(relaxed.alive[0] > 0, dual.bound[0], INF))
    store_lanes(upper, first, relaxed.summary[0].loss.hi)


@routine
def contract_boxes(
    relaxed: Relaxation,
    rows: Rows,
    ceiling: float,
    best_rows: int,
    boxes: Floats3,
    lower: Floats,
    upper: Floats,
    scores: Floats2,
    guesses: Floats2,
    predicted: Floats,
) -> None:
    for first in range(0, len(boxes), WIDTH):
        load_boxes(relaxed.work.box, boxes, first)
        relax(relaxed, ceiling, CONTRACTING)
        bound_and_score(relaxed, rows, ceiling, best_rows, first, boxes, lower, upper, scores, guesses, predicted)
