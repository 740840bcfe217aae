"""Where a model is undefined, and why, in words."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from intervalest.arithmetic.catalogue import CODES
from intervalest.arithmetic.operation import DEFINED, NOWHERE
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.expression.tape import CODE
from intervalest.problem.formulation import Formulation
from intervalest.search.loop import Run
from intervalest.search.losses import COST, VALUE
from intervalest.search.minima.minimization import Minimization
from intervalest.search.minima.singular_slabs import grade_over
from intervalest.search.minima.starting_points import spread_points
from intervalest.search.objective import Objective, Term
from intervalest.search.queue import point_boxes
from intervalest.search.status import Tolerance

_SECONDS_FOR_A_CAUSE = 1.0
_LOOK_FOR = "Look for a division by zero, or a logarithm or root of a negative number"
_MEANS = "On each row the model must be defined and not negative, and positive unless the count is zero"
_AT_ZERO = "For a dose of zero, write x^h/(e^h + x^h) with h > 0, or give that row's value by where(x > 0, ..., ...)"


def zero_warnings(formulation: Formulation) -> Iterator[str]:
    """Floats give 1/(1 + 0^-1) the value 0, so a control row can shut out parameters that the user counts on."""
    statement, objective = formulation.statement, formulation.objective
    if CODES["power"] not in objective.tape.instructions[:, CODE].tolist():
        return
    for name, column in statement.columns.items():
        zero = (column.ends == 0).all(axis=0)
        if name not in statement.model and zero.any() and not zero.all():
            points = point_boxes(spread_points(objective.inner, len(objective.parameters), 0, 16))
            control, other = _grades_on_rows(objective, [int(zero.argmax()), int(zero.argmin())], points)
            if np.count_nonzero((control == NOWHERE) & (other >= DEFINED)) > 1:
                yield (
                    f"Where {name} is 0, as in {statement.rows_in_words([int(zero.argmax())])}, the model is "
                    f"undefined for part of the bounds, and that part is left out. {_AT_ZERO}."
                )


def why_undefined(formulation: Formulation) -> str:
    if formulation.objective.has_states:
        return (
            "for all parameters within the bounds, the model is undefined or the differential equations have no "
            f"solution. A rate must be defined at the start too. {_LOOK_FOR}"
        )
    if formulation.statement.objective == "poisson":
        return f"no parameters within the bounds give every count a mean. {_MEANS}"
    rows = _undefined_rows(formulation.objective)
    at_zero = any(not column.ends[:, row].any() for column in formulation.statement.columns.values() for row in rows)
    return (
        f"the {'model' if formulation.statement.rows else 'function'} is undefined everywhere within the bounds"
        f"{f', on data {formulation.statement.rows_in_words(rows)}' if rows else ''}. "
        + _LOOK_FOR
        + f". {_AT_ZERO}" * at_zero
    )


def why_no_candidate(formulation: Formulation, run: Run) -> Iterator[str]:
    """Nothing if the constraints alone rule out every point. Otherwise the objective's domain has a part in it."""
    objective, noun = formulation.objective, "model" if formulation.statement.rows else "function"
    if objective.may_leave_domain(objective.outer[None]).any():
        yield f"No point that satisfies the constraints, if there is one, gives every count a mean. {_MEANS}."
        return
    if grade_over(objective, objective.outer) >= DEFINED:
        return
    if objective.locals:
        yield f"The {noun} is undefined at any point that satisfies the constraints and equations, if there is one."
        return
    costless = [Term(COST, objective.graph.number(0)), *objective.without(COST).shared_terms]
    constraints = replace(objective, loss=VALUE, row_terms=[], shared_terms=costless)
    found = Minimization(constraints, Tolerance(0.0), Run(min(run.seconds_left, _SECONDS_FOR_A_CAUSE))).solve()
    if found.status != "infeasible":
        doubt = ", if there is one" * (found.point is None)
        yield f"The {noun} is undefined at every point that satisfies the constraints{doubt}. {_LOOK_FOR}."


def _undefined_rows(objective: Objective, most: int = 1000) -> list[int]:
    """Among the first rows, those that no parameters can evaluate."""
    grades = _grades_on_rows(objective, range(most), objective.outer[None])
    return [row for row, (grade,) in enumerate(grades) if grade == NOWHERE]


def _grades_on_rows(objective: Objective, rows: Iterable[int], boxes: FloatArray) -> list[np.ndarray]:
    """How well defined the model is over each box, on each of these rows that exists, taken alone."""
    tape = objective.record([objective.graph.total(term.node for term in objective.row_terms)], [])
    alone = (replace(tape, rows=1, data=tape.data[row : row + 1]) for row in rows if row < tape.rows)
    return [ranges(registers_for(each), boxes[:, : each.unknowns]).grade for each in alone]
