"""The affine forms of all terms over eight boxes: the linear relaxation that every bound is drawn from."""

import numpy as np

from intervalest.arithmetic.bounds import Bounds, between, intersect, is_empty, point, whole_line
from intervalest.arithmetic.operation import NOWHERE, PARTLY, SMOOTH, Enclosure
from intervalest.arithmetic.rounding import INF, TINY, UNIT
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import any_lane, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Bundle, Lanes, Mask
from intervalest.compiler.memory import Array, IntArray, Ints, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.abreast import common_to_lanes, has_padding, is_padding, least_of_lanes, pooled, sum_of_lanes
from intervalest.enclosure.affine import row_forms, shared_forms
from intervalest.enclosure.backward import restrict, sweep_backward
from intervalest.enclosure.error_shares import add_error_share, sweep_error_shares, take_error_share
from intervalest.enclosure.integrators import LEARN, SHARE_ERRORS, ask
from intervalest.enclosure.registers import ErrorShare, Form, Registers, local_index, registers_for
from intervalest.expression.tape import Tape
from intervalest.search.bounding.smooth_costs import NO_COSTS, Costs, affordable_values, cost_range, costs_for
from intervalest.search.losses import (
    AT_MOST,
    COST,
    SMOOTH_BY_CODE,
    SQUARES,
    VALUE,
    accumulate,
    allowed_values,
    budget_left,
)
from intervalest.search.objective import Objective

# What `relax` does besides the forms.
ONLY_FORMS, WITH_ERROR_SHARES, CONTRACTING = range(3)  # CONTRACTING includes the error shares
# A parameter's branching score is its error share plus this much of its slopes, so that none goes unsplit for ever.
INFLUENCE = 1e-3
# Splitting a row's unknown doubles the work on all other rows, and is the last resort.
ROW_DISCOUNT = 0.1
# It comes into question only if the tests leave its window, which starts as [-1, 1], wider than this.
STALLED_WIDTH = 1.4
# Where there are no costs, this stands in for their variation as the unit of a constraint's error share.
LEAST_VARIATION = 1e-100
# A cost that is not convex makes an error of its term's width. A convex one does so only if the multipliers are poor.
_CONVEX_BEND = 0.02


class Summary(Bundle):
    """The range of the loss, whose lower end is inf in a box without candidates; and the terms' worst grade."""

    loss: Bounds
    grade: Lanes


class Relaxation(Record):
    """Term k lies in forms[k].centre + slopes[k]·ε ± forms[k].error, and in values[k].

    Terms that share their own unknowns make a block: a row, or everything if rows have no unknowns. A term's slopes
    are by the parameters, then by the unknowns of its block.
    """

    work: Registers
    loss: int
    costs: Costs
    parameters: int
    locals: int
    kinds: Ints
    blocks: Ints  # the first term of each block, then the number of terms
    forms: Array[Form]
    slopes: Matrix[Lanes]
    quadratic: Matrix[Lanes]  # a second-order form adds quadratic[k]·η; each η in [-1, 1] is a product of two ε
    tilt: Array[Lanes]  # empty, or the bounds are on the loss + tilt[0] + tilt[1:]·ε (`groups/tilted.py`)
    values: Array[Bounds]
    grades: Array[Lanes]
    frames: Array[Form]  # unknown j is centre + spread·ε_j
    window: Array[Bounds]  # what is left of [-1, 1] for each ε
    error_share: Array[Lanes]
    summary: Array[Summary]
    alive: Array[Lanes]


def relaxation_for(tape: Tape, loss: int, kinds: IntArray, costs: Costs = NO_COSTS) -> Relaxation:
    assert (loss in SMOOTH_BY_CODE) == (costs is not NO_COSTS)
    terms = len(kinds)
    starts = range(tape.rows + bool(len(tape.shared_outputs)) if tape.locals else 1)
    blocks = np.array([*(start * len(tape.row_outputs) for start in starts), terms], dtype=np.int64)
    unknowns = tape.parameters + (len(blocks) - 1) * tape.locals  # the shared terms' block has idle unknowns
    return Relaxation(
        registers_for(tape),
        loss,
        costs,
        tape.parameters,
        tape.locals,
        kinds,
        blocks,
        forms=Array(Form, terms),
        slopes=Matrix(Lanes, terms, tape.parameters + tape.locals),
        quadratic=Matrix(Lanes, terms, 0),
        tilt=Array(Lanes, 0),
        values=Array(Bounds, terms),
        grades=Array(Lanes, terms),
        frames=Array(Form, unknowns),
        window=Array(Bounds, unknowns),
        error_share=Array(Lanes, unknowns),
        summary=Array(Summary, 1),
        alive=Array(Lanes, 1),
    )


def relaxation_of(objective: Objective) -> Relaxation:
    costs = costs_for(objective.smooth, objective.term_scales) if objective.smooth else NO_COSTS
    return relaxation_for(objective.tape, objective.loss, objective.kinds, costs)


@compiled
def with_cost(relaxed: Relaxation, total: Bounds, term: int, values: Bounds) -> Bounds:
    """The loss of the terms so far, and of one more."""
    if relaxed.costs.loss >= 0:
        return total + cost_range(relaxed.costs, term, values)
    return accumulate(relaxed.loss, total, values)


@compiled
def unknown_of(relaxed: Relaxation, block: int, column: int) -> int:
    return column if column < relaxed.parameters else column + block * relaxed.locals


@compiled
def summation_error(relaxed: Relaxation) -> float:
    """Bounds the relative error of any sum that takes each term, each unknown and each η once, with products."""
    terms = len(relaxed.forms) + relaxed.work.tape.abreast - 1  # one lane's, and the additions that pool the lanes
    terms += len(relaxed.tilt)
    return (terms + len(relaxed.window) + relaxed.slopes.shape[1] + relaxed.quadratic.shape[1] + 8) * 1.01 * UNIT


@compiled
def copy_term(relaxed: Relaxation, term: int, slot: int) -> None:
    """The error is widened by what rounding can do to the term in such a sum, so that users may sum in floats."""
    form = relaxed.work.forms[slot]
    size = abs(form.centre) + form.spread + form.error
    relaxed.forms[term] = Form(form.centre, form.error + muladd(size, summation_error(relaxed), TINY), form.spread)
    relaxed.values[term], relaxed.grades[term] = relaxed.work.values[slot].range, relaxed.work.values[slot].grade
    for j in range(relaxed.slopes.shape[1]):
        relaxed.slopes[term, j] = relaxed.work.slopes[slot, j]


@compiled
def blank_term(relaxed: Relaxation, term: int, lanes: Mask) -> None:
    """Make it exactly zero."""
    relaxed.forms[term] = select(lanes, Form(splat(0.0), splat(0.0), splat(0.0)), relaxed.forms[term])
    for j in range(relaxed.slopes.shape[1]):
        relaxed.slopes[term, j] = select(lanes, 0.0, relaxed.slopes[term, j])
    relaxed.values[term] = select(lanes, point(0.0), relaxed.values[term])


@routine
def _admit(relaxed: Relaxation, outputs: Ints, row: int, ceiling: float, mode: int) -> None:
    """The shared terms count as the row after the last."""
    work, first_term = relaxed.work, row * len(relaxed.work.tape.row_outputs)
    for k in range(len(outputs)):
        slot, term, so_far = outputs[k], first_term + k, relaxed.summary[0]
        kind, output = relaxed.kinds[term], work.values[slot]
        copy_term(relaxed, term, slot)
        alive = (relaxed.alive[0] > 0) & (output.grade > NOWHERE)  # a point where a term is undefined is no candidate
        if mode == CONTRACTING:
            allowed = allowed_values(relaxed.loss, kind, ceiling, so_far.loss.lo)
            if relaxed.costs.loss >= 0 and kind == COST:
                allowed = affordable_values(relaxed.costs, term, budget_left(ceiling, so_far.loss.lo))
                if has_padding(work.tape, row):  # those lanes have the last row's values, but not its scale
                    allowed = select(is_padding(work.tape, row), whole_line(), allowed)
            alive &= ~restrict(work, slot, allowed, alive)  # nor is one that is infeasible, or worse than the ceiling
            relaxed.values[term] = select(alive, intersect(allowed, output.range), output.range)
        if has_padding(work.tape, row):
            blank_term(relaxed, term, is_padding(work.tape, row))
        loss = with_cost(relaxed, so_far.loss, term, relaxed.values[term]) if kind == COST else so_far.loss
        grade = smaller(so_far.grade, output.grade)
        if relaxed.costs.of_counts and kind == COST:
            grade = select(output.range.lo < 0, smaller(grade, PARTLY), grade)
        relaxed.summary[0] = Summary(loss, grade)
        relaxed.alive[0] = select(alive, 1.0, 0.0)


@routine
def _share_term_errors(relaxed: Relaxation, outputs: Ints, first_term: int, first_cost: int, ceiling: float) -> None:
    """A cost's error counts up to the size that makes its form useless. A constraint's has another unit: it counts by
    its share of the constraint's variation, times the variation of the costs from `first_cost` on.
    """
    useless = 1e100
    if relaxed.loss != VALUE and ceiling < useless:
        useless = max(ceiling**0.5 if relaxed.loss == SQUARES else ceiling, TINY)
    for k in range(len(outputs)):
        term = first_term + k
        form = relaxed.forms[term]
        weight, width = smaller(form.error, useless), splat(0.0)
        if relaxed.kinds[term] == COST and relaxed.costs.loss >= 0:
            width, size = smaller(form.spread, useless), larger(abs(form.centre), relaxed.costs.scales[term].lo)
            width *= smaller(width / size, 1.0) * (_CONVEX_BEND if relaxed.costs.is_convex else 1.0)
            if relaxed.costs.of_counts:  # an expectation far below its count matters by its logarithm
                weight = smaller(form.error * larger(relaxed.costs.scales[term].lo / abs(form.centre), 1.0), useless)
        elif relaxed.kinds[term] != COST:
            variation = splat(LEAST_VARIATION)
            for cost in range(first_cost, term):
                if relaxed.kinds[cost] == COST:
                    variation += smaller(relaxed.forms[cost].spread + relaxed.forms[cost].error, useless)
            weight = smaller(form.error / (form.spread + form.error), 1.0) * variation
            if relaxed.kinds[term] == AT_MOST:
                weight = select(relaxed.values[term].hi < 0, 0.0, weight)
        add_error_share(relaxed.work, outputs[k], weight, width)


@routine
def close_unknowns(relaxed: Relaxation, row: int, first_slot: int, last_slot: int) -> None:
    """Take what the sweeps left in these unknowns' slots."""
    work = relaxed.work
    for slot in range(first_slot, last_slot):
        j, frame = local_index(work.tape, row, slot), work.forms[slot]
        window = intersect((work.values[slot].range - frame.centre) / frame.spread, between(-1.0, 1.0))
        relaxed.frames[j], relaxed.window[j] = frame, select(is_empty(window), between(-1.0, 1.0), window)
        relaxed.error_share[j] = take_error_share(work, slot).width
        work.box[j] = work.values[slot].range
        work.narrowed[slot] = 0


@compiled
def _sweep_back(relaxed: Relaxation, start: int, stop: int, mode: int) -> None:
    if mode != ONLY_FORMS:
        sweep_error_shares(relaxed.work, start, stop)
    if mode == CONTRACTING:
        sweep_backward(relaxed.work, start, stop, relaxed.alive)


@compiled
def _answer_integrators(relaxed: Relaxation, mode: int) -> None:
    """What the row has left of its states holds for all that is sought, so later rows may start from it."""
    integrators = relaxed.work.integrators
    if mode == CONTRACTING and len(integrators.links):
        integrators.alive[0] = relaxed.alive[0]
        ask(integrators, LEARN)
    if mode != ONLY_FORMS:
        ask(integrators, SHARE_ERRORS)


@routine
def _pool_lanes(relaxed: Relaxation) -> None:
    """Each lane has kept every point that is sought, judging by its own rows. So those lie in what all have kept."""
    work, summary, alive = relaxed.work, relaxed.summary[0], least_of_lanes(relaxed.alive[0]) > 0
    for slot in range(relaxed.parameters):
        own, share = work.values[slot], work.error_share[slot]
        common = common_to_lanes(own.range)
        alive &= ~is_empty(common)
        work.values[slot] = Enclosure(select(alive, common, own.range), own.grade)
        work.error_share[slot] = ErrorShare(share.error, pooled(work.tape, share.width))
    relaxed.summary[0] = Summary(sum_of_lanes(summary.loss), least_of_lanes(summary.grade))
    relaxed.alive[0] = select(alive, 1.0, 0.0)


@routine
def relax(relaxed: Relaxation, ceiling: float, mode: int) -> None:
    """Enclose every term over `work.box`.

    When CONTRACTING, the box shrinks, and everything holds only at its feasible points of loss at most `ceiling`.
    """
    work, tape = relaxed.work, relaxed.work.tape
    each_row = len(tape.row_outputs)
    relaxed.summary[0], relaxed.alive[0] = Summary(point(0.0), splat(SMOOTH)), splat(1.0)
    shared_forms(work)
    _admit(relaxed, tape.shared_outputs, tape.rows, ceiling, mode)
    for row in range(tape.rows):
        row_forms(work, row)
        _admit(relaxed, tape.row_outputs, row, ceiling, mode)
        if mode != ONLY_FORMS:
            _share_term_errors(relaxed, tape.row_outputs, row * each_row, row * each_row, ceiling)
        _sweep_back(relaxed, tape.first_row_result, len(tape.instructions), mode)
        _answer_integrators(relaxed, mode)
        if tape.locals:
            close_unknowns(relaxed, row, tape.parameters, tape.parameters + tape.locals)
        if mode == CONTRACTING and not any_lane(relaxed.alive[0] > 0):
            break
    if mode != ONLY_FORMS:
        _share_term_errors(relaxed, tape.shared_outputs, tape.rows * each_row, 0, ceiling)
    _sweep_back(relaxed, tape.first_result, tape.first_row_result, mode)
    if tape.abreast > 1:
        _pool_lanes(relaxed)
    close_unknowns(relaxed, 0, 0, tape.parameters)
    summary = relaxed.summary[0]
    relaxed.summary[0] = Summary(select(relaxed.alive[0] > 0, summary.loss, point(INF)), summary.grade)


@routine
def shrink_to_window(relaxed: Relaxation) -> None:
    """Carry the window back to the box. `alive` is cleared where nothing is left."""
    box, alive = relaxed.work.box, relaxed.alive[0] > 0
    for j in range(min(len(box), len(relaxed.window))):
        frame = relaxed.frames[j]
        left = intersect(relaxed.window[j] * frame.spread + frame.centre, box[j])
        alive &= ~is_empty(left)
        box[j] = select(alive, left, box[j])
    relaxed.alive[0] = select(alive, 1.0, 0.0)


@formula
def inner_window(frame: Form, box: Bounds) -> Bounds:
    """Values of ε that certainly give points of `box`. May be empty."""
    lo, hi = (point(box.lo) - frame.centre) / frame.spread, (point(box.hi) - frame.centre) / frame.spread
    fixed = select((box.lo <= frame.centre) & (frame.centre <= box.hi), point(0.0), between(1.0, -1.0))
    return select(frame.spread > 0, intersect(Bounds(lo.hi, hi.lo), between(-1.0, 1.0)), fixed)
