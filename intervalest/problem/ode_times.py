"""The column of times of differential equations, and what the data show about it."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.expression.parser import folded, suggestion
from intervalest.expression.syntax import FIRST_ARGUMENT, Expression, symbols_in
from intervalest.expression.writing import number_text
from intervalest.files.notes import note
from intervalest.files.tables import Table
from intervalest.problem.given import bare
from intervalest.problem.statement import Statement

_USUAL_NAMES = "t", "time"
_FAR = 5  # spans of the data, between a start at zero and the first row


class Time(NamedTuple):
    column: str
    names: list[str]  # all that mean it


def names_to_seek(given: str | None) -> list[str]:
    return list(_USUAL_NAMES) if given is None else [bare(given)]


def time_in(table: Table, given: str | None, taken: Collection[str]) -> Time:
    """The usual names mean the time whatever its column is called, unless they mean something else."""
    column = _usual_column(table, taken) if given is None else table.find(bare(given))
    if column is None:
        raise InputError(f"the time {given!r} is no column of {table.source}. {suggestion(str(given), table.names)}")
    others = [x for x in (*names_to_seek(given), *_USUAL_NAMES) if x not in taken and x not in table.names]
    return Time(column, [column, *others])


def _usual_column(table: Table, taken: Collection[str]) -> str:
    """Never T, which is mostly a temperature."""
    found = [name for name in table.names if (name == "t" or folded(name) == "time") and name not in taken]
    if len(found) != 1:
        example = next((name for name in [*found, *table.names] if "time" in folded(name)), "minutes")
        raise InputError(f'say which column holds the times, as in time = "{example}" (--time "{example}")')
    return found[0]


def require_times(statement: Statement, table: Table, states: Mapping[str, Expression]) -> None:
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
    if not any(starts) and 0 < _FAR * np.ptp(times.floats) < times.floats.min():
        note(f"the initial values are for the time 0, long before the first row at {times.floats.min():g}. See start")
    elapsed = times.floats - np.array(starts, dtype=float)
    for name in symbols_in(state.operands[FIRST_ARGUMENT:]):
        if name in statement.columns and _seems_logged(statement.columns[name].floats, elapsed):
            note(
                f"the equations use the column {name!r}, so each of its values is a separate experiment from the start"
            )


def _seems_logged(values: FloatArray, times: FloatArray) -> bool:
    """Whether a column looks like an input that varies during one experiment, such as a feed that is switched on."""
    changes, steps = np.diff(values) != 0, np.diff(times)
    is_one_series = changes.any() and (steps >= 0).all() and (steps[changes] > 0).all()
    return bool(is_one_series or len(np.unique(values)) > max(3, len(values) / 2))
