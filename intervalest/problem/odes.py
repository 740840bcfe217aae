"""Differential equations as a user gives them, and the states that they define."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from intervalest.arithmetic.exact import exact_number
from intervalest.errors import InputError, located
from intervalest.expression.parser import folded, spelling, suggestion
from intervalest.expression.syntax import CALLEE, Expression, in_order, rewritten, symbol, symbols_in
from intervalest.files.notes import note
from intervalest.files.tables import Table
from intervalest.odes.expressions import Solution
from intervalest.odes.system import system_of
from intervalest.problem.given import named_entries
from intervalest.problem.numbers import OPEN
from intervalest.problem.ode_times import Time
from intervalest.problem.scope import Scope
from intervalest.tracing.functions import Function, names_mentioned

MOST_STATES = 50
_TIME = "the time"  # no expression can spell it without backticks


@dataclass(frozen=True)
class ODE:
    """Differential equations, whose states a model may then use by name.

    Args:
        rates: For each state, d(state)/d(time): a text or a NumPy function of the states, the parameters, the time,
            constants, definitions and columns. Or one function that returns them all, in the order of `initial`.
        initial: For each state, its value at the start: a number, or a text or function of parameters and columns.
        time: The column of times. The default is the one named t or time. Either name means it in the rates.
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
    initial = named_entries("initial", ode.initial, "{'A': 1, 'B': 0}")
    rates = initial if callable(ode.rates) else named_entries("rates", ode.rates, "{'A': '-k*A'}")
    for rate, value in zip(
        (x for x in rates if x not in initial), (x for x in initial if x not in rates), strict=False
    ):
        raise InputError(
            f"{rate!r} has a rate but no initial value, and {value!r} an initial value but no rate. "
            'Name both by the state alone, as in A = "-k*A" and A = 1'
        )
    for name in (name for name in rates if name not in initial):
        advice = f"Give it under [initial], as in {name} = 0, or as a parameter to fit"
        raise InputError(f"the state {name!r} has a rate but no initial value. {advice}")
    for name in (name for name in initial if name not in rates):
        raise InputError(f"the state {name!r} has an initial value but no rate. {suggestion(name, rates)}".rstrip())
    for name in (name for name, value in initial.items() if isinstance(value, list | tuple)):
        raise InputError(f'to fit the initial value of {name!r}, write {name} = "{name}0", and give {name}0 the bounds')
    if not 0 < len(rates) <= MOST_STATES:
        raise InputError(f"differential equations must have from 1 to {MOST_STATES} states, not {len(rates)}")
    return replace(ode, rates=ode.rates if callable(ode.rates) else rates, initial={x: initial[x] for x in rates})


def names_of(ode: ODE | None, *, with_defaults: bool = True) -> list[str]:
    """All that it mentions but its states."""
    parts = [ode.rates, ode.initial, ode.start] if ode else []
    found = names_mentioned(parts, with_defaults=with_defaults)
    return [name for name in found if ode and name not in ode.initial]


def states_of(
    ode: ODE,
    time: Time,
    bounds: Mapping[str, tuple[Fraction, Fraction]],
    table: Table,
    constants: Mapping[str, Any],
    define: Mapping[str, Any],
) -> dict[str, Expression]:
    """Each state at each row's time. Within the rates, the states and the time are like further parameters."""
    names = list(ode.initial)
    if time.column in names:
        raise InputError(f"{time.column!r} is both the time and a state. Rename one of them")
    variables = [*(symbol(f"the state {name}") for name in names), symbol(_TIME)]
    wider = {**bounds, **{x.value: (-OPEN, OPEN) for x in variables}}
    meanings = dict(zip(names, variables, strict=False)) | dict.fromkeys(time.names, variables[-1])
    scope = Scope(wider, table, constants, define, states=meanings)
    leaves = {x.value: x for x in variables} | {time.column: variables[-1]}

    def with_leaves(values: list[Expression]) -> list[Expression]:
        for name in symbols_in(values):
            if name not in (*wider, *table.names):
                raise InputError("a Python function must use a column row by row here, not as a whole")
        return rewritten(values, lambda x: leaves.get(x.value) if x.operation == "symbol" else None)

    def fixed(place: str, given: Any) -> Expression:
        with located(place):
            (value,) = with_leaves([scope.number_or_single(given)])
            for name in symbols_in([value]):
                if name in leaves:
                    raise InputError(f"cannot depend on {name}. Use numbers, parameters and other columns")
                if place == "start" and name in bounds:
                    raise InputError(f"cannot depend on the parameter {name}")
            return value

    initial = [fixed(f"initial value of {name!r}", given) for name, given in ode.initial.items()]
    start = fixed("start", ode.start if exact_number(ode.start) is None else exact_number(ode.start))
    system, arguments = system_of(names, with_leaves(_rates(ode, scope)), initial, variables)
    solution = Solution(system, symbol(time.column), start, tuple(arguments))
    return dict(zip(names, solution.states, strict=True))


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
                takes_states = set(names_mentioned(ode.rates)) & set(ode.initial)
                advice = ". It must take each state by its name, and not all as one array" * (not takes_states)
                raise InputError(part.value.cause + advice)
        if len(found) != len(ode.initial) or (isinstance(values, dict) and set(values) != set(ode.initial)):
            raise InputError(f"must give one rate for each of the states {', '.join(ode.initial)}")
        return [values[name] for name in ode.initial] if isinstance(values, dict) else found


def measured_states(ode: ODE, time: Time, table: Table) -> dict[str, str]:
    """The model if none is given: each state that has a column is measured in it."""
    found = {name: f"`{name}`" for name in ode.initial if spelling(name) in map(spelling, table.names)}
    if not found:
        raise InputError(f'there is no model. Say what each column measures, as in y = "{next(iter(ode.initial))}"')
    for name in (name for name in ode.initial if name not in found):
        for column in (x for x in table.names if x not in found and x != time.column and _stem(x) == folded(name)):
            note(f"the column {column!r} is not fitted. If it measures the state {name!r}, say so in a model")
    return found


def _stem(heading: str) -> str:
    """Without its unit or brackets: "B (mM)" and "[B]" are both b."""
    return folded(re.split(r"[ _]*[(\[\]/,]", heading.lstrip("["))[0])
