"""A flow moves several parameters at once, by any amount t: each becomes θ + rate·t or θ·exp(rate·t)."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from intervalest.expression.syntax import Expression, call, number, symbol


class Move(NamedTuple):
    """Its rate is the factor, times a parameter that stays to the power 1 or -1."""

    parameter: int
    scales: bool
    factor: Fraction
    by: int | None = None
    power: int = 0


Flow = tuple[Move, ...]  # the first has the rate 1


def combinations(flows: Sequence[Flow], names: Sequence[str]) -> list[Expression]:
    """What the flows leave unchanged, of the parameters that they move. Each must hold the first of those before it.

    These are the parameters' values once each first has flowed to 0, or to 1 if it is a scale.
    """
    values = [symbol(name) for name in names]
    spent: dict[int, int] = {}  # the first parameters that have flowed, with their values
    for first, *others in flows:
        lead = values[first.parameter]
        for move in others:
            rate, by, value = abs(move.factor), None if move.by is None else values[move.by], values[move.parameter]
            if move.by in spent:
                if not spent[move.by] and move.power > 0:
                    continue
                by = None if spent[move.by] else by
            if move.scales and first.scales:
                exponent = _times(rate, by, move.power, None)
                change = call("power", lead, exponent) if exponent else lead
            else:
                way = _times(rate, by, move.power, call("log", lead) if first.scales else lead) or lead
                change = call("exp", way) if move.scales else way
            operations = ("multiply", "divide") if move.scales else ("add", "subtract")
            values[move.parameter] = call(operations[move.factor > 0], value, change)
        spent[first.parameter] = int(first.scales)
    left = {move.parameter for flow in flows for move in flow} - {flow[0].parameter for flow in flows}
    return [values[j] for j in sorted(left)]


def _times(factor: Fraction, by: Expression | None, power: int, value: Expression | None) -> Expression | None:
    """None stands for 1."""
    product = None if factor == 1 else number(factor)
    for each in by if power > 0 else None, value:
        product = call("multiply", product, each) if product and each else product or each
    return call("divide", product or number(1), by) if by and power < 0 else product
