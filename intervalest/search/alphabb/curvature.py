"""The Lagrangian φ = Σ cost + Σ μ·term, with its gradient and its Hessian, over eight boxes.

A square, a smooth cost or a plain function stands for itself, and every other term gets a multiplier. With those of
`allowed_multiplier`, φ is at most the loss at every feasible point, and it is smooth wherever the terms are.
"""

from collections.abc import Sequence

import numpy as np

from intervalest.arithmetic.bounds import Bounds, point
from intervalest.arithmetic.operation import SMOOTH
from intervalest.compiler.instructions import clip, select, smaller, splat
from intervalest.compiler.lanes import Lanes
from intervalest.compiler.memory import Array, Ints, Ints2, Matrix, Record
from intervalest.compiler.routines import compiled, routine
from intervalest.enclosure.ranges import sweep_ranges
from intervalest.enclosure.registers import Registers, load_row, load_shared, registers_for
from intervalest.expression.derivatives import derivatives
from intervalest.expression.graph import Node
from intervalest.expression.tape import record
from intervalest.search.bounding.relaxation import Relaxation, summation_error
from intervalest.search.losses import AT_MOST, COST, LARGEST, SQUARES, VALUE
from intervalest.search.objective import Objective, Term

_LARGEST_MULTIPLIER = 1e150


class Expansion(Record):
    """The tape's unknowns are the parameters, the shared multipliers, and each row's unknowns and multipliers."""

    work: Registers
    unknowns: Ints  # the place of each unknown in `work.box`
    multipliers: Ints  # and of each term's multiplier
    row_places: Ints2  # [row, output]: the entry of `sums` that it adds to
    shared_places: Ints
    sums: Array[Bounds]  # φ, then the gradient or else the Hessian's rows, of which the lower triangle is filled
    grade: Array[Lanes]


def expansions_for(objective: Objective) -> tuple[Expansion, Expansion]:
    """Of the first order, and of the second."""
    graph, p, q = objective.graph, len(objective.parameters), len(objective.locals)
    by_row = [graph.unknown(by_row=True) for _ in objective.row_terms]
    shared = [graph.unknown() for _ in objective.shared_terms]
    unknowns = [*objective.parameters, *shared, *objective.locals, *by_row]
    n, rows, first_own = len(objective.outer), graph.rows * bool(by_row), p + len(shared)
    own = first_own + np.arange(rows * (q + len(by_row))).reshape(rows, q + len(by_row))
    inputs = np.append(np.arange(p), own[:, :q]), np.append(own[:, q:], np.arange(p, first_own))
    columns = np.hstack([np.tile(np.arange(p), (rows, 1)), np.arange(p, n).reshape(rows, q)])
    row_parts = _parts(objective, objective.row_terms, by_row, objective.unknowns)
    shared_parts = _parts(objective, objective.shared_terms, shared, objective.parameters)

    def expansion(order: int) -> Expansion:
        tape = record(graph, unknowns, row_parts[order - 1], shared_parts[order - 1])
        places = _places(columns, n, order), _places(np.arange(p)[None], n, order)[0]
        return Expansion(registers_for(tape), *inputs, *places, Array(Bounds, 1 + n**order), Array(Lanes, 1))

    return expansion(1), expansion(2)


def _parts(
    objective: Objective, terms: Sequence[Term], multipliers: list[Node], unknowns: Sequence[Node]
) -> tuple[list[Node], list[Node]]:
    """These terms' part of φ followed by its gradient, and the same followed by its Hessian."""
    if not terms:
        return [], []

    def part(term: Term, multiplier: Node) -> Node:
        if term.kind == COST and objective.smooth:
            return objective.of_costs(objective.smooth.definition)[terms.index(term)]
        if term.kind == COST and objective.loss in (SQUARES, VALUE):
            return term.node * term.node if objective.loss == SQUARES else term.node
        return multiplier * term.node

    total = objective.graph.total(map(part, terms, multipliers))
    gradient = [derivatives([total], unknown)[0] for unknown in unknowns]
    hessian = [entry for i, unknown in enumerate(unknowns) for entry in derivatives(gradient[: i + 1], unknown)]
    return [total, *gradient], [total, *hessian]


def _places(columns: Ints2, n: int, order: int) -> Ints2:
    i, j = np.tril_indices(columns.shape[1])
    entries = columns if order == 1 else columns[:, i] * n + columns[:, j]
    return np.ascontiguousarray(np.pad(entries + 1, ((0, 0), (1, 0))))


@compiled
def allowed_multiplier(kind: int, proposed: Lanes) -> Lanes:
    """μ·r ≤ |r| for a cost, and μ·r ≤ 0 where a constraint holds."""
    size = 1.0 if kind == COST else _LARGEST_MULTIPLIER
    return select(proposed == proposed, clip(proposed, 0.0 if kind == AT_MOST else -size, size), 0.0)


@routine
def set_multipliers(expansion: Expansion, relaxed: Relaxation, proposed: Array[Lanes]) -> None:
    """For the largest residual, the sizes of the costs' multipliers must also add up to at most one."""
    total = splat(1e-150)
    for k in range(len(relaxed.kinds)):
        total += abs(allowed_multiplier(COST, proposed[k])) * (relaxed.kinds[k] == COST)
    factor = (1 - 2 * summation_error(relaxed)) / total if relaxed.loss == LARGEST else splat(1.0)
    for k in range(len(relaxed.kinds)):
        expansion.work.box[expansion.multipliers[k]] = point(allowed_multiplier(relaxed.kinds[k], proposed[k]) * factor)


@compiled
def _add(expansion: Expansion, place: int, slot: int) -> None:
    output = expansion.work.values[slot]
    expansion.sums[place] = expansion.sums[place] + output.range
    if place == 0:
        expansion.grade[0] = smaller(expansion.grade[0], output.grade)


@routine
def expand(expansion: Expansion, box: Array[Bounds]) -> None:
    work, tape = expansion.work, expansion.work.tape
    for j in range(len(expansion.unknowns)):
        work.box[expansion.unknowns[j]] = box[j]
    for place in range(len(expansion.sums)):
        expansion.sums[place] = point(0.0)
    expansion.grade[0] = splat(SMOOTH)
    load_shared(work)
    sweep_ranges(work, tape.first_result, tape.first_row_result)
    for k in range(len(tape.shared_outputs)):
        _add(expansion, expansion.shared_places[k], tape.shared_outputs[k])
    for row in range(tape.rows):
        load_row(work, row)
        sweep_ranges(work, tape.first_row_result, len(tape.instructions))
        for k in range(len(tape.row_outputs)):
            _add(expansion, expansion.row_places[row, k], tape.row_outputs[k])


@compiled
def scaled_hessian(second: Expansion, widths: Array[Lanes], matrix: Matrix[Bounds]) -> None:
    """The lower triangle, with each unknown in units of its width."""
    for i in range(len(widths)):
        for j in range(i + 1):
            matrix[i, j] = second.sums[1 + i * len(widths) + j] * widths[i] * widths[j]
