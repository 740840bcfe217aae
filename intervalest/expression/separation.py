"""A residual as an offset plus amplitudes times columns.

The amplitudes are the same on all rows. They alone depend on the unknowns that enter linearly, and perhaps on others,
as on a in (a·x)^p. Wherever the residual is defined, so are the offset and the columns.
"""

import functools
import operator
from collections.abc import Iterable
from typing import NamedTuple

from intervalest.arithmetic.operation import DEFINED
from intervalest.expression.exponents import Monomial, monomials, variables
from intervalest.expression.folding import fold
from intervalest.expression.graph import Graph, Node
from intervalest.expression.syntax import evaluate, in_order
from intervalest.expression.vanishing_factors import factors_of

_Shape = tuple[tuple[Node, int], ...]  # a product: each factor with its power, 1 or -1
_Sum = dict[_Shape, Node]  # each shape with its amplitude

_MOST_SHAPES = 8  # in a sum that need not be multiplied out


class Component(NamedTuple):
    """amplitude·factor·exp(exponent), where the exponent is rational in a row's data, and may be zero."""

    amplitude: Node
    factor: Node
    exponent: Node
    monomials: set[Monomial] | None  # of the exponent, without the constant; None unless it is a short polynomial

    @property
    def grows(self) -> bool:
        return self.exponent.by_row


def separated(root: Node, linear: int) -> tuple[Node, list[Component]]:
    """The offset and the components. The root must be affine in the unknowns with these bits."""
    (terms,) = evaluate([root], lambda node, parts: _expanded(node, parts, linear))
    shaping = functools.reduce(operator.or_, (factor.unknowns for shape in terms for factor, _ in shape), 0)
    free = {shape: amplitude for shape, amplitude in terms.items() if amplitude.unknowns & ~shaping}
    offset = root.graph.total(x * _product(root.graph, shape) for shape, x in terms.items() if shape not in free)
    components = [_component(_with_shares(shape), amplitude) for shape, amplitude in free.items()]
    return offset, [_as_power(each, components) for each in components]


class Summand(NamedTuple):
    amplitude: Node
    column: Node


def summands(root: Node, linear: int) -> list[Summand]:
    """The offset and the components alike. A factor that shapes a column, like a Lorentzian's width, goes with that."""
    graph, (offset, components) = root.graph, separated(root, linear)
    found = [Summand(graph.number(1), offset)]
    is_always_defined = all(x.operation != "where" for x in in_order([root]))  # a branch's amplitude need not be
    for amplitude, factor, exponent, _ in components:
        column = factor * graph.apply("exp", exponent) if exponent.by_row else factor
        above, below = factors_of(amplitude)
        factors = [
            *((x, 1) for x in above),
            *((x, -1) for x in below),
        ]  # a divisor stays, lest its pole blur the column
        own = [(x, 1) for x in above if x.unknowns and not x.unknowns & ~column.unknowns]
        if own and is_always_defined:
            amplitude, column = _product(graph, (x for x in factors if x not in own)), _product(graph, own) * column
        found.append(Summand(amplitude, column))
    return found


def _expanded(node: Node, parts: list[_Sum], linear: int) -> _Sum:
    """A sum without linear unknowns stays whole, unless an exponential in it could then be scaled by itself."""
    if not node.by_row:
        return {(): node}
    one, is_linear = node.graph.number(1), bool(node.unknowns & linear)
    whole: _Sum = {((node, 1),): one}
    match node.operation:
        case "negate":
            return {shape: -amplitude for shape, amplitude in parts[0].items()}
        case "add":
            terms = _gathered([*parts[0].items(), *parts[1].items()])
        case "subtract":
            terms = _gathered([*parts[0].items(), *((shape, -amplitude) for shape, amplitude in parts[1].items())])
        case "multiply":
            terms = _multiplied(*parts)
        case "divide":
            terms = _multiplied(parts[0], _inverted(node.operands[1], parts[1]))
        case "reciprocal":
            terms = _inverted(node.operands[0], parts[0])
        case "power" if len(parts[0]) == 1:
            return _raised(parts[0], node.operands[1]) or whole
        case "where" if is_linear:
            terms = _branches(node.operands[0], parts[1], parts[2], linear)
        case _:
            return whole
    grows = any(_grows(factor) for shape in terms for factor, _ in shape)
    return terms if is_linear or len(terms) == 1 or (grows and len(terms) <= _MOST_SHAPES) else whole


def _gathered(terms: Iterable[tuple[_Shape, Node]]) -> _Sum:
    found: _Sum = {}
    for shape, amplitude in terms:
        found[shape] = found[shape] + amplitude if shape in found else amplitude
    return found


def _multiplied(left: _Sum, right: _Sum) -> _Sum:
    return _gathered(
        (tuple(sorted(first + second, key=lambda factor: factor[0].serial)), x * y)
        for first, x in left.items()
        for second, y in right.items()
    )


def _inverted(node: Node, terms: _Sum) -> _Sum:
    """No factor of a divisor vanishes where the quotient is defined."""
    if len(terms) > 1:
        return {((node, -1),): node.graph.number(1)}
    return {tuple((factor, -power) for factor, power in shape): 1 / amplitude for shape, amplitude in terms.items()}


def _raised(base: _Sum, exponent: Node) -> _Sum:
    """(a·x)^p = a^p·exp(p·log x) for positive data x, and both sides are defined alike. Empty for any other power."""
    graph, ((shape, amplitude),) = exponent.graph, base.items()
    data = _product(graph, shape)
    if data.unknowns or exponent.by_row or not fold(data)[0].min() > 0:
        return {}
    growth = graph.apply("exp", exponent * graph.apply("log", data))
    return {((growth, 1),): amplitude if amplitude.number == 1 else amplitude**exponent}


def _branches(condition: Node, then: _Sum, otherwise: _Sum, linear: int) -> _Sum:
    """A branch may be undefined where it is not taken, so all but its linear amplitudes stay within a `where`.

    Such an amplitude is undefined only if no row takes its branch. Its column is then zero, and any value will do.
    """
    graph, terms = condition.graph, list[tuple[_Shape, Node]]()
    for branch, order in (then, 1), (otherwise, -1):
        for shape, amplitude in branch.items():
            outside, inside = (amplitude, graph.number(1))[:: 1 if amplitude.unknowns & linear else -1]
            values = (inside * _product(graph, shape), graph.number(0))[::order]
            terms.append((((graph.apply("where", condition, *values), 1),), outside))
    return _gathered(terms)


def _product(graph: Graph, shape: Iterable[tuple[Node, int]]) -> Node:
    result = graph.number(1)
    for factor, power in shape:
        result = result * factor if power > 0 else result / factor
    return result


def _grows(factor: Node) -> bool:
    """Whether it is an exponential that depends on an unknown, and can be scaled."""
    return factor.operation == "exp" and bool(factor.unknowns and variables(factor.operands[0]))


def _with_shares(shape: _Shape) -> _Shape:
    """With each exp(u)/(exp(u) + b) as 1/(1 + b/exp(u)), which is no ∞/∞ where exp(u) overflows."""
    factors = list(shape)
    for total, power in shape:
        for part, rest in (total.operands, total.operands[::-1]) if power < 0 and total.operation == "add" else ():
            if part.operation == "exp" and (part, 1) in factors and (total, -1) in factors:
                factors.remove((part, 1))
                factors[factors.index((total, -1))] = 1 + _over_exp(rest, part.operands[0]), -1
    return tuple(factors)


def _over_exp(node: Node, exponent: Node) -> Node:
    apply = node.graph.apply
    if node.operation == "exp":
        return apply("exp", node.operands[0] - exponent)
    if node.operation == "power" and exponent.operation == "multiply" and exponent.operands[1] is node.operands[1]:
        return (node.operands[0] * apply("exp", -exponent.operands[0])) ** node.operands[1]  # h^p/x^p = (h/x)^p
    return node * apply("exp", -exponent)


def _as_power(component: Component, others: list[Component]) -> Component:
    """Beside x^p, a factor x is written as exp(log x), so that the two can be merged where p is near 1."""
    for other in others if not component.grows else ():
        for variable in sorted(variables(other.exponent), key=lambda x: x.serial):
            is_log = variable.operation == "log" and fold(variable)[2].min() >= DEFINED
            if is_log and other.factor * variable.operands[0] is component.factor:
                return Component(component.amplitude, other.factor, variable, {(variable,)})
    return component


def _component(shape: _Shape, amplitude: Node) -> Component:
    graph, growing = amplitude.graph, [(factor, power) for factor, power in shape if _grows(factor)]
    parts = [monomials(factor.operands[0]) for factor, _ in growing]
    return Component(
        amplitude,
        _product(graph, (each for each in shape if each not in growing)),
        graph.total(factor.operands[0] * power for factor, power in growing),
        None if None in parts else {monomial for part in parts for monomial in part or () if monomial},
    )
