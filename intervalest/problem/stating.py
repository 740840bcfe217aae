"""From what a user gives, in a file or in a call, to a checked `Statement`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from intervalest.arithmetic.exact import exact_number
from intervalest.errors import InputError, located
from intervalest.expression.syntax import symbols_in
from intervalest.files.notes import collected_notes
from intervalest.files.numerals import is_number
from intervalest.files.rows import chosen_rows, names_selected_by
from intervalest.files.tables import table_of
from intervalest.problem.derived import derived_entries, with_derived
from intervalest.problem.given import bare, named_entries, several, sides_of
from intervalest.problem.grouping import groups_in, names_of_each, with_groups
from intervalest.problem.groups import common_bounds
from intervalest.problem.measurements import with_data
from intervalest.problem.models import with_model
from intervalest.problem.numbers import checked_bounds
from intervalest.problem.objectives import with_objective
from intervalest.problem.odes import measured_states, names_of, ode_of, require_times, states_of, time_names
from intervalest.problem.relations import equations_of, with_constraints, with_function
from intervalest.problem.scope import Scope
from intervalest.problem.statement import Statement, Unsaved
from intervalest.tracing.functions import names_mentioned

_FORMULA = re.compile(r"\w\(|^[^(\[]*[/*^]")  # unlike "Time (s)" or "c (mg/L)"


def state(
    *,
    parameters: Any = None,
    data: Any = None,
    model: Any = None,
    response: str | Sequence[str] | None = None,
    objective: str | None = None,
    sigma: Any = None,
    relative: bool = False,
    reach: Any = None,
    scale: Any = None,
    equations: Any = None,
    minimize: Any = None,
    subject_to: Any = None,
    constants: Mapping[str, Any] | None = None,
    define: Mapping[str, Any] | None = None,
    derived: Any = None,
    ode: Any = None,
    rates: Any = None,
    initial: Any = None,
    time: Any = None,
    start: Any = None,
    group: Any = None,
    each: Any = None,
    select: Any = None,
    missing: Any = None,
    columns: Any = None,
    sheet: str | None = None,
    decimal: str | None = None,
    title: str = "",
    source: str = "",
    is_lenient: bool = False,
) -> Statement:
    """The arguments are the keys of a problem file. `is_lenient` admits parameters that the data cannot determine."""
    with located(source), collected_notes() as notes:
        ode = ode_of(ode, rates, initial, time, start)
        if data is None:
            of_fits = {"model": model, "sigma": sigma, "objective": objective, "reach": reach, "scale": scale}
            of_fits["rates"] = ode
            of_fits |= {"relative": relative or None, "group": group, "derived": derived or None, "sheet": sheet}
            _require_unset(of_fits | {"decimal": decimal, "columns": columns, "select": select, "missing": missing})
        each, given = names_of_each(group, each), {} if _is_left_out(parameters) else checked_bounds(parameters)
        bounds = common_bounds(given, each)
        constants, define = named_entries("constants", constants), named_entries("define", define)
        mentioned = _mentioned(model, response, sigma) + names_mentioned(equations) + names_mentioned(define)
        responses = _responses(model, response, is_implicit=_with_errors(objective, sigma) != [])
        responses += ode.initial if ode and model is None else []
        mentioned += [*names_of(ode), *time_names(ode), *responses]
        wanted, labels, table = set(mentioned) - {*bounds, *constants, *define}, list(map(bare, several(group))), None
        if data is not None:
            table = table_of(data, wanted | {*labels, *names_selected_by(select)}, sheet, decimal, columns)
            table = chosen_rows(
                table,
                [name for name in dict.fromkeys(mentioned) if name in wanted],
                responses=[name for name in responses if name in wanted] if responses or model is None else None,
                labels=labels,
                select=select,
                missing=missing,
                constants={name: x for name, value in constants.items() if (x := exact_number(value)) is not None},
            )
        if not bounds:
            needed = names_mentioned([model, equations, minimize, define], with_defaults=False)
            needed = names_of(ode, with_defaults=False) + needed
            known = {*constants, *define, *responses, *(ode.initial if ode else ()), "pi"}
            bounds = checked_bounds({x: None for x in needed if x not in known and not (table and table.find(x))})
        states = states_of(ode, bounds, table, constants, define) if ode and table else {}
        model = measured_states(ode, table) if ode and table and model is None else model
        scope = Scope(bounds, table, constants, define, _with_errors(objective, sigma), states)
        statement = Statement(bounds, str(title), source, equations=equations_of(scope, equations))
        if table is None:
            statement = with_function(statement, scope, minimize)
        elif minimize is not None:
            raise InputError("minimize is for a plain function, without data. A fit has a [model]")
        else:
            sigmas = _names_in_keys(list(sigma.values()) if isinstance(sigma, Mapping) else [sigma])
            statement = with_objective(statement, objective or "ls", relative, reach, scale)
            statement = with_model(statement, scope, model, response, [*labels, *sigmas, *names_selected_by(select)])
            statement = with_data(statement, scope, table, sigma)
            if states:
                require_times(statement, table, states)
        groups = None if group is None else groups_in(scope, group, each)
        statement = with_constraints(statement, scope, subject_to)
        parts = set(statement.parts)
        statement = replace(statement, definitions={name: x for name, x in scope.meanings.items() if x in parts})
        statement = with_derived(statement, scope, derived_entries(derived), groups)
        statement = replace(statement, originals=Unsaved(scope.originals), notes=tuple(notes))
        statement = with_groups(statement, scope, groups, given) if groups else statement
        if not is_lenient:
            _require_determinable(statement)
    return statement


def _require_unset(keys_of_fits: Mapping[str, Any]) -> None:
    for key, value in keys_of_fits.items():
        if value is not None:
            raise InputError(f'{key} belongs to a fit, and there are no data. Add data = "file.csv"')


def _is_left_out(parameters: Any) -> bool:
    """Then each name that means nothing else is a parameter, without bounds."""
    return parameters is None or (isinstance(parameters, Mapping) and not parameters)


def _responses(model: Any, response: Any, *, is_implicit: bool) -> list[str]:
    """The names on the left. One that is misspelt is an error, and no parameter."""
    with located("model"):
        lefts = [sides[0] for text in several(model) if isinstance(text, str) and (sides := sides_of(text))]
    named = _names_in_keys([*(model if isinstance(model, Mapping) else ()), *several(response)])
    return symbols_in(left for left in lefts if not (is_implicit and left.operands)) + named


def _with_errors(objective: Any, sigma: Any) -> list[str] | None:
    """The columns whose true values are unknowns; None for all."""
    if not str(objective).lower().startswith("eiv"):
        return []
    return [bare(name) for name in sigma] if isinstance(sigma, Mapping) else None


def _mentioned(model: Any, response: Any, sigma: Any) -> list[str]:
    """The names that a model may mean columns by."""
    whole = [*(model if isinstance(model, Mapping) else ()), *several(response)]
    whole += [*sigma, *sigma.values()] if isinstance(sigma, Mapping) else [sigma]
    return names_mentioned(model) + _names_in_keys(whole)


def _names_in_keys(keys: Sequence[Any]) -> list[str]:
    """A key is the name of a column, or else a transformed response such as "log(c)" or "1/v"."""
    texts = [key for key in keys if isinstance(key, str) and not is_number(key)]
    return [*map(bare, texts), *names_mentioned([text for text in texts if _FORMULA.search(text)])]


def _require_determinable(statement: Statement) -> None:
    if statement.rows and statement.degrees_of_freedom < 0:
        raise InputError(
            f"{statement.rows} row(s) cannot determine {len(statement.free)} parameters. "
            "Add rows, or fix some parameters"
        )
    used = symbols_in(statement.parts)
    for name in statement.free:
        if name not in used:
            raise InputError(f"the parameter {name!r} is not used. Remove it, or check its spelling")
