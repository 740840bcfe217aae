"""What excludes a box from the region of least squares.

Let θ be the best fit for the errors e, so that u = r(θ) - e. A step along -d cannot lower the loss, and so v·u ≤ 0 for
the rates v = Jd. No rival with residuals w has a lower loss, and so (‖r‖² - ‖w‖²)/2 ≤ (r - w)·e. Adding these up, with
weights α ≥ 0, and with h(z) for the largest z·e in the error set, every member has

    v·r + Σα(‖r‖² - ‖w‖²)/2 - h(v + Σα(r - w)) ≤ 0.
"""

from intervalest.arithmetic.bounds import Bounds, between, magnitude, midpoint, point, radius_about, square
from intervalest.arithmetic.rounding import HUGE, INF, TINY
from intervalest.compiler.instructions import any_lane, clip, larger, muladd, root, select, smaller, splat
from intervalest.compiler.lanes import WIDTH, Lanes, Mask
from intervalest.compiler.memory import Array, Floats3, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.registers import Form, load_boxes, store_column, store_lanes
from intervalest.regions.conditions import Conditions, conditions_for, exclude, state_constraints
from intervalest.regions.loss_planes import loss_planes, secant
from intervalest.regions.smr.steering import Steering, balance, regress, start_steering, steering_for
from intervalest.regions.smr.tangents import (
    Tangents,
    Tested,
    adopt_direction,
    choose_rival,
    load_rival,
    rate_of,
    store_tested,
)
from intervalest.search.losses import ABSOLUTE, SQUARES
from intervalest.search.relaxation import ONLY_FORMS, WITH_BLAME, relax

_RIVALS = 2  # in one sum
_BEST_FIT, _STEERED = range(2)  # the conditions. The constraints follow


class Squares(Record):
    steering: Steering
    job: Conditions
    loss: Conditions
    rivals: Matrix[Bounds]  # [rival, residual]
    weights: Array[Lanes]  # α
    slopes: Array[Bounds]
    strain: Array[Lanes]


def squares_for(tangents: Tangents) -> Squares:
    model, m = tangents.model, tangents.residuals
    return Squares(
        steering_for(tangents, _RIVALS),
        job=conditions_for(model, 2 + len(model.kinds) - m),
        loss=conditions_for(model, 1),
        rivals=Matrix(Bounds, _RIVALS, m),
        weights=Array(Lanes, _RIVALS),
        slopes=Array(Bounds, model.parameters),
        strain=Array(Lanes, 1),
    )


@compiled
def _variation(form: Form) -> Bounds:
    """Around the centre. The errors cover the rounding of the spread, see `copy_term`."""
    return between(-form.spread, form.spread) + between(-form.error, form.error)


@compiled
def _rivals_of(work: Squares, k: int) -> tuple[Bounds, Bounds]:
    """Σα·w and Σα·w² for one residual."""
    first = second = point(0.0)
    for i in range(_RIVALS):
        first, second = (
            first + work.rivals[i, k] * work.weights[i],
            second + square(work.rivals[i, k]) * work.weights[i],
        )
    return first, second


@routine
def _state_sum(tangents: Tangents, work: Squares, condition: int, length: Array[Lanes]) -> None:
    """A plane below the sum. For a ball h(z) ≤ R(s + ‖z‖²/s)/2 with any s > 0, and `length` is a good one."""
    model, radius, weight = tangents.model, tangents.radius[1], point(0.0)
    for i in range(_RIVALS):
        weight = weight + work.weights[i]
    price = point(radius) / clip(length[0], 1e-150, 1e150) * 0.5 if tangents.is_ball else point(radius)
    offset = point(radius) * clip(length[0], 1e-150, 1e150) * -0.5 if tangents.is_ball else point(0.0)
    for j in range(model.parameters):
        work.slopes[j] = point(0.0)
    for k in range(tangents.residuals):
        r, (v, rates), (shift, cost) = model.forms[k], rate_of(tangents, k), _rivals_of(work, k)
        slope, excess = secant(SQUARES if tangents.is_ball else ABSOLUTE, rates + weight * model.values[k] - shift)
        pull = price * slope  # cost(z) ≤ slope·z + excess, and what is left of the products is bounded below
        along_v = point(r.centre) - pull
        along_r = weight * along_v + v.centre
        offset = offset + along_v * (between(-v.error, v.error) + v.centre) + along_r * between(-r.error, r.error)
        offset = offset + weight * (point(r.centre) * 0.5 - pull) * r.centre + pull * shift - cost * 0.5
        offset = offset + _variation(v) * _variation(r) - price * excess
        for j in range(model.parameters):
            work.slopes[j] = work.slopes[j] + along_v * tangents.rate[j] + along_r * model.slopes[k, j]
    for j in range(model.parameters):
        work.job.slopes[condition, j] = slope = midpoint(work.slopes[j])
        offset = offset + between(-radius_about(work.slopes[j], slope), 0.0)
    work.job.offsets[condition] = between(offset.lo, INF)


@compiled
def _state_best_fit(tangents: Tangents, work: Squares) -> None:
    """The best fit alone needs no rates, and clears away what is far off."""
    load_rival(tangents, splat(0.0))
    length = splat(0.0)
    for k in range(tangents.residuals):
        work.rivals[0, k] = tangents.rival[k]
        gap = smaller(magnitude(tangents.model.values[k] - tangents.rival[k]), 1e100)
        length = muladd(gap, gap, length)
    for i in range(_RIVALS):
        work.weights[i] = splat(1.0 if i == 0 else 0.0)
    for j in range(tangents.model.parameters):
        tangents.direction[j] = splat(0.0)
    work.strain[0] = root(length)
    _state_sum(tangents, work, _BEST_FIT, work.strain)


@compiled
def _find_errors(tangents: Tangents, work: Squares) -> Lanes:
    """The least errors that meet the conditions so far at the centre. Returns their norm."""
    steering, squares = work.steering, splat(0.0)
    if tangents.is_ball:
        for k in range(tangents.residuals):
            steering.system.weights[k] = splat(1.0)
        regress(tangents, steering)
    else:
        balance(tangents, steering, tangents.radius[0], tangents.model.alive)
    for k in range(tangents.residuals):
        tangents.errors[k] = steering.pulls[k]
        squares = muladd(steering.pulls[k], steering.pulls[k], squares)
    return root(squares) if tangents.is_ball else steering.largest[0]


@compiled
def _add_rival(tangents: Tangents, work: Squares, i: int, wins: Mask) -> None:
    problem, column, gain = work.steering.problem, tangents.model.parameters + i, splat(0.0)
    for k in range(tangents.residuals):
        r, w = tangents.model.forms[k].centre, tangents.rival[k].lo
        work.rivals[i, k], problem.slopes[k, column] = tangents.rival[k], select(wins, r - w, 0.0)
        gain = muladd(r - w, 0.5 * (r + w), gain)
    work.steering.gains[column], problem.window[column] = select(wins, gain, 0.0), between(0.0, select(wins, INF, 0.0))


@routine
def _state_steered(tangents: Tangents, work: Squares) -> None:
    """Stationarity, and in turn the rivals that beat the centre for the errors that it would need."""
    steering, model, p = work.steering, tangents.model, tangents.model.parameters
    start_steering(tangents, steering)
    for j in range(p):
        for k in range(tangents.residuals):
            steering.gains[j] = muladd(steering.problem.slopes[k, j], model.forms[k].centre, steering.gains[j])
    length = _find_errors(tangents, work)
    for i in range(_RIVALS):
        in_doubt = (model.alive[0] > 0) & (length < 2 * tangents.radius[1])
        if not any_lane(in_doubt):
            break
        wins = choose_rival(tangents) & in_doubt
        if not any_lane(wins):
            break
        _add_rival(tangents, work, i, wins)
        length = _find_errors(tangents, work)
    for i in range(_RIVALS):
        work.weights[i] = clip(steering.system.x[p + i], 0.0, HUGE)
    adopt_direction(tangents, steering.system.x)
    work.strain[0] = length
    _state_sum(tangents, work, _STEERED, work.strain)


@compiled
def _highest_loss(tangents: Tangents, work: Squares) -> Lanes:
    """Members have g ≤ 0, so their loss is at most loss - ν·g for any ν ≥ 0. The best ν cancels one slope."""
    model, job, loss = tangents.model, work.job, work.loss
    highest = model.summary[0].loss.hi
    for cancelled in range(-1, model.parameters):
        ratio = loss.slopes[0, cancelled] / job.slopes[_STEERED, cancelled] if cancelled >= 0 else splat(0.0)
        multiplier = clip(ratio, 0.0, HUGE)
        bound, finite = loss.offsets[0] - job.offsets[_STEERED] * multiplier, multiplier >= 0
        for j in range(model.parameters):
            finite &= abs(loss.slopes[0, j]) < HUGE
            bound = bound + (point(loss.slopes[0, j]) - point(job.slopes[_STEERED, j]) * multiplier) * model.window[j]
        highest = select(finite, smaller(bound.hi, highest), highest)
    return highest


@routine
def try_squares(tangents: Tangents, work: Squares, boxes: Floats3, out: Tested) -> None:
    model, job = tangents.model, work.job
    for first in range(0, len(boxes), WIDTH):
        load_boxes(model.work.box, boxes, first)
        load_boxes(tangents.jacobian.work.box, boxes, first)
        relax(model, INF, WITH_BLAME)
        relax(tangents.jacobian, INF, ONLY_FORMS)
        loss_planes(model, work.loss)
        _state_best_fit(tangents, work)
        _state_steered(tangents, work)
        state_constraints(model, job)
        exclude(model, job)
        store_tested(tangents, out, first)
        store_lanes(out.upper, first, _highest_loss(tangents, work))
        store_lanes(out.strain, first, smaller(work.strain[0] / larger(tangents.radius[0], TINY), INF))
        for k in range(tangents.residuals):
            store_column(out.pulls, first, k, model.forms[k].centre - tangents.errors[k])
