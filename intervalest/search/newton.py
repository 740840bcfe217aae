"""The monotonicity and Newton tests, on affine forms of the gradient.

A form's slopes do the work of an interval Hessian, with an error of second order, and exist at kinks too.
"""

import numpy as np

from intervalest.arithmetic.bounds import Bounds, intersect, is_empty, point
from intervalest.arithmetic.operation import LIPSCHITZ, NOWHERE, SMOOTH
from intervalest.arithmetic.rounding import INF, TINY, UNIT, down, up
from intervalest.compiler.instructions import any_lane, muladd, select, smaller, splat
from intervalest.compiler.lanes import WIDTH, Lanes, Mask
from intervalest.compiler.memory import Array, FloatArray, Floats, Floats2, Floats3, Ints, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.affine import form_range, row_forms, shared_forms
from intervalest.enclosure.blame import add_blame, sweep_blame
from intervalest.enclosure.registers import Form, load_boxes, store_bounds, store_column, store_lanes
from intervalest.search.dual_bound import cut, dual_bound
from intervalest.search.inversion import invert
from intervalest.search.losses import AT_MOST, COST, EQUAL, SQUARES
from intervalest.search.objective import Objective
from intervalest.search.relaxation import Relaxation, close_unknowns, relaxation_for, shrink_to_window


class Newton(Record):
    """Its tape's outputs, for each row and shared, are the objective's terms followed by the gradient's parts."""

    model: Relaxation
    shared_kinds: Ints
    faces: Floats2  # a box reaches a face of the search box if it reaches these inner bounds
    original: Array[Bounds]
    matrix: Matrix[Lanes]
    multipliers: Array[Lanes]
    slopes: Array[Lanes]


def newton_for(objective: Objective, faces: FloatArray) -> Newton:
    p = len(objective.parameters)
    model = relaxation_for(objective.gradient_tape, SQUARES, np.full(p, EQUAL))
    kinds = np.array([term.kind for term in objective.shared_terms], dtype=np.int64)
    return Newton(model, kinds, faces, Array(Bounds, p), Matrix(Lanes, p, 2 * p), Array(Lanes, p), Array(Lanes, p + 1))


@routine
def _add_parts(model: Relaxation, outputs: Ints) -> None:
    """Add the last outputs to the gradient. Until the end, `spread` gathers the sizes that the rounding depends on."""
    work, p = model.work, model.parameters
    for j in range(p if len(outputs) else 0):
        slot = outputs[len(outputs) - p + j]
        total, part = model.forms[j], work.forms[slot]
        size = total.spread + abs(part.centre) + part.spread + part.error
        model.forms[j] = Form(total.centre + part.centre, total.error + part.error, size)
        model.values[j] = model.values[j] + work.values[slot].range
        for i in range(p):
            model.slopes[j, i] += work.slopes[slot, i]
        add_blame(work, slot, smaller(part.error * work.forms[j].spread, 1e100), splat(0.0))


@compiled
def _enclose_gradient(newton: Newton) -> tuple[Lanes, Mask]:
    """Returns the objective's grade, and whether every constraint is slack throughout the box."""
    model, work, tape, p = newton.model, newton.model.work, newton.model.work.tape, newton.model.parameters
    for j in range(p):
        model.forms[j], model.values[j] = Form(splat(0.0), splat(0.0), splat(0.0)), point(0.0)
        for i in range(p):
            model.slopes[j, i] = splat(0.0)
    shared_forms(work)
    grade, slack = splat(SMOOTH), splat(0.0) == 0
    for k in range(len(newton.shared_kinds)):
        term = work.values[tape.shared_outputs[k]]
        grade = smaller(grade, term.grade)
        if newton.shared_kinds[k] != COST:
            slack &= select(term.range.hi < 0, newton.shared_kinds[k] == AT_MOST, 0.0) > 0
    _add_parts(model, tape.shared_outputs)
    for row in range(tape.rows):
        row_forms(work, row)
        for k in range(len(tape.row_outputs) - p):
            grade = smaller(grade, work.values[tape.row_outputs[k]].grade)
        _add_parts(model, tape.row_outputs)
        sweep_blame(work, tape.first_row_result, len(tape.instructions))
    sweep_blame(work, tape.first_result, tape.first_row_result)
    close_unknowns(model, 0, 0, p)
    for j in range(p):
        # The sums over the rows, and those that `dual_bound` will take, round each part at most this often.
        total = model.forms[j]
        error = total.error + muladd(total.spread, (tape.rows + 3 * p + 12) * 1.01 * UNIT, TINY)
        finite = total.spread < INF
        spread = splat(0.0)
        for i in range(p):
            model.slopes[j, i] = select(finite, model.slopes[j, i], 0.0)
            spread += abs(model.slopes[j, i])
        model.forms[j] = form = Form(select(finite, total.centre, 0.0), select(finite, error, INF), spread)
        model.values[j] = intersect(form_range(form, p), model.values[j])
    return grade, slack


@compiled
def _test_signs(newton: Newton, regular: Mask) -> None:
    """Monotonicity. Where the objective is Lipschitz around a local minimizer and no constraint binds, its generalized
    gradient holds a vector that is zero in each coordinate, but for pointing inward at a face of the search box.
    """
    model, alive = newton.model, newton.model.alive[0] > 0
    for j in range(model.parameters):
        box, slope, low, high = newton.original[j], model.values[j], newton.faces[j, 0], newton.faces[j, 1]
        possible = Bounds(select(regular & (box.hi < high), 0.0, -INF), select(regular & (box.lo > low), 0.0, INF))
        left = intersect(possible, slope)
        alive &= ~is_empty(left)
        model.values[j] = select(is_empty(left), slope, left)
        lo = select(regular & (slope.hi < 0) & (box.lo < high), high, box.lo)
        hi = select(regular & (slope.lo > 0) & (box.hi > low), low, box.hi)
        model.work.box[j] = select(alive, Bounds(lo, hi), box)
    model.alive[0] = select(alive, 1.0, 0.0)


@routine
def newton_cuts(model: Relaxation, matrix: Matrix[Lanes], multipliers: Array[Lanes], slopes: Array[Lanes]) -> None:
    """Interval Gauss-Seidel on as many terms as parameters, using those whose value is known to be zero.

    With no costs the loss is zero, so a positive dual bound proves that no point gives the terms their values.
    """
    p, alive = model.parameters, model.alive[0] > 0
    for k in range(p):
        vanishes = (model.values[k].lo == 0) & (model.values[k].hi == 0) & (model.forms[k].error < INF)
        for j in range(p):
            matrix[k, j] = select(vanishes, model.slopes[k, j], 1.0 if j == k else 0.0)
        model.grades[k] = select(vanishes, 1.0, 0.0)
    invert(matrix, p)
    for j in range(p):
        for side in range(2):
            for k in range(p):
                multipliers[k] = matrix[j, p + k] * model.grades[k] * (1.0 - 2 * side)
            dual_bound(model, multipliers, slopes)
            alive &= slopes[p] <= 0
            cut(model, slopes, 0.0, 0, p)
    model.alive[0] = select(alive, 1.0, 0.0)


@routine
def apply_newton(newton: Newton, boxes: Floats3, survives: Floats, scores: Floats2, grades: Floats) -> None:
    """Shrink the boxes around the points that satisfy the first-order conditions, or that may escape them."""
    model, box = newton.model, newton.model.work.box
    for first in range(0, len(boxes), WIDTH):
        load_boxes(newton.original, boxes, first)
        for j in range(len(box)):  # grades need a box with an interior
            given = newton.original[j]
            box[j] = select(given.lo < given.hi, given, Bounds(down(given.lo), up(given.hi)))
        grade, slack = _enclose_gradient(newton)
        model.alive[0] = select(grade > NOWHERE, 1.0, 0.0)
        _test_signs(newton, (grade >= LIPSCHITZ) & slack)
        if any_lane(model.alive[0] > 0):
            for j in range(len(box)):  # where the gradient means nothing, it must not even be used to bound itself
                form = model.forms[j]
                model.forms[j] = Form(form.centre, select((grade >= LIPSCHITZ) & slack, form.error, INF), form.spread)
            newton_cuts(model, newton.matrix, newton.multipliers, newton.slopes)
            shrink_to_window(model)
        for j in range(len(box)):
            store_bounds(boxes, first, j, box[j])
            store_column(scores, first, j, model.blame[j] * (model.window[j].hi - model.window[j].lo))
        store_lanes(survives, first, model.alive[0])
        store_lanes(grades, first, grade)
