"""The differential equations that some expressions hold, written out again."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from intervalest.expression.syntax import COMPONENT, FIRST_ARGUMENT, STATE, Expression, call, in_order
from intervalest.odes.components import Component
from intervalest.odes.system import System


class Solution(NamedTuple):
    system: System
    time: Expression
    start: Expression
    arguments: tuple[Expression, ...]

    @staticmethod
    def of(state: Expression) -> "Solution":
        leaf, time, start = state.operands[:FIRST_ARGUMENT]
        return Solution(leaf.value.system, time, start, state.operands[FIRST_ARGUMENT:])

    @property
    def states(self) -> list[Expression]:
        leaves = (Expression(COMPONENT, value=Component(self.system, i)) for i in range(self.system.states))
        return [call(STATE, leaf, self.time, self.start, *self.arguments) for leaf in leaves]

    @property
    def initial(self) -> Sequence[Expression]:
        return self.arguments[: self.system.states]

    def rates(self, states: Sequence[Expression], time: Expression) -> list[Expression]:
        values = self.system.values([*states, time, *self.arguments], lambda _, name, operands: call(name, *operands))
        return [values[k] for k in self.system.rates]


def solutions_in(roots: Iterable[Expression]) -> list[Solution]:
    return list(dict.fromkeys(Solution.of(part) for part in in_order(roots) if part.operation == STATE))
