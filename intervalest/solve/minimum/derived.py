"""The derived quantities at a fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.arithmetic.operation import DEFINED, NOWHERE
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.derivatives import derivatives
from intervalest.expression.graph import Graph, Node
from intervalest.expression.syntax import Expression
from intervalest.expression.tape import record
from intervalest.problem.statement import Statement
from intervalest.search.queue import point_boxes
from intervalest.solve.minimum.records import FitRecord


@dataclass(frozen=True, eq=False)
class Derived:
    """A function of the parameters."""

    estimate: float  # NaN if it is undefined there
    enclosure: Interval | None  # holds its value at every global minimizer where it has one; None without a proof
    standard_error: float | None  # by the delta method, and so approximate; None if the fit has no covariance


class Quantity:
    """An expression in the parameters, over boxes of the free ones."""

    def __init__(self, statement: Statement, expression: Expression) -> None:
        graph = Graph()
        unknowns = {name: graph.unknown() for name in statement.free}
        fixed = {name: graph.number(lo) for name, (lo, _) in statement.bounds.items()}
        self._unknowns, (self._node,) = list(unknowns.values()), graph.add_expressions([expression], fixed | unknowns)

    def _ranges(self, nodes: Sequence[Node], boxes: FloatArray) -> tuple[FloatArray, FloatArray]:
        found = ranges(registers_for(record(self._node.graph, self._unknowns, [], nodes)), boxes)
        return found.totals, found.grade

    def over(self, boxes: FloatArray) -> Interval:
        ends, grades = self._ranges([self._node], boxes)
        ends = ends[grades != NOWHERE, 0]
        return Interval(ends[:, 0].min(), ends[:, 1].max()) if len(ends) else Interval.empty()

    def at(self, point: FloatArray) -> float:
        ends, (grade,) = self._ranges([self._node], point_boxes(point)[None])
        return sum(end / 2 for end in ends[0, 0].tolist()) if grade >= DEFINED else math.nan

    def gradient(self, point: FloatArray) -> FloatArray:
        slopes = [derivatives([self._node], unknown)[0] for unknown in self._unknowns]
        with np.errstate(all="ignore"):
            return np.asarray(self._ranges(slopes, point_boxes(point)[None])[0][0].mean(axis=-1))


def derived_at(fit: FitRecord) -> dict[str, Derived]:
    statement, found = fit._statement, dict[str, Derived]()
    if not (statement.derived and fit.estimate):
        return found
    point = np.array([fit.estimate[name] for name in statement.free])
    boxes = np.array([[(x.box[name].lo, x.box[name].hi) for name in statement.free] for x in fit.minimizers])
    for name, expression in statement.derived.items():
        quantity = Quantity(statement, expression)
        estimate = quantity.at(point)
        enclosure = quantity.over(boxes) if len(boxes) and fit.status != "approximate" else None
        error = None if math.isnan(estimate) else standard_error(fit, quantity.gradient(point))
        found[name] = Derived(estimate, enclosure, error)
    return found


def standard_error(fit: FitRecord, gradient: FloatArray) -> float | None:
    """Infinite if the quantity depends on a parameter that is undetermined."""
    if fit.covariance is None:
        return None
    used = np.flatnonzero(gradient)
    places = [list(fit._statement.bounds).index(fit._statement.free[j]) for j in used]
    with np.errstate(all="ignore"):
        variance = float(gradient[used] @ fit.covariance[np.ix_(places, places)] @ gradient[used])
    return math.inf if math.isnan(variance) else math.sqrt(max(variance, 0))
