"""The validated integrator: each stretch by Taylor series where those serve, and else by differential inequalities.

It goes only as far as the rows have asked, so a box that dies on its first rows costs little.
"""

import numpy as np

from intervalest.arithmetic.bounds import magnitude, point, whole_line
from intervalest.arithmetic.operation import NOWHERE, SMOOTH, Enclosure
from intervalest.arithmetic.rounding import INF, TINY, above
from intervalest.compiler.instructions import any_lane, clip, lane, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import WIDTH, Lanes, Mask
from intervalest.compiler.memory import Array, Cube, Ints, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.affine import shared_forms, start_row, sweep_forms
from intervalest.enclosure.error_shares import add_error_share, take_error_share
from intervalest.enclosure.integrators import BEGIN, LOAD, SHARE_ERRORS
from intervalest.enclosure.registers import Form, registers_for
from intervalest.odes.error_shares import Shares, begin_shares, shares_for, update_shares
from intervalest.odes.inequalities import (
    Inequalities,
    apply_invariants,
    cross_by_inequalities,
    inequalities_for,
    prove_signs,
)
from intervalest.odes.outlets import ALWAYS_ZERO, SLOT, VARIABLE, Outlets
from intervalest.odes.plan import LENGTH, Plan
from intervalest.odes.state_sets import (
    LEAST_ERROR,
    Standing,
    StateSet,
    confine_state,
    doubt,
    form_of,
    lower_grade,
    restart,
    state_set_for,
)
from intervalest.odes.step_sizes import rough_exp2, rough_log2
from intervalest.odes.taylor import Taylor, begin_experiment, cross_by_series, size_of, taylor_for

# A box gets more work the narrower it is: these numbers over its relative width, within these limits.
_STEPS, _LEAST_STEPS, _MOST_STEPS = 40.0, 150.0, 20_000.0
_FINENESS, _LEAST_FINENESS, _MOST_FINENESS = 0.5, 2.0, 32.0
_STEPS_FOR_A_STRETCH = 2.0
_THIN = 1e-4  # no relative width counts as less, or one parameter could buy all that work
# Inequalities are tried beside a series whose error is above this share of its spread, and that share of its size.
_POOR, _NEGLIGIBLE = 0.5, 1e-4
_SQUARED = 4.0  # a state's error is of second order, so it weighs more than the row's own
_LAST, _SHARED = range(2)  # in `Integrator.stops`


class Integrator(Record):
    outlets: Outlets
    x: StateSet
    taylor: Taylor
    inequalities: Inequalities
    shares: Shares
    stops: Ints  # the last that has been reached, and the last at which the error shares were updated
    width: Array[Lanes]  # the parameters' relative widths: their geometric mean, and the greatest
    # For each stop and outlet:
    values: Matrix[Enclosure]
    forms: Matrix[Form]
    slopes: Cube[Lanes]


def integrator_for(plan: Plan, outlets: Outlets) -> Integrator:
    x, work, tube = state_set_for(plan), registers_for(plan.tape), registers_for(plan.tape)
    inequalities = inequalities_for(plan, tube)
    shape = len(plan.spans), len(outlets.states)
    return Integrator(
        outlets,
        x,
        taylor_for(x, work, tube, inequalities.floors),
        inequalities,
        shares_for(x, work.box, tube),
        stops=np.zeros(2, dtype=np.int64),
        width=Array(Lanes, 2),
        values=Matrix(Enclosure, *shape),
        forms=Matrix(Form, *shape),
        slopes=Cube(Lanes, *shape, plan.parameters),
    )


@compiled
def _begin(it: Integrator) -> None:
    """The same boxes give the same ε here as on the tape that is served."""
    work, parameters, bits = it.taylor.work, it.outlets.parameters, splat(0.0)
    it.width[1] = splat(0.0)
    for j in range(len(parameters)):
        work.box[j] = box = it.outlets.work.box[parameters[j]]
        width = smaller((box.hi - box.lo) / (magnitude(box) + TINY), 2.0)
        bits, it.width[1] = bits + rough_log2(larger(width, _THIN)), larger(width, it.width[1])
    shared_forms(work)
    it.width[0] = rough_exp2(bits / len(parameters)) if len(parameters) else splat(0.0)
    it.stops[_LAST] = it.stops[_SHARED] = -1
    it.x.standing[0] = Standing(splat(SMOOTH), splat(1.0))


@compiled
def _load_stretch(it: Integrator, stretch: int) -> None:
    """In the tube only the states count for smoothness: an argument is constant along any one solution."""
    work, plan = it.taylor.work, it.x.plan
    start_row(work, stretch)
    sweep_forms(work, work.tape.first_row_result, plan.first_moving)
    for slot in range(plan.first_moving):
        it.taylor.tube.values[slot] = Enclosure(work.values[slot].range, splat(SMOOTH))


@routine
def _begin_experiment(it: Integrator, stretch: int) -> None:
    x, work, d, plan = it.x, it.taylor.work, it.inequalities, it.x.plan
    x.standing[0], x.levels[0] = Standing(splat(SMOOTH), x.standing[0].matters), 0
    for i in range(plan.states):
        slot = plan.coefficients[0, i]
        x.ranges[i], x.centres[i] = work.values[slot].range, work.forms[slot].centre
        x.errors[i] = x.radii[i] = above(work.forms[slot].error + LEAST_ERROR)
        for j in range(plan.parameters):
            x.slopes[i, j] = work.slopes[slot, j]
        if i < plan.plain:
            lower_grade(x, splat(1.0) > 0, work.values[slot].grade)
            d.floors[i] = select(x.ranges[i].lo >= 0, 0.0, splat(-INF))
    for m in range(len(plan.weights)):
        d.totals[m] = point(0.0)
        for i in range(plan.plain):
            d.totals[m] = d.totals[m] + x.ranges[i] * splat(plan.weights[m, i])
    stop = stretch + 1
    while stop < len(plan.spans) and plan.spans[stop, LENGTH] > 0:
        stop += 1
    credit = clip(_STEPS / it.width[0], _LEAST_STEPS, _MOST_STEPS) + _STEPS_FOR_A_STRETCH * (stop - stretch)
    begin_experiment(it.taylor, credit, it.width[1])
    begin_shares(it.shares)


@compiled
def _is_poor(it: Integrator) -> Mask:
    poor = splat(0.0) > 0
    for i in range(it.x.plan.plain):
        form = form_of(it.x, i)
        poor |= form.error > muladd(form.spread, _POOR, _NEGLIGIBLE * size_of(it.taylor, i))
    return poor


@routine
def _settle(it: Integrator) -> None:
    """Apply the signs and invariants, and drop each form that says less than its range."""
    x, d = it.x, it.inequalities
    for i in range(x.plan.plain):
        d.ranges[i] = x.ranges[i]
    apply_invariants(d)
    for i in range(x.plan.plain):
        confine_state(x, i, d.ranges[i])
        is_useless = x.radii[i] > muladd(x.ranges[i].hi - x.ranges[i].lo, 0.5, 1e-100)
        is_useless &= x.radii[i] > 1e-12 * magnitude(x.ranges[i])
        if any_lane(is_useless):
            restart(x, i, is_useless)


@routine
def _cross(it: Integrator, stretch: int) -> None:
    x, d, plan = it.x, it.inequalities, it.x.plan
    prove_signs(d)
    for i in range(plan.plain):
        d.ranges[i] = x.ranges[i]
    cross_by_series(it.taylor, stretch)
    failed = it.taylor.pace[0].left > 0
    is_wanted = (x.standing[0].matters > 0) & (x.standing[0].grade > NOWHERE) & (failed | _is_poor(it))
    if any_lane(is_wanted):
        d.fineness[0] = select(is_wanted, clip(_FINENESS / it.width[0], _LEAST_FINENESS, _MOST_FINENESS), 0.0)
        cross_by_inequalities(d, stretch)
    doubt(x, failed)
    for i in range(plan.states):
        x.ranges[i] = select(failed, whole_line(), x.ranges[i])
        if i < plan.plain:
            confine_state(x, i, select(is_wanted, d.ranges[i], whole_line()))
        if any_lane(failed):
            restart(x, i, failed)
    _settle(it)


@compiled
def _store(it: Integrator, stop: int) -> None:
    x, grade = it.x, it.x.standing[0].grade
    for k in range(len(it.outlets.states)):
        i = it.outlets.states[k, VARIABLE]
        if i == ALWAYS_ZERO:
            it.values[stop, k] = Enclosure(point(0.0), grade)
        else:
            it.values[stop, k], it.forms[stop, k] = Enclosure(x.ranges[i], grade), form_of(x, i)
            for j in range(x.plan.parameters):
                it.slopes[stop, k, j] = x.slopes[i, j]


@routine
def _reach(it: Integrator, stop: int) -> None:
    for stretch in range(it.stops[_LAST] + 1, stop + 1):
        _load_stretch(it, stretch)
        if it.x.plan.spans[stretch, LENGTH] == 0:
            _begin_experiment(it, stretch)
        else:
            _cross(it, stretch)
        _store(it, stretch)
        it.stops[_LAST] = stretch


@compiled
def _load(it: Integrator, k: int) -> None:
    """With rows abreast, the lanes are at different stops."""
    work, slot, parameters = it.outlets.work, it.outlets.states[k, SLOT], it.outlets.parameters
    stops = work.values[slot].range.lo
    work.values[slot], work.forms[slot] = (
        Enclosure(whole_line(), splat(NOWHERE)),
        Form(splat(0.0), splat(INF), splat(0.0)),
    )
    it.outlets.loaded[k] = int(lane(stops, 0)) if work.tape.abreast == 1 else -1
    for each in range(min(work.tape.abreast, WIDTH)):
        stop = int(lane(stops, each))
        if stop >= 0:
            _reach(it, stop)
            here = stops == stop
            work.values[slot] = select(here, it.values[stop, k], work.values[slot])
            work.forms[slot] = select(here, it.forms[stop, k], work.forms[slot])
            for j in range(len(parameters)):
                work.slopes[slot, parameters[j]] = select(here, it.slopes[stop, k, j], work.slopes[slot, parameters[j]])


@compiled
def _share_errors(it: Integrator) -> None:
    work, shares, states = it.outlets.work, it.shares, it.outlets.states
    if it.stops[_SHARED] < it.stops[_LAST]:
        update_shares(shares, it.x.plan.spans[it.stops[_LAST], LENGTH] > 0)
    it.stops[_SHARED] = it.stops[_LAST]
    for k in range(len(states)):
        share, i = take_error_share(work, states[k, SLOT]), states[k, VARIABLE]
        for j in range(len(it.outlets.parameters) if 0 <= i < it.x.plan.plain else 0):
            width = smaller(muladd(share.error, _SQUARED, share.width), 1e150) * (
                shares.widths[i, j] / shares.wholes[i]
            )
            add_error_share(work, it.outlets.parameters[j], splat(0.0), width)


@compiled
def _learn(it: Integrator) -> None:
    x, work, states = it.x, it.outlets.work, it.outlets.states
    x.standing[0] = Standing(x.standing[0].grade, work.integrators.alive[0])
    is_cut = splat(0.0) > 0
    for k in range(len(states)):
        i, slot = states[k, VARIABLE], states[k, SLOT]
        work.narrowed[slot] = 0
        if i != ALWAYS_ZERO and 0 <= it.outlets.loaded[k] == it.stops[_LAST]:
            left = work.values[slot].range
            is_cut |= (left.lo > x.ranges[i].lo) | (left.hi < x.ranges[i].hi)
            confine_state(x, i, left)
    if any_lane(is_cut):
        doubt(x, is_cut)
        _settle(it)


@routine
def serve(it: Integrator, request: int) -> None:
    if request == BEGIN:
        _begin(it)
    elif request == LOAD:
        for k in range(len(it.outlets.states)):
            _load(it, k)
    elif request == SHARE_ERRORS:
        _share_errors(it)
    else:
        _learn(it)
