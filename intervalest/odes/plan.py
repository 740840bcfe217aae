"""All that an integrator needs to know, as data for the kernel."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from intervalest.arithmetic.catalogue import CODES
from intervalest.compiler.memory import Floats2, IntArray, Ints, Ints2, Record
from intervalest.expression.graph import Node
from intervalest.expression.syntax import in_order
from intervalest.expression.tape import CODE, FIRST_UNKNOWN, Tape, record
from intervalest.odes.invariants import reached, uses_of
from intervalest.odes.schedule import Stretch
from intervalest.odes.series import coefficients
from intervalest.odes.variational import Equations

# The columns of `Plan.spans`: see `Stretch`. Times only steer the steps, but a length is 0 only if exactly so.
LENGTH, CALM, DURATION, IS_SWITCHED = range(4)
# A series has at least the first of these orders and at most the second, and between them stops at so many nodes.
_ORDERS, _MOST_NODES = (7, 12), 10_000
# What is not smooth everywhere in its domain, in words. Only the kinks are Lipschitz there.
_KINKS = {"abs": "abs", "min": "min", "max": "max", "interp": "an interpolation"}
_OBSTACLES = _KINKS | {name: name for name in ("sqrt", "asin", "acos", "lambertw", "floor", "remainder", "atan2")}
_OBSTACLES |= {"power": "a power", "fixed_power": "a power", "less": "a comparison", "less_equal": "a comparison"}


class Plan(Record):
    """The tape's unknowns are the parameters and then the states, and its rows are the stretches."""

    tape: Tape
    parameters: int
    states: int
    plain: int  # the states that are no sensitivities, which come first
    first_moving: int  # the slots from here on depend on the states
    coefficients: Ints2  # [order, state]: a slot. Order 0 has the initial value, and order 1 the rate times the length
    ends: Ints  # for each order, the slot after the last that it needs
    blocks: Ints2  # [derivative, plain state]: that derivative of that state, or -1 if it is zero. The first is none
    spans: Floats2  # [stretch, (LENGTH, CALM, DURATION, IS_SWITCHED)]
    # In these, each row is a count followed by as many numbers.
    sources: Ints2  # for each state, those that its future depends on
    uses: Ints2  # for each plain state, the states in its rate
    needs: Ints2  # for each plain state, the slots that its rate needs
    # For each plain state: whether the rates of all its sources are so, around each point where they are defined.
    is_lipschitz: Ints
    is_felt: Ints  # for each state, whether one that is asked for depends on it
    has_obstacles: int  # whether a rate may fail to be smooth where it is defined
    weights: Floats2  # [invariant, plain state]


def plan_for(equations: Equations, stretches: Sequence[Stretch], asked: Iterable[int]) -> Plan:
    graph, states, plain = equations.graph, equations.states, equations.plain
    orders, moving = [equations.initial], sum(state.unknowns for state in states)
    for following in itertools.islice(coefficients(states, equations.rates, equations.length), _ORDERS[1]):
        orders.append(following)
        if len(orders) > _ORDERS[0] and len(graph.nodes) > _MOST_NODES:
            break

    def moves(node: Node) -> bool:
        return bool(node.unknowns & moving)

    parts = in_order(itertools.chain(*orders), enter=moves)
    fixed, steps = [x for x in parts if not moves(x)], [x for x in parts if moves(x) and x.operands]
    tape = record(graph, [*equations.parameters, *states], [*fixed, *states, *steps], [])
    slots = dict(zip([*fixed, *states, *steps], tape.row_outputs.tolist(), strict=True))
    first_moving = tape.slots - len(steps)
    tape.instructions[first_moving:, FIRST_UNKNOWN] = 0  # a state has slopes by the parameters too
    table = np.array([[slots[x] for x in order] for order in orders], dtype=np.int64)
    uses = uses_of(states, equations.rates)
    needs = [[x for x in in_order([rate], enter=moves) if moves(x) and x.operands] for rate in orders[1][:plain]]
    steep = {i for i, each in enumerate(needs) if any(x.operation in _OBSTACLES.keys() - _KINKS for x in each)}
    return Plan(
        tape=replace(tape, parameters=tape.parameters + tape.locals, locals=0),  # the integrator sets the states
        parameters=len(equations.parameters),
        states=len(states),
        plain=plain,
        first_moving=first_moving,
        coefficients=table,
        ends=np.maximum(np.maximum.accumulate(table.max(axis=1)) + 1, first_moving),
        blocks=np.array(equations.blocks, dtype=np.int64),
        spans=np.array([_span(each) for each in stretches]).reshape(-1, 4),
        sources=_lists([reached(uses, state) for state in range(len(states))]),
        uses=_lists(uses[:plain]),
        needs=_lists([[slots[x] for x in each] for each in needs]),
        is_lipschitz=np.array([steep.isdisjoint(reached(uses, i)) for i in range(plain)], dtype=np.int64),
        is_felt=np.isin(range(len(states)), [k for i in asked for k in reached(uses, i)]).astype(np.int64),
        has_obstacles=any(x.operation in _OBSTACLES for each in needs for x in each),
        weights=np.array(equations.invariants, dtype=float).reshape(-1, plain),
    )


def obstacles_in(plan: Plan) -> set[str]:
    codes = {plan.tape.instructions[slot, CODE] for count, *slots in plan.needs for slot in slots[:count]}
    return {word for name, word in _OBSTACLES.items() if CODES[name] in codes}


def _span(stretch: Stretch) -> tuple[float, ...]:
    length, is_switched = stretch.end - stretch.start, bool(stretch.switches) and not stretch.calm
    times = (
        max(float(min(x, Fraction(10**300))), 1e-300) if x else 0.0 for x in (length, stretch.calm, stretch.duration)
    )
    return *times, is_switched


def _lists(lists: Sequence[Sequence[int]]) -> IntArray:
    table = np.zeros((len(lists), 1 + max(map(len, lists))), dtype=np.int64)
    for row, each in zip(table, lists, strict=True):
        row[: 1 + len(each)] = len(each), *each
    return table
