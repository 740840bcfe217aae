"""Sums, products, quotients, squares and square roots."""

from collections.abc import Callable

from intervalest.arithmetic.bounds import (
    Bounds,
    between,
    holds_zero,
    is_zero,
    magnitude,
    midpoint,
    mignitude,
    point,
    radius_about,
    solve_product,
    square,
    square_root,
    with_magnitude_in,
)
from intervalest.arithmetic.operation import (
    Arc,
    Domain,
    Enclosure,
    Operation,
    Plane,
    curve,
    graded,
    rising,
    smooth,
)
from intervalest.arithmetic.rounding import INF, above, down, sum_down, sum_up, up
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import copysign, larger, root, select, splat
from intervalest.compiler.lanes import Lanes


def _linear(
    enclose: Callable[[Bounds, Bounds], Bounds], along_x: float, along_y: float
) -> tuple[Callable[[Bounds, Bounds], Enclosure], Callable[[Bounds, Bounds], tuple[Enclosure, Plane]]]:
    return (
        lambda x, y: smooth(enclose(x, y)),
        lambda x, y: (smooth(enclose(x, y)), Plane(splat(along_x), splat(along_y), point(0.0))),
    )


ADD = Operation(
    "add",
    2,
    *_linear(lambda x, y: x + y, 1, 1),
    narrow=lambda z, x, y: (z - y, z - x),
    derivative=lambda ops, z, x, y, dx, dy: dx + dy,
    ufunc="add",
)
SUBTRACT = Operation(
    "subtract",
    2,
    *_linear(lambda x, y: x - y, 1, -1),
    narrow=lambda z, x, y: (z + y, x - z),
    derivative=lambda ops, z, x, y, dx, dy: dx - dy,
    ufunc="subtract",
)
NEGATE = Operation(
    "negate",
    1,
    *_linear(lambda x, _: -x, -1, 0),
    narrow=lambda z, x, y: (-z, y),
    derivative=lambda ops, z, x, y, dx, dy: -dx,
    ufunc="negative",
)


@formula
def product_plane(x: Bounds, y: Bounds) -> Plane:
    """xy = b·x + a·y - ab + (x - a)(y - b), with a and b the midpoints."""
    a, b = midpoint(x), midpoint(y)
    twist = above(radius_about(x, a) * radius_about(y, b))
    return Plane(b, a, Bounds(sum_down(down(-a * b) - twist), sum_up(up(-a * b) + twist)))


MULTIPLY = Operation(
    "multiply",
    2,
    enclose=lambda x, y: smooth(x * y),
    linearize=lambda x, y: (smooth(x * y), product_plane(x, y)),
    narrow=lambda z, x, y: (solve_product(z, y, x), solve_product(z, x, y)),
    derivative=lambda ops, z, x, y, dx, dy: dx * y + x * dy,
    ufunc="multiply",
)


def _quotient(x: Bounds, y: Bounds) -> Enclosure:
    return Enclosure(x / y, graded(~holds_zero(y), ~holds_zero(y), is_zero(y)))


def _linearize_reciprocal(x: Bounds, _: Bounds) -> tuple[Enclosure, Plane]:
    result = _quotient(point(1.0), x)
    # For x > 0 and any s > 0, 1/x + s·x is convex, so largest at an end, and at least 2√s. Both are odd in x.
    least, most = mignitude(x), magnitude(x)
    s = 1 / least / most
    ends = larger(above(above(1 / least) + above(s * least)), above(above(1 / most) + above(s * most)))
    offset = Bounds(2 * sum_down(root(s)), ends)
    usable = (s < INF) & (most < INF)
    return result, Plane(
        select(usable, -s, 0.0), splat(0.0), select(usable, select(x.lo > 0, offset, -offset), result.range)
    )


RECIPROCAL = Operation(
    "reciprocal",
    1,
    enclose=lambda x, _: _quotient(point(1.0), x),
    linearize=_linearize_reciprocal,
    narrow=lambda z, x, y: (solve_product(point(1.0), z, x), y),
    derivative=lambda ops, z, x, y, dx, dy: -(ops.square(z) * dx),
    ufunc="reciprocal",
)


def _linearize_quotient(x: Bounds, y: Bounds) -> tuple[Enclosure, Plane]:
    """x·(1/y), with the plane of 1/y put into the plane of the product."""
    inverse, inner = _linearize_reciprocal(y, y)
    outer = product_plane(x, inverse.range)
    along_y, remainder = substitute(outer.along_y, inner, y)
    return _quotient(x, y), Plane(outer.along_x, along_y, outer.offset + remainder)


@formula
def substitute(factor: Lanes, inner: Plane, x: Bounds) -> tuple[Lanes, Bounds]:
    """`factor` times the line `inner` in x: the new slope, and the new offset, which absorbs that slope's rounding."""
    slope = factor * inner.along_x
    slip = above((up(abs(slope)) - abs(slope)) * select(inner.along_x == 0, 0.0, magnitude(x)))
    usable = (slip < INF) & (abs(factor) < INF)
    offset = inner.offset * factor + between(-slip, slip)
    return select(usable, slope, 0.0), select(usable, offset, between(-INF, INF))


DIVIDE = Operation(
    "divide",
    2,
    enclose=_quotient,
    linearize=_linearize_quotient,
    narrow=lambda z, x, y: (z * y, solve_product(x, z, y)),
    derivative=lambda ops, z, x, y, dx, dy: (dx - z * dy) / y,
    ufunc="divide",
)


def _linearize_square(x: Bounds, _: Bounds) -> tuple[Enclosure, Plane]:
    """x² = 2a·x - a² + (x - a)², with a the midpoint."""
    a = midpoint(x)
    radius = radius_about(x, a)
    offset = Bounds(down(-a * a), sum_up(up(-a * a) + above(radius * radius)))
    return smooth(square(x)), Plane(2 * a, splat(0.0), offset)


SQUARE = Operation(
    "square",
    1,
    enclose=lambda x, _: smooth(square(x)),
    linearize=_linearize_square,
    narrow=lambda z, x, y: (with_magnitude_in(x, square_root(z)), y),
    derivative=lambda ops, z, x, y, dx, dy: 2 * x * dx,
    ufunc="square",
)


def _root_bulge(arc: Arc) -> Bounds:
    """With a and b the roots at the ends, √x exceeds its chord by at most (b - a)²/(4(a + b))."""
    rise = arc.rise
    share = above(rise / copysign(sum_down(arc.first.lo + arc.last.lo), 1.0))
    return between(0.0, above(above(rise * select(share < 1, share, 1.0)) * 0.25))


SQRT = curve(
    "sqrt",
    rising(lambda x: square_root(point(x))),
    domain=Domain(0),
    bulge=_root_bulge,
    inverse=square,
    derivative=lambda ops, z, x: 0.5 / z,
    ufunc="sqrt",
)
