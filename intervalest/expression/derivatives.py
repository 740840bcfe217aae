"""Derivatives as further nodes of the graph.

They mean something only where the function itself is graded LIPSCHITZ or better; their own grades are to be ignored.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from intervalest.arithmetic.catalogue import BY_NAME
from intervalest.expression.graph import Graph, Node
from intervalest.expression.syntax import FIRST_ARGUMENT, STATE, in_order


class _Zero:
    """The derivative of a constant. Unlike the number 0, it wipes out a factor that may be undefined."""

    def __add__(self, other: Any) -> Any:
        return other

    def __sub__(self, other: Any) -> Any:
        return -other

    def __mul__(self, _: Any = None) -> "_Zero":
        return self

    def __reduce__(self) -> str:
        return "_ZERO"  # there is only one, also in a graph that has travelled

    __radd__ = __rsub__ = __add__
    __rmul__ = __truediv__ = __neg__ = __mul__


_ZERO = _Zero()


class _Operations:
    """What the catalogue's derivative rules build with: `ops.exp(x)` and so on."""

    zero = _ZERO

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def __getattr__(self, name: str) -> Any:
        return self.graph.pi if name == "pi" else functools.partial(self.graph.apply, name)

    def where(self, condition: Node, then: Any, otherwise: Any) -> Any:
        if then is _ZERO and otherwise is _ZERO:
            return _ZERO
        return self.graph.apply("where", condition, *(0 if x is _ZERO else x for x in (then, otherwise)))


def derivatives(roots: Iterable[Node], unknown: Node) -> list[Node]:
    """The derivative of each root by one unknown."""
    graph = unknown.graph
    return _rates(roots, {unknown: graph.one}, graph.derivatives.setdefault(unknown, {}))


def directional_derivatives(roots: Iterable[Node], direction: Mapping[Node, Node]) -> list[Node]:
    """The rate at which each root changes when these unknowns change at these rates."""
    return _rates(roots, direction, {})


def _rates(roots: Iterable[Node], direction: Mapping[Node, Node], found: dict[Node, Any]) -> list[Node]:
    """`found` holds those that are known, and gains the others."""
    roots = list(roots)
    graph, bit = next(iter(direction)).graph, sum(unknown.unknowns for unknown in direction)
    ops = _Operations(graph)
    for node in in_order(roots, enter=lambda node: node.unknowns & bit != 0 and node not in found):
        if node in found:
            continue
        if not node.unknowns & bit:
            found[node] = _ZERO
        elif node.operation == "unknown":
            found[node] = direction[node]
        elif node.operation == "where":
            condition, then, otherwise = node.operands
            found[node] = ops.where(condition, found[then], found[otherwise])
        elif node.operation == STATE:  # a sensitivity is a state whose arguments are followed by their changes
            changes = (found[x] for x in node.operands[FIRST_ARGUMENT:])
            found[node] = graph.apply(STATE, *node.operands, *(0 if x is _ZERO else x for x in changes))
        else:
            rule, x, y = BY_NAME[node.operation].derivative, node.operands[0], node.operands[-1]
            assert rule, f"{node.operation} is only ever a second derivative"
            found[node] = rule(ops, node, x, y, found[x], found[y])
    return [graph.zero if found[root] is _ZERO else found[root] for root in roots]


def jacobian(roots: Sequence[Node], unknowns: Sequence[Node]) -> list[list[Node]]:
    """One row for each root."""
    columns = [derivatives(roots, unknown) for unknown in unknowns]
    return [[column[k] for column in columns] for k in range(len(roots))]
