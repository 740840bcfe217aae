"""What the names in a problem's expressions mean."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from numbers import Number
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.compiler.routines import expect
from intervalest.errors import InputError, located
from intervalest.expression import syntax
from intervalest.expression.parser import parse, spelling
from intervalest.expression.syntax import STATE, Expression, call, in_order, substitute, symbols_in
from intervalest.files.notes import note
from intervalest.files.tables import Table, column_of, require_one_length
from intervalest.problem.numbers import finite_number, outer_doubles
from intervalest.tracing.black_boxes import BlackBox
from intervalest.tracing.calls import Call, Outputs, Setting, by_name
from intervalest.tracing.functions import unknown_name
from intervalest.tracing.originals import Original
from intervalest.tracing.refusals import Untraceable
from intervalest.tracing.tracer import trace

MOST_DEFINITIONS = 5000
COMPLEX = "complex"  # an operation that pairs a model's real and imaginary parts, until they become two responses


class Scope:
    """Writes constants and definitions out, so that only parameters and columns are left."""

    def __init__(
        self,
        parameters: Mapping[str, tuple[Fraction, Fraction]],
        table: Table | None,
        constants: Mapping[str, Any],
        define: Mapping[str, Any],
        with_errors: Collection[str] | None = (),
        states: Mapping[str, Expression] | None = None,
    ) -> None:
        """`with_errors` names the columns whose true values are unknowns; None stands for all.

        `states` are those of differential equations, and their time. Each hides a column of its name.
        """
        self.table, self._bounds, self._with_errors = table, outer_doubles(parameters), with_errors
        self.parameters = set(parameters)
        self.transformed: dict[str, Expression] = {}  # responses such as log(c)
        self._own_names: list[str] = []  # of the groups' own parameters
        self.originals: list[Original] = []  # the Python functions
        self._columns: dict[str, Column] = {}  # those that have been read, and those that functions have computed
        self.meanings: dict[str, Expression] = {}  # of the constants and definitions
        self._roles = dict.fromkeys(table.names if table else (), "a column of the data")
        self._reserved = {spelling(name): name for name in (*parameters, *constants, *define)}
        self._spellings: dict[str, str] = {}  # how each column has been written
        if (count := len(constants) + len(define)) > MOST_DEFINITIONS:
            raise InputError(f"there are {count:,} constants and definitions, and the limit is {MOST_DEFINITIONS:,}")
        self._states = {spelling(name): meaning for name, meaning in (states or {}).items()}
        for name in parameters:
            self._introduce(name, "a parameter")
        for name in states or ():
            if spelling(name) in self._reserved:
                raise InputError(
                    f"{name!r} is a state or the time, and cannot also be a parameter, constant or definition"
                )
            self._roles.setdefault(name, "a state")
        for name, value in constants.items():
            self._introduce(name, "a constant")
            with located(f"constant {name!r}"):
                self.meanings[name] = syntax.number(finite_number(value, ". An expression goes under define"))
        for name, value in define.items():
            self._require_new(name, "a definition")
            with located(f"definition of {name!r}"):
                meaning = self.number_or_single(value)
            self._introduce(name, "a definition")
            self.meanings[name] = meaning

    def _introduce(self, name: str, role: str) -> None:
        self._require_new(name, role)
        self._roles[name] = role

    def _require_new(self, name: str, role: str) -> None:
        if name in self._roles:
            fixes = self._roles[name] == "a parameter" and role == "a constant"
            advice = "Rename one of them" + ", or fix the parameter by giving it equal bounds" * fixes
            raise InputError(f"{name!r} is both {self._roles[name]} and {role}. {advice}")
        if self._reserved[spelling(name)] != name:
            raise InputError(f"two names look like {name!r}. Rename one of them")

    def derive(self, name: str, value: Any) -> Expression:
        """A definition that comes after the model, which therefore cannot use it."""
        if name in self.meanings:  # a constant or a definition keeps its meaning
            return self.number_or_single(self.quoted(value))
        self._reserved.setdefault(spelling(name), name)
        self._require_new(name, "a derived quantity")
        self.meanings[name] = self.number_or_single(self.quoted(value))
        self._introduce(name, "a derived quantity")
        return self.meanings[name]

    def admit(self, own_names: Sequence[str]) -> None:
        """From here on a text may name one group's own parameter, as a[north], without backticks."""
        self._own_names = sorted(own_names, key=len, reverse=True)
        self._reserved |= {spelling(name): name for name in own_names}
        self._roles |= dict.fromkeys(own_names, "a parameter")
        self.parameters |= set(own_names)

    def quoted(self, given: Any) -> Any:
        """With backticks around those names."""
        if not (self._own_names and isinstance(given, str)):
            return given
        pattern = rf"`[^`]*`|(?<!\w)({'|'.join(map(re.escape, self._own_names))})"
        return re.sub(pattern, lambda found: f"`{found[1]}`" if found[1] else found[0], given)

    def add_transformed(self, name: str, expression: Expression, column: Column) -> None:
        self.transformed[name], self._columns[name] = expression, column

    def column_named(self, name: str) -> str | None:
        return self.table.find(name) if self.table and spelling(name) not in self._reserved else None

    def use_column(self, name: str, column: str) -> None:
        """Letter case may differ from the data's, but t and T are not the same quantity within one problem."""
        written, is_new = spelling(name), column not in self._spellings
        if (earlier := self._spellings.setdefault(column, written)) != written:
            raise InputError(
                f"{earlier!r} and {name!r} would both mean the column {column!r}. "
                "Spell it one way, or define the other name"
            )
        if is_new and written != spelling(column):
            note(f"{name!r} is taken to mean the column {column!r}")

    def resolve(self, expression: Expression, *, is_measured: bool = False) -> Expression:
        """In what is measured, a name that a state shares with a column means the column."""
        meaning = self._plain_meaning if is_measured else self._meaning
        return substitute(expression, {name: meaning(name) for name in symbols_in([expression])})

    def _meaning(self, name: str) -> Expression:
        if state := self._states.get(spelling(name)):
            return state
        if (column := self.column_named(name)) and spelling(column) in self._states:  # in another letter case
            raise InputError(f"unknown name {name!r}. Did you mean {column!r}? If it is a parameter, give it bounds")
        return self._plain_meaning(name)

    def _plain_meaning(self, name: str) -> Expression:
        if own := self._reserved.get(spelling(name)):
            if own not in self._roles:
                raise InputError(f"uses {name!r} before it is defined. A definition may use only those above it")
            return self.meanings.get(own) or syntax.symbol(own)
        if name == "pi" and name not in self._roles:
            return Expression("pi")
        if (column := self.column_named(name)) is None:
            variables = {x.value for x in self._states.values() if x.operation == "symbol"} & self.parameters
            raise unknown_name(name, [each for each in self._roles if each not in variables])
        self.use_column(name, column)
        return syntax.symbol(column)

    def require_parameters_alone(self, expression: Expression, what: str) -> None:
        states = [part for part in in_order([expression]) if part.operation == STATE]
        if columns := [name for name in symbols_in([expression]) if name not in self.parameters]:
            used = "a state, which varies in time" if states else f"the column {columns[0]!r}"
            raise InputError(f"uses {used}, but {what} the parameters alone")

    def column(self, name: str) -> Column:
        assert self.table
        return self._columns[name] if name in self._columns else self._columns.setdefault(name, self.table.column(name))

    def complex_parts(self, name: str) -> list[str]:
        """The names of a complex column's real and imaginary parts, which are columns too. None for any other."""
        if not self.table or name not in self.table.names or not np.iscomplexobj(self.table.cells_of(name)):
            return []
        values = np.asarray(self.table.cells_of(name))
        parts = {f"{name}.real": values.real, f"{name}.imag": values.imag}
        self._columns |= {key: column_of(x, f"column {name!r}", self.table.place) for key, x in parts.items()}
        return list(parts)

    def values(self, function: Any, *, count: int = 1) -> list[Expression] | dict[str, Expression]:
        """Of a model or of what is to be minimized. A function that cannot be traced becomes a black box.

        `count` is how many values are expected, in case the function gives none at the first points tried.
        """
        if isinstance(function, str):
            return [self.resolve(parse(function))]
        original = self._original(function, has_rows=self.table is not None)
        try:
            form, parts = trace(original, self._computed_column), original.expressions
        except Untraceable as error:
            form, original.expressions, original.is_tied = original.sample or Outputs([], [False] * count), [], False
            parts = BlackBox(original, len(form.is_complex) + sum(form.is_complex), str(error)).expressions
        each = iter(parts)
        values = [call(COMPLEX, next(each), next(each)) if has_two else next(each) for has_two in form.is_complex]
        return values if form.keys is None else dict(zip(form.keys, values, strict=True))

    def single(self, function: Any, *, is_model: bool = True) -> Expression:
        found = self.values(function) if is_model else self.traced(function)[1]
        values = list(found.values()) if isinstance(found, dict) else found
        if len(values) != 1:
            raise InputError(f"must give one value, not {len(values)}")
        return values[0]

    def number_or_single(self, given: Any) -> Expression:
        is_number = isinstance(given, Number) and not isinstance(given, bool)
        return syntax.number(finite_number(given)) if is_number else self.single(given, is_model=False)

    def traced(self, function: Any) -> tuple[list[Expression] | None, list[Expression]]:
        """For a Python function its real values as it wrote them; and what they mean."""
        if isinstance(function, str):
            return None, [self.resolve(parse(function))]
        original = self._original(function, has_rows=False)
        written = trace(original, self._computed_column)
        if any(written.is_complex):
            raise InputError("gives complex numbers. Take their real and imaginary parts")
        return written.parts, original.expressions

    def _original(self, function: Any, *, has_rows: bool) -> Original:
        """An argument that has no meaning is an error only if the function uses it."""
        if not (isinstance(function, Call) or callable(function)):
            raise InputError(f"must be an expression in quotes or a Python function, not {str(function)[:60]}")
        expect("intervalest.search")  # so that checking the trace and searching are compiled in one round
        given = function if isinstance(function, Call) else by_name(function, self._roles)
        meanings, columns, cells, faults = {}, dict[str, Column](), {}, {}
        for name in given.names:
            try:
                meaning = self._meaning(name)
                columns |= {x: self.column(x) for x in symbols_in([meaning]) if x not in self._bounds}
                meanings[name] = meaning
            except InputError as error:
                faults[name] = error
            with suppress(InputError):
                column = meanings[name].value if name in meanings else self.column_named(name)
                if self.table and column in self.table.names:
                    cells[name] = self.table.array(column, columns.get(column))
                elif column in columns:
                    cells[name] = columns[column].floats
        require_one_length(columns)
        lengths = [*map(len, columns.values()), *map(len, cells.values())]
        if not lengths and has_rows and self.table:
            lengths = [length for length, _ in Counter(map(np.size, self.table.cells)).most_common(1)]
        names = self._with_errors
        uncertain = set(columns) if names is None else {self.column_named(name) or "" for name in names}
        setting = Setting(self._bounds, meanings, columns, min(lengths[:1], default=0), cells, faults, uncertain)
        self.originals.append(Original(given, setting))
        return self.originals[-1]

    def _computed_column(self, column: Column) -> str:
        number = 1 + sum(name not in self._roles for name in self._columns)
        while (name := f"computed {number}") in self._roles or name in self._columns:
            number += 1
        self._columns[name] = column
        return name
