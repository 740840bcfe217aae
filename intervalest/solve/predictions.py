"""The model at one point of the parameters, for any inputs."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.arithmetic.interval import Interval
from intervalest.arithmetic.operation import DEFINED
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.integrators import FINE
from intervalest.enclosure.registers import registers_for
from intervalest.enclosure.row_ranges import row_ranges
from intervalest.errors import InputError
from intervalest.expression.folding import fold
from intervalest.expression.graph import Graph, substituted
from intervalest.expression.parser import suggestion
from intervalest.expression.singularities import without_removable_singularities
from intervalest.expression.syntax import symbols_in
from intervalest.expression.tape import record
from intervalest.files.tables import table_of
from intervalest.problem.formulation import formulate
from intervalest.problem.groups import GROUP, group_numbers
from intervalest.problem.statement import Statement
from intervalest.search.loop import Run
from intervalest.search.queue import point_boxes
from intervalest.solve.evaluation import black_boxes, evaluator

Inputs = Mapping[str, Column | Interval]  # of one length


def input_names(statement: Statement) -> list[str]:
    """The user's own columns that the model depends on."""
    return columns_in(statement) if statement.computed_from is None else list(statement.computed_from)


def columns_in(statement: Statement) -> list[str]:
    return [name for name in symbols_in(statement.model.values()) if name in statement.columns]


def can_predict(statement: Statement) -> bool:
    """A function that cannot be traced is not saved with its result."""
    return bool(statement.model) and all(statement.black_boxes)


def for_other_rows(statement: Statement) -> Statement:
    """A model that is tied to the rows of the fit has to be called again."""
    if statement.computed_from is not None and not statement.originals:
        raise InputError(
            "the model is a Python function that computes from its data as a whole, and was not saved with the "
            "result. For other inputs, call it with the estimate"
        )
    return statement if statement.computed_from is None else statement.with_black_boxes("")


def inputs_of(statement: Statement, data: Any) -> tuple[Inputs, int]:
    """The model's inputs and how many rows they have. Without data, those of the fit."""
    if not statement.model:
        raise InputError("only an explicit model, with a formula for each response, makes predictions")
    if not can_predict(statement):
        raise InputError("the model is a Python function that cannot be traced, and was not saved with the result")
    names = columns_in(statement)
    if data is None:
        return {name: statement.columns[name] for name in names}, statement.rows
    written = {name: statement.groups.column if name == GROUP and statement.groups else name for name in names}
    if _is_plain(data):
        data = dict.fromkeys(written.values() or ["row"], data)
        if len(data) > 1:
            example = ", ".join(f"{name!r}: ..." for name in data)
            raise InputError(f"the model has {len(data)} inputs, so name them, as in {{{example}}}")
    if isinstance(data, Mapping):
        data = {key: x.reshape(-1) if isinstance(x, Interval) else x if np.ndim(x) else [x] for key, x in data.items()}
    table, inputs = table_of(data, list(written.values()), reads_dates=False), dict[str, Column | Interval]()
    for name, own in written.items():
        if (found := table.find(own)) is None:
            raise InputError(f"{table.source}: the model's input {own!r} is missing. {suggestion(own, table.names)}")
        if name == GROUP and statement.groups:
            inputs[name] = group_numbers(table.labels(found), statement.groups.labels)
        else:
            inputs[name] = cells if isinstance(cells := table.cells_of(found), Interval) else table.column(found)
    lengths = {len(each) for each in inputs.values() or table.cells} - {1}
    if len(lengths) > 1:
        raise InputError("the inputs differ in length: " + ", ".join(f"{k} has {len(x)}" for k, x in inputs.items()))
    return inputs, lengths.pop() if lengths else 1


def _is_plain(data: Any) -> bool:
    """Numbers without a name."""
    if isinstance(data, np.ndarray):
        return not data.dtype.names
    is_series = hasattr(data, "__array__") and not hasattr(data, "columns")
    return is_series or isinstance(data, list | tuple | range | Number | Interval)


def predicted(statement: Statement, point: Mapping[str, float], inputs: Inputs, rows: int) -> dict[str, FloatArray]:
    """Each response, and NaN where it is undefined."""
    columns = {name: x for name, x in inputs.items() if isinstance(x, Column)}
    if len(columns) < len(inputs):
        raise InputError("a prediction takes numbers. For intervals, use the band of a region")
    columns = {name: x if len(x) == rows else Column.of([*x.exact] * rows) for name, x in columns.items()}
    if not rows:
        return {name: np.empty(0) for name in statement.model}
    if statement.is_opaque:
        return _called(statement, point, columns, rows)
    graph = Graph(rows)
    scope = {name: graph.column(column) for name, column in columns.items()}
    scope |= {name: graph.unknown() if lo < hi else graph.number(lo) for name, (lo, hi) in statement.bounds.items()}
    nodes = without_removable_singularities(graph.add_expressions(statement.model.values(), scope))
    if statement.has_states:
        work = registers_for(record(graph, [scope[name] for name in statement.free], nodes, []), FINE)
        ends, grades = row_ranges(work, point_boxes(np.array([[point[name] for name in statement.free]])))
        return dict(zip(statement.model, np.where(grades >= DEFINED, ends.mean(axis=-1), np.nan)[0].T, strict=True))
    nodes = substituted(nodes, {scope[name]: point[name] for name in statement.free})
    values = {}
    for name, node in zip(statement.model, nodes, strict=True):
        lo, hi, grade = np.broadcast_to(fold(node), (3, rows))
        with np.errstate(all="ignore"):
            values[name] = np.where(grade >= DEFINED, lo / 2 + hi / 2, np.nan)
    return values


def _called(statement: Statement, point: Mapping[str, float], columns: dict[str, Column], rows: int) -> dict[str, Any]:
    unmeasured = dict.fromkeys(statement.model, Column.of_doubles(np.zeros(rows)))
    formulation = formulate(Statement(statement.bounds, columns=unmeasured | columns, model=statement.model))
    at = evaluator(formulation.objective, list(formulation.values.values()), Run(), by_row=True)
    values = at(np.array([[point[name] for name in statement.free]]))[0].mean(axis=-1)
    for function in black_boxes(formulation.objective):
        if function.first_failure and np.isnan(values).all():
            raise InputError(f"the model fails on these inputs: {function.first_failure}")
    return dict(zip(formulation.values, values.T, strict=True))
