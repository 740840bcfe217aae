"""The parts of the Faddeeva function w and of its derivatives, over boxes of z = x + iy."""

import functools
import math

from intervalest.arithmetic.bounds import (
    Bounds,
    between,
    intersect,
    magnitude,
    midpoint,
    mignitude,
    point,
    square,
    square_root,
)
from intervalest.arithmetic.exponential import exp_of
from intervalest.arithmetic.linking import server
from intervalest.arithmetic.operation import Enclosure, Plane, smooth, width
from intervalest.arithmetic.rounding import INF, above
from intervalest.arithmetic.special.faddeeva_points import Complex, derivative_at, norm
from intervalest.arithmetic.special.shapes import finite, tangent_plane, within
from intervalest.compiler.formulas import formula, if_any
from intervalest.compiler.instructions import larger, select, smaller, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.routines import routine

_WIDE = 2.0**-6  # a box that is narrower than this gains nothing from monotonicity


def _envelope(n: int, x: Bounds, y: Bounds) -> Lanes:
    """At least the size of w's derivative of order n: its integral as it stands, and integrated by parts n + 2 times.

    Above the axis, the integral without its Gaussian is n!/(√π·y^(n + 1)).
    Below the axis by d, Cauchy and Schwarz put a factor of √erfcx(-2d) ≤ e^(2d² + 1.13d) on each `norm`.
    """
    nearest = square_root(square(abs(x)) + square(abs(y))).lo
    inverse, depth = between(0.0, above(1 / abs(nearest))), point(finite(larger(-y.lo, 0.0)))
    height = select(y.lo > 0, above(1 / y.lo), INF)
    leading = 0.5642 * math.factorial(n)  # just over 1/√π
    decay, damping = (inverse * norm(n, n + 2) + leading).hi, splat(leading)
    for _ in range(n + 1):
        decay, damping = above(decay * inverse.hi), above(damping * height)
    size = smaller(decay, smaller(damping, norm(n, 0)))
    return if_any(y.lo < 0, lambda: (exp_of((depth * 2.0 + 1.13) * depth) * size).hi, size)


@formula
def _voigt_range(x: Bounds, y: Bounds, steepest: Lanes) -> Bounds:
    """For y ≥ 0, V = Re w is a Gaussian smoothed by a Lorentzian of width y, so it is positive and falls with |x|.

    The Lorentzian is y/(t² + y²), so y·V rises with y and V/y falls.
    """
    nearest, farthest = (derivative_at(0, finite(end(x)), y.lo).real for end in (mignitude, magnitude))
    bottom = Bounds(select(magnitude(x) < INF, farthest.lo, 0.0), nearest.hi)
    ratio = select(y.lo > 0, y / y.lo, between(1.0, INF))
    by_ratio = Bounds((bottom / ratio).lo, (bottom * ratio).hi)
    return intersect(by_ratio, bottom + within(above(width(y) * steepest)))


def _remainder(n: int, x: Bounds, y: Bounds, value: Complex, slope: Complex) -> Bounds:
    """Of Re f beyond its tangent plane at the middle, where f is a multiple of size one of w's derivative of order n.

    With f = Σ cₖδᵏ, the equation f" = -2z·f' - 2(n + 1)·f gives c₂ and c₃. Each tail is bounded by the envelope of its
    first order, and by its first term and the next tail.
    """
    centre_x, centre_y = midpoint(x), midpoint(y)
    dx, dy = x - centre_x, y - centre_y
    second = (slope.times_point(centre_x, centre_y) + value.scaled(point(n + 1.0))).scaled(point(-1.0))
    third = second.times_point(centre_x, centre_y).scaled(point(2.0)) + slope.scaled(point(n + 2.0))  # -3c₃
    area = square(dx) + square(dy)
    radius = square_root(area)
    from_fourth = third.size / 3.0 + radius * between(0.0, _envelope(n + 4, x, y)) / 24.0
    cubic = smaller(from_fourth.hi, (between(0.0, _envelope(n + 3, x, y)) / 6.0).hi)
    quadratic = second.real * (square(dx) - square(dy)) - second.imag * (dx * dy) * 2.0
    whole = within((area * between(0.0, _envelope(n + 2, x, y)) * 0.5).hi)
    return intersect(quadratic + within((area * radius * between(0.0, cubic)).hi), whole)


def _kernel(n: int, imaginary: bool, x: Bounds, y: Bounds) -> tuple[Enclosure, Plane]:
    """Taylor's theorem about the middle."""
    centre_x, centre_y = midpoint(x), midpoint(y)
    dx, dy = x - centre_x, y - centre_y
    value, slope = derivative_at(n, centre_x, centre_y), derivative_at(n + 1, centre_x, centre_y)
    if imaginary:  # the real part of -i·f
        value, slope = Complex(value.imag, -value.real), Complex(slope.imag, -slope.real)
    remainder = _remainder(n, x, y, value, slope)
    plane = tangent_plane(x, y, value.real + remainder, slope.real, -slope.imag, splat(0.0))
    values = intersect(value.real + (slope.real * dx - slope.imag * dy + remainder), within(_envelope(n, x, y)))
    if n == 0 and not imaginary:
        upper = y.lo >= 0
        signed = Bounds(select(upper, larger(values.lo, 0.0), values.lo), values.hi)

        def monotone() -> Bounds:
            return select(upper, intersect(_voigt_range(x, abs(y), _envelope(1, x, y)), signed), signed)

        values = if_any(upper & ((square(dx) + square(dy)).hi > _WIDE * _WIDE), monotone, signed)
    return smooth(values), plane


_serve = server(
    "faddeeva",
    {
        f"{name}_{part}": functools.partial(_kernel, n, part == "imag")
        for n, name in enumerate(("wofz", "d_wofz", "dd_wofz"))
        for part in ("real", "imag")
    },
)


@routine
def serve(case: int, table: int, frame: int) -> None:
    _serve(case, table, frame)
