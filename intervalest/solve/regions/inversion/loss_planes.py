"""A loss between two parallel planes over each box.

For any multipliers, loss = Σ(cost(r_k) - λ_k·r_k) + λ·r. With λ_k the slope of the cost's secant over the range of
r_k, each bracket varies only to second order, and λ·r is affine up to the forms' errors.
"""

from intervalest.arithmetic.bounds import Bounds, between, magnitude, midpoint, point, square
from intervalest.arithmetic.rounding import INF
from intervalest.compiler.formulas import formula, switch
from intervalest.compiler.instructions import clip, larger, muladd, select, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array
from intervalest.compiler.routines import optional_routine, routine
from intervalest.search.bounding.relaxation import Relaxation
from intervalest.search.bounding.row_optimality import Rows, bound_row, solve_rows
from intervalest.search.bounding.smooth_costs import Costs, cost_at, least_smooth_excess
from intervalest.search.losses import COST
from intervalest.solve.regions.inversion.conditions import Conditions


@formula
def secant(loss: int, r: Bounds) -> tuple[Lanes, Bounds]:
    """λ, and the range of cost(r) - λ·r."""
    moderate = magnitude(r) < 1e150

    def squares() -> tuple[Lanes, Bounds]:
        half = select(moderate, midpoint(r), 0.0)
        return half * 2, square(r - half) - square(point(half))

    def absolute() -> tuple[Lanes, Bounds]:
        slope = select(moderate, clip((r.lo + r.hi) / (abs(r.lo) + abs(r.hi)), -1.0, 1.0), 0.0)
        return slope, between(0.0, larger((r * (point(1.0) - slope)).hi, (r * (point(-1.0) - slope)).hi))

    return switch(loss, [squares, absolute])


@optional_routine
def smooth_secant(costs: Costs, term: int, values: Array[Bounds], multiplier: Array[Lanes]) -> None:
    """As `secant`, with the range left in `costs.passed`. A convex cost's excess is greatest at an end."""
    ends, scale = values[term], costs.scales[term]
    is_usable = (magnitude(ends) < INF) & (ends.lo >= (0.0 if costs.of_counts else -INF))
    lo, hi = select(is_usable, ends.lo, 0.0), select(is_usable, ends.hi, 0.0)
    first, last = cost_at(costs.loss, lo, scale), cost_at(costs.loss, hi, scale)
    slope = (last.hi - first.hi) / (hi - lo)
    multiplier[0] = slope = select(abs(slope) < INF, slope, 0.0)
    most = larger((first - point(lo) * slope).hi, (last - point(hi) * slope).hi)
    least = least_smooth_excess(costs.loss, slope, ends, scale)
    costs.passed[0] = Bounds(least, select(is_usable, most, INF) if costs.is_convex else splat(INF))


@routine
def loss_planes(relaxed: Relaxation, conditions: Conditions) -> None:
    """A sum of costs as condition 0. The terms' errors cover the rounding of the slopes, see `copy_term`."""
    offset = point(0.0)
    for j in range(relaxed.parameters):
        conditions.slopes[0, j] = splat(0.0)
    for k in range(len(relaxed.forms)):
        if relaxed.kinds[k] == COST:
            form = relaxed.forms[k]
            if relaxed.costs.loss >= 0:
                smooth_secant(relaxed.costs, k, relaxed.values, conditions.plane)
                multiplier, excess = conditions.plane[0], relaxed.costs.passed[0]
            else:
                multiplier, excess = secant(relaxed.loss, relaxed.values[k])
            offset = offset + (excess + (between(-form.error, form.error) + form.centre) * multiplier)
            for j in range(relaxed.parameters):
                conditions.slopes[0, j] = muladd(multiplier, relaxed.slopes[k, j], conditions.slopes[0, j])
    conditions.offsets[0] = offset


@routine
def profiled_planes(relaxed: Relaxation, rows: Rows, conditions: Conditions) -> None:
    """The same for the loss that is left when each row's own unknowns are at their best within their box."""
    solve_rows(relaxed, rows)
    offset = point(0.0)
    for j in range(relaxed.parameters):
        conditions.slopes[0, j] = splat(0.0)
    for row in range(relaxed.work.tape.rows):
        bound_row(relaxed, rows, row)
        bound = rows.bound[0]
        least = point(bound.floor) + between(0.0, bound.budget)
        offset = offset + select(bound.floor > -INF, least, between(-INF, INF))
        for j in range(relaxed.parameters):
            conditions.slopes[0, j] += select(bound.floor > -INF, rows.slopes[j], 0.0)
    conditions.offsets[0] = offset
