"""The form of differential equations, apart from the parameters and the numbers in them.

Each largest part of a rate that depends on neither the states nor the time is an *argument*, and so is each initial
value. To the rest of the package a state is then a function of the time, the start and the arguments.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from intervalest.arithmetic.catalogue import BY_NAME
from intervalest.errors import InputError
from intervalest.expression.syntax import Expression, in_order

Value = TypeVar("Value")


@dataclass(frozen=True)
class System:
    """Values are numbered: the states, the time, the arguments with the initial values first, and the steps."""

    names: tuple[str, ...]  # of the states; empty if a Python function has numbered them
    arguments: int
    steps: tuple[tuple[str, tuple[int, ...]], ...]  # an operation, and the numbers of its operands
    rates: tuple[int, ...]

    def __post_init__(self) -> None:
        end = self.first_step + len(self.steps)
        is_valid = 0 < len(self.names) == self.states <= self.arguments and all(0 <= rate < end for rate in self.rates)
        for number, (operation, operands) in enumerate(self.steps, self.first_step):
            arity = BY_NAME[operation].arity if operation in BY_NAME else 3 if operation == "where" else None
            is_valid &= arity == len(operands) and all(0 <= x < number for x in operands)
        if not is_valid:
            raise InputError("expected differential equations")

    @property
    def states(self) -> int:
        return len(self.rates)

    @property
    def time(self) -> int:
        return self.states

    @property
    def first_step(self) -> int:
        return self.states + 1 + self.arguments

    def values(self, given: Sequence[Value], rule: Callable[[int, str, list[Value]], Value]) -> list[Value]:
        """All of them, from those before the steps. `rule` gets a step's number, operation and operands."""
        found = list(given)
        for operation, operands in self.steps:
            found.append(rule(len(found), operation, [found[x] for x in operands]))
        return found

    @cached_property
    def sources(self) -> list[frozenset[int]]:
        """For each value, the states, time and arguments that it is computed from."""
        given = [frozenset([k]) for k in range(self.first_step)]
        return self.values(given, lambda _, __, operands: frozenset().union(*operands))

    @cached_property
    def influences(self) -> list[set[int]]:
        """For each state, the arguments that its solution depends on."""
        found = []
        for state in range(self.states):
            reached = [state]
            for each in reached:
                reached += [x for x in self.sources[self.rates[each]] if x not in reached] if each < self.states else []
            found.append({x if x < self.states else x - self.time - 1 for x in reached if x != self.time})
        return found


def system_of(
    names: Sequence[str], rates: Sequence[Expression], initial: Sequence[Expression], variables: Sequence[Expression]
) -> tuple[System, list[Expression]]:
    """With its arguments. The variables are the leaves that stand for the states, and then for the time."""
    moving = set(variables)
    for part in in_order(rates):
        if not moving.isdisjoint(part.operands):
            moving.add(part)
    steps = [part for part in in_order(rates, enter=moving.__contains__) if part in moving and part.operands]
    # Each use is an argument of its own, so that the form does not depend on which numbers happen to be equal.
    arguments = [*initial, *(x for x in (*(x for step in steps for x in step.operands), *rates) if x not in moving)]
    numbers = {part: k for k, part in enumerate(variables)}
    numbers |= {part: len(variables) + len(arguments) + k for k, part in enumerate(steps)}
    unused = iter(range(len(variables) + len(initial), len(variables) + len(arguments)))

    def numbered(parts: Sequence[Expression]) -> tuple[int, ...]:
        return tuple(numbers[x] if x in moving else next(unused) for x in parts)

    written = tuple((step.operation, numbered(step.operands)) for step in steps)
    return System(tuple(names), len(arguments), written, numbered(rates)), arguments
