"""How a tape that holds states gets its integrators."""

import ctypes
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from intervalest.compiler.memory import FloatArray, IntArray, Record
from intervalest.enclosure.registers import Registers, registers_for
from intervalest.enclosure.row_ranges import row_ranges
from intervalest.errors import InputError
from intervalest.expression.graph import Node
from intervalest.expression.syntax import FIRST_ARGUMENT, STATE
from intervalest.expression.tape import record
from intervalest.odes.outlets import ALWAYS_ZERO, Outlets
from intervalest.odes.plan import Plan, obstacles_in, plan_for
from intervalest.odes.schedule import schedule_for
from intervalest.odes.variational import Equations


def plans_for(
    states: Sequence[Node], unknowns: Sequence[Node], slots: Mapping[Node, int]
) -> tuple[list["_Served"], FloatArray]:
    """One for each solution among the states; and stops[row, state]."""
    solutions: dict[tuple[Any, ...], list[Node]] = {}
    for node in states:
        system = node.operands[0].value.system
        solutions.setdefault((system, node.operands[2 : FIRST_ARGUMENT + system.arguments]), []).append(node)
    plans, stops = [], dict[Node, IntArray]()
    for nodes in solutions.values():
        used = [j for j, x in enumerate(unknowns) if any(node.unknowns & x.unknowns for node in nodes)]
        plan, variables, its_stops = _planned(tuple(nodes), tuple(unknowns[j] for j in used))
        outlets = np.array([(slots[node], k) for node, k in zip(nodes, variables, strict=True)], dtype=np.int64)
        plans.append(_Served(plan, np.array(used, dtype=np.int64), outlets))
        stops |= its_stops
    return plans, np.array([stops[node] for node in states], dtype=float).T


def folded(state: Node) -> FloatArray:
    """As `fold` gives it. An idle unknown in the initial values makes it a state like any other."""
    graph, idle = state.graph, state.graph.unknown()
    operands = list(state.operands)
    operands[FIRST_ARGUMENT] += idle
    tape = record(graph, [idle], [graph.apply(STATE, *operands)], [])
    ends, grades = row_ranges(registers_for(tape), np.zeros((1, 1, 2)))
    return np.vstack([ends[0, :, 0].T, grades[0, :, 0]])


class _Served(NamedTuple):
    plan: Plan
    parameters: IntArray
    states: IntArray

    @property
    def obstacles(self) -> set[str]:
        return obstacles_in(self.plan)

    def integrator(self, work: Registers, roughness: float) -> tuple[int, Record]:
        from intervalest.odes import integrator, rough  # imported late, so that they are compiled late

        plan, outlets = self.plan, Outlets(work, self.parameters, self.states, np.zeros_like(self.states[:, 0]))
        memory = rough.rough_for(plan, outlets, roughness) if roughness else integrator.integrator_for(plan, outlets)
        routine = cast(Any, (rough if roughness else integrator).serve)
        return cast(int, ctypes.cast(routine.native or routine.load(), ctypes.c_void_p).value), memory


def _planned(states: tuple[Node, ...], parameters: tuple[Node, ...]) -> tuple[Plan, list[int], dict[Node, IntArray]]:
    """With each state's variable and stops. Tapes of one graph often hold the same states, and then share these."""
    known, key = states[0].graph.plans, (frozenset(states), parameters)
    if key not in known:
        if any(parameter.by_row for parameter in parameters):
            raise InputError("a column that differential equations use must be free of errors")
        system, start = states[0].operands[0].value.system, states[0].operands[2]
        arguments = {node: node.operands[FIRST_ARGUMENT:] for node in states}
        own, times = arguments[states[0]][: system.arguments], [node.operands[1] for node in states]
        stretches, stops = schedule_for(system, times, start, [*own, *(x for each in arguments.values() for x in each)])
        equations = Equations(system, stretches, parameters, own)
        variables = {node: equations.variable(arguments[node], node.operands[0].value.index) for node in states}
        plan = plan_for(equations, stretches, (k for k in variables.values() if k is not None))
        known[key] = plan, variables, {node: stops[node.operands[1]] for node in states}
    plan, variables, stops = known[key]
    return plan, [ALWAYS_ZERO if (k := variables[node]) is None else k for node in states], stops
