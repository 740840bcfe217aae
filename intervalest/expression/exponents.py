"""Exponents that are rational in a row's data, and how they change from a reference row."""

from collections.abc import Mapping

from intervalest.expression.graph import Node
from intervalest.expression.syntax import evaluate, in_order

Monomial = tuple[Node, ...]  # its variables, which differ by row and depend on no unknown; in order of age

_OF_POLYNOMIALS = "add", "subtract", "negate", "multiply", "square"
_OF_QUOTIENTS = *_OF_POLYNOMIALS, "divide", "reciprocal"
_MOST_MONOMIALS = 16


def variables(root: Node) -> set[Node]:
    """The parts that differ by row and depend on no unknown. Empty unless the root is rational in them."""
    parts = [x for x in in_order([root], enter=lambda x: x.by_row and _is_opened(x)) if x.by_row and not _is_opened(x)]
    return set() if any(x.unknowns for x in parts) else set(parts)


def _is_opened(node: Node) -> bool:
    return node.operation in (_OF_QUOTIENTS if node.unknowns else _OF_POLYNOMIALS)


def monomials(root: Node) -> set[Monomial] | None:
    """All that the root may have, wherever its variables are measured from. None if it is no short polynomial."""

    def rule(node: Node, parts: list[set[Monomial] | None]) -> set[Monomial] | None:
        if not node.by_row:
            return {()}
        if node.operation not in _OF_POLYNOMIALS:
            return None if node.unknowns else {(), (node,)}
        left, right = parts[0], parts[-1]
        if left is None or right is None:
            return None
        if node.operation in ("multiply", "square"):
            left = {tuple(sorted(x + y, key=lambda each: each.serial)) for x in left for y in right}
        return left | right if len(left | right) <= _MOST_MONOMIALS else None

    return evaluate([root], rule)[0]


def from_reference(root: Node, reference: Mapping[Node, Node]) -> tuple[Node, Node]:
    """The value where the variables have these values, and the rise from there to the current row.

    The rise is written so that what the two have in common is never computed, since intervals would not cancel it.
    Both are undefined where a divisor vanishes at the reference.
    """
    zero = root.graph.number(0)

    def times(x: Node, y: Node) -> Node:
        return zero if zero in (x, y) else x * y

    def rule(node: Node, parts: list[tuple[Node, Node]]) -> tuple[Node, Node]:
        if node in reference:
            return reference[node], node - reference[node]
        if not node.by_row or not _is_opened(node):  # the latter lies within a variable
            return node, zero
        (x, dx), (y, dy) = parts[0], parts[-1]
        there = node.graph.apply(node.operation, *(value for value, _ in parts))
        if node.operation == "multiply":
            return there, times(dx, node.operands[1]) + times(x, dy)
        if node.operation == "reciprocal":
            return there, -dx * there * node
        if node.operation == "divide":
            return there, (dx - times(there, dy)) / node.operands[1]
        if node.operation == "square":
            return there, dx * (node.operands[0] + y)
        return there, node.graph.apply(node.operation, *(rise for _, rise in parts))

    return evaluate([root], rule)[0]
