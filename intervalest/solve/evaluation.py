"""Expressions at many points at once: on a tape, or node by node where they call a black box."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from intervalest.arithmetic.arrays import apply
from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.integrators import FINE
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.folding import fold
from intervalest.expression.graph import Node
from intervalest.expression.syntax import CALL, CALLEE, OUTPUT, evaluate, in_order
from intervalest.search.loop import Run
from intervalest.search.objective import Objective

# From points[point, unknown] to values[point, row, expression, end], which are NaN where a row is undefined.
Evaluator = Callable[[FloatArray], FloatArray]


def black_boxes(objective: Objective) -> list[Any]:
    nodes = in_order(term.node for term in (*objective.row_terms, *objective.shared_terms))
    return [node.value for node in nodes if node.operation == CALLEE]


def evaluator(objective: Objective, nodes: Sequence[Node], run: Run, *, by_row: bool) -> Evaluator:
    """Expressions that are not `by_row` make one row."""
    if any(node.operation == CALL for node in in_order(nodes)):
        return lambda points: _interpret(objective, nodes, points, objective.graph.rows if by_row else 1, run)
    outputs = [objective.graph.total(nodes), *nodes]  # the first carries the grade of all
    work = registers_for(objective.record(outputs, []) if by_row else objective.record([], outputs), FINE)

    def on_tape(points: FloatArray) -> FloatArray:
        boxes = np.zeros((len(points), work.tape.unknowns, 2))
        boxes[:, : points.shape[1]] = points[:, : work.tape.unknowns, None]
        found = ranges(work, boxes)
        values = (found.by_row if by_row else found.totals[:, None])[:, :, 1:]
        values[found.grade < DEFINED] = np.nan
        return values

    return on_tape


def _interpret(objective: Objective, nodes: Sequence[Node], points: FloatArray, rows: int, run: Run) -> FloatArray:
    """Each node's value has the shape [end, point, row]."""
    shape, p, q = (2, len(points), rows), len(objective.parameters), len(objective.locals)
    unknowns = {node: points[:, j, None] for j, node in enumerate(objective.parameters)}
    unknowns |= {node: points[:, p + j :: q] for j, node in enumerate(objective.locals)}

    def rule(node: Node, operands: list[Any]) -> Any:
        if node.operation == CALLEE:
            return node.value
        if node.operation == CALL:
            return _call(operands[0], node.operands[1:], operands[1:], run)
        if node.operation == OUTPUT:
            return np.broadcast_to(operands[0][int(node.operands[1].value)], shape)
        if not operands:
            return np.broadcast_to(unknowns[node] if node.unknowns else fold(node)[:2, None], shape)
        if node.operation == "where":
            return np.where(operands[0][0] > 0, operands[1], np.where(operands[0][1] < 1, operands[2], np.nan))
        x, y = operands[0].reshape(2, -1), operands[-1].reshape(2, -1)
        result = apply(node.operation, np.nan_to_num(x), np.nan_to_num(y), with_grades=True, table=node.table)
        return np.where((result[2] >= DEFINED) & np.isfinite(x + y).all(axis=0), result[:2], np.nan).reshape(shape)

    return np.array(evaluate(nodes, rule)).transpose(2, 3, 0, 1)


def _call(function: Any, nodes: Sequence[Node], values: list[FloatArray], run: Run) -> FloatArray:
    """Once for each point, with whole columns. A function may be slow, so the limits are checked between calls."""
    arguments = [
        _nearest(node, value) if node.operation == "column" or node.number is not None else value.mean(axis=0)
        for node, value in zip(nodes, values, strict=True)
    ]
    results = np.full((function.outputs, *arguments[0].shape), np.nan)
    for k in range(results.shape[1]):
        if run.must_stop:
            break
        given = [x[k].copy() if node.by_row else float(x[k, 0]) for node, x in zip(nodes, arguments, strict=True)]
        results[:, k] = function(given, results.shape[2])
    return results


def _nearest(node: Node, value: FloatArray) -> FloatArray:
    """A decimal as Python would read it, so that a function may compare it with its own."""
    return np.broadcast_to(node.value.floats if node.operation == "column" else float(node.value), value.shape[1:])
