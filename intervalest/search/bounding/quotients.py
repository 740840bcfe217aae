"""A bound for residuals that are quotients, which poles cannot spoil.

Where r = N/D is defined, |r| ≥ |N|/max|D|. The loss of these smaller residuals is thus at most the true loss: its
lower bounds hold for that too, and its cuts keep every candidate. For a rational model they are linear.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.bounds import magnitude, point
from intervalest.arithmetic.catalogue import CODES
from intervalest.arithmetic.operation import SMOOTH
from intervalest.arithmetic.rounding import INF, TINY, UNIT, down
from intervalest.compiler.instructions import clip, muladd, select, splat
from intervalest.compiler.lanes import WIDTH, Lanes
from intervalest.compiler.memory import FloatArray, Floats, Floats3
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.affine import row_forms, shared_forms
from intervalest.enclosure.registers import Form, load_boxes, registers_for, store_bounds, store_lanes
from intervalest.expression.graph import Node
from intervalest.expression.syntax import evaluate
from intervalest.expression.tape import CODE
from intervalest.search.bounding.cuts import bound_and_cut
from intervalest.search.bounding.multipliers import Multipliers, multipliers_for
from intervalest.search.bounding.relaxation import (
    Relaxation,
    Summary,
    close_unknowns,
    copy_term,
    relaxation_of,
    with_cost,
)
from intervalest.search.losses import COST
from intervalest.search.objective import Objective, Term

_DIVISIONS = {CODES["divide"], CODES["reciprocal"]}


class Quotient(NamedTuple):
    numerator: Node
    denominator: Node


def as_quotient(root: Node) -> Quotient:
    """Equal to the root wherever that is defined. Only divisors that depend on an unknown are gathered."""
    one = root.graph.number(1)

    def rule(node: Node, parts: list[Quotient]) -> Quotient:
        if not node.unknowns or not parts:
            return Quotient(node, one)
        (a, b), (c, d) = parts[0], parts[-1]
        match node.operation:
            case "add" | "subtract":
                left, right, below = (a, c, b) if b is d else (a * d, c * b, b * d)
                return Quotient(node.graph.apply(node.operation, left, right), below)
            case "negate":
                return Quotient(-a, b)
            case "multiply" | "square":
                return Quotient(a * c, b * d)
            case "divide":
                return Quotient(a * d, b * c)
            case "reciprocal":
                return Quotient(b, a)
        return Quotient(node, one)

    return evaluate([root], rule)[0]


class QuotientTest:
    """For a fit whose rows have no unknowns of their own. It ignores the constraints."""

    def __init__(self, objective: Objective, quotients: list[Quotient]) -> None:
        numerators = [Term(COST, each.numerator) for each in quotients]
        relaxed = relaxation_of(replace(objective, row_terms=numerators, shared_terms=[]))
        both = objective.record([part for each in quotients for part in each], [])
        self._model = replace(relaxed, work=registers_for(both))
        self._dual = multipliers_for(self._model)

    @classmethod
    def of(cls, objective: Objective) -> "QuotientTest | None":
        """None unless a divisor differs from row to row, and the costs are of residuals."""
        if (
            objective.locals
            or objective.of_counts
            or _DIVISIONS.isdisjoint(objective.tape.instructions[:, CODE].tolist())
        ):
            return None
        quotients = [as_quotient(term.node) for term in objective.row_terms]
        applies = any(each.denominator.by_row for each in quotients)
        return cls(objective, quotients) if applies else None

    def contract(self, boxes: FloatArray, ceiling: float) -> FloatArray:
        """Shrinks the boxes in place, and returns lower bounds."""
        lower = np.empty(len(boxes))
        _contract(self._model, self._dual, ceiling, boxes, lower)
        return lower


@compiled
def _scale_term(relaxed: Relaxation, term: int, factor: Lanes) -> None:
    """Each product is rounded once, which the error pays for. A factor of at most 1e150 may still overflow."""
    form = relaxed.forms[term]
    size = (abs(form.centre) + form.spread + form.error) * factor
    finite = size < INF
    error = muladd(size, 4 * UNIT, form.error * factor) + TINY
    scaled = Form(form.centre * factor, error, form.spread * factor)
    relaxed.forms[term] = select(finite, scaled, Form(splat(0.0), splat(INF), splat(0.0)))
    relaxed.values[term] = relaxed.values[term] * point(factor)
    for j in range(relaxed.parameters):
        relaxed.slopes[term, j] = select(finite, relaxed.slopes[term, j] * factor, 0.0)


@compiled
def _relax(relaxed: Relaxation) -> None:
    work, outputs = relaxed.work, relaxed.work.tape.row_outputs
    loss, each_row = point(0.0), len(outputs) // 2
    shared_forms(work)
    for row in range(work.tape.rows):
        row_forms(work, row)
        for k in range(each_row):
            term, largest = row * each_row + k, magnitude(work.values[outputs[2 * k + 1]].range)
            copy_term(relaxed, term, outputs[2 * k])
            _scale_term(relaxed, term, clip(down(1 / largest), 0.0, 1e150))
            loss = with_cost(relaxed, loss, term, relaxed.values[term])
    close_unknowns(relaxed, 0, 0, relaxed.parameters)
    relaxed.summary[0], relaxed.alive[0] = Summary(loss, splat(SMOOTH)), splat(1.0)


@routine
def _contract(relaxed: Relaxation, dual: Multipliers, ceiling: float, boxes: Floats3, lower: Floats) -> None:
    for first in range(0, len(boxes), WIDTH):
        load_boxes(relaxed.work.box, boxes, first)
        _relax(relaxed)
        store_lanes(lower, first, bound_and_cut(relaxed, dual, ceiling))
        for j in range(relaxed.parameters):
            store_bounds(boxes, first, j, relaxed.work.box[j])
