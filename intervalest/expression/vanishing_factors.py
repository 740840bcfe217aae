"""Cancels a divisor d against a factor that vanishes with it, as in log(1 + d·x)/d, sin(d·x)/d or (1 + d·x)^(1/d).

A part that is a number c at d = 0 is written c + d·Q. The slope Q is defined wherever the part is, d = 0 included.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from intervalest.expression.graph import Node, within_domains
from intervalest.expression.seams import joined_at
from intervalest.expression.syntax import in_order

_MOST_REPEATS, _MOST_ATTEMPTS = 4, 200
# A power is written with logarithms above this base, which loses no zero base. Odd, so that no round data meet it.
_SAFE_BASE = Fraction(1371, 10000)
_ARITHMETIC = "add", "subtract", "multiply", "divide", "reciprocal", "negate", "square", "whole_power"


def _of(operation: str, *operands: Node | Fraction | int) -> Node:
    return next(x for x in operands if isinstance(x, Node)).graph.apply(operation, *operands)


def _sin_ratio(u: Node) -> Node:
    return _of("sinc", u / u.graph.pi)


def _sinh_ratio(u: Node) -> Node:
    return (_of("exprel", u) + _of("exprel", -u)) / 2


# g(0), and the ratio (g(u) - g(0))/u.
_AT_ZERO: dict[str, tuple[int, Callable[[Node], Node]]] = {
    "sin": (0, _sin_ratio),
    "cos": (1, lambda u: -_of("sin", u / 2) * _sin_ratio(u / 2)),
    "tan": (0, lambda u: _sin_ratio(u) / _of("cos", u)),
    "asin": (0, lambda u: 1 / _sin_ratio(_of("asin", u))),
    "atan": (0, lambda u: 1 / (_of("sqrt", 1 + u * u) * _sin_ratio(_of("atan", u)))),
    "exp": (1, lambda u: _of("exprel", u)),
    "expm1": (0, lambda u: _of("exprel", u)),
    "sinh": (0, _sinh_ratio),
    "cosh": (1, lambda u: _of("sinh", u / 2) * _sinh_ratio(u / 2)),
    "tanh": (0, lambda u: 2 * _of("exprel", -2 * _of("abs", u)) / (1 + _of("exp", -2 * _of("abs", u)))),
    "log1p": (0, lambda u: 1 / _of("exprel", _of("log1p", u))),
}


class _Expansion(NamedTuple):
    value: Fraction
    slope: Callable[[], Node]  # built only if it is needed


def _expansion(node: Node, d: Node, x: _Expansion | None, y: _Expansion | None) -> _Expansion | None:
    """From those of its first and its last operand."""
    operation, u, v, zero = node.operation, node.operands[0], node.operands[-1], Fraction(0)
    if operation in ("multiply", "divide") and x and x.value == 0:
        return _Expansion(zero, lambda: _of(operation, x.slope(), v))
    if operation == "multiply" and y and y.value == 0:
        return _Expansion(zero, lambda: u * y.slope())
    if operation in ("power", "fixed_power"):
        return _expansion_of_power(node, d, x, y)
    if x is None or y is None:
        return None
    a, b = x.value, y.value
    match operation:
        case "add" | "subtract":
            return _Expansion(a + b if operation == "add" else a - b, lambda: _of(operation, x.slope(), y.slope()))
        case "negate":
            return _Expansion(-a, lambda: -x.slope())
        case "multiply" | "square":
            return _Expansion(a * b, lambda: x.slope() * (u + a) if u is v else x.slope() * v + a * y.slope())
        case "whole_power" if b <= _MOST_REPEATS:
            terms = (a ** (int(b) - 1 - k) * u**k if k else u.graph.number(a ** (int(b) - 1)) for k in range(int(b)))
            return _Expansion(a ** int(b), lambda: x.slope() * u.graph.total(terms))
        case "divide" if b:
            return _Expansion(a / b, lambda: (x.slope() - a / b * y.slope()) / v)
        case "reciprocal" if a:
            return _Expansion(1 / a, lambda: -x.slope() / (a * u))
        case "sqrt" if a > 0 and (root := Fraction(math.isqrt(a.numerator), math.isqrt(a.denominator))) ** 2 == a:
            return _Expansion(root, lambda: x.slope() / (node + root))
        case "log" if a == 1:
            return _Expansion(zero, lambda: x.slope() / _of("exprel", node))
        case _ if a == 0 and operation in _AT_ZERO:
            return _Expansion(Fraction(_AT_ZERO[operation][0]), lambda: x.slope() * _AT_ZERO[operation][1](u))
    return None


def _expansion_of_power(node: Node, d: Node, base: _Expansion | None, exponent: _Expansion | None) -> _Expansion | None:
    """u^v - 1 = v·log(u)·exprel(v·log(u)) for u > 0, where v or log(u) vanishes."""
    u, v = node.operands

    def slope() -> Node:
        log, plain = _of("log", u), (node - 1) / d
        if base and base.value == 1:
            return joined_at(_SAFE_BASE, u, v * base.slope() / _of("exprel", log) * _of("exprel", v * log), plain)
        assert exponent
        return _of("where", _of("less", 0, u), exponent.slope() * log * _of("exprel", v * log), plain)

    is_one = (base and base.value == 1) or (exponent and exponent.value == 0 and v.unknowns)
    return _Expansion(Fraction(1), slope) if is_one else None


def _quotient(top: Node, d: Node) -> Node | None:
    """None unless it can be seen that top is zero where d is."""
    known: dict[Node, _Expansion | None] = {}

    def may_hold_d(node: Node) -> bool:
        return node is not d and not d.unknowns & ~node.unknowns

    for node in in_order([top], enter=may_hold_d):
        if node is d or node.number is not None:
            known[node] = _Expansion(node.number or Fraction(0), functools.partial(d.graph.number, int(node is d)))
        elif node.operands and may_hold_d(node):
            found = _expansion(node, d, known.get(node.operands[0]), known.get(node.operands[-1]))
            known[node] = found and found._replace(slope=functools.cache(found.slope))
    return found.slope() if (found := known.get(top)) and found.value == 0 else None


def factors_of(node: Node, *, with_divisors: bool = True) -> tuple[list[Node], list[Node]]:
    """Above and below the line. A quotient below the line stays whole, and so keeps its poles."""
    above, below, left = [], [], [node]
    while left:
        part = left.pop()
        operation, operands = part.operation if part.unknowns else "", part.operands
        repeats = 2 if operation == "square" else operands[1].value if operation == "whole_power" else math.inf
        if operation == "multiply" or (repeats <= _MOST_REPEATS and len(left) < _MOST_ATTEMPTS):
            left += operands if operation == "multiply" else operands[:1] * int(repeats)
        elif operation == "negate":
            left += [*operands, part.graph.number(-1)]
        elif operation in ("divide", "reciprocal") and with_divisors:
            left += operands[:-1]
            below += factors_of(operands[-1], with_divisors=False)[0]
        else:
            above.append(part)
        if len(above) + len(below) > _MOST_ATTEMPTS:
            return [node], []
    return above, below


def vanishes_only_on_a_surface(d: Node) -> bool:
    """Other functions, such as max or sqrt(x²) - x, can make a divisor vanish on a whole region."""
    inner = d.operands[0] if d.operation == "sqrt" else d
    return all(
        part.operation in (*_ARITHMETIC, "exp", "expm1", "unknown") for part in in_order([inner]) if part.unknowns
    )


def _cancelled(product: Node) -> Node | None:
    (above, below), kept, gone = factors_of(product), [], []
    for d in below:
        quotients = ((k, _quotient(top, d)) for k, top in enumerate(above) if d.unknowns)
        k, quotient = next((each for each in quotients if each[1]), (0, None))
        if quotient and vanishes_only_on_a_surface(d):
            above[k : k + 1] = factors_of(quotient, with_divisors=False)[0]
            gone.append(d)
        else:
            kept.append(d)
    if not gone:
        return None
    result = functools.reduce(operator.truediv, kept, functools.reduce(operator.mul, above))
    return within_domains(result, gone)


def _power_cancelled(power: Node) -> Node | None:
    base, exponent = power.operands
    logarithm = _cancelled(exponent * _of("log", base)) if base.unknowns and factors_of(exponent)[1] else None
    return logarithm and joined_at(_SAFE_BASE, base, _of("exp", logarithm), power)


def with_vanishing_factors_cancelled(roots: Sequence[Node]) -> list[Node]:
    """The same values wherever the roots are defined."""
    rewritten: dict[Node, Node] = {}
    divided: set[Node] = set()  # products with an unknown below the line
    attempts = 0
    for node in in_order(roots, enter=lambda node: bool(node.unknowns)):
        current, operation = node, node.operation
        if not node.unknowns:
            continue
        if any(operand in rewritten for operand in node.operands):
            rewritten[node] = current = node.graph.apply(operation, *(rewritten.get(x, x) for x in node.operands))
        is_product = operation in ("multiply", "negate", "square", "whole_power", "divide")
        if (operation in ("divide", "reciprocal") and node.operands[-1].unknowns) or (
            is_product and not divided.isdisjoint(node.operands)
        ):
            divided.add(node)
        is_power = current.operation == "power" and node.operands[-1] in divided
        if (is_power or (node in divided and operation in ("multiply", "divide"))) and attempts < _MOST_ATTEMPTS:
            attempts += 1
            if better := (_power_cancelled if is_power else _cancelled)(current):
                rewritten[node] = better
    return [rewritten.get(root, root) for root in roots]
