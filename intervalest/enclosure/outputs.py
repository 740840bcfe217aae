"""All that one sweep knows of a tape's shared outputs, as NumPy arrays."""

from typing import NamedTuple

import numpy as np

from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.memory import FloatArray, Floats2, Floats3
from intervalest.compiler.routines import routine
from intervalest.enclosure.affine import shared_forms
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import Registers, load_boxes, load_shared, store_bounds, store_column

_LARGEST_END = 1e307


class Outputs(NamedTuple):
    """Each is indexed by box, then by output."""

    ends: FloatArray  # (lo, hi)
    grades: FloatArray
    forms: FloatArray | None  # (centre, error, a slope for each unknown)


def outputs(work: Registers, boxes: FloatArray, *, affine: bool = True) -> Outputs:
    """Affine forms tighten the ranges, unless they are declined or a box is too large to have them."""
    affine = affine and bool(np.all(np.abs(boxes) <= _LARGEST_END))
    shape = len(boxes), len(work.tape.shared_outputs)
    ends, grades = np.empty((*shape, 2)), np.empty(shape)
    forms = np.empty((shape[0], shape[1] * (2 + work.tape.parameters) * affine))
    _outputs(work, np.ascontiguousarray(boxes), ends, grades, forms)
    return Outputs(ends, grades, forms.reshape(*shape, -1) if affine else None)


@routine
def _outputs(work: Registers, boxes: Floats3, ends: Floats3, grades: Floats2, forms: Floats2) -> None:
    tape, affine = work.tape, forms.shape[1] > 0
    for first in range(0, len(boxes), WIDTH):
        load_boxes(work.box, boxes, first)
        if affine:
            shared_forms(work)
        else:
            load_shared(work)
            sweep_ranges(work, tape.first_result, tape.first_row_result)
        for k in range(len(tape.shared_outputs)):
            slot, place = tape.shared_outputs[k], k * (2 + tape.parameters)
            store_bounds(ends, first, k, work.values[slot].range)
            store_column(grades, first, k, work.values[slot].grade)
            if affine:
                store_column(forms, first, place, work.forms[slot].centre)
                store_column(forms, first, place + 1, work.forms[slot].error)
                for j in range(tape.parameters):
                    store_column(forms, first, place + 2 + j, work.slopes[slot, j])
