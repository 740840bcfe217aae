"""Affine forms of a tape's slots, each intersected with its plain range.

A form holds at every point of the box where its expression is defined, so it needs no particular grade.
"""

from intervalest.arithmetic.bounds import Bounds, magnitude, midpoint, radius_about
from intervalest.arithmetic.catalogue import WHERE, linearize, linearize_special
from intervalest.arithmetic.linking import CASE, ENTRY, TABLE
from intervalest.arithmetic.operation import Enclosure, Plane, meet
from intervalest.arithmetic.piecewise import enclose_where, where_plane
from intervalest.arithmetic.rounding import INF, TINY, UNIT, sum_down, sum_up
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import muladd, select, smaller, splat
from intervalest.compiler.lanes import Lanes, Real
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.registers import Form, Registers, Step, level_form, load_row, load_shared
from intervalest.expression.tape import CODE, CONDITION, END_UNKNOWN, FIRST_UNKNOWN, LEFT, RIGHT


@formula
def _combine(plane: Plane, x: Form, y: Form, values: Bounds) -> tuple[Form, Lanes, Lanes, Step]:
    """The plane of two forms: all but its slopes, and the two factors that give those."""
    a, b = plane.along_x, plane.along_y
    shift = midpoint(plane.offset)
    remainder = radius_about(plane.offset, shift)
    centre = muladd(a, x.centre, muladd(b, y.centre, shift))
    # Each product in the centre and the slopes is rounded at most three times, and `size` adds up all their sizes.
    size = muladd(abs(a), abs(x.centre) + x.spread, muladd(abs(b), abs(y.centre) + y.spread, abs(shift)))
    inherited = muladd(abs(a), select(a == 0, 0.0, x.error), abs(b) * select(b == 0, 0.0, y.error))
    # The last factor pays for the five roundings of the error itself, and TINY for every underflow.
    error = muladd(muladd(size, 3.01 * UNIT, inherited + remainder), 1 + 6 * UNIT, TINY)
    level = level_form(values)
    useful = error < level.error  # false too if anything above overflowed, or is NaN
    form = select(useful, Form(centre, error, splat(0.0)), level)
    return form, select(useful, a, 0.0), select(useful, b, 0.0), Step(abs(a), abs(b), remainder)


@formula
def form_range(form: Form, unknowns: Real) -> Bounds:
    """The spread, a sum of `unknowns` sizes, is short by at most that many u."""
    radius = (form.spread + form.error) * ((unknowns + 3) * (2 * UNIT) + 1)
    return Bounds(sum_down(form.centre - radius), sum_up(form.centre + radius))


@compiled
def _branch(work: Registers, slot: int) -> tuple[Enclosure, Plane]:
    program, unknowns = work.tape.instructions, work.slopes.shape[1]
    left, right = program[slot, LEFT], program[slot, RIGHT]
    condition, then, otherwise = work.values[program[slot, CONDITION]], work.values[left], work.values[right]
    gap = abs(work.forms[left].centre - work.forms[right].centre)
    for j in range(unknowns):
        gap += abs(work.slopes[left, j] - work.slopes[right, j])
    by_forms = form_range(Form(splat(0.0), work.forms[left].error + work.forms[right].error, gap), unknowns + 2).hi
    difference = smaller(by_forms, magnitude(then.range - otherwise.range))
    return enclose_where(condition, then, otherwise), where_plane(condition, then, otherwise, difference)


@routine
def sweep_forms(work: Registers, start: int, stop: int) -> None:
    program, unknowns = work.tape.instructions, work.slopes.shape[1]
    for slot in range(start, stop):
        left, right = program[slot, LEFT], program[slot, RIGHT]
        if program[slot, CODE] < WHERE:
            result, plane = linearize(program[slot, CODE], work.values[left], work.values[right])
        elif program[slot, CODE] == WHERE:
            result, plane = _branch(work, slot)
        else:
            links, x, y = work.tape.links.of_slot, work.values[left], work.values[right]
            result, plane = linearize_special(links[slot, ENTRY], links[slot, CASE], links[slot, TABLE], x, y)
        form, a, b, work.steps[slot] = _combine(plane, work.forms[left], work.forms[right], result.range)
        spread = splat(0.0)
        for j in range(program[slot, FIRST_UNKNOWN], program[slot, END_UNKNOWN]):
            slope = muladd(a, work.slopes[left, j], b * work.slopes[right, j])
            work.slopes[slot, j] = slope
            spread += abs(slope)
        work.forms[slot] = form = Form(form.centre, form.error, spread)
        work.values[slot] = meet(result, form_range(form, unknowns))


@compiled
def _start_forms(work: Registers, first_unknown: int, last_unknown: int, first_fixed: int, last_fixed: int) -> None:
    """An unknown is centre + radius·ε by the definition of ε, with the centre and radius of its level form."""
    for slot in range(first_unknown, last_unknown):
        frame = level_form(work.values[slot].range)
        is_bounded = frame.error < INF  # or else it keeps the level form, since a slope must be finite
        work.forms[slot] = select(is_bounded, Form(frame.centre, splat(0.0), frame.error), frame)
        work.slopes[slot, slot] = select(is_bounded, frame.error, 0.0)
    for slot in range(first_fixed, last_fixed):
        work.forms[slot] = level_form(work.values[slot].range)


@routine
def shared_forms(work: Registers) -> None:
    """Over `work.box`."""
    tape = work.tape
    load_shared(work)
    _start_forms(work, 0, tape.parameters, tape.parameters + tape.locals, tape.first_data)
    sweep_forms(work, tape.first_result, tape.first_row_result)


@compiled
def start_row(work: Registers, row: int) -> None:
    """States come with their forms."""
    tape = work.tape
    load_row(work, row)
    _start_forms(work, tape.parameters, tape.parameters + tape.locals, tape.first_data, tape.first_state)


@routine
def row_forms(work: Registers, row: int) -> None:
    start_row(work, row)
    sweep_forms(work, work.tape.first_row_result, len(work.tape.instructions))
