"""What the bounds need of a smooth loss, in intervals: its range, its inverse, and its least excess over a line."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from intervalest.arithmetic.bounds import Bounds, between, hull, intersect, is_empty, magnitude, point, whole_line
from intervalest.arithmetic.catalogue import BUILT_IN
from intervalest.arithmetic.rounding import HUGE, INF, TINY, sum_down
from intervalest.compiler.formulas import formula, if_any, switch
from intervalest.compiler.instructions import clip, larger, root, select, smaller, splat
from intervalest.compiler.lanes import WIDTH, Lanes
from intervalest.compiler.memory import Array, FloatArray, Floats3, Ints, Record
from intervalest.compiler.routines import compiled, optional_routine, require
from intervalest.enclosure.registers import load_bounds, store_bounds
from intervalest.search.losses import COST
from intervalest.search.smooth_losses import OPERATORS, SMOOTH_LOSSES, Arithmetic, SmoothLoss, interpreted

Value = TypeVar("Value")

# No formula is evaluated farther out than this, where its squares are still finite.
_FAR = 1e140


class Costs(Record):
    loss: int  # its place in SMOOTH_LOSSES, or -1 for any other
    of_counts: int
    is_convex: int
    scales: Array[Bounds]  # for each term
    passed: Array[Bounds]  # a routine's operand, and then its result


NO_COSTS = Costs(-1, 0, 1, Array(Bounds, 0), Array(Bounds, 0))


def costs_for(loss: SmoothLoss, scales: FloatArray) -> Costs:
    """The scales are [term, end, lane], with one lane or eight."""
    place = SMOOTH_LOSSES.index(loss)
    costs = Costs(place, int(loss.of_counts), int(loss.is_convex), Array(Bounds, len(scales)), Array(Bounds, 1))
    costs.scales.doubles.reshape(-1, 2, WIDTH)[:] = scales
    require(_enclose_cost, _enclose_inverse, add_up_excesses)
    return costs


def _range_of(enclose: Callable[[Bounds, Bounds], Any], *operands: Bounds) -> Bounds:
    return cast(Bounds, enclose(operands[0], operands[-1]).range)


def _either(condition: Bounds, then: Bounds, otherwise: Bounds) -> Bounds:
    return select(condition.lo > 0, then, select(condition.hi < 1, otherwise, hull(then, otherwise)))


_IN_INTERVALS: Arithmetic = {
    **{each.name: functools.partial(_range_of, each.enclose) for each in BUILT_IN},
    **{"number": point, "where": _either},
}
_IN_FLOATS: Arithmetic = {**OPERATORS, "number": splat, "sqrt": root, "min": smaller, "max": larger, "where": select}


def by_loss(loss: int, case: Callable[[SmoothLoss], Value]) -> Value:
    return switch(loss, [functools.partial(case, each) for each in SMOOTH_LOSSES])


def in_floats(text: str, **symbols: Lanes) -> Lanes:
    return cast(Lanes, interpreted(text, _IN_FLOATS, inf=splat(INF), **symbols))


def _enclosed(text: str, **symbols: Bounds) -> Bounds:
    return cast(Bounds, interpreted(text, _IN_INTERVALS, **symbols))


@formula
def cost_at(loss: int, t: Lanes, scale: Bounds) -> Bounds:
    """For counts t must not be negative. Beyond _FAR the cost is at least what it is there."""

    def case(each: SmoothLoss) -> Bounds:
        cost = _enclosed(each.cost, t=point(clip(t, -_FAR, _FAR)), s=scale)
        if not each.of_counts:
            return cost
        cost = select(scale.hi < _FAR, cost, whole_line())
        return select((t == 0) & (scale.lo > 0), between(HUGE, INF), cost)

    cost = by_loss(loss, case)
    return Bounds(larger(cost.lo, 0.0), select(abs(t) <= _FAR, cost.hi, INF))


@compiled
def cheapest(costs: Costs, term: int) -> Bounds:
    """Holds the value that costs nothing."""
    return costs.scales[term] if costs.of_counts else point(0.0)


@optional_routine
def _enclose_cost(costs: Costs, term: int) -> None:
    values, free, least = costs.passed[0], cheapest(costs, term), 0.0 if costs.of_counts else -INF
    first = cost_at(costs.loss, larger(values.lo, least), costs.scales[term])
    last = cost_at(costs.loss, larger(values.hi, least), costs.scales[term])
    lo = select(values.lo > free.hi, first.lo, select(values.hi < free.lo, last.lo, 0.0))
    costs.passed[0] = Bounds(
        select(values.hi < least, HUGE, lo), select(values.lo < least, INF, larger(first.hi, last.hi))
    )


@compiled
def cost_range(costs: Costs, term: int, values: Bounds) -> Bounds:
    """A value that is no candidate costs infinitely much."""
    costs.passed[0] = values
    _enclose_cost(costs, term)
    return costs.passed[0]


@formula
def _inverse(loss: int, budget: Lanes, scale: Bounds) -> Bounds:
    def case(each: SmoothLoss) -> Bounds:
        c = point(smaller(budget, HUGE))
        highest = select(budget < INF, _enclosed(each.highest, c=c, s=scale).hi, INF)
        lowest = select(budget < INF, _enclosed(each.lowest, c=c, s=scale).lo, -INF) if each.lowest else -highest
        return Bounds(larger(lowest, 0.0) if each.of_counts else lowest, highest)

    return by_loss(loss, case)


@optional_routine
def _enclose_inverse(costs: Costs, term: int) -> None:
    costs.passed[0] = _inverse(costs.loss, costs.passed[0].hi, costs.scales[term])


@compiled
def affordable_values(costs: Costs, term: int, budget: Lanes) -> Bounds:
    """Holds every value that costs at most this much."""
    costs.passed[0] = Bounds(budget, budget)
    _enclose_inverse(costs, term)
    return costs.passed[0]


@formula
def least_smooth_excess(loss: int, multiplier: Lanes, values: Bounds, scale: Bounds) -> Lanes:
    """At most the minimum of cost(t) - λ·t over the candidates among these values.

    Where the cost is convex it lies above its tangent at any point, and floats propose the best one. Where it is
    concave the minimum is at an end, which is an end of the values or else belongs to the convex part too.
    """

    def excess_at(each: SmoothLoss, t: Lanes) -> Bounds:
        return _enclosed(each.cost, t=point(t), s=scale) - point(t) * multiplier

    def above_tangent(each: SmoothLoss, part: Bounds, reach: Lanes) -> Lanes:
        t = clip(clip(in_floats(each.touching, λ=multiplier, s=scale.lo), part.lo, part.hi), -reach, reach)
        t = larger(t, select(scale.hi > 0, TINY, 0.0)) if each.of_counts else t
        tilt = _enclosed(each.slope, t=point(t), s=scale) - multiplier
        return (excess_at(each, t) + tilt * (part - t)).lo

    def case(each: SmoothLoss) -> Lanes:
        if each.is_convex:
            part = Bounds(larger(values.lo, 0.0), larger(values.hi, 0.0)) if each.of_counts else values
            return above_tangent(each, part, splat(_FAR))
        core = intersect(values, Bounds(-scale.hi, scale.hi))
        within = above_tangent(each, select(is_empty(core), values, core), scale.lo)

        def with_ends() -> Lanes:
            ends = smaller(
                excess_at(each, clip(values.lo, -HUGE, HUGE)).lo, excess_at(each, clip(values.hi, -HUGE, HUGE)).lo
            )
            return select(magnitude(values) < INF, smaller(select(is_empty(core), INF, within), ends), -INF)

        return if_any(magnitude(values) > scale.lo, with_ends, within)

    # No cost is negative. That is all that is left where λ is zero and the values are unbounded.
    least = larger(by_loss(loss, case), (values * -multiplier).lo)
    return select(abs(multiplier) < INF, least, -INF)


@optional_routine
def add_up_excesses(costs: Costs, kinds: Ints, multipliers: Array[Lanes], values: Array[Bounds]) -> None:
    """Leaves a lower bound on the sum of the costs' least excesses in `passed`."""
    total = splat(0.0)
    for k in range(len(kinds)):
        if kinds[k] == COST:
            total = sum_down(total + least_smooth_excess(costs.loss, multipliers[k], values[k], costs.scales[k]))
    costs.passed[0] = Bounds(total, total)


def loss_ranges(costs: Costs, values: FloatArray) -> FloatArray:
    """[box, end], from the terms' ranges [box, term, end]. All terms must be costs."""
    totals = np.empty((len(values), 1, 2))
    _add_up_costs(costs, np.ascontiguousarray(values), totals)
    return totals[:, 0]


@optional_routine
def _add_up_costs(costs: Costs, values: Floats3, totals: Floats3) -> None:
    for first in range(0, len(values), WIDTH):
        total = point(0.0)
        for term in range(values.shape[1]):
            total = total + cost_range(costs, term, load_bounds(values, first, term))
        store_bounds(totals, first, 0, total)
