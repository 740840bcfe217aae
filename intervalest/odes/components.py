"""The leaf that says which state of which equations is meant, and through which a tape reaches the integrators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.expression.graph import Node
from intervalest.expression.integrations import Plan
from intervalest.odes.system import System


@dataclass(frozen=True)
class Component:
    """Its methods import late, so that a fit without differential equations loads none of that."""

    system: System
    index: int

    def __post_init__(self) -> None:
        if not 0 <= self.index < self.system.states:
            raise InputError("expected the number of a state")

    @property
    def name(self) -> str:
        return self.system.names[self.index] or f"y[{self.index}]"

    @staticmethod
    def plans(
        states: Sequence[Node], unknowns: Sequence[Node], slots: Mapping[Node, int]
    ) -> tuple[Sequence[Plan], FloatArray]:
        from intervalest.odes.serving import plans_for

        return plans_for(states, unknowns, slots)

    @staticmethod
    def folded(state: Node) -> FloatArray:
        from intervalest.odes.serving import folded

        return folded(state)
