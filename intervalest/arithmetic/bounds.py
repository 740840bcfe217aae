"""Eight intervals at once, with the four operations.

A lower end is never +inf, an upper end never -inf, and neither is NaN. Only `intersect` can return lo > hi, and
its callers test for that at once.
"""

from __future__ import annotations

import math

from intervalest.arithmetic.rounding import HUGE, INF, TINY, UNIT, above, down, sum_down, sum_up, up
from intervalest.compiler.formulas import formula, if_any
from intervalest.compiler.instructions import clip, floor, larger, muladd, root, select, smaller, splat
from intervalest.compiler.lanes import Bundle, Lanes, Mask, Real


class Bounds(Bundle):
    """Operators round outward. A plain operand stands for exactly itself, and must be finite."""

    lo: Lanes
    hi: Lanes

    def __add__(self, other: Bounds | Real) -> Bounds:
        return _add(self, _as_bounds(other))

    def __sub__(self, other: Bounds | Real) -> Bounds:
        return _add(self, -_as_bounds(other))

    def __mul__(self, other: Bounds | Real) -> Bounds:
        return _multiply(self, other) if isinstance(other, Bounds) else _scale(self, other)

    def __truediv__(self, other: Bounds | Real) -> Bounds:
        return _divide(self, _as_bounds(other))

    def __neg__(self) -> Bounds:
        return Bounds(-self.hi, -self.lo)

    def __abs__(self) -> Bounds:
        return Bounds(mignitude(self), magnitude(self))


def _as_bounds(x: Bounds | Real) -> Bounds:
    return x if isinstance(x, Bounds) else point(x)


@formula
def between(lo: Real, hi: Real) -> Bounds:
    return Bounds(splat(lo), splat(hi))


@formula
def point(x: Real) -> Bounds:
    return between(x, x)


@formula
def whole_line() -> Bounds:
    return between(-INF, INF)


def near(nearest_double: float) -> Bounds:
    """An interval around the constant that was rounded to this double."""
    return between(math.nextafter(nearest_double, -INF), math.nextafter(nearest_double, INF))


@formula
def around(value: Lanes, error: Real) -> Bounds:
    """An interval around a computed value whose relative error is at most `error`·u, underflow aside."""
    finite = clip(value, -HUGE, HUGE)
    # One more u pays for rounding the two ends, and a hundredth for the products of small terms.
    radius = muladd(abs(finite), (error + 1.01) * UNIT, TINY)
    return Bounds(finite - radius, finite + radius)


@formula
def hull(x: Bounds, y: Bounds) -> Bounds:
    return Bounds(smaller(x.lo, y.lo), larger(x.hi, y.hi))


@formula
def intersect(x: Bounds, y: Bounds) -> Bounds:
    """A NaN in `x` leaves that end of `y` as it is."""
    return Bounds(larger(x.lo, y.lo), smaller(x.hi, y.hi))


@formula
def confine(x: Bounds, low: Real, high: Real) -> Bounds:
    """The part of `x` in [low, high]; the nearer end of that interval if there is none."""
    return Bounds(clip(x.lo, low, high), clip(x.hi, low, high))


@formula
def is_empty(x: Bounds) -> Mask:
    return x.lo > x.hi


@formula
def is_zero(x: Bounds) -> Mask:
    return (x.lo == 0) & (x.hi == 0)


@formula
def holds_zero(x: Bounds) -> Mask:
    return (x.lo <= 0) & (x.hi >= 0)


@formula
def holds_integer(x: Bounds) -> Mask:
    return floor(x.hi) >= x.lo


@formula
def magnitude(x: Bounds) -> Lanes:
    return larger(-x.lo, x.hi)


@formula
def mignitude(x: Bounds) -> Lanes:
    return larger(larger(x.lo, -x.hi), 0.0)


@formula
def midpoint(x: Bounds) -> Lanes:
    """A finite number in `x`."""
    return clip(muladd(x.lo, 0.5, x.hi * 0.5), larger(x.lo, -HUGE), smaller(x.hi, HUGE))


@formula
def radius_about(x: Bounds, centre: Lanes) -> Lanes:
    return above(larger(x.hi - centre, centre - x.lo))


@formula
def keep_sign(x: Bounds, not_negative: Mask, not_positive: Mask) -> Bounds:
    """Undo a step across zero where the sign of the exact result is known."""
    return Bounds(select(not_negative, larger(x.lo, 0.0), x.lo), select(not_positive, smaller(x.hi, 0.0), x.hi))


@formula
def _add(x: Bounds, y: Bounds) -> Bounds:
    return Bounds(sum_down(x.lo + y.lo), sum_up(x.hi + y.hi))


@formula
def _multiply(x: Bounds, y: Bounds) -> Bounds:
    # 0·inf is NaN and drops out. The zero that it stands for is then another corner's product, or lies between two
    # of them, unless a factor is exactly zero.
    lo, hi = splat(HUGE), splat(-HUGE)
    for corner in x.lo * y.lo, x.lo * y.hi, x.hi * y.lo, x.hi * y.hi:
        lo, hi = smaller(corner, lo), larger(corner, hi)
    alike = (smaller(x.lo, y.lo) >= 0) | (larger(x.hi, y.hi) <= 0)
    unlike = (smaller(x.lo, -y.hi) >= 0) | (larger(x.hi, -y.lo) <= 0)
    vanishes = smaller(magnitude(x), magnitude(y)) == 0
    return select(vanishes, point(0.0), keep_sign(Bounds(down(lo), up(hi)), alike, unlike))


@formula
def _scale(x: Bounds, factor: Real) -> Bounds:
    first, second = x.lo * factor, x.hi * factor
    return select(splat(factor) == 0, point(0.0), Bounds(down(smaller(first, second)), up(larger(first, second))))


def quotient_ends(x: Bounds, y: Bounds) -> tuple[Bounds, Lanes, Lanes]:
    """x/y rewritten with a divisor that is not negative: the dividend, and what divides its lower and upper end."""
    dividend, divisor = select(y.hi <= 0, -x, x), Bounds(abs(mignitude(y)), abs(magnitude(y)))  # abs clears -0.0
    return (
        dividend,
        select(dividend.lo >= 0, divisor.hi, divisor.lo),
        select(dividend.hi <= 0, divisor.hi, divisor.lo),
    )


def quotient_is_unbounded(x: Bounds, y: Bounds) -> Mask:
    return is_zero(y) | ((y.lo < 0) & (y.hi > 0) & ~is_zero(x))


@formula
def _divide(x: Bounds, y: Bounds) -> Bounds:
    """The hull of the quotients by all of `y` except zero."""
    dividend, under_lo, under_hi = quotient_ends(x, y)
    quotient = Bounds(down(dividend.lo / under_lo), up(dividend.hi / under_hi))
    return select(quotient_is_unbounded(x, y), whole_line(), keep_sign(quotient, dividend.lo >= 0, dividend.hi <= 0))


@formula
def square(x: Bounds) -> Bounds:
    least, most = mignitude(x), magnitude(x)
    return Bounds(larger(down(least * least), 0.0), select(most == 0, 0.0, above(most * most)))


@formula
def square_root(x: Bounds) -> Bounds:
    """Of the part of `x` that is not negative. A root neither underflows nor overflows, so it rounds like a sum."""
    return Bounds(sum_down(root(larger(x.lo, 0.0))), sum_up(root(larger(x.hi, 0.0))))


@formula
def solve_product(product: Bounds, factor: Bounds, x: Bounds) -> Bounds:
    """The members of `x` that some member of `factor` multiplies into `product`. May be empty."""

    def across_pole() -> Bounds:
        left = intersect(product / Bounds(factor.lo, splat(0.0)), x)
        right = intersect(product / Bounds(splat(0.0), factor.hi), x)
        return select(straddles, either(left, right), plain)

    straddles = (factor.lo < 0) & (factor.hi > 0)
    plain = intersect(product / factor, x)
    return select(holds_zero(factor) & holds_zero(product), x, if_any(straddles, across_pole, plain))


@formula
def either(x: Bounds, y: Bounds) -> Bounds:
    """The hull of two intervals, each of which may be empty."""
    return select(is_empty(x), y, select(is_empty(y), x, hull(x, y)))


@formula
def with_magnitude_in(x: Bounds, size: Bounds) -> Bounds:
    """The members of `x` whose absolute value lies in `size`. May be empty."""
    return either(intersect(-size, x), intersect(size, x))
