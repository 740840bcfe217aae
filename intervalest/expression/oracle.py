"""Expressions with their first and second derivatives in Arb, at flint's current precision.

This shares neither the kernel's arithmetic nor the graph's rewritings and derivatives, so it can judge them.
Every result holds for all members of the balls that go in. A NaN or infinite ball says nothing.
"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb, arb, arb_mat, fmpq

from intervalest.arithmetic.exact import Exact
from intervalest.expression.graph import exact_result
from intervalest.expression.oracle_curves import CURVES, Curve, fixed_power, interpolation
from intervalest.expression.oracle_special import faddeeva
from intervalest.expression.seams import SEAM
from intervalest.expression.syntax import COMPARISONS, Expression, evaluate

_NAN = arb("nan")


class Jet(NamedTuple):
    value: arb  # NaN unless `defined` is True
    gradient: arb_mat  # one column; NaN unless `smooth`
    hessian: arb_mat  # NaN unless `smooth`
    defined: bool | None  # True at every point, False at none, None if Arb cannot tell
    smooth: bool  # proved analytic around every point


def jets(expressions: Iterable[Expression], values: Mapping[str, Any], unknowns: Sequence[str] = ()) -> list[Jet]:
    """`values` gives each symbol a ball or an exact number. Derivatives are by the `unknowns`, in their order."""
    n = len(unknowns)

    def leaf(part: Expression) -> _Term:
        if part.operation == "number":
            return _given(part.value)
        if part.operation == "table":
            return _Term(arb(0))
        if part.operation == "pi" or (part.value == "pi" and "pi" not in values):
            return _Term(arb.pi())
        if part.value not in unknowns:
            return _given(values[part.value])
        direction = arb_mat(n, 1, [int(name == part.value) for name in unknowns])
        return replace(_given(values[part.value]), derivatives=(direction, arb_mat(n, n)), varies=True)

    def finished(term: _Term) -> Jet:
        gradient, hessian = term.derivatives or (arb_mat(n, 1), arb_mat(n, n))
        if not term.smooth:
            gradient, hessian = arb_mat(n, 1, [_NAN] * n), arb_mat(n, n, [_NAN] * n * n)
        return Jet(term.value, gradient, hessian, term.defined, term.smooth)

    def rule(part: Expression, operands: list[_Term]) -> _Term:
        if part.operation == "interp":
            table = part.operands[1].value
            return _apply(part.operation, operands[:1], interpolation(table.xs, table.ys))
        return _apply(part.operation, operands, CURVES.get(part.operation)) if operands else leaf(part)

    return [finished(term) for term in evaluate(expressions, rule)]


def ball(number: Exact) -> arb:
    """Exactly the number if it is a double, and otherwise at the current precision."""
    return arb(number) if isinstance(number, float | int) else arb(fmpq(*number.as_integer_ratio()))


@dataclass(frozen=True, slots=True)
class _Term:
    value: arb
    derivatives: tuple[arb_mat, arb_mat] | None = None  # None for a smooth term that is constant around the point
    smooth: bool = True
    defined: bool | None = True
    varies: bool = False  # whether an unknown is written in it, which decides what a power means
    exact: Fraction | None = None  # decimals that tie or cancel would stay undecided as balls

    @property
    def vanishes(self) -> bool:
        return self.smooth and self.derivatives is None and self.value.is_zero()


def _given(number: Any) -> _Term:
    return _Term(number) if isinstance(number, arb) else _Term(ball(number), exact=Fraction(number))


def _undefined(surely: bool) -> _Term:
    return _Term(_NAN, smooth=False, defined=False if surely else None)


def _apply(operation: str, operands: list[_Term], curve: Curve | None) -> _Term:
    varies = any(x.varies for x in operands)
    exact = None
    if operation == "where":
        result = _where(*operands)
        exact = result.exact
    elif not all(x.defined for x in operands):
        result = _undefined(any(x.defined is False for x in operands))
    else:
        values: list[Any] = [x.exact for x in operands]
        if operation != "power":
            exact = exact_result(operation, values)
        elif values[1] is not None and values[1].denominator == 1 and values[1] > 0:
            exact = exact_result("whole_power", values)
        if operation in COMPARISONS or operation == SEAM:
            result = _compare(operation, *operands)
        else:
            result = _along(curve, *operands) if curve else _BINARY[operation](*operands)
    if exact is None or not result.defined:
        return replace(result, varies=varies, exact=None, smooth=result.smooth or bool(result.defined and not varies))
    return replace(result, value=ball(exact), varies=varies, exact=exact, smooth=result.smooth or not varies)


def _along(curve: Curve, x: _Term) -> _Term:
    defined = curve.defined(x.value)
    if not defined:
        return _undefined(defined is False)
    z = curve.value(x.value)
    if x.derivatives is None:
        return _Term(z, smooth=x.smooth)
    if not (x.smooth and curve.smooth(x.value)):
        return _Term(z, smooth=False)
    (gradient, hessian), (first, second) = x.derivatives, curve.derivatives(x.value, z)
    return _Term(z, (gradient * first, hessian * first + gradient * gradient.transpose() * second))


def _add(x: _Term, y: _Term) -> _Term:
    dx, dy = x.derivatives, y.derivatives
    return _Term(x.value + y.value, (dx[0] + dy[0], dx[1] + dy[1]) if dx and dy else dx or dy, x.smooth and y.smooth)


def _multiply(x: _Term, y: _Term) -> _Term:
    smooth = x.smooth and y.smooth
    if x.vanishes or y.vanishes:
        return _Term(arb(0), smooth=smooth)
    parts = [_Term(arb(0), (d[0] * k, d[1] * k)) for d, k in ((x.derivatives, y.value), (y.derivatives, x.value)) if d]
    if x.derivatives and y.derivatives:
        cross = x.derivatives[0] * y.derivatives[0].transpose()
        parts = [_add(_add(*parts), _Term(arb(0), (x.derivatives[0] * 0, cross + cross.transpose())))]
    return _Term(x.value * y.value, parts[0].derivatives if parts else None, smooth)


def _divide(x: _Term, y: _Term) -> _Term:
    inverse = _along(CURVES["reciprocal"], y)
    return replace(_multiply(x, inverse), value=x.value / y.value) if inverse.defined else inverse


def _power(x: _Term, y: _Term) -> _Term:
    """0^y is 0 for y > 0. A negative base needs a fixed, whole exponent, and 0^0 is 1 only for a fixed exponent."""
    if not y.varies:
        return _along(fixed_power(y.value), x)
    if x.value > 0:
        return _along(CURVES["exp"], _multiply(y, _along(CURVES["log"], x)))
    if x.value.is_zero() and y.value > 0:
        return _Term(arb(0), smooth=x.vanishes and y.smooth)
    return _undefined(x.value < 0 or (x.value <= 0 and y.value <= 0))


def _gap(x: _Term, y: _Term) -> Any:
    return y.value - x.value if x.exact is None or y.exact is None else y.exact - x.exact


def _compare(operation: str, x: _Term, y: _Term) -> _Term:
    gap = _gap(x, y)
    true, false = (gap > 0, gap <= 0) if operation == "less" else (gap >= 0, gap < 0)
    steady = gap > 0 or gap < 0 or (x.derivatives is None and y.derivatives is None)
    return _Term(arb(true) if true or false else arb(0.5, 0.5), smooth=steady and x.smooth and y.smooth)


def _extreme(x: _Term, y: _Term, *, largest: bool) -> _Term:
    gap = _gap(x, y)
    if gap > 0 or gap < 0:
        return replace(y if (gap > 0) == largest else x, smooth=x.smooth and y.smooth)
    constant = x.smooth and y.smooth and x.derivatives is None and y.derivatives is None
    return _Term(x.value.max(y.value) if largest else x.value.min(y.value), smooth=constant)


def _where(condition: _Term, then: _Term, otherwise: _Term) -> _Term:
    if not condition.defined:
        return condition
    if condition.value.is_exact():
        taken = otherwise if condition.value.is_zero() else then
        return replace(taken, smooth=taken.smooth and condition.smooth)
    if then.defined and otherwise.defined:
        return _Term(then.value.union(otherwise.value), smooth=False)
    return _undefined(then.defined is False and otherwise.defined is False)


def _remainder(x: _Term, y: _Term) -> _Term:
    quotient = _divide(x, y)
    if not quotient.defined:
        return quotient
    turns = _along(CURVES["floor"], quotient)
    if x.exact is not None and y.exact is not None:
        turns = replace(turns, value=arb(x.exact // y.exact))
    return _add(x, _multiply(_along(CURVES["negate"], y), turns))


def _real_part(value: arb, first: acb, second: acb, x: _Term, y: _Term) -> _Term:
    """Of an analytic function of x + iy, from that function's two derivatives."""
    if not (x.smooth and y.smooth) or not (known := x.derivatives or y.derivatives):
        return _Term(value, smooth=x.smooth and y.smooth)
    (dx, ddx), (dy, ddy) = (each.derivatives or (known[0] * 0, known[1] * 0) for each in (x, y))
    cross = dx * dy.transpose()
    bend = (dx * dx.transpose() - dy * dy.transpose()) * second.real - (cross + cross.transpose()) * second.imag
    return _Term(value, (dx * first.real - dy * first.imag, ddx * first.real - ddy * first.imag + bend))


def _atan2(y: _Term, x: _Term) -> _Term:
    """The real part of -i·log(x + iy); π on the negative axis, and 0 at the origin."""
    value, z = arb.atan2(y.value, x.value), acb(x.value, y.value)
    if x.value > 0 or y.value > 0 or y.value < 0:
        return _real_part(value, acb(0, -1) / z, acb(0, 1) / z / z, x, y)
    constant = x.derivatives is None and y.derivatives is None
    return _Term(value, smooth=x.smooth and y.smooth and (constant or (y.vanishes and x.value < 0)))


def _faddeeva_part(order: int, factor: acb, x: _Term, y: _Term) -> _Term:
    def derivative(k: int) -> acb:
        return factor * faddeeva(order + k, x.value, y.value)

    first, second = (derivative(k) if x.derivatives or y.derivatives else acb(0) for k in (1, 2))
    return _real_part(derivative(0).real, first, second, x, y)


_BINARY: dict[str, Callable[[_Term, _Term], _Term]] = {
    "add": _add,
    "subtract": lambda x, y: _add(x, _along(CURVES["negate"], y)),
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "min": lambda x, y: _extreme(x, y, largest=False),
    "max": lambda x, y: _extreme(x, y, largest=True),
    "remainder": _remainder,
    "atan2": _atan2,
    **{
        f"{name}_{part}": functools.partial(_faddeeva_part, order, factor)
        for order, name in enumerate(("wofz", "d_wofz", "dd_wofz"))
        for part, factor in (("real", acb(1)), ("imag", acb(0, -1)))
    },
}
