"""What the sweeps keep for each slot of a tape, and how boxes and data get there."""

from typing import Any, SupportsIndex

import numpy as np

from intervalest.arithmetic.bounds import Bounds, between, midpoint, radius_about
from intervalest.arithmetic.operation import SMOOTH, Enclosure
from intervalest.compiler.formulas import formula
from intervalest.compiler.instructions import lane, select, splat, with_lane
from intervalest.compiler.lanes import WIDTH, Bundle, Lanes
from intervalest.compiler.memory import Array, Floats, Floats2, Floats3, Ints, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.integrators import BEGIN, LOAD, Integrators, ask, integrators_for
from intervalest.expression.tape import Tape


class Form(Bundle):
    """A value lies in centre + slopes·ε ± error, where ε in [-1, 1]^n is the point of the box.

    The slopes are kept apart, and `spread` is the computed sum of their sizes. Only the error may be infinite.
    """

    centre: Lanes
    error: Lanes
    spread: Lanes


class Step(Bundle):
    """How an instruction's form came about: the sizes of its plane's slopes, and the error that it added."""

    along_x: Lanes
    along_y: Lanes
    remainder: Lanes


class ErrorShare(Bundle):
    """How much of the outputs' errors comes from a slot's own error, and how much from its width."""

    error: Lanes
    width: Lanes


class Registers(Record):
    tape: Tape
    box: Array[Bounds]  # for each unknown
    values: Array[Enclosure]
    forms: Array[Form]
    slopes: Matrix[Lanes]
    steps: Array[Step]
    error_share: Array[ErrorShare]
    narrowed: Ints  # slots whose operands may be narrowed in turn
    integrators: Integrators

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Addresses do not travel, and integrators keep nothing from one sweep to the next."""
        roughness = vars(self.integrators).get("roughness")
        return super().__reduce_ex__(protocol) if roughness is None else (registers_for, (self.tape, roughness))


def registers_for(tape: Tape, roughness: float = 0.0) -> Registers:
    """With a roughness, states of differential equations are floats of about that accuracy, which prove nothing."""
    slots = tape.slots
    work = Registers(
        tape,
        box=Array(Bounds, tape.unknowns),
        values=Array(Enclosure, slots),
        forms=Array(Form, slots),
        slopes=Matrix(Lanes, slots, tape.parameters + tape.locals),
        steps=Array(Step, slots),
        error_share=Array(ErrorShare, slots),
        narrowed=np.zeros(slots, dtype=np.int64),
        integrators=integrators_for(tape),
    )
    work.integrators.attach(tape, work, roughness)
    return work


_NO_FORMS = Array(Form, 0), Matrix(Lanes, 0, 0), Array(Step, 0), Array(ErrorShare, 0), np.zeros(0, dtype=np.int64)


def registers_for_ranges(tape: Tape, roughness: float = 0.0) -> Registers:
    """With no room for forms, unless states need it. They serve `sweep_ranges` alone."""
    if tape.integrations.plans:
        return registers_for(tape, roughness)
    return Registers(
        tape, Array(Bounds, tape.unknowns), Array(Enclosure, tape.slots), *_NO_FORMS, integrators_for(tape)
    )


@formula
def level_form(values: Bounds) -> Form:
    """The form without slopes."""
    centre = midpoint(values)
    return Form(centre, select(values.lo == values.hi, 0.0, radius_about(values, centre)), splat(0.0))


@compiled
def load_bounds(boxes: Floats3, first: int, j: int) -> Bounds:
    """One side of eight boxes, from number `first` on. Lanes beyond the end repeat the last."""
    lo = hi = splat(0.0)
    for k in range(WIDTH):
        source = min(first + k, len(boxes) - 1)
        lo, hi = with_lane(lo, k, boxes[source, j, 0]), with_lane(hi, k, boxes[source, j, 1])
    return Bounds(lo, hi)


@routine
def load_boxes(box: Array[Bounds], boxes: Floats3, first: int) -> None:
    for j in range(len(box)):
        box[j] = load_bounds(boxes, first, j)


@compiled
def store_bounds(target: Floats3, first: int, j: int, values: Bounds) -> None:
    for k in range(min(WIDTH, len(target) - first)):
        target[first + k, j, 0], target[first + k, j, 1] = lane(values.lo, k), lane(values.hi, k)


@compiled
def store_lanes(target: Floats, first: int, values: Lanes) -> None:
    for k in range(min(WIDTH, len(target) - first)):
        target[first + k] = lane(values, k)


@compiled
def store_column(target: Floats2, first: int, j: int, values: Lanes) -> None:
    for k in range(min(WIDTH, len(target) - first)):
        target[first + k, j] = lane(values, k)


@compiled
def local_index(tape: Tape, row: int, slot: int) -> int:
    """The place in a box of the unknown that this slot holds on this row."""
    return slot if slot < tape.parameters else slot + row * tape.locals


@compiled
def load_shared(work: Registers) -> None:
    tape = work.tape
    for j in range(tape.parameters):
        work.values[j] = Enclosure(work.box[j], splat(SMOOTH))
    for k in range(len(tape.constants)):
        values = between(tape.constants[k, 0], tape.constants[k, 1])
        work.values[tape.parameters + tape.locals + k] = Enclosure(values, splat(tape.constants[k, 2]))
    ask(work.integrators, BEGIN)


@routine
def _load_rows_abreast(work: Registers, first: int) -> None:
    """Lanes beyond the end repeat the last row."""
    data = work.tape.data
    for column in range(data.shape[1]):
        lo = hi = grade = splat(0.0)
        for k in range(WIDTH):
            row = min(first + k, len(data) - 1)
            lo, hi = with_lane(lo, k, data[row, column, 0]), with_lane(hi, k, data[row, column, 1])
            grade = with_lane(grade, k, data[row, column, 2])
        work.values[work.tape.first_data + column] = Enclosure(Bounds(lo, hi), grade)
    ask(work.integrators, LOAD)


@compiled
def load_row(work: Registers, row: int) -> None:
    tape = work.tape
    if tape.abreast > 1:
        _load_rows_abreast(work, row * WIDTH)
        return
    for slot in range(tape.parameters, tape.parameters + tape.locals):
        work.values[slot] = Enclosure(work.box[local_index(tape, row, slot)], splat(SMOOTH))
    for k in range(tape.data.shape[1]):
        values = between(tape.data[row, k, 0], tape.data[row, k, 1])
        work.values[tape.first_data + k] = Enclosure(values, splat(tape.data[row, k, 2]))
    ask(work.integrators, LOAD)
