"""Proves that a flow changes neither the value of an expression nor whether it is defined."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from intervalest.expression.graph import Node
from intervalest.expression.moves import Flow
from intervalest.expression.rational import Algebra, Ratio, TooLarge
from intervalest.expression.syntax import in_order

_POWERS = {"reciprocal": Fraction(-1), "square": Fraction(2), "sqrt": Fraction(1, 2), "abs": Fraction(1)}
_GENERAL_POWERS = "whole_power", "fixed_power", "power"


def keeps(flow: Flow, roots: Sequence[Node], parameters: Sequence[Node]) -> bool:
    """By induction, each node stays, is shifted or is scaled, at a rate that is made of nodes that stay.

    A scale is positive, so no rule changes where its operation is defined.
    """
    algebra = Algebra(roots[0].graph, len(in_order([*roots, *parameters])))
    nodes = in_order(roots, enter=lambda node: bool(node.unknowns))
    motions: dict[Node, _Motion | None] = dict.fromkeys(nodes)
    try:
        for move in flow:
            rate = algebra.number(move.factor)
            if move.by is not None:
                other = algebra.atom(parameters[move.by])
                rate = rate * other if move.power > 0 else rate / other
            motions[parameters[move.parameter]] = _Motion(move.scales, rate)
        for node in nodes:
            if node.unknowns and any(operands := [motions[operand] for operand in node.operands]):
                motion = _motion(node, operands, algebra)
                motions[node] = None if motion is None or motion.rate.above.is_zero() else motion
    except (TooLarge, _Deformed):
        return False
    return not any(motions[root] for root in roots)


class _Motion(NamedTuple):
    scales: bool
    rate: Ratio


class _Deformed(Exception):
    """A node is neither shifted nor scaled."""


def _motion(node: Node, operands: list[_Motion | None], algebra: Algebra) -> _Motion | None:
    """Some operand moves."""
    operation, x, y = node.operation, operands[0], operands[-1]
    kinds = {each.scales for each in operands if each}
    u, v = (each.rate if each else algebra.number(0) for each in (x, y))
    if operation in ("add", "subtract", "min", "max", "less", "less_equal", "clearly_less", "where"):
        left = operands[-2]
        are_alike = left and y and len(kinds) == 1 and (left.rate - v).above.is_zero()
        if kinds == {False} and operation in ("add", "subtract"):
            return _Motion(False, u + v if operation == "add" else u - v)
        if are_alike and not any(operands[:-2]):
            return None if "less" in operation else y
    elif kinds == {True}:
        if operation in ("multiply", "divide"):
            return _Motion(True, u + v if operation == "multiply" else u - v)
        if operation in _POWERS or operation == "negate":
            return _Motion(True, u * algebra.number(_POWERS.get(operation, 1)))
        if operation in _GENERAL_POWERS and not y:
            return _Motion(True, u * algebra.ratio(node.operands[1]))
        if operation == "log":
            return _Motion(False, u)
    elif kinds == {False}:
        if operation in ("exp", "negate"):
            return _Motion(operation == "exp", u if operation == "exp" else -u)
        if operation == "multiply" and not (x and y):
            return _Motion(False, (u + v) * algebra.ratio(node.operands[1 if x else 0]))
        if operation == "divide" and not y:
            return _Motion(False, u / algebra.ratio(node.operands[1]))
    raise _Deformed
