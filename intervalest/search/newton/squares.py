"""Interval Newton for a plain sum of squares or smooth costs, which adds up the rows as they pass and keeps none.

With g = Σ r·∇r and H = Σ ∇r·∇rᵀ + r·∇²r, a stationary point c + B·y has Bᵀg(c) + BᵀH̄B·y = 0, where H̄ is the mean of H
along the step. Each row is taken to the basis B before it is multiplied out, as in `arrow.py`. For a smooth cost c,
g = Σ c'·∇r and H = Σ c''·∇r·∇rᵀ + c'·∇²r. Where c'' jumps, its enclosure holds both sides, and so any mean of them.
"""

import numpy as np

from intervalest.arithmetic.bounds import Bounds, point, square
from intervalest.arithmetic.operation import SMOOTH
from intervalest.compiler.instructions import lane, select, smaller, splat
from intervalest.compiler.lanes import Mask
from intervalest.compiler.memory import Array, FloatArray, Floats, Floats2, Floats3, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.abreast import has_padding, is_padding, least_of_lanes, sum_of_lanes
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import Registers, load_boxes, load_row, load_shared, registers_for_ranges
from intervalest.expression.derivatives import derivatives
from intervalest.search.newton.convex_steps import (
    FAILED,
    NEEDS_BASIS,
    OUTCOME,
    Iterate,
    choose_basis,
    prepare,
    take_step,
)
from intervalest.search.objective import Objective
from intervalest.search.queue import point_boxes


class Sums(Record):
    work: Registers  # each residual, its gradient, and the lower triangle of its Hessian; then c' and c''
    is_smooth_loss: int
    slopes: Array[Bounds]  # one residual's, in the basis
    running: Matrix[Bounds]  # each lane's Σ ∇r·∇rᵀ in the basis, with Bᵀg in the last column
    bends: Array[Bounds]  # each lane's Σ r·∇²r


class SquaresNewton:
    def __init__(self, objective: Objective) -> None:
        p, unknowns = len(objective.parameters), objective.unknowns
        outputs = []
        for k, (term, row) in enumerate(zip(objective.row_terms, objective.row_jacobian, strict=True)):
            outputs += [term.node, *row, *(x for i in range(p) for x in derivatives(row[: i + 1], unknowns[i]))]
            outputs += [objective.cost_slopes[k], objective.cost_curvatures[k]] if objective.smooth else []
        work = registers_for_ranges(objective.record(outputs, []).with_rows_abreast())
        self._sums = Sums(
            work,
            int(bool(objective.smooth)),
            Array(Bounds, p),
            Matrix(Bounds, p, p + 1),
            Array(Bounds, p * (p + 1) // 2),
        )
        self._order = np.arange(p, dtype=np.int64)

    def _enclose(self, box: FloatArray, basis: FloatArray, *, curved: bool) -> tuple[FloatArray, bool]:
        """[row, column, end]: BᵀHB if `curved`, with Bᵀg in one more column; and whether all terms are smooth."""
        ends, grade = np.zeros((len(box), len(box) + 1, 2)), np.empty(1)
        _add_up(self._sums, box[None], basis, curved, ends, grade)
        return ends, bool(grade[0] >= SMOOTH)

    def step(self, iterate: Iterate) -> int:
        """Returns its outcome. It fails unless the loss is smooth, and strictly convex in the free unknowns."""
        prepare(iterate)
        if iterate.flags[NEEDS_BASIS]:
            hessian, _ = self._enclose(point_boxes(iterate.centre), np.eye(len(iterate.box)), curved=True)
            choose_basis(iterate, hessian, self._order)
            if iterate.flags[NEEDS_BASIS]:
                return FAILED
        over_box, is_smooth = self._enclose(iterate.around, iterate.basis, curved=True)
        if not is_smooth:
            return FAILED
        take_step(iterate, over_box, self._enclose(iterate.at_centre, iterate.basis, curved=False)[0])
        return int(iterate.flags[OUTCOME])


@compiled
def _output(work: Registers, k: int, is_padded: int, padding: Mask) -> Bounds:
    values = work.values[work.tape.row_outputs[k]].range
    return select(padding, point(0.0), values) if is_padded else values


@routine
def _add_residual(sums: Sums, basis: Floats2, curved: int, row: int, first: int) -> None:
    work, p = sums.work, len(basis)
    is_padded = has_padding(work.tape, row)
    padding = is_padding(work.tape, row) if is_padded else splat(0.0) > 0
    pull = first + 1 + p + len(sums.bends) if sums.is_smooth_loss else first
    residual, pair = _output(work, pull, is_padded, padding), 0
    for i in range(p):
        slope = point(0.0)
        for j in range(p):
            if basis[j, i] != 0:
                slope = slope + _output(work, first + 1 + j, is_padded, padding) * splat(basis[j, i])
        sums.slopes[i] = slope
        sums.running[i, p] = sums.running[i, p] + residual * slope
        for j in range(i + 1 if curved else 0):
            product = square(slope) if i == j else slope * sums.slopes[j]
            if sums.is_smooth_loss:
                product = product * _output(work, pull + 1, is_padded, padding)
            sums.running[i, j] = sums.running[i, j] + product
            sums.bends[pair] = sums.bends[pair] + residual * _output(work, first + 1 + p + pair, is_padded, padding)
            pair += 1


@compiled
def _bend(sums: Sums, basis: Floats2, i: int, j: int) -> Bounds:
    """An entry of Bᵀ(Σ r·∇²r)B."""
    total = point(0.0)
    for k in range(len(basis)):
        inner = point(0.0)
        for m in range(len(basis)):
            inner = inner + sums.bends[max(k, m) * (max(k, m) + 1) // 2 + min(k, m)] * splat(basis[m, j])
        total = total + inner * splat(basis[k, i])
    return total


@routine
def _add_up(sums: Sums, boxes: Floats3, basis: Floats2, curved: int, ends: Floats3, grades: Floats) -> None:
    work, tape, p = sums.work, sums.work.tape, len(basis)
    for i in range(p):
        for j in range(p + 1):
            sums.running[i, j] = point(0.0)
    for pair in range(len(sums.bends)):
        sums.bends[pair] = point(0.0)
    load_boxes(work.box, boxes, 0)
    load_shared(work)
    sweep_ranges(work, tape.first_result, tape.first_row_result)
    grade = splat(SMOOTH)
    for row in range(tape.rows):
        load_row(work, row)
        sweep_ranges(work, tape.first_row_result, len(tape.instructions))
        for first in range(0, len(tape.row_outputs), 1 + p + len(sums.bends) + 2 * sums.is_smooth_loss):
            grade = smaller(grade, work.values[tape.row_outputs[first]].grade)
            _add_residual(sums, basis, curved, row, first)
    grades[0] = lane(least_of_lanes(grade), 0)
    for pair in range(len(sums.bends)):
        sums.bends[pair] = sum_of_lanes(sums.bends[pair])
    for i in range(p):
        total = sum_of_lanes(sums.running[i, p])
        ends[i, p, 0], ends[i, p, 1] = lane(total.lo, 0), lane(total.hi, 0)
        for j in range(i + 1 if curved else 0):
            total = sum_of_lanes(sums.running[i, j]) + _bend(sums, basis, i, j)
            ends[i, j, 0] = ends[j, i, 0] = lane(total.lo, 0)
            ends[i, j, 1] = ends[j, i, 1] = lane(total.hi, 0)
