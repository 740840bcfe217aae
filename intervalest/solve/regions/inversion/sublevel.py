"""The feasible parameters whose loss is at most a level."""

import numpy as np

from intervalest.arithmetic.bounds import between
from intervalest.arithmetic.rounding import INF
from intervalest.compiler.instructions import select
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray, Floats3
from intervalest.compiler.routines import require, routine
from intervalest.enclosure.registers import load_boxes
from intervalest.search.bounding.contractor import Contractor, may_reach
from intervalest.search.bounding.relaxation import ONLY_FORMS, WITH_ERROR_SHARES, Relaxation, relax
from intervalest.search.bounding.row_optimality import Rows
from intervalest.search.losses import COST, EQUAL, LARGEST
from intervalest.search.objective import Objective
from intervalest.solve.regions.inversion.classification import (
    Classification,
    classification_from,
    constraint_conditions,
)
from intervalest.solve.regions.inversion.conditions import (
    Conditions,
    Decided,
    Level,
    bound_term,
    conditions_for,
    decide,
    decided_for,
    is_void,
    state_condition,
    state_constraints,
)
from intervalest.solve.regions.inversion.loss_planes import loss_planes, profiled_planes, smooth_secant

# For the references, a row's box grows on each side by this share of its width and that share of its reach.
_ROOM, _LEAST_ROOM = 0.25, 1e-9
_ROUGH_WITH_ROWS = 1  # from this roughness on, the scores of a minimization choose the cut


class Sublevel:
    """Planes decide small boxes. A box on which they are rough also gets the dearer tests of a minimization."""

    def __init__(self, objective: Objective, level: Level) -> None:
        self.objective, self.level, self.contractor = objective, level, Contractor(objective)
        self.proves_members = all(term.kind != EQUAL for term in objective.shared_terms)
        own = 2 * int((objective.kinds == COST).sum()) if objective.loss == LARGEST else 1
        self.conditions = conditions_for(self.contractor.relaxed, own + constraint_conditions(objective))
        if objective.smooth:
            require(smooth_secant)

    def __call__(self, boxes: FloatArray) -> Classification:
        if self.objective.locals:
            return self._with_own_unknowns(boxes)
        return self._contracted(classification_from(self._decide(boxes), boxes))

    def _contracted(self, classification: Classification) -> Classification:
        """Shrink or drop the rough boxes. A minimization's scores are in the unit of its costs, if there are any."""
        rough = np.flatnonzero(classification.rough)
        if not len(rough):
            return classification
        boxes, alive = classification.undecided[rough], np.ones(len(classification.rough), dtype=bool)
        contracted = self.contractor.contract(boxes, self.level.hi)
        classification.undecided[rough], alive[rough] = boxes, may_reach(contracted.lower, self.level.hi)
        if self.objective.row_terms:
            classification.scores[rough] = contracted.scores
        return Classification(classification.inner, *(each.compress(alive, axis=0) for each in classification[1:]))

    def _decide(self, boxes: FloatArray) -> Decided:
        out = decided_for(len(boxes), len(self.objective.parameters))
        _decide_boxes(self.contractor.relaxed, self.contractor.rows, self.conditions, *self.level, boxes, out)
        return out

    def _with_own_unknowns(self, boxes: FloatArray) -> Classification:
        """Pruning keeps each member's best true values in the rows' boxes. The planes' references need more room."""
        p, outer = len(self.objective.parameters), self.objective.outer
        contracted = self.contractor.contract(boxes, self.level.hi)
        alive = may_reach(contracted.lower, self.level.hi)
        boxes = boxes[alive]
        roomy = boxes.copy()
        room = _ROOM * (boxes[:, p:, 1] - boxes[:, p:, 0]) + _LEAST_ROOM * (outer[p:, 1] - outer[p:, 0])
        roomy[:, p:] = np.clip(boxes[:, p:] + room[..., None] * [-1, 1], outer[p:, :1], outer[p:, 1:])
        out = self._decide(roomy)
        rough = (out.roughness > _ROUGH_WITH_ROWS) & ~is_void(out.undecided)
        out.scores[rough] = contracted.scores[alive][rough, :p]
        return classification_from(out, boxes)


@routine
def _decide_boxes(
    relaxed: Relaxation, rows: Rows, conditions: Conditions, lo: float, hi: float, boxes: Floats3, out: Decided
) -> None:
    for first in range(0, len(boxes), WIDTH):
        load_boxes(relaxed.work.box, boxes, first)
        relax(relaxed, INF, ONLY_FORMS if relaxed.work.tape.rows else WITH_ERROR_SHARES)
        if relaxed.loss == LARGEST:
            for k in range(2 * (len(relaxed.forms) - len(relaxed.work.tape.shared_outputs))):
                bound_term(relaxed, conditions, k, k // 2, 1.0 - 2 * (k % 2), lo, hi)
        elif relaxed.locals:
            profiled_planes(relaxed, rows, conditions)
            conditions.offsets[0] = conditions.offsets[0] - between(lo, hi)
        else:
            loss_planes(relaxed, conditions)
            conditions.offsets[0] = conditions.offsets[0] - between(lo, hi)
            loss = select(relaxed.alive[0] > 0, relaxed.summary[0].loss, between(0.0, INF))
            conditions.part[0] = loss - between(lo, hi)
            state_condition(conditions, 0, conditions.part, 0)
        state_constraints(relaxed, conditions)
        decide(relaxed, conditions, out, first)
