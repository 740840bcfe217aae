"""What the kernel must know of an operation, and the common case of a function of one variable."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from intervalest.arithmetic.bounds import Bounds, between, confine, hull, intersect, is_empty, magnitude, point
from intervalest.arithmetic.rounding import INF, above
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import select, splat
from intervalest.compiler.lanes import Bundle, Lanes, Mask

# A grade says how regular an expression is on a box. Each implies those before it, NOWHERE excepted.
NOWHERE = 0.0  # undefined at every point
PARTLY = 1.0  # nothing is known
DEFINED = 2.0  # defined at every point
CONTINUOUS = 3.0  # continuous on the box
LIPSCHITZ = 4.0  # defined and Lipschitz on an open set around the box
SMOOTH = 5.0  # analytic on an open set around the box
# What an operation reports when its operand is exactly zero, at the edge of its domain or on its kink.
AT_ZERO = 6.0


class Enclosure(Bundle):
    """The range of an expression over the points of a box where it is defined."""

    range: Bounds
    grade: Lanes


class Plane(Bundle):
    """f(x, y) ∈ along_x·x + along_y·y + offset, wherever f is defined.

    A plane with an infinite or NaN part says nothing, and its user must fall back on the range.
    """

    along_x: Lanes
    along_y: Lanes
    offset: Bounds


@dataclass(frozen=True)
class Operation:
    """All but `derivative` are formulas in two operands; an operation that has only one ignores the second."""

    name: str
    arity: int
    enclose: Callable[[Bounds, Bounds], Enclosure]
    linearize: Callable[[Bounds, Bounds], tuple[Enclosure, Plane]]
    # (z, x, y) -> intervals that hold every x and y with f(x, y) in z
    narrow: Callable[[Bounds, Bounds, Bounds], tuple[Bounds, Bounds]]
    # (operations, z, x, y, dx, dy) -> dz, as an expression
    derivative: Callable[..., Any] | None
    # the NumPy or SciPy function that means the same; None keeps an operation out of users' models
    ufunc: str | None
    # for a curve: the ends of the interval that it is defined on, and continuous
    domain: tuple[float, float] | None = None


def graded(smooth: Mask, continuous: Mask, nowhere: Mask) -> Lanes:
    return select(smooth, SMOOTH, select(continuous, CONTINUOUS, select(nowhere, NOWHERE, PARTLY)))


def smooth(values: Bounds) -> Enclosure:
    return Enclosure(values, splat(SMOOTH))


def flat(result: Enclosure) -> tuple[Enclosure, Plane]:
    return result, Plane(splat(0.0), splat(0.0), result.range)


def unchanged(z: Bounds, x: Bounds, y: Bounds) -> tuple[Bounds, Bounds]:
    return x, y


def width(x: Bounds) -> Lanes:
    return above(x.hi - x.lo)


class Arc(Bundle):
    """A function over an interval: enclosures of its values at the two ends, and of all its values."""

    x: Bounds
    first: Bounds
    last: Bounds
    values: Bounds

    @property
    def rise(self) -> Lanes:
        """At least |f(hi) - f(lo)|."""
        return magnitude(self.last - self.first)


def bent_by(arc: Arc, curvature: Bounds) -> Bounds:
    """f minus its chord is -f''(ξ)·(x - lo)(hi - x)/2, and that product is at most width²/8."""
    span = width(arc.x)
    return -curvature * between(0.0, above(above(span * span) * 0.125))


def sags(depth: Lanes) -> Bounds:
    return between(-depth, 0.0)


@formula
def chord(arc: Arc, bulge: Bounds) -> Plane:
    """The plane of a function that differs from its chord by `bulge`.

    The chord minus slope·x is a straight line, so it lies between its two end values whatever the slope.
    """
    x = arc.x
    slope = (arc.last.hi - arc.first.hi) / (x.hi - x.lo)
    usable = (abs(slope) < INF) & (magnitude(x) < INF)
    offset = hull(arc.first - point(x.lo) * slope, arc.last - point(x.hi) * slope) + bulge
    return Plane(select(usable, slope, 0.0), splat(0.0), select(usable, offset, arc.values))


@dataclass(frozen=True)
class Domain:
    """An interval on whose interior a function is analytic."""

    low: float = -INF
    high: float = INF
    closed: bool = True

    def grade(self, x: Bounds) -> Lanes:
        if (self.low, self.high) == (-INF, INF):
            return splat(SMOOTH)
        interior = (x.lo > self.low) if self.high == INF else (x.lo > self.low) & (x.hi < self.high)
        if not self.closed:
            return graded(interior, interior, (x.hi <= self.low) | (x.lo >= self.high))
        grade = graded(interior, (x.lo >= self.low) & (x.hi <= self.high), (x.hi < self.low) | (x.lo > self.high))
        return select(magnitude(x) == 0, AT_ZERO, grade) if self.low == 0 else grade

    def part_of(self, x: Bounds) -> Bounds:
        return x if (self.low, self.high) == (-INF, INF) else confine(x, self.low, self.high)


def rising(at: Callable[[Lanes], Bounds]) -> Callable[[Bounds], Arc]:
    """The arcs of an increasing function, from an enclosure of its value at a point (or its limit there)."""

    def arc(x: Bounds) -> Arc:
        first, last = at(x.lo), at(x.hi)
        return Arc(x, first, last, Bounds(first.lo, last.hi))

    return arc


def curve(
    name: str,
    arc: Callable[[Bounds], Arc],
    *,
    bulge: Callable[[Arc], Bounds],
    derivative: Callable[[Any, Any, Any], Any] | None,
    inverse: Callable[[Bounds], Bounds] | None = None,
    domain: Domain = Domain(),
    ufunc: str | None,
) -> Operation:
    """A continuous function of one variable. `bulge` holds f minus its chord; `derivative` maps (ops, z, x) to f'."""

    def enclose(x: Bounds, _: Bounds) -> Enclosure:
        return Enclosure(arc(domain.part_of(x)).values, domain.grade(x))

    def linearize(x: Bounds, _: Bounds) -> tuple[Enclosure, Plane]:
        piece = arc(domain.part_of(x))
        return Enclosure(piece.values, domain.grade(x)), chord(piece, bulge(piece))

    def narrow(z: Bounds, x: Bounds, y: Bounds) -> tuple[Bounds, Bounds]:
        return intersect(inverse(z) if inverse else x, between(domain.low, domain.high)), y

    def chain_rule(ops: Any, z: Any, x: Any, _: Any, dx: Any, __: Any) -> Any:
        assert derivative
        return derivative(ops, z, x) * dx

    rule = chain_rule if derivative else None
    return Operation(name, 1, enclose, linearize, narrow, rule, ufunc, (domain.low, domain.high))


@formula
def meet(known: Enclosure, values: Bounds) -> Enclosure:
    """Two enclosures of the same values. If they are disjoint, there are no values."""
    common = intersect(values, known.range)
    return select(is_empty(common), Enclosure(known.range, splat(NOWHERE)), Enclosure(common, known.grade))
