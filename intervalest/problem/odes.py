"""Differential equations as a user gives them, and the states that they define."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import exact_number
from intervalest.errors import InputError, located
from intervalest.expression.parser import spelling, suggestion
from intervalest.expression.syntax import CALLEE, FIRST_ARGUMENT, Expression, in_order, rewritten, symbol, symbols_in
from intervalest.expression.writing import number_text
from intervalest.files.tables import Table
from intervalest.files.text import note
from intervalest.odes.expressions import Solution
from intervalest.odes.system import system_of
from intervalest.problem.given import bare, named_entries
from intervalest.problem.numbers import OPEN
from intervalest.problem.scope import Scope
from intervalest.problem.statement import Statement
from intervalest.tracing.functions import Function, names_mentioned

MOST_STATES = 50
_TIME = "the time"  # no expression can spell it without backticks
_USUAL_TIMES = "t", "time"


@dataclass(frozen=True)
class ODE:
    """Differential equations, whose states a model may then use by name.

    Args:
        rates: For each state, d(state)/d(time): a text or a NumPy function of the states, the parameters, the time,
            constants, definitions and columns. Or one function that returns them all, in the order of `initial`.
        initial: For each state, its value at the start: a number, or a text or function of parameters and columns.
        time: The column of times. The default is the one named t or time.
        start: The time of the initial values: a number, or a column.

    Rows that differ in a column which these use, such as a dose, are separate experiments.
    """

    rates: Mapping[str, Function | float] | Callable[..., Any]
    initial: Mapping[str, Function | float]
    time: str | None = None
    start: Any = 0


def ode_of(ode: Any, rates: Any, initial: Any, time: Any, start: Any) -> ODE | None:
    """From an `ODE`, or from its parts as a problem file has them."""
    parts = {"rates": rates, "initial": initial, "time": time, "start": start}
    given = [key for key, value in parts.items() if value is not None]
    if ode is not None and not isinstance(ode, ODE):
        raise InputError(f"ode must be an intervalest.ODE, not {type(ode).__name__}")
    if ode and given:
        raise InputError(f"{given[0]} is given twice, since it is part of the ode")
    if given and rates is None:
        raise InputError(
            f'{given[0]} belongs to differential equations, and there are none. Add [rates], as in A = "-k*A"'
        )
    if given:
        ode = ODE(rates, initial, time, 0 if start is None else start)
    return ode and _checked(ode)


def _checked(ode: ODE) -> ODE:
    initial = named_entries("initial", ode.initial)
    rates = initial if callable(ode.rates) else named_entries("rates", ode.rates)
    for name in (name for name in rates if name not in initial):
        advice = f"Give it under [initial], as in {name} = 0, or as a parameter to fit"
        raise InputError(f"the state {name!r} has a rate but no initial value. {advice}")
    for name in (name for name in initial if name not in rates):
        raise InputError(f"the state {name!r} has an initial value but no rate. {suggestion(name, rates)}".rstrip())
    if not 0 < len(rates) <= MOST_STATES:
        raise InputError(f"differential equations must have from 1 to {MOST_STATES} states, not {len(rates)}")
    return replace(ode, rates=ode.rates if callable(ode.rates) else rates, initial={x: initial[x] for x in rates})


def names_of(ode: ODE | None, *, with_defaults: bool = True) -> list[str]:
    """All that it mentions but its states."""
    parts = [ode.rates, ode.initial, ode.start] if ode else []
    found = names_mentioned(parts, with_defaults=with_defaults)
    return [name for name in found if ode and name not in ode.initial]


def time_names(ode: ODE | None) -> list[str]:
    return [] if ode is None else list(_USUAL_TIMES) if ode.time is None else [bare(ode.time)]


def states_of(
    ode: ODE,
    bounds: Mapping[str, tuple[Fraction, Fraction]],
    table: Table,
    constants: Mapping[str, Any],
    define: Mapping[str, Any],
) -> dict[str, Expression]:
    """Each state at each row's time. Within the rates, the states and the time are like further parameters."""
    time, names = _time_column(ode, table), list(ode.initial)
    variables = {name: symbol(f"the state {name}") for name in names} | {time: symbol(_TIME)}
    if time in names:
        raise InputError(f"{time!r} is both the time and a state. Rename one of them")
    wider = {**bounds, **{x.value: (-OPEN, OPEN) for x in variables.values()}}
    scope = Scope(wider, table, constants, define, states=variables)
    leaves = {x.value: x for x in variables.values()} | {time: variables[time]}

    def with_leaves(values: list[Expression]) -> list[Expression]:
        for name in symbols_in(values):
            if name not in (*wider, *table.names):
                raise InputError("a Python function must use a column row by row here, not as a whole")
        return rewritten(values, lambda x: leaves.get(x.value) if x.operation == "symbol" else None)

    def fixed(place: str, given: Any) -> Expression:
        with located(place):
            (value,) = with_leaves([scope.number_or_single(given)])
            for name in symbols_in([value]):
                if name in leaves or (place == "start" and name in bounds):
                    raise InputError(f"cannot depend on {name if name in leaves else f'the parameter {name}'}")
            return value

    initial = [fixed(f"initial value of {name!r}", given) for name, given in ode.initial.items()]
    start = fixed("start", ode.start if exact_number(ode.start) is None else exact_number(ode.start))
    system, arguments = system_of(names, with_leaves(_rates(ode, scope)), initial, list(variables.values()))
    return dict(zip(names, Solution(system, symbol(time), start, tuple(arguments)).states, strict=True))


def _time_column(ode: ODE, table: Table) -> str:
    for name in time_names(ode):
        if column := table.find(name):
            return column
    if ode.time is None:
        raise InputError('say which column holds the times, as in time = "minutes"')
    raise InputError(f"the time {ode.time!r} is no column of {table.source}. {suggestion(str(ode.time), table.names)}")


def _rates(ode: ODE, scope: Scope) -> list[Expression]:
    if not callable(ode.rates):
        found = []
        for name, rate in ode.rates.items():
            with located(f"rate of {name!r}"):
                found.append(scope.number_or_single(rate))
        return found
    with located("rates"):
        values = scope.values(ode.rates, count=len(ode.initial))
        found = list(values.values()) if isinstance(values, dict) else values
        for part in in_order(found):
            if part.operation == CALLEE:
                raise InputError(part.value.cause)
        if len(found) != len(ode.initial) or (isinstance(values, dict) and set(values) != set(ode.initial)):
            raise InputError(f"must give one rate for each of the states {', '.join(ode.initial)}")
        return [values[name] for name in ode.initial] if isinstance(values, dict) else found


def measured_states(ode: ODE, table: Table) -> dict[str, str]:
    """The model if none is given: each state that has a column is measured in it."""
    found = {name: f"`{name}`" for name in ode.initial if spelling(name) in map(spelling, table.names)}
    if not found:
        raise InputError(f'there is no model. Say what each column measures, as in y = "{next(iter(ode.initial))}"')
    return found


def require_times(statement: Statement, table: Table, states: Mapping[str, Expression]) -> None:
    """Checks what only the data show."""
    state = next(iter(states.values()))
    if not set(states.values()) & set(statement.parts):
        raise InputError(f"the model uses none of the states {', '.join(states)}")
    times, start = statement.columns[state.operands[1].value], state.operands[2]
    if start.operation not in ("number", "symbol"):
        raise InputError("start must be a number or a column")
    starts = [start.value] * len(times) if start.operation == "number" else statement.columns[start.value].exact
    for row, (time, first) in enumerate(zip(times.exact, starts, strict=True)):
        if Fraction(time) < Fraction(first):
            raise InputError(
                f"{table.place(row)}: the time {number_text(time)} is before the start, {number_text(first)}. "
                "Set start to the time of the initial values, or leave the row out with select"
            )
    if set(symbols_in([state])) & set(statement.reconciled_inputs):
        raise InputError("the time, and the columns that differential equations use, must have no sigma")
    for name in symbols_in(state.operands[FIRST_ARGUMENT:]):
        if name in statement.columns and len(np.unique(statement.columns[name].floats)) > max(3, len(times) / 2):
            note(
                f"the equations use the column {name!r}, so each of its values is a separate experiment from the start"
            )
