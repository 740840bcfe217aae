"""The three powers: by a whole number, by an exponent that is fixed, and by one that depends on the unknowns.

0^y is 0 for y > 0. A negative base needs a fixed, whole exponent, and x^0 is 1 only for a fixed exponent.
"""

from intervalest.arithmetic.algebraic import product_plane, substitute
from intervalest.arithmetic.bounds import (
    Bounds,
    confine,
    either,
    holds_integer,
    holds_zero,
    hull,
    intersect,
    is_zero,
    point,
    solve_product,
    whole_line,
    with_magnitude_in,
)
from intervalest.arithmetic.exponential import EXP, LOG, exp_of, log_of
from intervalest.arithmetic.operation import (
    AT_ZERO,
    NOWHERE,
    PARTLY,
    SMOOTH,
    Arc,
    Enclosure,
    Operation,
    Plane,
    bent_by,
    chord,
    flat,
    graded,
    smooth,
)
from intervalest.arithmetic.rounding import HUGE, INF, above, down
from intervalest.compiler.formulas import formula, if_any, repeat
from intervalest.compiler.instructions import floor, larger, select, splat
from intervalest.compiler.lanes import Lanes, Mask


def _is_odd(n: Lanes) -> Mask:
    return floor(n * 0.5) < n * 0.5


@formula
def _whole_power_at(x: Lanes, n: Lanes) -> Bounds:
    """x^n for a whole n ≥ 1, by repeated squaring."""

    def times(a: Bounds, b: Bounds) -> Bounds:
        return Bounds(larger(down(a.lo * b.lo), 0.0), above(a.hi * b.hi))

    def step(state: tuple[Bounds, Bounds, Lanes]) -> tuple[tuple[Bounds, Bounds, Lanes], Mask]:
        power, base, left = state
        half = floor(left * 0.5)
        return (select(_is_odd(left), times(power, base), power), times(base, base), half), half > 0

    size, _, _ = repeat((point(abs(x)), point(abs(x)), n - 1), step)
    return select(x == 0, point(0.0), select((x < 0) & _is_odd(n), -size, size))


@formula
def _whole_power_arc(x: Bounds, n: Lanes) -> Arc:
    first, last = _whole_power_at(larger(x.lo, -HUGE), n), _whole_power_at(-larger(-x.hi, -HUGE), n)
    # At the largest double the power has overflowed, or n = 1 and the end itself is the value.
    ends = select(n == 1, x, hull(first, last))
    return Arc(x, first, last, select(holds_zero(x), hull(ends, point(0.0)), ends))


def _linearize_whole_power(x: Bounds, n: Bounds) -> tuple[Enclosure, Plane]:
    arc = _whole_power_arc(x, n.lo)
    curvature = _whole_power_arc(x, n.lo - 2).values * n.lo * (n.lo - 1)
    return smooth(arc.values), chord(arc, bent_by(arc, curvature))


@formula
def _positive_power(x: Bounds, y: Bounds) -> Bounds:
    """Over the part of x that is not negative."""
    return select(x.hi <= 0, point(0.0), exp_of(y * log_of(x)))


def _narrow_whole_power(z: Bounds, x: Bounds, n: Bounds) -> tuple[Bounds, Bounds]:
    inverse = point(1.0) / n
    positive, negative = _positive_power(z, inverse), -_positive_power(-z, inverse)
    odd_roots = select(z.lo > 0, positive, select(z.hi < 0, negative, hull(negative, positive)))
    return select(_is_odd(n.lo), odd_roots, with_magnitude_in(x, positive)), n


# Only for constant exponents of 3 and more.
WHOLE_POWER = Operation(
    "whole_power",
    2,
    enclose=lambda x, n: smooth(_whole_power_arc(x, n.lo).values),
    linearize=_linearize_whole_power,
    narrow=_narrow_whole_power,
    derivative=lambda ops, z, x, n, dx, _: n * x ** (n - 1) * dx,
    ufunc=None,
)


@formula
def _enclose_power(x: Bounds, y: Bounds) -> Enclosure:
    continuous = (x.lo >= 0) & (y.lo > 0)
    grade = graded(x.lo > 0, continuous, (x.hi < 0) | ((x.hi <= 0) & (y.hi <= 0)))
    return Enclosure(_positive_power(x, y), select(continuous & is_zero(x), AT_ZERO, grade))


def _linearize_power(x: Bounds, y: Bounds) -> tuple[Enclosure, Plane]:
    """exp(y·log x), each plane put into the next."""
    result = _enclose_power(x, y)
    logarithm, of_log = LOG.linearize(x, x)
    of_product = product_plane(logarithm.range, y)
    _, of_exp = EXP.linearize(y * logarithm.range, y)
    along_x, rest = substitute(of_product.along_x, of_log, x)
    along_x, offset = substitute(of_exp.along_x, Plane(along_x, splat(0.0), of_product.offset + rest), x)
    along_y, slip = substitute(of_exp.along_x, Plane(of_product.along_y, splat(0.0), point(0.0)), y)
    plane = Plane(along_x, along_y, offset + slip + of_exp.offset)
    return result, select(x.lo > 0, plane, flat(result)[1])


def _narrow_power(z: Bounds, x: Bounds, y: Bounds) -> tuple[Bounds, Bounds]:
    """log z = y·log x. A zero base, which has no logarithm, is kept whenever z holds zero."""
    product, logarithm = log_of(z), log_of(x)
    solved = solve_product(product, y, logarithm)
    positive = select(solved.lo > solved.hi, solved, exp_of(solved))
    zero_fits = (z.lo <= 0) & (x.lo <= 0)
    return select(zero_fits, either(positive, point(0.0)), positive), select(
        zero_fits, y, solve_product(product, logarithm, y)
    )


POWER = Operation(
    "power",
    2,
    enclose=_enclose_power,
    linearize=_linearize_power,
    narrow=_narrow_power,
    derivative=lambda ops, z, x, y, dx, dy: y * ops.power(x, y - 1) * dx + z * ops.log(x) * dy,
    ufunc="power",
)


@formula
def _enclose_fixed_power(x: Bounds, c: Bounds) -> Enclosure:
    def with_whole_exponents() -> Enclosure:
        exact = c.lo == c.hi
        size = _positive_power(-x, c)
        left = select(exact, select(_is_odd(c.lo), -size, size), hull(-size, size))
        right_counts = plain.grade > NOWHERE
        values = select(x.lo < 0, select(right_counts, hull(left, plain.range), left), plain.range)
        unsure = select(x.lo > 0, SMOOTH, select(c.lo > 0, select(x.lo >= 0, plain.grade, PARTLY), PARTLY))
        analytic = (c.lo > 0) | ~holds_zero(x)
        grade = select(exact, graded(analytic, analytic, is_zero(x)), unsure)
        values = select(holds_zero(c) & holds_zero(x), hull(values, point(1.0)), values)
        return select(is_zero(c), smooth(point(1.0)), select(holds_integer(c), Enclosure(values, grade), plain))

    plain = _enclose_power(x, c)
    return if_any(holds_integer(c), with_whole_exponents, plain)


def _linearize_fixed_power(x: Bounds, c: Bounds) -> tuple[Enclosure, Plane]:
    """For each exponent in c, the chord over x > 0, bent by c(c - 1)·x^c/x²."""
    result = _enclose_fixed_power(x, c)
    x_plus = confine(x, 0.0, INF)
    arc = Arc(x_plus, _positive_power(point(x_plus.lo), c), _positive_power(point(x_plus.hi), c), result.range)
    # From zero a positive power is convex or concave, and off its chord by at most rise·|c - 1|/max(c, 1).
    # That holds from a > 0 too, where it bends less: its f''/f' is (c - 1)/x in place of (c - 1)/(x - a).
    lean = (c - 1.0) / Bounds(larger(c.lo, 1.0), larger(c.hi, 1.0))
    from_zero = -hull(lean, point(0.0)) * Bounds(splat(0.0), arc.rise)
    bulge = bent_by(arc, c * (c - 1.0) * _positive_power(x_plus, c - 2.0))
    bulge = select(c.lo > 0, intersect(from_zero, select(x.lo > 0, bulge, whole_line())), bulge)
    usable = (x.lo > 0) | ((c.lo > 0) & ((x.lo == 0) | ~holds_integer(c)))
    return result, select(usable, chord(arc, bulge), flat(result)[1])


def _narrow_fixed_power(z: Bounds, x: Bounds, c: Bounds) -> tuple[Bounds, Bounds]:
    return select(holds_integer(c) & (x.lo <= 0), x, _narrow_power(z, x, c)[0]), c


FIXED_POWER = Operation(
    "fixed_power",
    2,
    enclose=_enclose_fixed_power,
    linearize=_linearize_fixed_power,
    narrow=_narrow_fixed_power,
    derivative=lambda ops, z, x, c, dx, _: c * x ** (c - 1) * dx,
    ufunc=None,
)
