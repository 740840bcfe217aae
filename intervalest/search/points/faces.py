"""Whether a unique solution lies within the bounds, when its box reaches beyond one.

No enclosure can tell a solution on a bound from one a rounding error outside. Exact arithmetic sometimes can.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.memory import FloatArray
from intervalest.expression.folding import fold
from intervalest.expression.graph import Node
from intervalest.expression.syntax import in_order
from intervalest.search.newton.krawczyk import Krawczyk
from intervalest.search.objective import Objective

Bounds = Sequence[tuple[Fraction, Fraction]]

_FIRST_ZEROS = {"sin": Fraction(0), "cos": Fraction(-1, 2)}  # where each rises through zero, in units of pi


def lies_on_a_face(objective: Objective, equations: Sequence[Node], bounds: Bounds, box: FloatArray) -> bool:
    """The box holds one solution of the equations, which are defined all over it. True if that is within the bounds.

    Each parameter that reaches beyond a bound is put on it. Then either all equations vanish at the simplest point of
    the box; or as many vanish identically, and the others have a solution in the box.
    """
    graph, faces, simplest = objective.graph, {}, {}
    for node, (lo, hi), ends in zip(objective.parameters, box.tolist(), bounds, strict=True):
        if lo < ends[0] or hi > ends[1]:
            faces[node] = ends[0] if lo < ends[0] else ends[1]
            if not lo <= faces[node] <= hi:
                return False
        simplest[node] = faces.get(node, _simplest_between(Fraction(lo), Fraction(hi)))
    if all(node.number == 0 for node in _substituted(equations, simplest)):
        return True
    others = [node for node in _substituted(equations, faces) if node.number != 0]
    free = [j for j, node in enumerate(objective.parameters) if node not in faces]
    if not free or len(others) != len(free):
        return False
    face = replace(objective, parameters=[objective.parameters[j] for j in free], inner=objective.inner[free])
    (unique,), (found,), _ = Krawczyk(face, others, graph.total(others)).verify(box[None, free])
    return bool(unique and ((box[free, 0] <= found[:, 0]) & (found[:, 1] <= box[free, 1])).all())


def _simplest_between(lo: Fraction, hi: Fraction) -> Fraction:
    """By continued fractions."""
    if lo <= 0 <= hi:
        return Fraction(0)
    whole = math.floor(lo)
    if math.ceil(lo) <= hi:
        return Fraction(math.ceil(lo))
    return lo if lo == hi else whole + 1 / _simplest_between(1 / (hi - whole), 1 / (lo - whole))


def _substituted(roots: Sequence[Node], values: Mapping[Node, Fraction]) -> list[Node]:
    """With the same values wherever the roots are defined. What is known exactly becomes a number."""
    graph = roots[0].graph
    found = {node: graph.number(value) for node, value in values.items()}
    for node in in_order(roots):
        if node not in found:
            operands = [found[x] for x in node.operands]
            found[node] = _exactly(node.operation, operands) if operands else node
    return [found[root] for root in roots]


def _in_pis(node: Node) -> Fraction | None:
    if node.operation in ("multiply", "divide"):
        x, y = node.operands
        x, y = (y, x) if node.operation == "multiply" and x.number is not None else (x, y)
        if y.number and (turns := _in_pis(x)) is not None:
            return turns * y.number if node.operation == "multiply" else turns / y.number
    return Fraction(1) if node.operation == "pi" else None


def _exactly(operation: str, operands: list[Node]) -> Node:
    graph, zeros = operands[0].graph, [x.number == 0 for x in operands]
    if (operation == "multiply" and any(zeros)) or (operation == "divide" and zeros[0]):
        return graph.number(0)
    if operation in _FIRST_ZEROS and (turns := _in_pis(operands[0])) is not None and (2 * turns).denominator == 1:
        return graph.number((0, 1, 0, -1)[int(2 * (turns - _FIRST_ZEROS[operation])) % 4])
    node = graph.apply(operation, *operands)
    if node.unknowns or node.by_row:
        return node
    lo, hi, grade = fold(node)[:, 0].tolist()
    return graph.number(lo) if lo == hi and np.isfinite(lo) and grade >= DEFINED else node
