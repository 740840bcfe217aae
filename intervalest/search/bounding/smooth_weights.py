"""A quadratic in place of each smooth cost, for a round of the multipliers or a step of a descent. Floats only.

The first round is one of reweighted least squares, which for counts is Fisher's scoring. In later ones the curvature is
that of the secant between the primal value and the one that the last multiplier touches, which tends to Newton's.
"""

from intervalest.arithmetic.bounds import Bounds, between
from intervalest.arithmetic.rounding import INF, TINY
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import clip, larger, muladd, select, smaller, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array, Record
from intervalest.compiler.routines import compiled, optional_routine, require
from intervalest.search.bounding.normal_equations import NormalEquations
from intervalest.search.bounding.relaxation import Relaxation
from intervalest.search.bounding.smooth_costs import Costs, by_loss, cheapest, cost_at, in_floats
from intervalest.search.losses import COST

# A term's error is weighed against its centre plus this share of its spread.
SPREAD_AS_SIZE = 0.2
# The share of its weight that a term keeps while its error lets it cost nothing.
_IDLE = 0.1
# A curvature stays within this factor of the usual weight.
_TRUST = 20.0
# How much farther out that weight is taken, and where the slope of a count's cost is taken instead of at zero.
_OF_ERROR, _OF_SPREAD, _OFF_THE_POLE = 0.3, 0.1, 0.1
_HEAVIEST = 1e200


class Envelopes(Record):
    """What is known of each cost's convex envelope over its term's values."""

    slopes: Array[Bounds]  # those of its straight ends, which are infinite if it has none
    curvatures: Array[Lanes]  # at the last round's values


_NONE = Envelopes(Array(Bounds, 0), Array(Lanes, 0))


def envelopes_for(relaxed: Relaxation) -> Envelopes:
    if not (terms := relaxed.costs.scales.shape[0]):
        return _NONE
    require(find_envelopes, weigh_smooth_costs)
    return Envelopes(Array(Bounds, terms), Array(Lanes, terms))


@formula
def _slope(loss: int, t: Lanes, scale: Lanes) -> Lanes:
    return by_loss(loss, lambda each: in_floats(each.slope, t=t, s=scale))


@formula
def _touching(loss: int, multiplier: Lanes, scale: Lanes) -> Lanes:
    return by_loss(loss, lambda each: in_floats(each.touching, λ=multiplier, s=scale))


@compiled
def _chord_slope(loss: int, near: Lanes, far: Lanes, scale: Bounds) -> Lanes:
    """Of the line from the far end of a range of sizes that stays below the cost, roughly."""
    top, foot, slope = cost_at(loss, far, scale).lo, larger(near, 0.0), splat(0.0)
    for _ in range(2):
        slope = (top - cost_at(loss, foot, scale).lo) / (far - foot)
        foot = larger(smaller(_touching(loss, slope, scale.lo), scale.lo), near)
    return select((far > scale.lo) & (far < INF) & (far - near > 1e-6 * far), slope, INF)


@optional_routine
def find_envelopes(relaxed: Relaxation, envelopes: Envelopes) -> None:
    costs = relaxed.costs
    for k in range(len(costs.scales)):
        values, slopes = relaxed.values[k], between(-INF, INF)
        if relaxed.kinds[k] == COST and not costs.is_convex:
            slopes = Bounds(
                -_chord_slope(costs.loss, -values.hi, -values.lo, costs.scales[k]),
                _chord_slope(costs.loss, values.lo, values.hi, costs.scales[k]),
            )
        envelopes.slopes[k] = slopes


@compiled
def _envelope_slope(costs: Costs, k: int, ends: Bounds, t: Lanes) -> Lanes:
    scale, has_end = costs.scales[k].lo, select(t > 0, ends.hi, -ends.lo) < INF
    return clip(_slope(costs.loss, select(has_end, clip(t, -scale, scale), t), scale), ends.lo, ends.hi)


@compiled
def _usual_weight(relaxed: Relaxation, k: int, ends: Bounds, t: Lanes) -> Lanes:
    """That of reweighted least squares. It is taken a little farther out, since it is 0/0 where the cost is zero."""
    costs, form, free = relaxed.costs, relaxed.forms[k], cheapest(relaxed.costs, k).lo
    margin = muladd(form.error, _OF_ERROR, muladd(costs.scales[k].lo, 1e-6, TINY))
    distance = abs(t - free) + margin
    if costs.of_counts:  # or a zero count would hold on to an expectation near zero
        distance = select((t < 0.99 * free) & (free > 0), t - free, muladd(form.spread, _OF_SPREAD, distance))
    probe = select(t < 0, -distance, distance) if not costs.of_counts else select(distance < 0, t, free + distance)
    return clip(_envelope_slope(costs, k, ends, probe) / (probe - free), 0.0, _HEAVIEST)


@compiled
def _touched(relaxed: Relaxation, k: int, ends: Bounds, multiplier: Lanes) -> Lanes:
    """Where the envelope has this slope."""
    scale = relaxed.costs.scales[k].lo
    t = _touching(relaxed.costs.loss, multiplier, scale)
    if not relaxed.costs.is_convex:
        t = select(multiplier > ends.hi, INF, select(multiplier < ends.lo, -INF, clip(t, -scale, scale)))
    return clip(t, relaxed.values[k].lo, relaxed.values[k].hi)


@compiled
def _weigh(relaxed: Relaxation, envelopes: Envelopes, system: NormalEquations, k: int, last: Lanes, first: int) -> None:
    """A term takes the cheapest value that its error allows. The first round only discounts wide errors."""
    costs, form, values, ends = relaxed.costs, relaxed.forms[k], relaxed.values[k], envelopes.slopes[k]
    free, change = cheapest(costs, k).lo, splat(0.0) if first else system.changes[k]
    wanted = form.centre if first else clip(free, form.centre + change - form.error, form.centre + change + form.error)
    is_barred = (wanted <= larger(values.lo, 0.0)) & (free > 0)  # a count's slope may be infinite there
    at = clip(select(is_barred, _OFF_THE_POLE * free, wanted), values.lo, values.hi)
    pull, usual = _envelope_slope(costs, k, ends, at), _usual_weight(relaxed, k, ends, at)
    discount = larger(1 / (1 + form.error / muladd(form.spread, SPREAD_AS_SIZE, abs(form.centre - free) + TINY)), 0.0)
    if first:
        weight, pull, envelopes.curvatures[k] = discount * usual, select(discount > 0, discount * pull, 0.0), usual
    else:
        secant = (pull - last) / (at - _touched(relaxed, k, ends, last))
        envelopes.curvatures[k] = weight = select(
            abs(secant) < INF, clip(secant, usual / _TRUST, usual * _TRUST), usual
        )
        # The method of multipliers holds a term within its values.
        pull = select(wanted < at, smaller(last, pull), select(wanted > at, larger(last, pull), pull))
        weight = select(wanted == free, _IDLE * discount * usual, select(wanted == at, weight, usual * _TRUST))
        pull, at = select(wanted == free, 0.0, pull), select(wanted == free, free, at)
    system.weights[k], system.forces[k] = weight, muladd(weight, wanted - at - change, pull)


@optional_routine
def weigh_smooth_costs(
    relaxed: Relaxation, envelopes: Envelopes, system: NormalEquations, multipliers: Array[Lanes], first: int
) -> None:
    for k in range(len(relaxed.forms)):
        if relaxed.kinds[k] == COST:
            _weigh(relaxed, envelopes, system, k, multipliers[k], first)
