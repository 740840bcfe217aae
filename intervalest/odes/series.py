"""The Taylor coefficients of a solution, as expressions in its states, by the recurrences of automatic differentiation.

Like derivatives, they mean something only where the rates are graded SMOOTH.
"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from intervalest.arithmetic.catalogue import BY_NAME
from intervalest.errors import InputError
from intervalest.expression.derivatives import derivatives
from intervalest.expression.graph import Node, substituted
from intervalest.expression.syntax import in_order

Coefficient = Node | None  # None is zero

# These have recurrences of their own. Any other z has z' = Σ (∂z/∂x)·x', where each ∂z/∂x is expanded in its turn.
_DIRECT = {"add", "subtract", "negate", "multiply", "square", "divide", "reciprocal", "where", "unknown"}


def coefficients(states: Sequence[Node], rates: Sequence[Node], length: Node) -> Iterator[list[Node]]:
    """Those of order 1, 2 and so on, for a unit of time of this length."""
    series = _Series(states, rates)
    while True:
        factor = length * Fraction(1, series.order + 1)
        following = [_product(factor, series.of(rate, series.order)) for rate in rates]
        yield [x or length.graph.number(0) for x in following]
        series.extend(following)


class _Series:
    def __init__(self, states: Sequence[Node], rates: Sequence[Node]) -> None:
        self.order, self._states, self._moving = 0, states, sum(state.unknowns for state in states)
        self._terms: dict[Node, list[Coefficient]] = {state: [state] for state in states}  # operands come first
        self._partials: dict[Node, list[tuple[Node, Node]]] = {}
        waiting = [(rate, "") for rate in rates]
        for root, origin in waiting:
            for node in in_order([root], enter=self._is_new):
                if self._is_new(node):
                    self._terms[node] = [node]
                    if node.operation not in _DIRECT:
                        self._partials[node] = list(self._partials_of(node, origin or node.operation))
                        waiting += [(partial, origin or node.operation) for _, partial in self._partials[node]]

    def _is_new(self, node: Node) -> bool:
        return bool(node.unknowns & self._moving) and node not in self._terms

    def _partials_of(self, z: Node, origin: str) -> Iterator[tuple[Node, Node]]:
        if BY_NAME[z.operation].derivative is None:
            name = origin.removeprefix("d_").removeprefix("dd_")
            raise InputError(f"a rate cannot take {name} of a state or of the time, since that has no series here")
        graph, base, exponent = z.graph, z.operands[0], z.operands[-1]
        for k, x in enumerate(z.operands):
            if not x.unknowns & self._moving:
                continue
            if z.operation in ("power", "fixed_power"):  # in terms of z, or each order would bring another power
                yield x, z * graph.apply("log", base) if k else exponent * (z / base)
            else:
                u = graph.unknown(by_row=True)
                alone = graph.apply(z.operation, *z.operands[:k], u, *z.operands[k + 1 :])
                yield x, substituted(derivatives([alone], u), {u: x})[0]

    def of(self, node: Node, k: int) -> Coefficient:
        return self._terms[node][k] if node in self._terms else None if k or node.number == 0 else node

    def extend(self, of_states: Sequence[Coefficient]) -> None:
        self.order += 1
        given = dict(zip(self._states, of_states, strict=True))
        for node, terms in self._terms.items():
            terms.append(given[node] if node in given else self._next(node, self.order))

    def _next(self, z: Node, k: int) -> Coefficient:
        x, y, of = z.operands[0], z.operands[-1], self.of

        def convolution(u: Node, v: Node, first: int, stop: int) -> Coefficient:
            return _sum(_product(of(u, j), of(v, k - j)) for j in range(first, stop))

        match z.operation:
            case "add":
                return _sum([of(x, k), of(y, k)])
            case "subtract":
                return _difference(of(x, k), of(y, k))
            case "negate":
                return _difference(None, of(x, k))
            case "multiply":
                return convolution(x, y, 0, k + 1)
            case "square":
                middle = None if k % 2 else _product(of(x, k // 2), of(x, k // 2))
                return _sum([_product(z.graph.number(2), convolution(x, x, 0, (k + 1) // 2)), middle])
            case "divide":  # from z·y = x
                return _product(_difference(of(x, k), convolution(y, z, 1, k + 1)), 1 / y)
            case "reciprocal":
                return _product(convolution(x, z, 1, k + 1), -z)
            case "where":
                branches = of(z.operands[1], k), of(y, k)
                return z.graph.apply("where", x, *(each or 0 for each in branches)) if any(branches) else None
        slope = _sum(
            _product(_product(z.graph.number(j), of(operand, j)), of(partial, k - j))
            for operand, partial in self._partials[z]
            for j in range(1, k + 1)
        )
        return _product(z.graph.number(Fraction(1, k)), slope)


def _product(x: Coefficient, y: Coefficient) -> Coefficient:
    return x and y and x * y


def _difference(x: Coefficient, y: Coefficient) -> Coefficient:
    return x - y if x and y else x or (y and -y)


def _sum(terms: Iterable[Coefficient]) -> Coefficient:
    total = None
    for term in terms:
        total = total + term if total and term else total or term
    return total
