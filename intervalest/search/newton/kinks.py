"""Rules out stationary points along a kink, where each component of the generalized gradient holds zero by itself.

If the objective rises along one direction at every point of a box and on every side of its kinks, no generalized
gradient there is zero. Floats find such a direction from sampled gradients, and intervals check it.
"""

import numpy as np

from intervalest.arithmetic.operation import LIPSCHITZ
from intervalest.compiler.memory import BoolArray, FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.derivatives import directional_derivatives
from intervalest.search.clusters import inflated
from intervalest.search.losses import ABSOLUTE, SQUARES
from intervalest.search.newton.first_order import conditions_of, domain_edges
from intervalest.search.objective import Objective

_SAMPLES_FOR_EACH_PARAMETER, _ROUNDS = 8, 5
# Samples come from a box this much wider, since kinks just outside the box widen its enclosures too.
_SAMPLED_WIDTH = 3
# A gradient with g·d below this keeps its full weight. That of any other fades by that factor in each round.
_SHORT, _FADING, _RIDGE = 1.001, 0.01, 1e-8


class KinkTest:
    """For an objective without constraints, whose rows have no unknowns."""

    def __init__(self, objective: Objective) -> None:
        graph, (terms, jacobian), p = objective.graph, objective.summands, len(objective.parameters)
        direction = [graph.unknown() for _ in range(p)]
        cost = {ABSOLUTE: "abs", SQUARES: "square"}.get(objective.loss)
        loss = graph.total(graph.apply(cost, term.node) if cost else term.node for term in terms)
        rates = dict(zip(objective.parameters, direction, strict=True))
        if objective.smooth:
            changes = directional_derivatives([term.node for term in terms], rates)
            rise = graph.total(slope * change for slope, change in zip(objective.cost_slopes, changes, strict=True))
        else:
            (rise,) = directional_derivatives([loss], rates)
        self._by_row = bool(objective.row_terms)
        self._gradient = registers_for(objective.record_summands(conditions_of(objective, terms, jacobian).gradient))
        self._rise = registers_for(objective.record_summands([domain_edges(loss), rise], direction))
        half = np.random.default_rng(0).uniform(-0.5, 0.5, (_SAMPLES_FOR_EACH_PARAMETER * p // 2, p)) * _SAMPLED_WIDTH
        self._offsets = np.concatenate([half, -half])

    def rules_out(self, boxes: FloatArray) -> BoolArray:
        (count, p, _), widths = boxes.shape, np.diff(boxes)[..., 0]
        points = (boxes.mean(axis=2)[:, None] + self._offsets * widths[:, None]).reshape(-1, p, 1)
        with np.errstate(all="ignore"):
            gradients = ranges(self._gradient, points.repeat(2, axis=2), summed=p * self._by_row).totals.mean(axis=2)
            directions = _uphill(np.nan_to_num(gradients, posinf=0, neginf=0).reshape(count, -1, p))
        directions = np.nan_to_num(directions, posinf=0, neginf=0)[..., None].repeat(2, axis=2)
        found = ranges(self._rise, np.concatenate([inflated(boxes, 0), directions], axis=1), summed=2 * self._by_row)
        return (found.grade >= LIPSCHITZ) & (found.totals[:, 1, 0] > 0)


def _uphill(gradients: FloatArray) -> FloatArray:
    """For each stack of gradients, a short d with g·d ≥ 1 for all, by least squares on those that fall short."""
    scales = np.abs(gradients).max(axis=1, keepdims=True) + 1e-300
    gradients, ridge = gradients / scales, _RIDGE * np.eye(gradients.shape[2])
    weights = np.ones((*gradients.shape[:2], 1))
    for _ in range(_ROUNDS):
        weighted = (gradients * weights).mT
        direction = np.linalg.solve(weighted @ gradients + ridge, weighted.sum(axis=2, keepdims=True))
        weights = np.where(gradients @ direction < _SHORT, 1.0, _FADING * weights)
    return np.asarray((direction.mT / scales)[:, 0])
