"""Solutions in floats, for eight points at once: the linearly implicit Euler method, extrapolated (Deuflhard 1985).

Stiffness does not slow it. Only proposals, standard errors and pictures use it.
"""

import numpy as np

from intervalest.arithmetic.bounds import midpoint, point
from intervalest.arithmetic.operation import NOWHERE, SMOOTH, Enclosure
from intervalest.arithmetic.rounding import INF, UNIT
from intervalest.compiler.instructions import any_lane, clip, lane, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Bundle, Lanes
from intervalest.compiler.memory import Array, Floats, Ints, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.integrators import BEGIN, LOAD
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import Registers, load_row, load_shared, registers_for
from intervalest.odes.outlets import ALWAYS_ZERO, SLOT, VARIABLE, Outlets
from intervalest.odes.plan import IS_SWITCHED, LENGTH, Plan
from intervalest.odes.step_sizes import on_grid, rough_exp2, rough_log2

_STEPS_FOR_AN_ORDER, _STEPS_FOR_A_STRETCH = 500.0, 4.0  # after which an experiment is given up
_FADED, _TRACE = 1e-6, 1e-9  # a state counts as at least this share of its peak, and that of the highest peak
_PROBE = 1e-7
_NOISE = 1e3  # what extrapolation makes of a rounding error
_LEAST_FACTOR, _GROWTH, _SAFETY, _LEAST_STEP = 0.05, 4.0, 0.8, 2.0**-50


class Course(Bundle):
    step: Lanes  # the next to try, in units of time
    credit: Lanes  # the steps that are left. It is negative once the solution is lost


class Rough(Record):
    plan: Plan
    outlets: Outlets
    work: Registers
    tolerance: Floats
    last: Ints  # the stop that has been reached
    course: Array[Course]
    states: Array[Lanes]
    peaks: Array[Lanes]
    rates: Array[Lanes]  # at the start of the step
    blurs: Array[Lanes]  # the rounding errors of the last rates
    trial: Array[Lanes]
    changes: Array[Lanes]
    column: Array[Lanes]
    jacobian: Matrix[Lanes]
    factors: Matrix[Lanes]  # L and U of 1 - h·jacobian
    table: Matrix[Lanes]  # [order, state]: the last row of the extrapolation
    values: Matrix[Enclosure]  # [stop, outlet]


def rough_for(plan: Plan, outlets: Outlets, tolerance: float) -> Rough:
    n, orders = plan.plain, int(np.clip(1.5 - 0.55 * np.log10(tolerance), 3, 8))
    return Rough(
        plan,
        outlets,
        work=registers_for(plan.tape, tolerance),
        tolerance=np.array([tolerance]),
        last=np.zeros(1, dtype=np.int64),
        course=Array(Course, 1),
        **{
            name: Array(Lanes, plan.states)
            for name in ("states", "peaks", "rates", "blurs", "trial", "changes", "column")
        },
        jacobian=Matrix(Lanes, n, n),
        factors=Matrix(Lanes, n, n),
        table=Matrix(Lanes, orders, plan.states),
        values=Matrix(Enclosure, len(plan.spans), len(outlets.states)),
    )


@routine
def _evaluate(r: Rough, rates: Array[Lanes]) -> None:
    """At the trial point."""
    plan = r.plan
    for i in range(plan.states):
        r.work.values[plan.parameters + i] = Enclosure(point(clip(r.trial[i], -1e300, 1e300)), splat(SMOOTH))
    sweep_ranges(r.work, plan.first_moving, plan.ends[1])
    for i in range(plan.states):
        rate = r.work.values[plan.coefficients[1, i]]
        r.blurs[i] = rate.range.hi - rate.range.lo
        is_finite = r.blurs[i] < INF
        # Beyond the edge of a closed domain, which a step may overshoot, the range is that at the edge.
        rates[i] = select(is_finite, midpoint(rate.range), INF if i < plan.plain else 0.0)


@compiled
def _differentiate(r: Rough) -> None:
    n = r.plan.plain
    for i in range(r.plan.states):
        r.trial[i] = r.states[i]
    _evaluate(r, r.rates)
    for j in range(n):
        probe = _PROBE * larger(larger(abs(r.states[j]), _FADED * r.peaks[j]), _FADED * abs(r.rates[j])) + 1e-100
        r.trial[j] = r.states[j] + probe
        _evaluate(r, r.changes)
        r.trial[j] = r.states[j]
        for i in range(n):
            slope = (r.changes[i] - r.rates[i]) / probe
            r.jacobian[i, j] = select(abs(slope) < INF, slope, 0.0)


@compiled
def _factor(r: Rough, h: Lanes) -> None:
    """Without pivoting: where that fails, the step is rejected and a shorter one is nearer the identity."""
    n, a = r.plan.plain, r.factors
    for i in range(n):
        for j in range(n):
            a[i, j] = (1.0 if i == j else 0.0) - h * r.jacobian[i, j]
    for k in range(n):
        a[k, k] = 1 / a[k, k]
        for i in range(k + 1, n):
            a[i, k] = factor = a[i, k] * a[k, k]
            for j in range(k + 1, n):
                a[i, j] -= factor * a[k, j]


@compiled
def _substep(r: Rough, h: Lanes, rates: Array[Lanes]) -> None:
    """Each block of sensitivities has the Jacobian of the states themselves."""
    n, a, blocks, y = r.plan.plain, r.factors, r.plan.blocks, r.column
    for block in range(len(blocks)):
        for i in range(n):
            total = h * rates[blocks[block, i]] if blocks[block, i] >= 0 else splat(0.0)
            for j in range(i):
                total -= a[i, j] * y[j]
            y[i] = total
        for i in range(n - 1, -1, -1):
            total = y[i]
            for j in range(i + 1, n):
                total -= a[i, j] * y[j]
            y[i] = total * a[i, i]
            if blocks[block, i] >= 0:
                r.trial[blocks[block, i]] += y[i]


@compiled
def _try_step(r: Rough, h: Lanes) -> Lanes:
    """Leaves the result in the table's last row, and returns its error in units of the tolerance."""
    orders, error, largest, fastest = r.table.shape[0], splat(0.0), splat(0.0), splat(0.0)
    for row in range(orders):
        _factor(r, h / (row + 1))
        for i in range(r.plan.states):
            r.trial[i] = r.states[i]
        _substep(r, h / (row + 1), r.rates)
        for _ in range(row):
            _evaluate(r, r.changes)
            _substep(r, h / (row + 1), r.changes)
        for i in range(r.plan.states):
            value = r.trial[i]
            for k in range(row):
                value, r.table[k, i] = muladd(value - r.table[k, i], (row - k) / (k + 1), value), value
            r.table[row, i] = value
    for i in range(r.plan.plain):
        largest, fastest = larger(r.peaks[i], largest), larger(abs(r.rates[i]), fastest)
    largest = select(largest > 0, largest, fastest)
    for i in range(r.plan.plain):
        best = r.table[orders - 1, i]
        size = larger(larger(abs(best), abs(r.states[i])), _FADED * r.peaks[i]) + _TRACE * largest + 1e-200
        noise = _NOISE * smaller(h * r.blurs[i], UNIT * largest)  # as in a state that is zero by cancellation
        error = larger(smaller(abs(best - r.table[orders - 2, i]) / muladd(size, r.tolerance[0], noise), INF), error)
    return error


@routine
def _cross(r: Rough, stretch: int) -> None:
    length, orders = r.plan.spans[stretch, LENGTH], r.table.shape[0]
    course, left = Course(r.course[0].step, r.course[0].credit + _STEPS_FOR_A_STRETCH), splat(1.0)
    active = r.course[0].credit > 0
    while any_lane(active):
        planned = smaller(course.step / length, 1.0)
        h = select(active, on_grid(planned, left), 0.0)
        _differentiate(r)
        for i in range(r.plan.plain if r.plan.spans[stretch, IS_SWITCHED] else 0):  # a piece may start at a 0/0
            r.rates[i] = select((left < 1) | (r.rates[i] < INF), r.rates[i], 0.0)
        error = _try_step(r, h)
        moves = active & (error <= 1)
        for i in range(r.plan.states):
            r.states[i] = select(moves, r.table[orders - 1, i], r.states[i])
            r.peaks[i] = larger(abs(r.states[i]), r.peaks[i])
        left = select(moves, left - h, left)
        following = h * clip(_SAFETY * rough_exp2(-rough_log2(error) / orders), _LEAST_FACTOR, _GROWTH)
        following = select(moves & (left == 0), larger(following, planned), following)
        course = select(active, Course(following * length, course.credit - 1), course)
        active &= (left > 0) & (course.credit > 1) & (following > _LEAST_STEP)
    r.course[0] = Course(course.step, select(left > 0, -1.0, course.credit))


@compiled
def _begin_experiment(r: Rough) -> None:
    """Arguments that are undefined leave no solution."""
    plan, values, is_defined = r.plan, r.work.values, splat(1.0) > 0
    for i in range(plan.states):
        r.trial[i] = r.states[i] = midpoint(values[plan.coefficients[0, i]].range)
        r.peaks[i] = abs(r.states[i])
    _evaluate(r, r.rates)
    for i in range(plan.plain):
        is_defined &= smaller(values[plan.coefficients[0, i]].grade, values[plan.coefficients[1, i]].grade) > NOWHERE
    r.course[0] = Course(splat(INF), select(is_defined, _STEPS_FOR_AN_ORDER * r.table.shape[0], splat(-1.0)))


@routine
def _reach(r: Rough, stop: int) -> None:
    plan, work = r.plan, r.work
    for stretch in range(r.last[0] + 1, stop + 1):
        load_row(work, stretch)
        sweep_ranges(work, work.tape.first_row_result, plan.first_moving)
        if plan.spans[stretch, LENGTH] == 0:
            _begin_experiment(r)
        else:
            _cross(r, stretch)
        grade = select(r.course[0].credit > 0, SMOOTH, splat(NOWHERE))
        for k in range(len(r.outlets.states)):
            i = r.outlets.states[k, VARIABLE]
            value = splat(0.0) if i == ALWAYS_ZERO else select(abs(r.states[i]) < INF, r.states[i], 0.0)
            r.values[stretch, k] = Enclosure(point(value), grade)
        r.last[0] = stretch


@routine
def serve(r: Rough, request: int) -> None:
    outlets, served = r.outlets, r.outlets.work
    if request == BEGIN:
        for j in range(len(outlets.parameters)):
            r.work.box[j] = served.box[outlets.parameters[j]]
        load_shared(r.work)
        sweep_ranges(r.work, r.work.tape.first_result, r.work.tape.first_row_result)
        r.last[0] = -1
    for k in range(len(outlets.states) if request == LOAD else 0):
        slot = outlets.states[k, SLOT]
        stop = int(lane(served.values[slot].range.lo, 0))
        _reach(r, stop)
        served.values[slot] = r.values[stop, k] if stop >= 0 else Enclosure(point(0.0), splat(NOWHERE))
