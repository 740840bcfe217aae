"""What the names in a problem's expressions mean."""

from collections.abc import Mapping, Sequence
from typing import Any

from intervalest.errors import InputError, located
from intervalest.estimation.numbers import finite_number
from intervalest.expression import syntax
from intervalest.expression.functions import require_known
from intervalest.expression.parser import parse, parse_relation
from intervalest.expression.syntax import Expression, call, substitute, symbols_in
from intervalest.expression.tracer import trace
from intervalest.files.tables import Table


class Scope:
    """Writes constants and definitions out, so that only parameters and columns are left."""

    def __init__(
        self, parameters: Sequence[str], table: Table | None, constants: Mapping[str, Any], define: Mapping[str, Any]
    ) -> None:
        self.table = table
        self._meanings: dict[str, Expression] = {}
        self._roles = dict.fromkeys(table.names if table else (), "a column of the data")
        self._reserved = {*parameters, *constants, *define}
        for name in parameters:
            self._introduce(name, "a parameter")
        for name, value in constants.items():
            self._introduce(name, "a constant")
            with located(f"constant {name!r}"):
                self._meanings[name] = syntax.number(finite_number(value))
        for name, value in define.items():
            with located(f"definition of {name!r}"):
                meaning = self.single(value)
            self._introduce(name, "a definition")
            self._meanings[name] = meaning

    def _introduce(self, name: str, role: str) -> None:
        if name in self._roles:
            raise InputError(f"{name!r} is both {self._roles[name]} and {role}. Rename one of them")
        self._roles[name] = role

    def column_named(self, name: str) -> str | None:
        return self.table.find(name) if self.table and name not in self._reserved else None

    def resolve(self, expression: Expression) -> Expression:
        columns = {name: self.column_named(name) for name in symbols_in([expression]) if name not in self._roles}
        renamed = {name: syntax.symbol(column) for name, column in columns.items() if column}
        require_known([expression], [*self._roles, *renamed])
        pi = {} if "pi" in self._roles else {"pi": Expression("pi")}
        return substitute(expression, pi | renamed | self._meanings)

    def values(self, function: Any) -> list[Expression] | dict[str, Expression]:
        """Of a text or a Python function."""
        if isinstance(function, str):
            return [self.resolve(parse(function))]
        if not callable(function):
            raise InputError(f"must be an expression in quotes or a Python function, not {function!r}")
        traced = trace(function, list(self._roles))
        if isinstance(traced, dict):
            return {name: self.resolve(value) for name, value in traced.items()}
        return [self.resolve(value) for value in (traced if isinstance(traced, list) else [traced])]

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
        if isinstance(given, str) and any(sign in given for sign in "=<>≤≥"):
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
