"""The range of the model over a region of the parameters."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from intervalest.arithmetic.environment import require_standard_floats
from intervalest.arithmetic.exact import Column
from intervalest.arithmetic.interval import Interval, with_ends
from intervalest.arithmetic.operation import NOWHERE
from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.enclosure.outputs import outputs
from intervalest.enclosure.registers import Registers, registers_for
from intervalest.enclosure.row_ranges import row_ranges
from intervalest.errors import InputError
from intervalest.expression.graph import Graph, substituted
from intervalest.expression.singularities import without_removable_singularities
from intervalest.expression.syntax import Expression, call, evaluate, symbols_in
from intervalest.expression.tape import record
from intervalest.problem.statement import Statement
from intervalest.solve.predictions import Inputs
from intervalest.solve.regions.images import image_of
from intervalest.solve.regions.paving import Paving


def band_over(
    statement: Statement, paving: Paving, inputs: Inputs, rows: int, less: Mapping[str, float] | None = None
) -> dict[str, Interval]:
    """Each response's range over the paving and each row's inputs; with `less`, minus its value at that point."""
    require_standard_floats()
    if statement.has_states:
        return _band_of_states(statement, paving, inputs, rows, less)
    graph, boxes = Graph(), paving.boxes
    unknowns = {name: graph.unknown() for name in (*paving.names, *inputs)}
    scope = {name: graph.number(lo) for name, (lo, _) in statement.bounds.items()} | unknowns
    models = [_with_fixed_powers(model, statement) for model in statement.model.values()]
    nodes = without_removable_singularities(graph.add_expressions(models, scope))
    if less:
        there = substituted(nodes, {unknowns[name]: less[name] for name in paving.names})
        nodes = [node - other for node, other in zip(nodes, there, strict=True)]
    cells = np.empty((rows, len(inputs), 2))
    for k, (name, each) in enumerate(inputs.items()):
        cells[:, k] = each.ends.T if isinstance(each, Column) else np.stack([each.lo, each.hi], axis=-1)
        if not np.isfinite(cells[:, k]).all():
            raise InputError(f"the intervals of {name!r} must be bounded, and not empty")
    works = (registers_for(record(graph, list(unknowns.values()), [], [node])) for node in nodes)
    images = (image_of(boxes, rows, functools.partial(_enclose, work, cells)) for work in works)
    return {name: with_ends(*image.T.copy()) for name, image in zip(statement.model, images, strict=True)}


def _band_of_states(
    statement: Statement, paving: Paving, inputs: Inputs, rows: int, less: Mapping[str, float] | None
) -> dict[str, Interval]:
    """The inputs stay data, since one integration serves all times."""
    graph = Graph(rows)
    unknowns = {name: graph.unknown() for name in paving.names}
    scope = {name: graph.number(lo) for name, (lo, _) in statement.bounds.items()} | unknowns
    for name, each in inputs.items():
        if not isinstance(each, Column):
            raise InputError(f"with differential equations, a band takes numbers for {name!r} and no intervals")
        scope[name] = graph.column(each if len(each) == rows else Column.of([*each.exact] * rows))
    nodes = without_removable_singularities(graph.add_expressions(statement.model.values(), scope))
    if less:
        there = substituted(nodes, {unknowns[name]: less[name] for name in paving.names})
        nodes = [node - other for node, other in zip(nodes, there, strict=True)]
    work = registers_for(record(graph, list(unknowns.values()), nodes, []))

    def enclose(boxes: FloatArray, places: IntArray) -> FloatArray:
        distinct, which = np.unique(boxes, axis=0, return_inverse=True)
        ends, grades = row_ranges(work, distinct)
        chosen = which.ravel(), places % rows, places // rows
        return np.where(grades[chosen][:, None] == NOWHERE, [np.inf, -np.inf], ends[chosen])

    images = image_of(paving.boxes, rows * len(nodes), enclose).reshape(len(nodes), rows, 2)
    return {name: with_ends(*image.T.copy()) for name, image in zip(statement.model, images, strict=True)}


def _with_fixed_powers(model: Expression, statement: Statement) -> Expression:
    """Inputs become unknowns here, but (-0.5)^t must keep the value at a whole t that it has when t is a column."""

    def rule(part: Expression, operands: list[Expression]) -> Expression:
        rebuilt = replace(part, operands=tuple(operands))
        if part.operation != "power" or (operands[0].operation == "number" and operands[0].value > 0):
            return rebuilt
        names = set(symbols_in(operands[1:]))
        return (
            call("fixed_power", *operands)
            if names & {*statement.columns} and not names & {*statement.free}
            else rebuilt
        )

    return evaluate([model], rule)[0]


def _enclose(work: Registers, cells: FloatArray, boxes: FloatArray, rows: IntArray) -> FloatArray:
    if not len(boxes):
        return np.empty((0, 2))
    found = outputs(work, np.concatenate([boxes, cells[rows]], axis=1))
    return np.where(found.grades == NOWHERE, [np.inf, -np.inf], found.ends[:, 0])
