"""The experiments among the rows, and the stretches of time between their stops. All times are exact."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import IntArray
from intervalest.errors import InputError
from intervalest.expression.folding import exact_value
from intervalest.expression.graph import Node
from intervalest.expression.syntax import in_order
from intervalest.odes.switches import Switch, switches_of
from intervalest.odes.system import System

BEFORE_THE_START = -1  # as a stop


class Stretch(NamedTuple):
    """It ends at the stop of the same number. An experiment begins with one of no length."""

    row: int  # one of its experiment
    start: Fraction
    end: Fraction
    calm: Fraction  # for how long the rates have been smooth when it starts
    duration: Fraction  # of its experiment
    switches: dict[int, Switch]


class Schedule(NamedTuple):
    stretches: list[Stretch]
    stops: dict[Node, IntArray]  # for each expression of the time, the stop of each row


def schedule_for(system: System, times: Sequence[Node], start: Node, arguments: Sequence[Node]) -> Schedule:
    """Rows belong to one experiment if they agree in all columns that the start and the arguments use."""
    columns = [node.value.exact for node in in_order([start, *arguments]) if node.operation == "column"]
    experiments: dict[tuple[object, ...], list[int]] = {}
    for row in range(start.graph.rows):
        experiments.setdefault(tuple(column[row] for column in columns), []).append(row)
    stretches, stops = list[Stretch](), {node: np.empty(start.graph.rows, dtype=np.int64) for node in times}
    for rows in experiments.values():
        first, switches = _exact_time(start, rows[0]), switches_of(system, arguments[: system.arguments], rows[0])
        wanted = {node: [_exact_time(node, row) for row in rows] for node in stops}
        ends = {first, *(time for time in itertools.chain(*wanted.values()) if time > first)}
        last = max(ends)
        breaks = {time for each in switches.values() for time in each.times if first < time < last}
        numbers, previous, calm_since = {}, first, first
        for end in sorted(ends | breaks):
            numbers[end] = len(stretches)
            stretches.append(Stretch(rows[0], previous, end, previous - calm_since, last - first, switches))
            previous, calm_since = end, end if end in breaks else calm_since
        for node, its_times in wanted.items():
            stops[node][rows] = [numbers.get(time, BEFORE_THE_START) for time in its_times]
    return Schedule(stretches, stops)


def _exact_time(node: Node, row: int) -> Fraction:
    if node.unknowns:
        raise InputError("the times and the start of differential equations must be data, and free of errors")
    time = exact_value(node, row)
    if time is None:
        raise InputError("the times and the start of differential equations must be rational numbers")
    return time
