"""Which slots of a tape an integrator reads and fills."""

from intervalest.compiler.memory import Ints, Ints2, Record
from intervalest.enclosure.registers import Registers

# The columns of `Outlets.states`.
SLOT, VARIABLE = range(2)
ALWAYS_ZERO = -1  # as a variable


class Outlets(Record):
    work: Registers
    parameters: Ints  # the slot of each
    states: Ints2
    loaded: Ints  # the stop that each of those holds
