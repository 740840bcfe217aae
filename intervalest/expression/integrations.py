"""What a tape knows of differential equations. The leaf that names them brings the code, which is in `odes/`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from intervalest.compiler.memory import FloatArray, Record
from intervalest.expression.graph import Node


class Plan(Protocol):
    """How to integrate for some of a tape's states."""

    @property
    def obstacles(self) -> Collection[str]:
        """In words, the operations in the rates that are not smooth everywhere in their domain."""

    def integrator(self, work: Any, roughness: float) -> tuple[int, Record]:
        """The address of a routine that serves these registers, and its memory."""


class Integrations(Record):
    """Compiled code sees nothing in it."""

    @property
    def plans(self) -> Sequence[Plan]:
        return vars(self).get("_plans", ())  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        return {"_plans": self.plans}


_NONE = Integrations()


def integrations_for(
    states: Sequence[Node], unknowns: Sequence[Node], slots: Mapping[Node, int]
) -> tuple[Integrations, FloatArray | None]:
    """With the stops as data: [row, state, (lo, hi, grade)]."""
    if not states:
        return _NONE, None
    integrations = Integrations()
    vars(integrations)["_plans"], stops = states[0].operands[0].value.plans(states, unknowns, slots)
    return integrations, np.repeat(stops[..., None], 3, axis=2)
