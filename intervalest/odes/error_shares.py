"""Which parameters the states' errors and widths are due to. It guides splitting, and no proof rests on it."""

from intervalest.arithmetic.bounds import Bounds, confine, hull
from intervalest.arithmetic.operation import SMOOTH, Enclosure
from intervalest.compiler.instructions import clip, muladd, select, smaller, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.affine import sweep_forms
from intervalest.enclosure.error_shares import add_error_share, sweep_error_shares, take_error_share
from intervalest.enclosure.integrators import SHARE_ERRORS, ask
from intervalest.enclosure.registers import Form, Registers, level_form
from intervalest.odes.state_sets import StateSet, form_of

_LEAST, _MOST, _FAR = 1e-200, 1e100, 1e30
_LEAST_NEWS = 0.1  # of a state's error, the share that is put down to the time since the last look
_OF_WIDTH = 0.02  # while a form holds, the weight of its rate's width beside that of its error


class Shares(Record):
    """For each plain state and parameter. Each row adds up to one, or to nothing."""

    x: StateSet
    work: Registers
    of_errors: Matrix[Lanes]
    of_widths: Matrix[Lanes]
    # At the last look:
    ranges: Array[Bounds]
    radii: Array[Lanes]
    news: Array[Lanes]


def shares_for(x: StateSet, work: Registers) -> Shares:
    n, p = x.plan.plain, x.plan.parameters
    return Shares(x, work, Matrix(Lanes, n, p), Matrix(Lanes, n, p), Array(Bounds, n), Array(Lanes, n), Array(Lanes, p))


@compiled
def _look(s: Shares) -> None:
    x = s.x
    for i in range(x.plan.plain):
        s.ranges[i], s.radii[i] = x.ranges[i], smaller(x.radii[i], _MOST)
        total = splat(_LEAST)
        for j in range(x.plan.parameters):
            s.of_widths[i, j] = muladd(s.of_errors[i, j], s.radii[i], smaller(abs(x.slopes[i, j]), _MOST))
            total += s.of_widths[i, j]
        for j in range(x.plan.parameters):
            s.of_widths[i, j] /= total


@routine
def begin_shares(s: Shares) -> None:
    """An initial value's error is put down to its slopes, or evenly."""
    x = s.x
    for i in range(x.plan.plain):
        form = form_of(x, i)
        is_blurred = form.error > 1e-12 * abs(form.centre) + 1e-100
        for j in range(x.plan.parameters):
            share = (abs(x.slopes[i, j]) + _LEAST) / (form.spread + x.plan.parameters * _LEAST)
            s.of_errors[i, j] = select(is_blurred, share, 0.0)
    _look(s)


@compiled
def _blame_rate(s: Shares, i: int) -> Lanes:
    """Fills `news`, and returns its sum."""
    plan, work, form = s.x.plan, s.work, form_of(s.x, i)
    width = select(form.error < form.spread, _OF_WIDTH, splat(1.0))
    add_error_share(work, plan.coefficients[1, i], 1 - width, width)
    sweep_error_shares(work, work.tape.first_result, plan.ends[1])
    ask(work.integrators, SHARE_ERRORS)
    total = splat(_LEAST)
    for j in range(plan.parameters):
        s.news[j] = take_error_share(work, j).width
    for k in range(plan.plain):
        share = take_error_share(work, plan.parameters + k).width
        for j in range(plan.parameters):
            s.news[j] = muladd(share, s.of_widths[k, j], s.news[j])
    for j in range(plan.parameters):
        total += s.news[j]
    return total


@routine
def update_shares(s: Shares) -> None:
    """From the rates, over all that the states have passed through since the last look."""
    x, work, p = s.x, s.work, s.x.plan.parameters
    for i in range(x.plan.plain):
        passed = confine(hull(s.ranges[i], x.ranges[i]), -_FAR, _FAR)
        frame = level_form(passed)
        for j in range(p):
            work.slopes[p + i, j] = splat(0.0)
        work.slopes[p + i, p + i] = frame.error
        work.forms[p + i], work.values[p + i] = Form(frame.centre, splat(0.0), frame.error), Enclosure(passed, splat(SMOOTH))
    sweep_forms(work, x.plan.first_moving, x.plan.ends[1])
    for i in range(x.plan.plain):
        total, radius = _blame_rate(s, i), smaller(x.radii[i], _MOST)
        new = clip(1 - s.radii[i] / radius, _LEAST_NEWS, 1.0)
        for j in range(p):
            s.of_errors[i, j] = muladd(s.news[j] / total - s.of_errors[i, j], new, s.of_errors[i, j])
            s.of_widths[i, j] = muladd(s.of_errors[i, j] - s.of_widths[i, j], new, s.of_widths[i, j])
    _look(s)
