"""Gauss-Newton steps for many boxes at once, group by group. Floats only: they propose tilts and good points."""

from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.integrators import FINE
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import Registers, registers_for
from intervalest.search.groups.structure import Groups
from intervalest.search.losses import ABSOLUTE, COST, EQUAL
from intervalest.search.objective import Objective
from intervalest.search.queue import point_boxes

_RIDGE, _ACTIVE_SETS = 1e-10, 3
_BESIDE = 1e-6  # a relative distance from a kink, from a constraint, or from a weight's 0/0


class Model(NamedTuple):
    """Each is [point, ...] for one group, and [group, point, ...] for all."""

    loss: FloatArray  # infinite where it is undefined
    gradient: FloatArray
    hessian: FloatArray


class GaussNewton:
    def __init__(self, groups: Groups) -> None:
        self._groups = groups
        self._works = [registers_for(each.jacobian_tape, FINE) for each in groups.objectives]
        self._scales = [each.term_scales[each.kinds == COST, 0, 0] for each in groups.objectives]

    def gradients(self, points: FloatArray, boxes: FloatArray) -> FloatArray:
        """[group, box, parameter]: at the best point of each box, as far as two steps from these can tell."""
        points = self._step(self._model(points), points, boxes)
        model = self._model(points)
        change = self._groups.parts(self._step(model, points, boxes) - points)
        return np.asarray(model.gradient + (model.hessian @ change[..., None])[..., 0])

    def improved(self, points: FloatArray, boxes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """After a step, if that is better; and the losses."""
        model = self._model(points)
        moved = self._step(model, points, boxes)
        before, after = model.loss.sum(axis=0), self._model(moved).loss.sum(axis=0)
        return np.where((after < before)[:, None], moved, points), np.minimum(before, after)

    def _model(self, points: FloatArray) -> Model:
        found = map(_model_of, self._groups.objectives, self._works, self._scales, self._groups.parts(points))
        loss, gradient, hessian = map(np.array, zip(*found, strict=True))
        gradient, hessian = (np.nan_to_num(x, posinf=0, neginf=0) for x in (gradient, hessian))
        return Model(np.where(loss < np.inf, loss, np.inf), gradient, hessian)

    def _step(self, model: Model, points: FloatArray, boxes: FloatArray) -> FloatArray:
        """To where the model is about least within each box: a parameter that would leave is held at its face."""
        count, p = points.shape
        gradient, hessian = np.zeros((count, p + 1)), np.zeros((count, p + 1, p + 1))
        for places, slopes, bends in zip(self._groups.places, model.gradient, model.hessian, strict=True):
            gradient[:, places] += slopes
            hessian[:, places[:, None], places] += bends
        units = np.sqrt(hessian.diagonal(axis1=1, axis2=2)[:, :p])
        free, units = units > 0, np.where(units > 0, units, 1.0)
        gradient, hessian = (
            gradient[:, :p] / units,
            np.nan_to_num(hessian[:, :p, :p] / units[:, None] / units[..., None]),
        )
        lo, hi = (boxes - points[..., None]).transpose(2, 0, 1) * units
        change = np.zeros((count, p))
        for _ in range(_ACTIVE_SETS):
            downhill = -(gradient + (hessian @ change[..., None])[..., 0])
            moves = free & np.where(downhill > 0, change < hi, change > lo)
            matrix = hessian * (moves[:, None] & moves[..., None]) + np.where(moves, _RIDGE, 1.0)[:, None] * np.eye(p)
            aim = change + np.linalg.solve(matrix, np.nan_to_num(downhill * moves)[..., None])[..., 0]
            change = np.clip(np.nan_to_num(aim), lo, hi)
            if (change == aim).all():
                break
        return np.asarray(np.clip(np.nan_to_num(points + change / units), boxes[..., 0], boxes[..., 1]))


def _model_of(objective: Objective, work: Registers, scales: FloatArray, points: FloatArray) -> Model:
    """Of one group. A constraint that binds is a stiff spring, so that its force becomes part of the gradient."""
    shared, by_row, grade = ranges(work, point_boxes(points))
    table, limits = (x.mean(axis=-1).reshape(len(points), -1, 1 + points.shape[1]) for x in (by_row, shared))
    (costs, pulls, weights), slopes = _costs(objective, table[..., 0], scales), table[..., 1:]
    if limits.size:
        misses, normals, curvatures = limits[..., 0], limits[..., 1:], weights[:, None] @ slopes**2
        is_equation = np.array([term.kind == EQUAL for term in objective.shared_terms])
        binds = is_equation | (misses > -_BESIDE * np.abs(normals * points[:, None]).sum(axis=2))
        stiffness = np.nan_to_num(binds / (_BESIDE * np.nansum(normals**2 / curvatures, axis=2)), posinf=0)
        pulls, weights = np.hstack([pulls, stiffness * misses]), np.hstack([weights, stiffness])
        slopes = np.hstack([slopes, normals])
    loss = np.where(grade >= DEFINED, costs.sum(axis=1), np.inf)
    return Model(loss, (pulls[:, None] @ slopes)[:, 0], (slopes.mT * weights[:, None]) @ slopes)


def _costs(objective: Objective, terms: FloatArray, scales: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each term's cost, its slope, and its weight in reweighted least squares."""
    if loss := objective.smooth:
        beside = terms + _BESIDE * (np.abs(terms) + scales)
        weights = loss.slopes(beside, scales) / (beside - scales * loss.of_counts)
        return loss.costs(terms, scales), loss.slopes(terms, scales), weights
    if objective.loss == ABSOLUTE:
        sizes = np.abs(terms)
        weights = 1 / (sizes + _BESIDE * sizes.mean(axis=1, keepdims=True))
        return sizes, terms * weights, weights
    return terms * terms, 2 * terms, np.full(terms.shape, 2.0)
