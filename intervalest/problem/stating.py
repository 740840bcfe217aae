"""From what a user gives, in a file or in a call, to a checked `Statement`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from intervalest.arithmetic.exact import exact_number
from intervalest.errors import InputError, located
from intervalest.expression.syntax import symbol, symbols_in
from intervalest.files.notes import collected_notes, note
from intervalest.files.rows import chosen_rows, names_selected_by
from intervalest.files.tables import Table, table_of
from intervalest.problem.derived import derived_entries, with_derived
from intervalest.problem.given import bare, named_entries, several
from intervalest.problem.group_keys import groups_in, names_of_each, with_groups
from intervalest.problem.groups import common_bounds
from intervalest.problem.measurements import with_data
from intervalest.problem.mentions import (
    names_in_model,
    names_of_no_column,
    names_of_sigmas,
    names_with_errors,
    response_names,
)
from intervalest.problem.models import with_model
from intervalest.problem.numbers import checked_bounds
from intervalest.problem.objectives import with_objective
from intervalest.problem.ode_times import names_to_seek, require_times, time_in
from intervalest.problem.odes import measured_states, names_of, ode_of, states_of
from intervalest.problem.relations import equations_of, with_constraints, with_function
from intervalest.problem.scope import Scope
from intervalest.problem.statement import Statement, Unsaved
from intervalest.tracing.functions import names_mentioned
from intervalest.wording import in_words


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
            _require_unset(model=model, sigma=sigma, objective=objective, reach=reach, scale=scale, rates=ode)
            _require_unset(relative=relative or None, group=group, derived=derived or None, sheet=sheet)
            _require_unset(decimal=decimal, columns=columns, select=select, missing=missing)
        each, given = names_of_each(group, each), {} if _is_left_out(parameters) else checked_bounds(parameters)
        bounds = common_bounds(given, each)
        constants, define = named_entries("constants", constants), named_entries("define", define)
        with_errors, labels = names_with_errors(objective, sigma), list(map(bare, several(group)))
        responses = response_names(model, response, is_implicit=with_errors != [])
        responses += ode.initial if ode and model is None else []
        mentioned = names_in_model(model, response, sigma) + names_mentioned([equations, define])
        mentioned += names_of(ode) + responses
        known, table, clock = {*bounds, *constants, *define}, None, None
        if data is not None:
            sought = {*mentioned, *(names_to_seek(ode.time) if ode else ())} - known
            table = table_of(data, sought | {*labels, *names_selected_by(select)}, sheet, decimal, columns)
            if ode:
                clock = time_in(table, ode.time, {*known, *ode.initial})
                mentioned = [*(name for name in mentioned if name not in clock.names), clock.column]
            table = chosen_rows(
                table,
                [name for name in dict.fromkeys(mentioned) if name not in known],
                responses=[name for name in responses if name not in known] if responses or model is None else None,
                labels=labels,
                select=select,
                missing=missing,
                constants={name: x for name, value in constants.items() if (x := exact_number(value)) is not None},
            )
        if has_no_bounds := not bounds:
            known |= {*responses, *(ode.initial if ode else ()), *(clock.names if clock else ()), "pi"}
            needed = names_of(ode, with_defaults=False)
            needed += names_mentioned([model, equations, minimize, define], with_defaults=False)
            unknown = names_of_no_column([x for x in needed if x not in known], {*mentioned, *known}, table)
            bounds = checked_bounds(dict.fromkeys(unknown))
        states, times = {}, {}
        if ode and table and clock:
            states = states_of(ode, clock, bounds, table, constants, define)
            times = dict.fromkeys(clock.names, symbol(clock.column))
            model = measured_states(ode, clock, table) if model is None else model
        scope = Scope(bounds, table, constants, define, with_errors, states | times)
        statement = Statement(bounds, str(title), source, equations=equations_of(scope, equations))
        if table is None:
            statement = with_function(statement, scope, minimize)
        elif minimize is not None:
            raise InputError("minimize is for a plain function, without data. A fit has a [model]")
        else:
            aside = [*labels, *names_of_sigmas(sigma), *names_selected_by(select)]
            statement = with_objective(statement, objective or "ls", relative, reach, scale)
            statement = with_model(statement, scope, model, response, aside)
            statement = with_data(statement, scope, table, sigma)
            if states:
                require_times(statement, table, states)
        if has_no_bounds:
            _note_unlikely_parameters(statement, table)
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


def _require_unset(**keys_of_fits: Any) -> None:
    for key, value in keys_of_fits.items():
        if value is not None:
            raise InputError(f'{key} belongs to a fit, and there are no data. Add data = "file.csv"')


def _is_left_out(parameters: Any) -> bool:
    """Then each name that means nothing else is a parameter, without bounds."""
    return parameters is None or (isinstance(parameters, Mapping) and not parameters)


def _note_unlikely_parameters(statement: Statement, table: Table | None) -> None:
    """Where the names alone have told which are parameters."""
    bases = [part.operands[0] for part in statement.parts if part.operation == "power"]
    if "e" in statement.bounds and any((x.operation, x.value) == ("symbol", "e") for x in bases):
        note("'e' is a parameter here. For a power of Euler's number, write exp(x)")
    has_inputs = statement.is_opaque or set(symbols_in(statement.parts)) & set(statement.columns)
    if table and not has_inputs and len(statement.bounds) > len(statement.model):
        note(f"the model uses no column, and so is the same on every row. The columns are {in_words(table.names)}")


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
