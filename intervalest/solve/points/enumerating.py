"""Runs a search for all roots or all stationary points, and puts what it found into the user's terms."""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, cast

import numpy as np

from intervalest.arithmetic.exact import enclosing
from intervalest.arithmetic.interval import Interval
from intervalest.errors import InputError
from intervalest.expression.graph import Node
from intervalest.problem.formulation import Formulation, formulate
from intervalest.problem.numbers import require_finite
from intervalest.problem.statement import Statement
from intervalest.search.loop import Run
from intervalest.search.losses import EQUAL
from intervalest.search.points.enumeration import Enumeration, Solution
from intervalest.search.points.faces import lies_on_a_face
from intervalest.search.points.roots import RootConditions
from intervalest.search.points.stationary import StationaryConditions
from intervalest.search.status import Status
from intervalest.solve.minimum.diagnosis import more_time
from intervalest.solve.minimum.minimizing import reconciliation
from intervalest.solve.points.records import Kind, Root, RootsRecord, StationaryPoint, StationaryPointsRecord
from intervalest.solve.records import answers_in, costs
from intervalest.tracing.functions import require_agreement
from intervalest.wording import counted


def roots_of(statement: Statement, run: Run) -> RootsRecord:
    if statement.rows or statement.function is not None:
        raise InputError('roots need equations = ["left = right"], and no data. Ask for the stationary points instead')
    statement.require_trace()
    require_finite(statement.bounds, "a search for every such point needs")
    formulation = formulate(statement)
    objective = formulation.objective
    equations, unknowns = sum(term.kind == EQUAL for term in objective.shared_terms), len(statement.free)
    if equations != unknowns:
        raise InputError(
            f"roots need as many equations as unknowns, but there are {counted(equations, 'equation')} and "
            f"{counted(unknowns, 'unknown')}. Set inversion encloses the solutions of any system"
        )
    search = Enumeration(objective, RootConditions, run)
    found, status = search.solve()
    found, astride = _within_bounds(formulation, found, lambda: search.conditions.equations, run)
    roots = [
        Root(box=formulation.named_box(box), unique=unique, on_boundary=formulation.reaches_boundary(box))
        for box, unique, _ in found
    ]
    require_agreement(statement.originals, answers_in({}, [each.box for each in roots if each.unique]))
    causes = "a multiple root, a curve of roots, a pole or the edge of a function's domain"
    return RootsRecord(roots=roots, **_standing(statement, run, status, roots, causes, astride))


def stationary_points_of(statement: Statement, below: Fraction | None, run: Run) -> StationaryPointsRecord:
    _require_a_gradient(statement)
    ceiling = math.inf if below is None else enclosing(below)[1]
    statement.require_trace()
    require_finite(statement.bounds, "a search for every such point needs")
    formulation = formulate(statement)
    conditions = functools.partial(StationaryConditions, ceiling=ceiling)
    search = Enumeration(formulation.objective, conditions, run)
    found, status = search.solve()
    found, astride = _within_bounds(formulation, found, lambda: search.conditions.equations, run)
    points = []
    for (box, unique, kind), value in search.conditions.described(found):
        reconciled, residuals = reconciliation(formulation, box)
        points.append(
            StationaryPoint(
                box=formulation.named_box(box),
                unique=unique,
                on_boundary=formulation.reaches_boundary(box),
                objective=Interval(*value.tolist()),
                kind=cast(Kind, kind),
                reconciled=reconciled,
                residuals=residuals,
            )
        )
    points.sort(key=lambda each: (not each.unique, each.objective.lo))
    require_agreement(statement.originals, answers_in({}, [each.box for each in points if each.unique]))
    causes = "a plateau, a degenerate point, a kink, a pole or the edge of a function's domain"
    standing = _standing(statement, run, status, points, causes, astride)
    return StationaryPointsRecord(points=points, below=None if below is None else float(below), **standing)


def _require_a_gradient(statement: Statement) -> None:
    if not statement.rows and statement.function is None:
        raise InputError("these are equations, which have no stationary points. Ask for their roots")
    if statement.objective in ("minimax", "eiv-lav"):
        raise InputError(f"stationary points are for any objective but minimax and eiv-lav, not {statement.objective}")
    if statement.equalities:
        raise InputError("stationary points take no equality in subject_to. Use it to eliminate a parameter")


def _within_bounds(
    formulation: Formulation, found: list[Solution], equations: Callable[[], Sequence[Node]], run: Run
) -> tuple[list[Solution], int]:
    """Each box is cut to the bounds, and stays unique only if its point is proved to be left in it.

    Also returns how many did not.
    """
    statement, objective, kept, astride = formulation.statement, formulation.objective, [], 0
    bounds = [statement.bounds[name] for name in statement.free]
    for each in found:
        box, unique = each.box, each.unique
        if unique and ((box[:, 0] < objective.inner[:, 0]) | (box[:, 1] > objective.inner[:, 1])).any():
            unique = (
                not run.must_stop and bool(system := equations()) and lies_on_a_face(objective, system, bounds, box)
            )
            astride += not unique
        kept.append(each._replace(box=np.clip(box, *objective.outer.T[..., None]), unique=unique))
    return kept, astride


def _standing(
    statement: Statement, run: Run, status: Status, points: Sequence[Root | StationaryPoint], causes: str, astride: int
) -> dict[str, Any]:
    """The fields that every result has."""
    finished, warnings = status == "proved", []
    if finished and sum(not each.unique for each in points) > astride:
        warnings.append(f"An unresolved box may hold any number of points, or none. The cause is {causes}.")
    if astride:
        warnings.append(
            "An unresolved box on the boundary is within rounding of exactly one point, which may lie just beyond the "
            "bound. Widen that bound to have it proved."
        )
    return {
        "status": status,
        "warnings": warnings,
        "advice": [] if finished else [more_time(run), "Narrow the bounds."],
        **costs(statement, run),
    }
