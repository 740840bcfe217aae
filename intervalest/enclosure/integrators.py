"""How the sweeps get the states of differential equations: by address, so that other models compile none of that."""

from typing import cast

import numpy as np
from llvmlite import ir

from intervalest.compiler.formulas import primitive
from intervalest.compiler.instructions import splat
from intervalest.compiler.lanes import INTEGER, Lanes, Traced, builder
from intervalest.compiler.memory import Array, Ints2, Record
from intervalest.compiler.routines import compiled
from intervalest.expression.tape import Tape

# What is asked of an integrator:
BEGIN = 0  # forget all, since there are new boxes
LOAD = 1  # replace the stop in each state's slot by the state's enclosure and form, integrating as far as that takes
SHARE_ERRORS = 2  # pass the error shares of those slots on to the parameters
LEARN = 3  # only points in living lanes, with their states within what those slots now hold, matter any more

# Roughnesses: for the last steps of a descent, and for telling good points from bad.
FINE, COARSE = 1e-11, 1e-6

_ENTRY, _MEMORY = range(2)


class Integrators(Record):
    links: Ints2  # [integrator, (_ENTRY, _MEMORY)]
    alive: Array[Lanes]

    def attach(self, tape: Tape, work: Record, roughness: float) -> None:
        for k, plan in enumerate(tape.integrations.plans):
            entry, memory = plan.integrator(work, roughness)
            self.links[k] = entry, memory.pointer
            vars(self).setdefault("_memories", []).append(memory)
            vars(self)["roughness"] = roughness


def _blank(count: int) -> Integrators:
    return Integrators(np.zeros((count, 2), dtype=np.int64), Array(Lanes, 1))


_NONE = _blank(0)


def integrators_for(tape: Tape) -> Integrators:
    return _blank(len(tape.integrations.plans)) if tape.integrations.plans else _NONE


@primitive
def _call(entry: int, memory: int, request: int) -> Lanes:
    out = builder()
    target, record, code = (cast(Traced, each).value for each in (entry, memory, request))
    with out.goto_entry_block():
        unread = out.alloca(INTEGER)  # Numba passes two pointers first: to the result, and to an exception
    arguments = [unread, unread, record, code]
    signature = ir.FunctionType(ir.IntType(32), [each.type for each in arguments])
    out.call(out.inttoptr(target, signature.as_pointer()), arguments)
    return splat(0.0)


@compiled
def ask(integrators: Integrators, request: int) -> None:
    for k in range(len(integrators.links)):
        _call(integrators.links[k, _ENTRY], integrators.links[k, _MEMORY], request)
