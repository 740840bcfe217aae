"""What the names in a problem's expressions mean."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from numbers import Number
from typing import Any

import numpy as np

from intervalest.errors import InputError, located
from intervalest.estimation.numbers import finite_number
from intervalest.expression import syntax
from intervalest.expression.functions import names_mentioned, unknown_name
from intervalest.expression.parser import parse, parse_relation, relation_signs, spelling
from intervalest.expression.row_check import require_row_by_row
from intervalest.expression.syntax import Expression, call, substitute, symbols_in
from intervalest.expression.tracer import trace
from intervalest.files.tables import Table
from intervalest.files.text import note

MOST_DEFINITIONS = 5000
_TRIAL_SHARES = 0.61, 0.37, 0.043, 0.0071, 3e-4, 2e-6


class Scope:
    """Writes constants and definitions out, so that only parameters and columns are left."""

    def __init__(
        self,
        parameters: Mapping[str, tuple[Fraction, Fraction]],
        table: Table | None,
        constants: Mapping[str, Any],
        define: Mapping[str, Any],
    ) -> None:
        self.table, self._bounds = table, parameters
        self.meanings: dict[str, Expression] = {}  # of the constants and definitions
        self._roles = dict.fromkeys(table.names if table else (), "a column of the data")
        self._reserved = {spelling(name): name for name in (*parameters, *constants, *define)}
        self._spellings: dict[str, str] = {}  # how each column has been written
        if (count := len(constants) + len(define)) > MOST_DEFINITIONS:
            raise InputError(f"there are {count:,} constants and definitions, and the limit is {MOST_DEFINITIONS:,}")
        for name in parameters:
            self._introduce(name, "a parameter")
        for name, value in constants.items():
            self._introduce(name, "a constant")
            with located(f"constant {name!r}"):
                self.meanings[name] = syntax.number(finite_number(value, ". An expression goes under define"))
        for name, value in define.items():
            self._require_new(name, "a definition")
            with located(f"definition of {name!r}"):
                is_number = isinstance(value, Number) and not isinstance(value, bool)
                meaning = syntax.number(finite_number(value)) if is_number else self.single(value)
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

    def resolve(self, expression: Expression) -> Expression:
        return substitute(expression, {name: self._meaning(name) for name in symbols_in([expression])})

    def _meaning(self, name: str) -> Expression:
        if own := self._reserved.get(spelling(name)):
            if own not in self._roles:
                raise InputError(f"uses {name!r} before it is defined. A definition may use only those above it")
            return self.meanings.get(own) or syntax.symbol(own)
        if name == "pi" and name not in self._roles:
            return Expression("pi")
        if (column := self.column_named(name)) is None:
            raise unknown_name(name, self._roles)
        self.use_column(name, column)
        return syntax.symbol(column)

    def values(self, function: Any) -> list[Expression] | dict[str, Expression]:
        """Of a text or a Python function."""
        if isinstance(function, str):
            return [self.resolve(parse(function))]
        if not callable(function):
            raise InputError(f"must be an expression in quotes or a Python function, not {str(function)[:60]}")
        traced = trace(function, list(self._roles))
        parts = list(traced.values()) if isinstance(traced, dict) else traced if isinstance(traced, list) else [traced]
        resolved = [self.resolve(part) for part in parts]
        if self.table:
            names = [name for name in names_mentioned(function) if name in self._roles] + symbols_in(parts)
            inputs = self._inputs(self.table, names)
            require_row_by_row(function, (self._trial(inputs, share) for share in _TRIAL_SHARES))
        return dict(zip(traced, resolved, strict=True)) if isinstance(traced, dict) else resolved

    def _inputs(self, table: Table, names: list[str]) -> dict[str, Any]:
        """The numbers of these columns. A definition that uses columns gets some that differ from row to row."""
        inputs: dict[str, Any] = {}
        for name in names:
            with suppress(InputError):  # a bad cell is reported later, with its place
                used = symbols_in([self.meanings[name]]) if name in self.meanings else [name]
                if columns := [column for each in used if (column := self.column_named(each))]:
                    values = table.column(columns[0]).ends[0]
                    inputs[name] = np.linspace(1, 2, len(values)) if name in self.meanings else values
        return inputs

    def _trial(self, inputs: dict[str, Any], share: float) -> dict[str, Any]:
        """Parameters at this share of the way from their value nearest zero to their farthest."""
        trial: dict[str, Any] = dict.fromkeys(self._roles, np.float64(1 + share))
        trial |= {name: np.float64(x.value) for name, x in self.meanings.items() if x.operation == "number"}
        for name, (lo, hi) in self._bounds.items():
            near, far = float(np.clip(0, float(lo), float(hi))), float(hi if hi > -lo else lo)
            trial[name] = np.float64(near + (far - near) * share)
        return trial | inputs

    def listed(self, function: Any) -> list[Expression]:
        values = self.values(function)
        return list(values.values()) if isinstance(values, dict) else values

    def single(self, function: Any) -> Expression:
        values = self.listed(function)
        if len(values) != 1:
            raise InputError(f"must give one value, not {len(values)}")
        return values[0]

    def relations(self, given: Any) -> list[tuple[Expression, bool]]:
        """Each as an expression to compare with zero, and whether it must be equal to it or only at most."""
        if isinstance(given, str) and len(relation_signs(given)) == 1:
            left, relation, right = parse_relation(given)
            difference = call("subtract", right, left) if relation == ">=" else call("subtract", left, right)
            return [(self.resolve(difference), relation == "=")]
        return [relation for value in self.listed(given) for relation in _relations_in(value)]


def _relations_in(value: Expression) -> list[tuple[Expression, bool]]:
    """A comparison, comparisons joined by &, or a plain value that must vanish."""
    if value.operation == "less_equal":
        return [(call("subtract", *value.operands), False)]
    if value.operation != "less":
        return [(value, True)]
    threshold, total = value.operands
    if threshold.value != 1.5 or total.operation != "add" or {x.operation for x in total.operands} - syntax.COMPARISONS:
        raise InputError("use <=, >= or ==, since a minimum may not exist otherwise")
    first, second = total.operands
    if first.operation == second.operation == "less_equal" and _same(first.operands, second.operands[::-1]):
        return [(call("subtract", *first.operands), True)]
    return _relations_in(first) + _relations_in(second)


def _same(these: Sequence[Expression], those: Sequence[Expression]) -> bool:
    return all(
        a is b or (not a.operands and (a.operation, a.value) == (b.operation, b.value))
        for a, b in zip(these, those, strict=True)
    )
