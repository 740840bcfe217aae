"""What floats may make of some expressions: their ranges if every step is allowed its rounding error.

The steps are those that the user wrote, so these ranges widen with cancellation and overflow just as floats go wrong.
No proof rests on them: they only excuse a difference between a function and its trace.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from intervalest.arithmetic.exact import Column, enclosing
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.registers import registers_for
from intervalest.enclosure.row_ranges import row_ranges
from intervalest.expression.graph import Graph, Node
from intervalest.expression.syntax import COMPARISONS, Expression, evaluate
from intervalest.expression.tape import record
from intervalest.tracing.solvers import with_probes

# Relative errors. The first leaves room for sums in another order. SciPy's special functions document up to 1e-12.
_OF_A_STEP, _OF_A_SPECIAL_FUNCTION = 2.0**-48, 2.0**-36
_UNDERFLOW = 1e-300
_JUMPS = COMPARISONS | {"floor", "remainder"}
_EXACT = COMPARISONS | {"floor", "where", "negate", "abs", "min", "max"}
_ELEMENTARY = {"add", "subtract", "multiply", "divide", "reciprocal", "square", "sqrt", "power"}
_ELEMENTARY |= {"exp", "expm1", "log", "log1p", "log10", "sin", "cos"}


class FloatRanges:
    def __init__(
        self,
        expressions: Sequence[Expression],
        bounds: Mapping[str, tuple[float, float]],
        columns: Mapping[str, Column],
        rows: int,
    ) -> None:
        graph = Graph(max(rows, 1))
        parameters = {name: graph.unknown() for name in bounds}
        scope = parameters | {name: graph.column(column) for name, column in columns.items()}
        fixed = {name: graph.number(lo) for name, (lo, hi) in bounds.items() if lo == hi}
        fine, coarse, underflow = errors = [graph.unknown() for _ in range(3)]

        def rule(part: Expression, operands: list[tuple[Node | None, Node]]) -> tuple[Node | None, Node]:
            """The exact value if it is free of the parameters, and the one with errors."""
            if not operands:
                (node,) = graph.add_expressions([part], scope | fixed)
                return None if node.unknowns else node, fine * node if _is_rounded(node) else node
            known = [each for each, _ in operands if each]
            exact = graph.apply(part.operation, *known) if len(known) == len(operands) else None
            if exact and part.operation in _JUMPS:  # the search takes one side of it, and floats must take the same
                return exact, exact
            rough = [each for _, each in operands]
            if part.operation == "power":  # a fixed exponent admits a negative base
                rough[1] = operands[1][0] or rough[1]
            value = graph.apply(part.operation, *rough)
            if part.operation not in _EXACT:
                value = fine * value if part.operation in _ELEMENTARY else coarse * value + underflow
            return exact, value

        outputs = [node for _, node in evaluate(with_probes(expressions), rule)]
        self._work = registers_for(record(graph, [*parameters.values(), *errors], outputs, []))

    def at(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """ends[point, row, expression, end], and grades[point, row, expression]."""
        return self.over(np.stack([points, points], axis=-1))

    def over(self, boxes: FloatArray) -> tuple[FloatArray, FloatArray]:
        errors = [[1 - x, 1 + x] for x in (_OF_A_STEP, _OF_A_SPECIAL_FUNCTION)] + [[-_UNDERFLOW, _UNDERFLOW]]
        return row_ranges(self._work, np.concatenate([boxes, np.tile(errors, (len(boxes), 1, 1))], axis=1))


def _is_rounded(leaf: Node) -> bool:
    """Whether the function is given another number than the search."""
    if leaf.operation == "column":
        return bool((leaf.value.ends[0] < leaf.value.ends[1]).any())
    return leaf.number is not None and len(set(enclosing(leaf.number))) > 1
