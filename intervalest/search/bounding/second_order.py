"""The dual bound on second-order forms, for the narrow valleys of ill-conditioned fits.

A first-order form counts each row's curvature as an error, and errors only add up. Kept as quadratic terms, the
curvatures cancel in λ·r, because λ is noise and they are smooth. They come from affine forms of the derivatives: if
∂r/∂θ_j ∈ c_j + s_j·ε ± e_j on the box θ_j = centre_j + radius_j·ε_j, then integrating along the ray gives

    r(ε) ∈ r(0) + Σ radius_j·ε_j·(c_j + s_j·ε/2 ± e_j).
"""

from dataclasses import replace

import numpy as np

from intervalest.arithmetic.bounds import Bounds, intersect, is_empty, point
from intervalest.arithmetic.operation import SMOOTH
from intervalest.arithmetic.rounding import INF, TINY, UNIT, down, up
from intervalest.compiler.instructions import muladd, select, splat
from intervalest.compiler.lanes import WIDTH, Lanes
from intervalest.compiler.memory import Array, FloatArray, Floats, Floats3, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.affine import row_forms, shared_forms
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import (
    Form,
    Registers,
    level_form,
    load_boxes,
    load_row,
    load_shared,
    registers_for,
    store_bounds,
    store_lanes,
)
from intervalest.search.bounding.cuts import bound_and_cut
from intervalest.search.bounding.multipliers import Multipliers, multipliers_for
from intervalest.search.bounding.relaxation import (
    Relaxation,
    Summary,
    close_unknowns,
    copy_term,
    relaxation_of,
    summation_error,
    with_cost,
)
from intervalest.search.losses import VALUE
from intervalest.search.objective import Objective

_MOST_COEFFICIENTS = 2**20  # of 64 bytes each


class Expansion(Record):
    relaxed: Relaxation  # on the tape of each term and its derivatives
    dual: Multipliers
    at_centre: Registers  # on the tape of the terms alone
    original: Array[Bounds]


class SecondOrderTest:
    """For a fit whose rows have no unknowns of their own. Constraints keep their first-order forms."""

    def __init__(self, objective: Objective) -> None:
        p, plain = len(objective.parameters), relaxation_of(objective)
        quadratic = Matrix(Lanes, objective.tape.terms, p * (p + 1) // 2)
        relaxed = replace(plain, work=registers_for(objective.jacobian_tape), quadratic=quadratic)
        self._expansion = Expansion(relaxed, multipliers_for(relaxed), plain.work, Array(Bounds, p))

    @classmethod
    def of(cls, objective: Objective) -> "SecondOrderTest | None":
        fits_in_memory = objective.tape.terms * len(objective.parameters) ** 2 <= 2 * _MOST_COEFFICIENTS
        return cls(objective) if objective.loss != VALUE and not objective.locals and fits_in_memory else None

    def contract(self, boxes: FloatArray, ceiling: float) -> FloatArray:
        """Shrinks the boxes in place, and returns lower bounds."""
        lower = np.empty(len(boxes))
        _contract(self._expansion, ceiling, boxes, lower)
        return lower


@compiled
def _expand(relaxed: Relaxation, term: int, first_output: int, at_centre: Form) -> None:
    """Replace a term's first-order form where it is smooth and this form has the smaller error."""
    work, outputs, p = relaxed.work, relaxed.work.tape.row_outputs, relaxed.parameters
    error, size = at_centre.error, abs(at_centre.centre)
    for j in range(p):
        derivative, radius = work.forms[outputs[first_output + 1 + j]], work.forms[j].spread
        error = muladd(radius, derivative.error, error)
        size = muladd(radius, abs(derivative.centre) + derivative.spread, size)
    # No part is rounded more than 2p + 4 times here, before the sums of `dual_bound`.
    error += muladd(size + error, summation_error(relaxed) + (2 * p + 4) * 1.01 * UNIT, TINY)
    old = relaxed.forms[term]
    better = (work.values[outputs[first_output]].grade >= SMOOTH) & (error < old.error)
    centre, spread, pair = at_centre.centre, splat(0.0), 0
    for j in range(p):
        slot, radius = outputs[first_output + 1 + j], work.forms[j].spread
        slope = radius * work.forms[slot].centre
        relaxed.slopes[term, j] = select(better, slope, relaxed.slopes[term, j])
        spread += abs(slope)
        for i in range(j):
            other = work.forms[i].spread * work.slopes[outputs[first_output + 1 + i], j]
            across = muladd(radius, work.slopes[slot, i], other)
            relaxed.quadratic[term, pair + i] = select(better, across * 0.5, 0.0)
        quarter = radius * work.slopes[slot, j] * 0.25  # ε² is (1 + η)/2 for an η in [-1, 1]
        relaxed.quadratic[term, pair + j] = select(better, quarter, 0.0)
        centre, pair = centre + quarter, pair + j + 1
    relaxed.forms[term] = select(better, Form(centre, error, spread), old)


@compiled
def _relax(relaxed: Relaxation, at_centre: Registers) -> None:
    work, plain, p, loss = relaxed.work, at_centre.tape, relaxed.parameters, point(0.0)
    each_row = len(plain.row_outputs)
    shared_forms(work)
    for j in range(p):
        at_centre.box[j] = point(work.forms[j].centre)
    load_shared(at_centre)
    sweep_ranges(at_centre, plain.first_result, plain.first_row_result)
    for k in range(len(plain.shared_outputs)):
        copy_term(relaxed, plain.rows * each_row + k, work.tape.shared_outputs[k * (p + 1)])
    for row in range(plain.rows):
        row_forms(work, row)
        load_row(at_centre, row)
        sweep_ranges(at_centre, plain.first_row_result, len(plain.instructions))
        for k in range(each_row):
            term = row * each_row + k
            copy_term(relaxed, term, work.tape.row_outputs[k * (p + 1)])
            _expand(relaxed, term, k * (p + 1), level_form(at_centre.values[plain.row_outputs[k]].range))
            loss = with_cost(relaxed, loss, term, relaxed.values[term])
    close_unknowns(relaxed, 0, 0, p)
    relaxed.summary[0], relaxed.alive[0] = Summary(loss, splat(SMOOTH)), splat(1.0)


@routine
def _contract(expansion: Expansion, ceiling: float, boxes: Floats3, lower: Floats) -> None:
    relaxed, original = expansion.relaxed, expansion.original
    for first in range(0, len(boxes), WIDTH):
        load_boxes(original, boxes, first)
        for j in range(len(original)):  # the grade SMOOTH needs a box with an interior
            relaxed.work.box[j] = Bounds(down(original[j].lo), up(original[j].hi))
        _relax(relaxed, expansion.at_centre)
        bound = bound_and_cut(relaxed, expansion.dual, ceiling)
        for j in range(len(original)):
            left = intersect(relaxed.work.box[j], original[j])
            bound = select(is_empty(left), INF, bound)
            store_bounds(boxes, first, j, select(is_empty(left), original[j], left))
        store_lanes(lower, first, bound)
