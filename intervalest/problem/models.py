"""The model of each response."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from intervalest.errors import InputError, located
from intervalest.expression.parser import suggestion
from intervalest.expression.syntax import OUTPUT, STATE, Expression, call, in_order, number, symbol, symbols_in
from intervalest.files.notes import note
from intervalest.problem.given import bare, several, sides_of
from intervalest.problem.scope import COMPLEX, Scope
from intervalest.problem.statement import Statement
from intervalest.problem.transforms import as_expression, transformed_response


def with_model(statement: Statement, scope: Scope, given: Any, response: Any, aside: Sequence[str] = ()) -> Statement:
    """The names `aside` have other uses, the most telling first, and so are unlikely to be the response."""
    named: list[tuple[str, Expression]] = []
    unnamed: list[Expression] = []
    equations = list(statement.equations)
    for name, function in given.items() if isinstance(given, Mapping) else ():
        with located(f"model of {name!r}"):
            left = None if statement.has_errors_in_variables else as_expression(scope, name)
            named.append((transformed_response(scope, left) if left else name, scope.single(function)))
    for entry in () if isinstance(given, Mapping) else several(given):
        with located("model"):
            sides = sides_of(entry) if isinstance(entry, str) else None
            if (
                sides
                and sides[0].operation == "symbol"
                and not (statement.has_errors_in_variables and not scope.column_named(sides[0].value))
            ):
                named.append((sides[0].value, scope.resolve(sides[1])))
            elif sides and statement.has_errors_in_variables:
                equations.append(scope.resolve(call("subtract", *sides)))
            elif sides:
                named.append((transformed_response(scope, sides[0]), scope.resolve(sides[1])))
            elif isinstance(values := scope.values(entry, count=len(several(response)) or 1), dict):
                # A solver may return all its states.
                is_called = any(x.operation in (OUTPUT, STATE) for x in in_order(values.values()))
                named += [(k, x) for k, x in values.items() if not (is_called and response) or k in several(response)]
            else:
                unnamed += values
    if unnamed:
        for name, value in zip(_responses(scope, unnamed, response, aside), unnamed, strict=True):
            left = None if statement.has_errors_in_variables else as_expression(scope, name)
            named.append((transformed_response(scope, left) if left else name, value))
    model: dict[str, Expression] = {}
    for name, expression in named:
        column = name if name in scope.transformed else required_column(scope, name, "the model's response")
        scope.use_column(name if name in scope.transformed else bare(name), column)
        if column in model:
            raise InputError(f"there are two models of {column!r}")
        if not statement.has_errors_in_variables and column in symbols_in([expression]):
            note(f"the model of {column!r} uses the measured {column!r} as an input, and takes it to be exact")
        model |= _real_responses(scope, column, expression)
    if not model and not equations:
        raise InputError('there is no model. Give one for each response column, as in c = "a*(1 - exp(-b*t))"')
    if statement.has_errors_in_variables and (equations or set(symbols_in(model.values())) & set(model)):
        # A true value that is used elsewhere has to be an unknown of its own.
        equations, model = [*(call("subtract", value, symbol(name)) for name, value in model.items()), *equations], {}
    return replace(statement, model=model, equations=equations, transformed=scope.transformed)


def _real_responses(scope: Scope, column: str, value: Expression) -> dict[str, Expression]:
    """A complex column makes two responses, as `z.real` and `z.imag`."""
    parts = scope.complex_parts(column)
    if parts:
        return dict(zip(parts, value.operands if value.operation == COMPLEX else (value, number(0)), strict=True))
    if value.operation == COMPLEX:
        raise InputError(f"the model of {column!r} gives complex numbers, and the data are real. Take its .real part")
    return {column: value}


def _responses(scope: Scope, values: list[Expression], response: Any, aside: Sequence[str]) -> list[str]:
    assert scope.table
    if response is None:
        used = {*symbols_in(values), *(computed_from(scope) or ())}
        response = [name for name in scope.table.names if name not in used]
        for name in map(scope.column_named, aside):
            response = [each for each in response if each != name or len(response) == 1]
        if len(response) != 1 or len(values) != 1:
            raise InputError('say which column the model predicts: write "y = ...", or in Python pass response="y"')
    names = several(response)
    if len(names) != len(values):
        raise InputError(f"the model gives {len(values)} value(s) for {len(names)} response(s)")
    return names


def required_column(scope: Scope, name: str, role: str) -> str:
    assert scope.table
    name = bare(name)
    column = scope.column_named(name)
    if column is None:
        raise InputError(f"{role} {name!r} is no column of {scope.table.source}. {suggestion(name, scope.table.names)}")
    return column


def computed_from(scope: Scope) -> list[str] | None:
    """The user's own columns that the model depends on, if a function ties it to the rows."""
    if not any(original.is_tied for original in scope.originals):
        return None
    assert scope.table
    inputs = (name for original in scope.originals for name in original.inputs)
    return [name for name in dict.fromkeys(inputs) if name in scope.table.names]
