"""The columns that a fit uses, and their sigmas."""

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Column, exact_number
from intervalest.errors import InputError, located
from intervalest.expression.syntax import symbols_in
from intervalest.expression.writing import text_of
from intervalest.files.notes import note
from intervalest.files.tables import Table, column_of, require_one_length
from intervalest.problem.given import bare
from intervalest.problem.models import computed_from, required_column
from intervalest.problem.numbers import positive_number
from intervalest.problem.scope import Scope
from intervalest.problem.statement import Statement
from intervalest.problem.transforms import as_expression
from intervalest.wording import in_words


def with_data(statement: Statement, scope: Scope, table: Table, sigma: Any) -> Statement:
    used, sources = symbols_in([*statement.model.values(), *statement.equations]), computed_from(scope)
    if sources is not None:
        sources = list(dict.fromkeys([*sources, *(name for name in used if name in table.names)]))
    names = dict.fromkeys([*(sources or ()), *used, *symbols_in(statement.transformed.values()), *statement.model])
    columns = {name: scope.column(name) for name in names if name not in statement.bounds}
    if not columns:
        raise InputError("the equations use no column of the data")
    require_one_length(columns)
    statement = replace(statement, columns=columns, computed_from=sources)
    statement = _with_origins(statement, table)
    if not statement.rows:
        raise InputError(f"0 row(s) cannot determine {len(statement.free)} parameters. Add rows")
    if sigma is not None and not isinstance(sigma, Mapping):
        sigma = dict.fromkeys(statement.model or columns, sigma)
    sigmas = {}
    for name, value in (sigma or {}).items():
        name = text_of(left, {}) if statement.transformed and (left := as_expression(scope, name)) else name
        column = name if name in statement.model else required_column(scope, name, "there is a sigma, but")
        for part in scope.complex_parts(column) or [column]:
            if part in sigmas:
                raise InputError(f"the column {part!r} has two sigmas")
            with located(f"sigma of {name!r}"):
                sigmas[part] = _sigma(statement, scope, table, part, value)
    statement = replace(statement, sigma=sigmas)
    if statement.has_errors_in_variables:
        _require_room_for_equations(statement)
    elif sigmas and (others := [repr(name) for name in statement.model if name not in sigmas]):
        note(f"no sigma is given for {in_words(others)}, so it counts as 1, in the weights and in the standard errors")
    if statement.objective == "poisson":
        _require_counts(statement, table)
    if statement.relative:
        _require_no_zeros(statement, table)
    return statement


def _with_origins(statement: Statement, table: Table) -> Statement:
    if table.lines is not None:
        return replace(statement, data_source=table.source, origins=np.array(table.lines, dtype=float))
    return replace(statement, origins=table.origin[1].astype(float) + 1) if table.origin else statement


def _require_counts(statement: Statement, table: Table) -> None:
    if statement.sigma or statement.relative:
        raise InputError(
            f'objective = "poisson" takes no {"sigma" if statement.sigma else "relative"}: '
            "the variance of a count is its mean, which the model gives"
        )
    for name in statement.transformed:
        raise InputError(f'objective = "poisson" needs the counts themselves as the response, and not {name}')
    for name in statement.model:
        counts = statement.columns[name]
        if (is_negative := counts.ends[0] < 0).any():
            row = int(is_negative.argmax())
            raise InputError(
                f"{table.place(row)}: {name!r} is {counts.exact[row]}, and a count cannot be negative. "
                "Fit the counts as they were measured, with any background in the model"
            )
        if (counts.floats % 1).any():
            note(f"{name!r} has values that are no whole numbers. Poisson's errors hold for counts, not for rates")


def _require_no_zeros(statement: Statement, table: Table) -> None:
    for name in statement.sigma if statement.has_errors_in_variables else statement.model:
        if (zero := (statement.columns[name].ends == 0).any(axis=0)).any():
            place = table.place(int(zero.argmax()))
            raise InputError(f"{place}: {name!r} is zero, so it has no relative residual. Use sigma instead")


def _sigma(statement: Statement, scope: Scope, table: Table, name: str, value: Any) -> Fraction | Column:
    if name not in statement.columns:
        raise InputError("the model does not use that column")
    for response, value_of_it in () if name in statement.model else statement.transformed.items():
        if name in symbols_in([value_of_it]):
            raise InputError(f"the response is {response}, so give the sigma of {response!r}, in its own unit")
    if name not in statement.model and not statement.has_errors_in_variables:
        raise InputError('that column is an input. To allow for its errors, use objective = "eiv"')
    if isinstance(value, str) and exact_number(value) is None:
        if re.search("[%*]", value) and not scope.column_named(bare(value)):
            raise InputError("for an error that is a share of the value, give that share and set relative (--relative)")
        column = table.column(required_column(scope, value, "the name"))
    elif isinstance(value, list | tuple) or np.ndim(value):
        column = column_of(table.of_chosen_rows(value), "sigma", table.place)
    else:
        return positive_number(value)
    if len(column) != statement.rows:
        raise InputError(f"has {len(column)} values for {statement.rows} rows")
    if (column.ends[0] <= 0).any():
        row = int(np.argmax(column.ends[0] <= 0))
        raise InputError(f"must be greater than zero, and is {column.exact[row]} in {table.place(row)}")
    return column


def _require_room_for_equations(statement: Statement) -> None:
    if not statement.sigma:
        raise InputError("errors in variables need a sigma for each column that has an error")
    inputs = set(statement.reconciled_inputs)
    exact = [*statement.equations, *(value for name, value in statement.model.items() if name not in statement.sigma)]
    if len(exact) > len(inputs) or any(not inputs & set(symbols_in([equation])) for equation in exact):
        raise InputError(
            "each equation, and each response without a sigma, needs a column with a sigma that can move "
            "to satisfy it. Give more columns a sigma"
        )
