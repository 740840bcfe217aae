"""sinh, cosh and tanh."""

import math
from fractions import Fraction

from intervalest.arithmetic.bounds import (
    Bounds,
    around,
    between,
    confine,
    holds_zero,
    hull,
    magnitude,
    point,
    square,
)
from intervalest.arithmetic.exponential import float_expm1, log_at, log_of, scaled_exp, signed_like
from intervalest.arithmetic.operation import Arc, bent_by, curve, rising
from intervalest.arithmetic.polynomial import Polynomial
from intervalest.arithmetic.rounding import INF, above
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import copysign, muladd, select, smaller
from intervalest.compiler.lanes import Lanes

# (sinh x - x)/x³, in z = x²
SINH_TAIL = Polynomial.taylor(lambda k: Fraction(1, math.factorial(2 * k + 3)), 9, (0, 1), 2)


@formula
def _sinh_at(x: Lanes) -> Bounds:
    """The series is within 1.8u. From 1 on, the two terms are within 2u and 3u, and 1.16 and 0.16 of the result."""
    half = scaled_exp(abs(x), -1.0)
    z = x * x
    value = select(abs(x) < 1, muladd(x * z, SINH_TAIL(z), x), copysign(half - 0.25 / half, x))
    return signed_like(x, around(value, 3.9))


@formula
def _cosh_at(x: Lanes) -> Bounds:
    """The larger term is within 2u, the smaller within 3u, and their sum is rounded."""
    half = scaled_exp(abs(x), -1.0)
    return confine(around(half + 0.25 / half, 3.6), 1.0, select(x == 0, 1.0, INF))


@formula
def _tanh_at(x: Lanes) -> Bounds:
    """e/(e + 2) does not magnify the 4.5u of e, and rounds twice. From 25 on, tanh is 1 to far below u."""
    e = float_expm1(2 * smaller(abs(x), 25.0))
    return signed_like(x, confine(around(copysign(e / (e + 2), x), 6.6), -1.0, 1.0))


def _cosh_arc(x: Bounds) -> Arc:
    first, last = _cosh_at(x.lo), _cosh_at(x.hi)
    ends = hull(first, last)
    return Arc(x, first, last, select(holds_zero(x), hull(ends, point(1.0)), ends))


def _largest_argument(z: Bounds) -> Bounds:
    """Both |sinh x| and cosh x are at least (e^|x| - 1)/2."""
    limit = log_at(above(above(2 * magnitude(z)) + 1)).hi
    return between(-limit, limit)


SINH = curve(
    "sinh",
    rising(_sinh_at),
    bulge=lambda arc: bent_by(arc, arc.values),
    inverse=_largest_argument,
    derivative=lambda ops, z, x: ops.cosh(x),
    ufunc="sinh",
)
COSH = curve(
    "cosh",
    _cosh_arc,
    bulge=lambda arc: bent_by(arc, arc.values),
    inverse=_largest_argument,
    derivative=lambda ops, z, x: ops.sinh(x),
    ufunc="cosh",
)
TANH = curve(
    "tanh",
    rising(_tanh_at),
    bulge=lambda arc: bent_by(arc, arc.values * (square(arc.values) - 1.0) * 2.0),
    inverse=lambda z: log_of((z + 1.0) / confine(point(1.0) - z, 0.0, INF)) * 0.5,
    derivative=lambda ops, z, x: 1 / ops.square(ops.cosh(x)),
    ufunc="tanh",
)
