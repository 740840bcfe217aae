"""Steps of a Taylor series in time, taken on affine forms, each with a proof that the solution exists.

With x_k the coefficients, let P hold Σ_{k ≤ K} τ^k·x_k for all states now and all τ in [0, h], and let the rates be
smooth on a tube T = P ± margin. While a solution stays in T, it is that sum plus τ^(K+1)·x_{K+1}(some point of T).
So if h^(K+1)·|x_{K+1}(T)| < margin, it cannot reach the edge of T: it exists up to h, is unique, and has that
remainder. Each lane has its own steps.

At a kink, or on the edge of a power's domain, a short step of order K = 0 gets past. It needs only continuous rates,
for which Peano's theorem gives a solution. The tube may then be cut at the floors: with each state raised to its
floor before the rates see it, those have a solution, and it never needs that help.
"""

import numpy as np

from intervalest.arithmetic.bounds import (
    Bounds,
    between,
    confine,
    intersect,
    is_empty,
    magnitude,
    midpoint,
    radius_about,
)
from intervalest.arithmetic.operation import CONTINUOUS, DEFINED, NOWHERE, PARTLY, SMOOTH, Enclosure
from intervalest.arithmetic.rounding import INF, TINY, UNIT, above
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import any_lane, clip, lane, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import WIDTH, Bundle, Lanes, Mask, Real
from intervalest.compiler.memory import Array, Floats, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.affine import sweep_forms
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import Form, Registers, level_form
from intervalest.odes.plan import IS_SWITCHED, LENGTH, Plan
from intervalest.odes.state_sets import (
    LARGEST_RADIUS,
    LEAST_ERROR,
    StateSet,
    form_of,
    lower_grade,
    map_errors,
    range_of_form,
)
from intervalest.odes.step_sizes import on_grid, rough_exp2, rough_log2

# A remainder may be this share of the error that a step's forms add anyway, and that share of the errors so far.
_OF_NEW_ERRORS, _OF_OLD_ERRORS = 0.1, 0.002
_TOLERANCES = UNIT / 4, 1e-3  # relative
_FADED = 1e-3  # a state counts as at least this share of its peak
_MARGIN, _LEAST_MARGIN = 0.1, 1e-9  # of the tube's width, and of the state's size
_LEAST_ORDER, _BITS_FOR_AN_ORDER = 3, 4.6
# A step that must be shorter than this share of its trial is tried again, in a tighter tube.
_ACCEPTED, _LEAST_FACTOR, _GROWTH, _SAFETY = 0.25, 0.125, 2.0, 0.9
_LEAST_STEP = 2.0**-48
_SWEEPS_FOR_A_TUBE, _AT_A_KINK = 3, 1e-14  # of a step of order 0; and the least relative error that it is held to
_USELESS, _NOTHING = 4.0, 1e-50  # a radius, in sizes of its state; and the least size
_PRICE_OF_FAILING = 8.0  # steps


class Pace(Bundle):
    step: Lanes  # the next to try, in units of time
    tolerance: Lanes
    credit: Lanes  # the steps that are left for this experiment
    left: Lanes  # of the stretch


class Taylor(Record):
    x: StateSet
    work: Registers  # the forms
    tube: Registers  # the ranges
    floors: Array[Lanes]  # of the plain states (`inequalities.py`)
    steering: Floats  # the least and the greatest tolerance, and the safety factor. No proof rests on them
    pace: Array[Pace]
    step: Array[Lanes]
    loosest: Array[Lanes]  # the tolerance at most
    peaks: Array[Lanes]
    tubes: Array[Bounds]
    margins: Array[Lanes]
    sizes: Array[Lanes]
    stepped: Array[Form]
    slopes: Matrix[Lanes]  # of the new states: by the parameters, and then the Jacobian
    jacobian: Matrix[Lanes]
    errors: Array[Lanes]


def taylor_for(x: StateSet, work: Registers, tube: Registers, floors: Array[Lanes]) -> Taylor:
    n = x.plan.states
    return Taylor(
        x,
        work,
        tube,
        floors,
        steering=np.array([*_TOLERANCES, _SAFETY]),
        pace=Array(Pace, 1),
        step=Array(Lanes, 1),
        loosest=Array(Lanes, 1),
        peaks=Array(Lanes, n),
        tubes=Array(Bounds, n),
        margins=Array(Lanes, n),
        sizes=Array(Lanes, n),
        stepped=Array(Form, n),
        slopes=Matrix(Lanes, n, x.plan.parameters),
        jacobian=Matrix(Lanes, n, n),
        errors=Array(Lanes, n),
    )


@compiled
def begin_experiment(t: Taylor, credit: Lanes, widest: Lanes) -> None:
    """`widest` is the greatest relative width of a parameter. A form's own error is of the order of its square."""
    t.loosest[0] = smaller(widest * widest, t.steering[1])
    t.pace[0] = Pace(splat(INF), t.loosest[0], credit, splat(0.0))
    for i in range(t.x.plan.states):
        t.peaks[i] = splat(0.0)


@routine
def _expand(t: Taylor, order: int) -> None:
    """Each state's errors count as one more unknown, whose slopes are then the Jacobian times the radii."""
    x, work, p = t.x, t.work, t.x.plan.parameters
    for i in range(x.plan.states):
        form = form_of(x, i)
        is_bounded = form.error + form.spread < LARGEST_RADIUS  # slopes must be finite
        for j in range(p):
            work.slopes[p + i, j] = select(is_bounded, x.slopes[i, j], 0.0)
        work.slopes[p + i, p + i] = select(is_bounded, form.error, 0.0)
        own = Form(form.centre, splat(0.0), form.spread + form.error)
        work.forms[p + i] = select(is_bounded, own, level_form(x.ranges[i]))
        work.values[p + i] = Enclosure(x.ranges[i], splat(SMOOTH))
    sweep_forms(work, x.plan.first_moving, x.plan.ends[order])


@compiled
def _order(plan: Plan, tolerance: Lanes) -> int:
    orders, highest = 1 - rough_log2(tolerance) / _BITS_FOR_AN_ORDER, float(_LEAST_ORDER)
    for k in range(WIDTH):
        highest = max(highest, lane(orders, k))
    return min(int(highest), len(plan.ends) - 2)


@compiled
def _lay_tube(t: Taylor, order: int, h: Lanes) -> Lanes:
    """Returns the relative tolerance that the forms' own errors make enough."""
    x, work, slots = t.x, t.work, t.x.plan.coefficients
    times, tolerance, largest = between(0.0, h), splat(0.0), splat(0.0)
    for i in range(x.plan.states):
        path = work.values[slots[order, i]].range
        for k in range(order - 1, 0, -1):
            path = path * times + work.values[slots[k, i]].range
        t.tubes[i] = path = path * times + x.ranges[i]
        t.sizes[i] = larger(magnitude(path), _FADED * t.peaks[i])
        if i < x.plan.plain and x.plan.is_felt[i]:
            added = muladd(work.forms[slots[2, i]].error, h, work.forms[slots[1, i]].error) * h
            wanted = muladd(added, _OF_NEW_ERRORS, _OF_OLD_ERRORS * x.radii[i]) / larger(t.sizes[i], t.peaks[i])
            tolerance = larger(select(t.peaks[i] > x.radii[i], wanted, 0.0), tolerance)
        largest = larger(t.sizes[i], largest)
    for i in range(x.plan.states):
        path = t.tubes[i]
        t.sizes[i] = muladd(largest, 1e-30, t.sizes[i]) + LEAST_ERROR  # a long chain's end starts from nothing
        t.margins[i] = margin = muladd(path.hi - path.lo, _MARGIN, _LEAST_MARGIN * t.sizes[i])
        t.tubes[i] = tube = path + between(-margin, margin)
        t.tube.values[x.plan.parameters + i] = Enclosure(tube, splat(SMOOTH))
    sweep_ranges(t.tube, x.plan.first_moving, x.plan.ends[order + 1])
    return larger(smaller(tolerance, t.loosest[0]), t.steering[0])


@compiled
def _longest_step(t: Taylor, order: int, tolerance: Lanes) -> Lanes:
    """An estimate, for accuracy and for the margins."""
    strain = splat(0.0)
    for i in range(t.x.plan.states):
        last = t.tube.values[t.x.plan.coefficients[order + 1, i]].range
        blur = (last.hi - last.lo) / (2 * tolerance * t.sizes[i])
        strain = larger(smaller(larger(blur, magnitude(last) / t.margins[i]), INF), strain)
    return rough_exp2(-rough_log2(strain) / (order + 1)) * splat(t.steering[2])


@compiled
def _stays_in_tube(t: Taylor, order: int, h: Lanes) -> Mask:
    """The test of existence, for any h up to the one that the tube was laid for."""
    slots, power, holds = t.x.plan.coefficients, h, h > 0
    for _ in range(order):
        power = above(power * h)
    for i in range(t.x.plan.states):
        last = t.tube.values[slots[order + 1, i]]
        holds &= (t.tube.values[slots[1, i]].grade >= (SMOOTH if order else CONTINUOUS)) & (last.grade >= DEFINED)
        holds &= (above(power * magnitude(last.range)) < t.margins[i]) & (magnitude(t.tubes[i]) < LARGEST_RADIUS)
    return holds


@formula
def _horner(high: Form, h: Lanes, low: Form, unknowns: Real) -> Form:
    """high·h + low. In place of the spread it carries a bound on the size of the centre and the slopes together."""
    size = muladd(high.spread, h, (abs(low.centre) + low.spread) * ((unknowns + 4) * (2 * UNIT) + 1))
    # The centre and each slope are rounded at most twice, and the last factor pays for the error's own roundings.
    error = muladd(muladd(size, 2.01 * UNIT, muladd(high.error, h, low.error)), 1 + 6 * UNIT, TINY)
    return Form(muladd(high.centre, h, low.centre), error, size * (1 + 4 * UNIT))


@compiled
def _sum_slopes(t: Taylor, order: int, h: Lanes, i: int, column: int) -> Lanes:
    total = splat(0.0)
    for k in range(order, 0, -1):
        total = muladd(total, h, t.work.slopes[t.x.plan.coefficients[k, i], column])
    return muladd(total, h, t.work.slopes[t.x.plan.parameters + i, column])


@routine
def _sum_series(t: Taylor, order: int) -> None:
    """In the lanes whose `step` is not zero."""
    x, plan, h, moves = t.x, t.x.plan, t.step[0], t.step[0] > 0
    p, n, slots = plan.parameters, plan.states, plan.coefficients
    for i in range(n):
        last = t.tube.values[slots[order + 1, i]].range
        form = Form(midpoint(last), radius_about(last, midpoint(last)), abs(midpoint(last)))
        for k in range(order, -1, -1):
            form = _horner(form, h, t.work.forms[slots[k, i] if k else p + i], p + n)
        for j in range(p):
            t.slopes[i, j] = _sum_slopes(t, order, h, i, j)
        carried = splat(0.0)
        for s in range(1, 1 + plan.sources[i, 0]):
            k = plan.sources[i, s]
            slope = _sum_slopes(t, order, h, i, p + k)
            t.jacobian[i, k] = select(moves, slope / x.radii[k], 1.0 if i == k else 0.0)
            carried += abs(slope)
        error = above(muladd(carried, (n + 3) * 1.01 * UNIT, form.error + LEAST_ERROR) * (1 + 4 * UNIT))
        t.stepped[i], t.errors[i] = form, select(moves, error, LEAST_ERROR)
    map_errors(x, t.jacobian, t.errors)
    for i in range(n):
        x.centres[i] = select(moves, t.stepped[i].centre, x.centres[i])
        for j in range(p):
            x.slopes[i, j] = select(moves, t.slopes[i, j], x.slopes[i, j])
        common = intersect(range_of_form(x, i), t.tubes[i])
        x.ranges[i] = select(moves, select(is_empty(common), t.tubes[i], common), x.ranges[i])


@compiled
def size_of(t: Taylor, i: int) -> Lanes:
    """A plain state's peak so far. One that stays zero is measured by the others."""
    largest = splat(_NOTHING)
    for k in range(t.x.plan.plain):
        largest = larger(t.peaks[k], largest)
    return larger(t.peaks[i], _FADED * largest)


@compiled
def _is_hopeful(t: Taylor) -> Mask:
    x, hopeful = t.x, t.pace[0].credit > 0
    for i in range(x.plan.states):
        form, rate = form_of(x, i), t.work.values[x.plan.coefficients[1, i]]
        hopeful &= (magnitude(rate.range) < INF) & (form.error + form.spread < LARGEST_RADIUS)
        t.peaks[i] = select(hopeful, larger(abs(form.centre) + form.spread, t.peaks[i]), t.peaks[i])
    for i in range(x.plan.plain):
        hopeful &= x.radii[i] < _USELESS * size_of(t, i)
    return hopeful


@compiled
def _take_grades(t: Taylor, lanes: Mask, least: float) -> None:
    """The rates' grades include those of the arguments, which the tube's leave out."""
    for i in range(t.x.plan.plain):
        lower_grade(t.x, lanes, larger(t.work.values[t.x.plan.coefficients[1, i]].grade, least))


@compiled
def _advance(t: Taylor, order: int, h: Lanes, moves: Mask) -> None:
    if any_lane(moves):
        _take_grades(t, moves, NOWHERE)
        t.step[0] = select(moves, h, 0.0)
        _sum_series(t, order)


@compiled
def _is_smooth(t: Taylor) -> Mask:
    is_smooth = splat(1.0) > 0
    for i in range(t.x.plan.plain):
        is_smooth &= t.tube.values[t.x.plan.coefficients[1, i]].grade >= SMOOTH
    return is_smooth


@compiled
def _get_past(t: Taylor, h: Lanes, blocked: Mask) -> Mask:
    """By a step of order 0, in those of these lanes where that is accurate enough. Returns them."""
    x, plan, rates = t.x, t.x.plan, t.work
    _expand(t, 1)  # anew, since the other lanes' step has rounded these lanes' radii up
    for _ in range(_SWEEPS_FOR_A_TUBE):
        for i in range(plan.states):
            least = _LEAST_MARGIN * magnitude(x.ranges[i]) + _NOTHING
            t.margins[i] = margin = larger(
                muladd(2 * h, magnitude(rates.values[plan.coefficients[1, i]].range), least), least
            )
            tube = x.ranges[i] + between(-margin, margin)
            t.tubes[i] = tube = confine(tube, t.floors[i], INF) if i < plan.plain else tube
            t.tube.values[plan.parameters + i] = Enclosure(tube, splat(SMOOTH))
        sweep_ranges(t.tube, plan.first_moving, plan.ends[1])
        rates = t.tube
    moves, fastest = blocked & _stays_in_tube(t, 0, h), splat(0.0)
    for i in range(plan.plain):
        fastest = larger(magnitude(t.work.values[plan.coefficients[1, i]].range), fastest)
    for i in range(plan.plain):
        rate = t.tube.values[plan.coefficients[1, i]].range
        size = select(size_of(t, i) > _NOTHING, size_of(t, i), _FADED * fastest)  # all states may start at zero
        moves &= h * (rate.hi - rate.lo) < larger(t.loosest[0], _AT_A_KINK) * size
    lower_grade(x, moves, splat(DEFINED))
    _advance(t, 0, h, moves)
    return moves


@routine
def cross_by_series(t: Taylor, stretch: int) -> None:
    """In a lane where some of the stretch is `left`, the states are afterwards of no use."""
    x, length = t.x, t.x.plan.spans[stretch, LENGTH]
    _expand(t, 1)
    # The piece that follows a switch need not be defined at the switch itself, and is then not Lipschitz near it.
    for i in range(x.plan.plain if x.plan.spans[stretch, IS_SWITCHED] else 0):
        for k in range(x.plan.plain):
            t.floors[k] = select(t.work.values[x.plan.coefficients[1, i]].grade >= DEFINED, t.floors[k], -INF)
    _take_grades(t, x.standing[0].matters > 0, PARTLY if x.plan.spans[stretch, IS_SWITCHED] else NOWHERE)
    active, left = (x.standing[0].matters > 0) & _is_hopeful(t), splat(1.0)
    while any_lane(active):
        pace = t.pace[0]
        order = _order(x.plan, select(active, pace.tolerance, 1.0))
        _expand(t, order)
        active &= _is_hopeful(t)
        planned = smaller(pace.step / length, 1e300)
        trial = select(active, on_grid(planned, left), 0.0)
        tolerance = _lay_tube(t, order, trial)
        longest = _longest_step(t, order, tolerance)
        h = select(longest >= trial, trial, on_grid(longest, left))
        moves = active & (h >= _ACCEPTED * trial) & _stays_in_tube(t, order, h)
        blocked = active & ~_is_smooth(t)
        _advance(t, order, h, moves)
        if x.plan.has_obstacles and any_lane(blocked):
            h, longest = select(blocked, trial, h), select(blocked, _GROWTH * trial, longest)
            moves |= _get_past(t, trial, blocked)
        left = select(moves, left - h, left)
        reach = select(moves, larger(_GROWTH * trial, smaller(planned, 1.0)), 0.5 * trial)
        following = clip(longest, _LEAST_FACTOR * trial, reach)
        # Steps that have ceased to grow are held back by stiffness, and will go on like this. Not so near a kink.
        is_stiff = splat(x.plan.has_obstacles) == 0
        is_stiff &= moves & (following < 1.1 * planned) & (left > following * pace.credit)
        fails = active & (left > 0) & (is_stiff | (following < _LEAST_STEP))
        credit = pace.credit - select(fails, _PRICE_OF_FAILING, 1.0)
        t.pace[0] = select(active, Pace(following * length, tolerance, credit, left), pace)
        active &= (left > 0) & ~fails
    pace = t.pace[0]
    t.pace[0] = Pace(pace.step, pace.tolerance, pace.credit, left)
