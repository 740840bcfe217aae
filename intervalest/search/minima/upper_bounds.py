"""The only source of upper bounds: tiny boxes that are proved to hold a feasible point."""

from intervalest.arithmetic.bounds import Bounds, is_zero, point
from intervalest.arithmetic.operation import DEFINED, SMOOTH
from intervalest.arithmetic.rounding import INF
from intervalest.compiler.instructions import larger, select, smaller, splat
from intervalest.compiler.lanes import WIDTH, Mask
from intervalest.compiler.memory import Floats, Floats3
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.abreast import has_padding, is_padding, least_of_lanes, sum_of_lanes
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import load_boxes, load_row, load_shared, store_bounds, store_lanes
from intervalest.search.bounding.relaxation import (
    ONLY_FORMS,
    Relaxation,
    Summary,
    inner_window,
    relax,
    unknown_of,
    with_cost,
)
from intervalest.search.bounding.solvability import Solvability, first_equation, prove_solvable
from intervalest.search.losses import AT_MOST


@compiled
def _has_solution(
    relaxed: Relaxation, proof: Solvability, row: int, first: int, last: int, start: int, stop: int
) -> Mask:
    """Whether these columns can solve the equations among these terms, for all values of the columns before them."""
    first, exact = first_equation(relaxed, first, last), relaxed.alive[0] > 0
    if first == last:
        return exact
    for k in range(first, last):
        miss = abs(relaxed.forms[k].centre) + relaxed.forms[k].error
        for j in range(start):
            miss += abs(relaxed.slopes[k, j])
        proof.misses[k - first] = miss
        exact &= is_zero(relaxed.values[k])
    for j in range(start, stop):
        unknown = unknown_of(relaxed, row, j)
        inside = inner_window(relaxed.frames[unknown], relaxed.work.box[unknown])
        proof.rooms[j] = larger(smaller(-inside.lo, inside.hi), 0.0)  # ε = 0, the centre, is always in the box
    prove_solvable(relaxed, proof, first, last, start, stop)
    return exact | (proof.proved[0] > 0)


@routine
def _summarize(relaxed: Relaxation) -> None:
    """With rows abreast there are only costs, and over a tiny box their plain ranges do as well as their forms."""
    work, tape = relaxed.work, relaxed.work.tape
    if tape.abreast == 1:
        relax(relaxed, INF, ONLY_FORMS)
        return
    load_shared(work)
    sweep_ranges(work, tape.first_result, tape.first_row_result)
    loss, grade = point(0.0), splat(SMOOTH)
    for row in range(tape.rows):
        load_row(work, row)
        sweep_ranges(work, tape.first_row_result, len(tape.instructions))
        for k in range(len(tape.row_outputs)):
            output = work.values[tape.row_outputs[k]]
            more = with_cost(relaxed, loss, row * len(tape.row_outputs) + k, output.range)
            grade = smaller(output.grade, grade)
            loss = select(is_padding(tape, row), loss, more) if has_padding(tape, row) else more
    relaxed.summary[0] = Summary(sum_of_lanes(loss), least_of_lanes(grade))


@routine
def enclose_feasible_loss(relaxed: Relaxation, proof: Solvability, boxes: Floats3, losses: Floats3) -> None:
    """For each box, the range of the loss over it; with an infinite upper end unless it holds a feasible point."""
    tape, p = relaxed.work.tape, relaxed.parameters
    each_row = len(tape.row_outputs)
    for first in range(0, len(boxes), WIDTH):
        load_boxes(relaxed.work.box, boxes, first)
        relax(relaxed, INF, ONLY_FORMS)
        summary = relaxed.summary[0]
        feasible = summary.grade >= DEFINED
        for k in range(len(relaxed.forms)):
            if relaxed.kinds[k] == AT_MOST:
                feasible &= relaxed.values[k].hi <= 0
        for row in range(tape.rows):
            feasible &= _has_solution(relaxed, proof, row, row * each_row, (row + 1) * each_row, p, p + relaxed.locals)
        feasible &= _has_solution(relaxed, proof, 0, tape.rows * each_row, len(relaxed.forms), 0, p)
        store_bounds(losses, first, 0, Bounds(summary.loss.lo, select(feasible, summary.loss.hi, INF)))


@routine
def enclose_loss(relaxed: Relaxation, boxes: Floats3, losses: Floats3, grades: Floats) -> None:
    """For each box, the range of the loss over it whatever the constraints say, and the terms' worst grade."""
    for first in range(0, len(boxes), WIDTH):
        load_boxes(relaxed.work.box, boxes, first)
        _summarize(relaxed)
        store_bounds(losses, first, 0, relaxed.summary[0].loss)
        store_lanes(grades, first, relaxed.summary[0].grade)
