"""From the elements that a function returns, one for each row, to one expression for all rows.

Rows with the same pattern share an expression, in which a number that differs from row to row is a column.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.expression import syntax
from intervalest.expression.interpolation import interpolated
from intervalest.expression.syntax import Expression, call
from intervalest.tracing.elements import COMPUTED, VARIES, Ids, Pattern, Trace

# The search would crawl through a longer expression, and through more steps over all rows together.
_MOST_PARTS, _MOST_CHOICES = 100_000, 10**7

_BUILDERS: dict[str, Callable[..., Expression]] = {
    "both": syntax.both,
    "at_least_one": syntax.at_least_one,
    "negation": syntax.negation,
    "equal": lambda x, y: syntax.compare("==", x, y),
}
PAIR = "pair"  # of a first element and the rest: an element has at most three operands, and a state needs more


def expression_of(pattern: Pattern, operands: list[Expression]) -> Expression:
    operation, _, label = pattern
    if operation == "interpolated":
        return interpolated(operands[0], *map(np.frombuffer, label))
    return _BUILDERS[operation](*operands) if operation in _BUILDERS else call(operation, *operands)


def _unpacked(pair: Expression) -> Iterator[Expression]:
    while pair.operation == PAIR:
        first, pair = pair.operands
        yield first


class _Part:
    """An element for each of these rows, all of one pattern. Without rows, one element that serves any row."""

    def __init__(self, gathering: "Gathering", ids: Ids, rows: IntArray | None) -> None:
        self.gathering, self.ids, self.rows = gathering, ids, rows
        self.pattern = Pattern("double") if gathering.takes_as_computed(ids) else gathering.trace.pattern(ids[0])

    @cached_property
    def operands(self) -> tuple["_Part", ...]:
        table = self.gathering.trace.operands
        return tuple(self.gathering.part(table[self.ids, k], self.rows) for k in range(len(self.pattern.operands)))


class Gathering:
    """`name_column` gives a name to the doubles of a column that the function has computed."""

    def __init__(self, trace: Trace, rows: int, name_column: Callable[[FloatArray], str]) -> None:
        self.trace, self._rows, self._name_column = trace, rows, name_column
        self._parts: dict[tuple[int, bytes], _Part] = {}
        self._is_tied = False

    def expressions(self, outputs: list[Ids]) -> list[Expression]:
        """What depends on the data alone is either exact throughout, or as NumPy computed it throughout."""
        self._is_tied = bool(self._rows) and self.trace.saw_the_data
        found = self._gathered(outputs)
        if self._is_tied or not (self._rows and self.trace.saw_the_data):
            return found
        self._is_tied, self._parts = True, {}
        return self._gathered(outputs)

    def takes_as_computed(self, ids: Ids) -> bool:
        trace = self.trace
        return self._is_tied and bool((trace.traits[ids] & COMPUTED).all() and np.isfinite(trace.values[ids]).all())

    def _gathered(self, outputs: list[Ids]) -> list[Expression]:
        groups = [self._groups(ids) for ids in outputs]
        pieces = iter(syntax.evaluate([part for _, parts in groups for part in parts], self._expression))
        return [self._chosen(which, [next(pieces) for _ in parts], 0) for which, parts in groups]

    def part(self, ids: Ids, rows: IntArray | None) -> _Part:
        if len(self._parts) > _MOST_PARTS:
            raise self.trace.exhaust(f"its formula has more than {_MOST_PARTS:,} steps")
        if ids[0] == ids[-1] and (ids == ids[0]).all():
            ids, rows = ids[:1], None
        key = id(rows), ids.tobytes()
        return self._parts.get(key) or self._parts.setdefault(key, _Part(self, np.frombuffer(key[1], np.int32), rows))

    def _groups(self, ids: Ids) -> tuple[IntArray, list[_Part]]:
        """The number of each row's group, and the groups."""
        patterns = self.trace.pattern_of[ids]
        if patterns.min() == patterns.max():
            return np.zeros(0, int), [self.part(ids, self._all_rows)]
        distinct, which = np.unique(patterns, return_inverse=True)
        if len(distinct) * len(ids) > _MOST_CHOICES:
            raise self.trace.exhaust(f"its rows are computed in {len(distinct):,} different ways")
        return which, [
            self.part(ids[rows], rows) for rows in (np.flatnonzero(which == k) for k in range(len(distinct)))
        ]

    @cached_property
    def _all_rows(self) -> IntArray:
        return np.arange(self._rows)

    def _chosen(self, which: IntArray, pieces: list[Expression], first: int) -> Expression:
        if len(pieces) == 1:
            return pieces[0]
        half = len(pieces) // 2
        is_early = call("less", self._column(which.astype(float)), syntax.number(first + half - 0.5))
        early, late = self._chosen(which, pieces[:half], first), self._chosen(which, pieces[half:], first + half)
        return call("where", is_early, early, late)

    def _expression(self, part: _Part, operands: list[Expression]) -> Expression:
        operation, _, label = part.pattern
        match operation:
            case "symbol":
                return syntax.symbol(label)
            case "column" if self._is_own_row(part):
                return syntax.symbol(label)
            case "column" if self.trace.traits[part.ids[0]] & VARIES:
                raise self.trace.refuse(f"one row depends on the true value of {label} in another")
            case "column" | "double":
                self.trace.saw_the_data |= operation == "column"
                return self._numbers(self.trace.values[part.ids], part.rows)
            case "number":
                return syntax.number(label)
            case "undefined":
                return syntax.UNDEFINED
            case "table":
                return Expression("table", value=label)
            case syntax.STATE:
                time, start, arguments = operands
                return call(operation, Expression(syntax.COMPONENT, value=label), time, start, *_unpacked(arguments))
        return expression_of(part.pattern, operands)

    def _is_own_row(self, part: _Part) -> bool:
        rows = self.trace.operands[part.ids, 0]
        return self._rows == 1 if part.rows is None else np.array_equal(rows, part.rows)

    def _numbers(self, values: FloatArray, rows: IntArray | None) -> Expression:
        if (values == values[0]).all():
            return syntax.number(float(values[0]))
        column = np.full(self._rows, values[0])  # the other groups' rows get a harmless value
        column[rows] = values
        return self._column(column)

    def _column(self, values: FloatArray) -> Expression:
        self.trace.saw_the_data = True
        return syntax.symbol(self._name_column(values))
