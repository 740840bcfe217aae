"""Rates that switch at fixed times, as an infusion does. The integrator stops there, and sees only smooth pieces."""

import bisect
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from intervalest.arithmetic.exact import Column
from intervalest.expression.folding import exact_value
from intervalest.expression.graph import Node, exact_result
from intervalest.expression.interpolation import Table
from intervalest.expression.syntax import COMPARISONS
from intervalest.odes.system import System


class _Line(NamedTuple):
    """A function of the time, exactly."""

    level: Fraction
    slope: Fraction

    def at(self, time: Fraction) -> Fraction:
        return self.level + self.slope * time


class Switch(NamedTuple):
    """An operation that takes another piece whenever a line passes one of its knots."""

    line: _Line
    knots: Sequence[float]

    @property
    def times(self) -> list[Fraction]:
        return [(Fraction(x) - self.line.level) / self.line.slope for x in self.knots] if self.line.slope else []

    def piece(self, time: Fraction) -> int:
        return bisect.bisect_right(self.knots, self.line.at(time))


def switches_of(system: System, arguments: Sequence[Node], row: int) -> dict[int, Switch]:
    """By the numbers of their steps, for the experiment of this row."""
    found: dict[int, Switch] = {}

    def rule(number: int, operation: str, operands: list[_Line | None]) -> _Line | None:
        x, y = operands[0], operands[-1]
        if x and operation == "interp":
            found[number] = Switch(x, _table(system, arguments, number).xs)
        if x is None or y is None:
            return None
        if operation in (*COMPARISONS, "min", "max", "abs"):
            found[number] = Switch(x if operation == "abs" else _Line(x.level - y.level, x.slope - y.slope), [0])
        is_affine = {"multiply": not (x.slope and y.slope), "divide": not y.slope}
        if not is_affine.get(operation, operation in ("add", "subtract", "negate")):
            return None
        first, second = (exact_result(operation, [z.at(Fraction(t)) for z in operands if z]) for t in (0, 1))
        return None if first is None or second is None else _Line(first, second - first)

    if any(system.time in system.sources[rate] for rate in system.rates):
        numbers = (None if x.unknowns else exact_value(x, row) for x in arguments)
        levels = [None if x is None else _Line(x, Fraction(0)) for x in numbers]
        system.values([*[None] * system.states, _Line(Fraction(0), Fraction(1)), *levels], rule)
    return found


def _table(system: System, arguments: Sequence[Node], number: int) -> Table:
    table: Table = arguments[system.steps[number - system.first_step][1][1] - system.time - 1].value
    return table


def pieces_as_columns(operation: str, switches: Sequence[Switch], times: Sequence[Fraction], x: Node) -> list[Column]:
    """What `on_pieces` needs, for a switch and an inner time of each stretch. `x` is the last operand."""
    pieces = [switch.piece(time) for switch, time in zip(switches, times, strict=True)]
    if operation == "less_equal":  # a line may be zero throughout
        pieces = [switch.line.at(time) > 0 for switch, time in zip(switches, times, strict=True)]
    if operation != "interp":
        return [Column.of([1 - piece for piece in pieces])]
    xs, ys = (list(map(Fraction, each)) for each in (x.value.xs, x.value.ys))
    slopes = [(ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1]) if 0 < k < len(xs) else 0 for k in pieces]
    corners = [max(k - 1, 0) for k in pieces]
    return [Column.of(each) for each in (slopes, [xs[k] for k in corners], [ys[k] for k in corners])]


def on_pieces(operation: str, operands: Sequence[Node], columns: Sequence[Column]) -> Node:
    graph, x, y = operands[0].graph, operands[0], operands[-1]
    if operation == "interp":
        slope, knot, value = map(graph.column, columns)
        return value + slope * (x - knot)
    is_below = graph.column(columns[0])
    choices = {"min": (x, y), "max": (y, x), "abs": (-x, x)}.get(operation)
    return graph.apply("where", is_below, *choices) if choices else is_below
