"""A response that is a function of columns, as in log(c) = a + b*t."""

from contextlib import suppress

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.arithmetic.operation import DEFINED
from intervalest.errors import InputError
from intervalest.expression.folding import fold
from intervalest.expression.graph import Graph
from intervalest.expression.parser import parse
from intervalest.expression.syntax import Expression, symbols_in
from intervalest.expression.writing import text_of
from intervalest.files.tables import require_one_length
from intervalest.problem.given import bare
from intervalest.problem.scope import Scope


def as_expression(scope: Scope, key: object) -> Expression | None:
    """What a key such as "log(c)" spells, unless it is a name."""
    if isinstance(key, str) and not scope.column_named(bare(key)):
        with suppress(InputError):
            return expression if (expression := parse(key)).operands else None
    return None


def transformed_response(scope: Scope, left: Expression) -> str:
    """The name of its column. That holds rounded values, for display: a proof takes the expression itself."""
    assert scope.table
    name = text_of(left, {})
    if column := scope.column_named(name):
        if not all(map(scope.column_named, symbols_in([left]))):
            return column
        raise InputError(f"{name} is both a column and a formula. For the column, put its name in backticks")
    expression = scope.resolve(left, is_measured=True)
    names = symbols_in([expression])
    if not names or set(names) & scope.parameters:
        raise InputError(
            'the left of "=" must be a column, or a function of columns such as log(c). '
            'An implicit model needs objective = "eiv"'
        )
    columns = {each: scope.column(each) for each in names}
    require_one_length(columns)
    graph = Graph(len(columns[names[0]]))
    (node,) = graph.add_expressions([expression], {each: graph.column(x) for each, x in columns.items()})
    lo, hi, grade = np.broadcast_to(fold(node), (3, graph.rows))
    if (is_bad := (grade < DEFINED) | np.isinf(lo) | np.isinf(hi)).any():
        row = int(is_bad.argmax())
        values = ", ".join(f"{each} is {x.exact[row]}" for each, x in columns.items())
        raise InputError(
            f"{scope.table.place(row)}: {name} has no finite value, since {values}. Leave such rows out with select"
        )
    scope.add_transformed(name, expression, Column.of_doubles(lo / 2 + hi / 2))
    return name
