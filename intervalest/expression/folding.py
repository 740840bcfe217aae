"""Enclosures, for each row, of what depends on no unknown. They are computed once, with the tightest rounding."""

import math
from fractions import Fraction
from typing import cast

import numpy as np

from intervalest.arithmetic.arrays import apply
from intervalest.arithmetic.exact import enclosing
from intervalest.arithmetic.operation import DEFINED, NOWHERE, PARTLY, SMOOTH
from intervalest.compiler.memory import FloatArray
from intervalest.expression.graph import Node, exact_result
from intervalest.expression.syntax import COMPONENT, STATE, evaluate, in_order

_MIRROR = np.array([[-1.0], [-1.0], [1.0]])


def fold(root: Node) -> FloatArray:
    """Rows of lower ends, upper ends and grades, with one column if the node is the same on all rows."""
    known = root.graph.folded
    if root not in known:
        if root.operation == "column":  # a kept copy would double the data's memory
            return _leaf(root)
        for node in in_order([root], enter=lambda node: node not in known):
            if node not in known and node.operation != "column":
                known[node] = _result(node, [fold(x) for x in node.operands]) if node.operands else _leaf(node)
    return cast(FloatArray, known[root])


def _leaf(node: Node) -> FloatArray:
    if node.operation == "column":
        folded = np.empty((3, len(node.value)))
        folded[:2], folded[2] = node.value.ends, SMOOTH
        return folded
    if node.operation in ("table", COMPONENT):  # it has no value, and the kernel finds it by a link
        return np.array([[0.0], [0.0], [SMOOTH]])
    lo, hi = (math.pi, math.nextafter(math.pi, 4)) if node.operation == "pi" else enclosing(node.value)
    return np.array([[lo], [hi], [SMOOTH]])


def _result(node: Node, operands: list[FloatArray]) -> FloatArray:
    if node.operation == "negate":  # which is exact, and the most common
        return np.asarray(operands[0][[1, 0, 2]] * _MIRROR + 0.0)
    if node.operation == "where":
        result = _choose(*np.broadcast_arrays(*operands))
    elif node.operation == STATE:
        result = node.operands[0].value.folded(node)
    else:
        result = apply(node.operation, operands[0][:2], operands[-1][:2], with_grades=True, table=node.table)
        result[2] = np.minimum(np.minimum(operands[0][2], operands[-1][2]), result[2])
    if result[2].min() < SMOOTH:
        result[2, result[2] >= DEFINED] = SMOOTH  # whatever is defined is constant in the unknowns
        result[:2, result[2] == NOWHERE] = [[-math.inf], [math.inf]]
    # Decimals that cancel or tie exactly, as in t - 0.3 on the row t = 0.3, would leave signs and steps undecided.
    in_doubt = ((result[0] <= 0) & (result[1] >= 0)) | (node.operation == "floor")
    for row in (in_doubt & (result[0] < result[1])).nonzero()[0]:
        exact = exact_value(node, int(row))
        if exact is not None:
            result[:, row] = *enclosing(exact), SMOOTH
    return result


def _choose(condition: FloatArray, then: FloatArray, otherwise: FloatArray) -> FloatArray:
    both = np.stack([then, otherwise])
    undecided = np.array([both[:, 0].min(0), both[:, 1].max(0), np.maximum(both[:, 2].min(0), PARTLY)])
    result = np.where(condition[0] > 0, then, np.where(condition[1] < 1, otherwise, undecided))
    result[2] = np.minimum(result[2], condition[2])
    return result


def exact_value(root: Node, row: int) -> Fraction | None:
    def rule(node: Node, values: list[Fraction | None]) -> Fraction | None:
        if node.operation == "column":
            return Fraction(node.value.exact[row])
        return exact_result(node.operation, values) if values else node.number

    return evaluate([root], rule)[0]
