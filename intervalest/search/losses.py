"""The kinds of loss, and the four elementary ones in the few forms that the search needs of them.

Of a smooth loss these formulas know only that no cost is negative. `bounding/smooth_costs.py` knows the rest.
"""

from intervalest.arithmetic.bounds import Bounds, between, point, square, whole_line
from intervalest.arithmetic.rounding import INF, sum_up
from intervalest.compiler.formulas import formula, switch
from intervalest.compiler.instructions import clip, larger, root, select, splat
from intervalest.compiler.lanes import Lanes, Real
from intervalest.search.smooth_losses import SMOOTH_LOSSES

# Σr², Σ|r|, max|r|, and r itself for a plain function.
SQUARES, ABSOLUTE, LARGEST, VALUE = range(4)
# The smooth losses are numbered on from there.
SMOOTH_BY_CODE = dict(enumerate(SMOOTH_LOSSES, VALUE + 1))
# What a term is: part of the loss, or a constraint r = 0 or r ≤ 0.
COST, EQUAL, AT_MOST = range(3)


@formula
def accumulate(loss: int, total: Bounds, r: Bounds) -> Bounds:
    """The loss of the terms so far, and of one more."""
    size = abs(r)
    return switch(
        loss,
        [
            lambda: total + square(r),
            lambda: total + size,
            lambda: Bounds(larger(total.lo, size.lo), larger(total.hi, size.hi)),
            lambda: r,
            *[lambda: Bounds(total.lo, splat(INF))] * len(SMOOTH_LOSSES),
        ],
    )


@formula
def accumulate_float(loss: int, total: Lanes, r: Lanes) -> Lanes:
    """For an elementary loss."""
    return switch(loss, [lambda: total + r * r, lambda: total + abs(r), lambda: larger(total, abs(r)), lambda: r])


@formula
def budget_left(ceiling: Real, spent: Lanes) -> Lanes:
    return larger(sum_up(ceiling - spent), 0.0)


@formula
def allowed_values(loss: int, kind: int, ceiling: Real, spent: Lanes) -> Bounds:
    """What a term can be at a feasible point whose loss is at most `ceiling`, if other terms cost at least `spent`."""
    left = budget_left(ceiling, spent)

    def cost() -> Bounds:
        return switch(
            loss,
            [
                lambda: between(-sum_up(root(left)), sum_up(root(left))),
                lambda: between(-left, left),
                lambda: between(-ceiling, ceiling),
                lambda: between(-INF, ceiling),
                *[whole_line] * len(SMOOTH_LOSSES),
            ],
        )

    return switch(kind, [cost, lambda: point(0.0), lambda: between(-INF, 0.0)])


@formula
def least_excess(loss: int, kind: int, multiplier: Lanes, values: Bounds) -> Lanes:
    """The minimum of cost(r) - λ·r over a term's values, within 2u; zero for a smooth cost, which the caller adds.

    A constraint costs nothing. max|r| is at least Σλ·r once Σ|λ| ≤ 1, which the caller sees to, so there the
    excess is not negative.
    """

    def linear(gain: Lanes) -> Lanes:
        return select(gain == 0, 0.0, -gain * select(gain > 0, values.hi, values.lo))

    def squares() -> Lanes:
        r = clip(multiplier * 0.5, values.lo, values.hi)
        return r * (r - multiplier)

    def absolute() -> Lanes:
        r = select(multiplier > 1, values.hi, select(multiplier < -1, values.lo, clip(0.0, values.lo, values.hi)))
        return r * (select(r < 0, -1.0, 1.0) - multiplier)

    def nothing() -> Lanes:
        return splat(0.0)

    def cost() -> Lanes:
        cases = [squares, absolute, nothing, lambda: linear(multiplier - 1), *[nothing] * len(SMOOTH_LOSSES)]
        return switch(loss, cases)

    return switch(kind, [cost, lambda: linear(multiplier), lambda: linear(multiplier)])
