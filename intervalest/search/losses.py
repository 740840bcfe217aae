"""The losses, in the few forms that the search needs of them."""

from intervalest.arithmetic.bounds import Bounds, between, point, square
from intervalest.arithmetic.rounding import INF, sum_up
from intervalest.compiler.formulas import formula, switch
from intervalest.compiler.instructions import clip, larger, root, select, splat
from intervalest.compiler.lanes import Lanes, Real

# Σr², Σ|r|, max|r|, and r itself for a plain function.
SQUARES, ABSOLUTE, LARGEST, VALUE = range(4)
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
        ],
    )


@formula
def accumulate_float(loss: int, total: Lanes, r: Lanes) -> Lanes:
    return switch(loss, [lambda: total + r * r, lambda: total + abs(r), lambda: larger(total, abs(r)), lambda: r])


@formula
def allowed_values(loss: int, kind: int, ceiling: Real, spent: Lanes) -> Bounds:
    """What a term can be at a feasible point whose loss is at most `ceiling`, if other terms cost at least `spent`."""
    left = larger(sum_up(ceiling - spent), 0.0)

    def cost() -> Bounds:
        return switch(
            loss,
            [
                lambda: between(-sum_up(root(left)), sum_up(root(left))),
                lambda: between(-left, left),
                lambda: between(-ceiling, ceiling),
                lambda: between(-INF, ceiling),
            ],
        )

    return switch(kind, [cost, lambda: point(0.0), lambda: between(-INF, 0.0)])


@formula
def least_excess(loss: int, kind: int, multiplier: Lanes, values: Bounds) -> tuple[Lanes, Lanes]:
    """The minimum of cost(r) - λ·r over a term's values, within 2u; and the r that attains it.

    A constraint costs nothing. max|r| is at least Σλ·r once Σ|λ| ≤ 1, which the caller sees to, so there the
    excess is not negative.
    """
    nearest = clip(0.0, values.lo, values.hi)

    def linear(gain: Lanes, free: Lanes) -> tuple[Lanes, Lanes]:
        r = select(gain > 0, values.hi, select(gain < 0, values.lo, free))
        return select(gain == 0, 0.0, -gain * r), r

    def squares() -> tuple[Lanes, Lanes]:
        r = clip(multiplier * 0.5, values.lo, values.hi)
        return r * (r - multiplier), r

    def absolute() -> tuple[Lanes, Lanes]:
        r = select(multiplier > 1, values.hi, select(multiplier < -1, values.lo, nearest))
        return r * (select(r < 0, -1.0, 1.0) - multiplier), r

    def cost() -> tuple[Lanes, Lanes]:
        return switch(loss, [squares, absolute, lambda: (splat(0.0), nearest), lambda: linear(multiplier - 1, nearest)])

    return switch(kind, [cost, lambda: linear(multiplier, nearest), lambda: linear(multiplier, nearest)])
