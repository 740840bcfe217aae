"""From what a user gives, in a file or in a call, to a checked `Statement`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from intervalest.errors import InputError, located
from intervalest.expression.syntax import symbols_in
from intervalest.files.numerals import is_number
from intervalest.files.tables import table_of
from intervalest.problem.derived import derived_entries, with_derived
from intervalest.problem.given import bare, named_entries, several, sides_of
from intervalest.problem.measurements import with_data
from intervalest.problem.models import with_model
from intervalest.problem.numbers import checked_bounds
from intervalest.problem.objectives import with_objective
from intervalest.problem.odes import measured_states, names_of, ode_of, require_times, states_of, time_names
from intervalest.problem.relations import equations_of, with_constraints, with_function
from intervalest.problem.scope import Scope
from intervalest.problem.statement import Statement, Unsaved
from intervalest.tracing.functions import names_mentioned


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
    sheet: str | None = None,
    decimal: str | None = None,
    title: str = "",
    source: str = "",
    is_lenient: bool = False,
) -> Statement:
    """The arguments are the keys of a problem file. `is_lenient` admits parameters that the data cannot determine."""
    with located(source):
        bounds = None if _is_left_out(parameters) else checked_bounds(parameters)
        constants, define = named_entries("constants", constants), named_entries("define", define)
        mentioned = _mentioned(model, response, sigma) + names_mentioned(equations) + names_mentioned(define)
        ode = ode_of(ode, rates, initial, time, start)
        mentioned += names_of(ode) + time_names(ode) + (list(ode.initial) if ode and model is None else [])
        wanted = set(mentioned) - {*(bounds or ()), *constants, *define}
        table = None if data is None else table_of(data, wanted, sheet, decimal)
        if bounds is None:
            needed = names_mentioned([model, equations, minimize, define], with_defaults=False)
            needed = [x for x in names_of(ode, with_defaults=False) + needed if not (ode and x in ode.initial)]
            unknown = [x for x in needed if x not in (*constants, *define, "pi") and not (table and table.find(x))]
            responses = _left_sides(model, is_implicit=_with_errors(objective, sigma) != [])
            bounds = checked_bounds(dict.fromkeys(x for x in unknown if x not in responses))
        states = states_of(ode, bounds, table, constants, define) if ode and table else {}
        model = measured_states(ode, table) if ode and table and model is None else model
        scope = Scope(bounds, table, constants, define, _with_errors(objective, sigma), states)
        statement = Statement(bounds, str(title), source, equations=equations_of(scope, equations))
        if table is None:
            of_fits = {"model": model, "sigma": sigma, "objective": objective, "reach": reach, "sheet": sheet}
            of_fits["rates"] = ode
            for key, value in (
                of_fits | {"scale": scale, "derived": derived or None, "decimal": decimal, "relative": relative or None}
            ).items():
                if value is not None:
                    raise InputError(f'{key} belongs to a fit, and there are no data. Add data = "file.csv"')
            statement = with_function(statement, scope, minimize)
        elif minimize is not None:
            raise InputError("minimize is for a plain function, without data. A fit has a [model]")
        else:
            statement = with_objective(statement, objective or "ls", relative, reach, scale)
            statement = with_model(statement, scope, model, response)
            statement = with_data(statement, scope, table, sigma)
            if states:
                require_times(statement, table, states)
        statement = with_constraints(statement, scope, subject_to)
        statement = with_derived(statement, scope, derived_entries(derived), None)
        if not is_lenient:
            _require_determinable(statement)
    parts = set(statement.parts)
    definitions = {name: x for name, x in scope.meanings.items() if x in parts}
    return replace(statement, definitions=definitions, originals=Unsaved(scope.originals))


def _is_left_out(parameters: Any) -> bool:
    """Then each name that means nothing else is a parameter, without bounds."""
    return parameters is None or (isinstance(parameters, Mapping) and not parameters)


def _left_sides(model: Any, *, is_implicit: bool) -> list[str]:
    """A response that is misspelt is an error, and no parameter."""
    texts = [each for each in several(model) if isinstance(each, str)]
    with located("model"):
        lefts = [sides[0] for text in texts if (sides := sides_of(text))]
    return symbols_in(left for left in lefts if not (is_implicit and left.operands))


def _with_errors(objective: Any, sigma: Any) -> list[str] | None:
    """The columns whose true values are unknowns; None for all."""
    if not str(objective).lower().startswith("eiv"):
        return []
    return [bare(name) for name in sigma] if isinstance(sigma, Mapping) else None


def _mentioned(model: Any, response: Any, sigma: Any) -> list[str]:
    """The names that a model may mean columns by."""
    whole = [*(model if isinstance(model, Mapping) else ()), *several(response)]
    whole += [*sigma, *sigma.values()] if isinstance(sigma, Mapping) else [sigma]
    texts = [name for name in whole if isinstance(name, str) and not is_number(name)]
    parts = names_mentioned([text for text in texts if text.endswith(")")])  # as of the response "log(c)"
    return names_mentioned(model) + list(map(bare, texts)) + parts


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
