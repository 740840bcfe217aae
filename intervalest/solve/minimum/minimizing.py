"""Runs a minimization, and puts what it found into the user's terms."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.errors import InputError
from intervalest.problem.formulation import Formulation
from intervalest.problem.numbers import OPEN
from intervalest.problem.statement import ROBUST
from intervalest.search.bounding.contractor import Contractor
from intervalest.search.bounding.jumps import PiecewiseContractor
from intervalest.search.clusters import Cluster
from intervalest.search.groups.minimization import searches_for
from intervalest.search.loop import Run
from intervalest.search.minima.conclusion import Outcome
from intervalest.search.minima.minimization import NO_GUESSES, Guesses, Minimization
from intervalest.search.minima.processing import OVERFLOW
from intervalest.search.minima.sensitivity import Linearized, linearize, spectrum
from intervalest.search.status import Tolerance, status_with_open_bounds
from intervalest.solve.minimum import diagnosis
from intervalest.solve.minimum.records import FitRecord, Minimizer, MinimumRecord
from intervalest.solve.minimum.repeats import repeats_among
from intervalest.solve.minimum.undefined import why_no_candidate, why_undefined
from intervalest.solve.records import Box, costs

_WITH_COVARIANCE = "ls", "eiv", "poisson", *ROBUST


def proved_minimum(
    formulation: Formulation,
    tolerance: Tolerance,
    run: Run,
    contractor: type[Contractor] = PiecewiseContractor,
    guesses: Guesses = NO_GUESSES,
) -> MinimumRecord:
    """The guesses get their descents even if there is no time at all."""
    statement, objective = formulation.statement, formulation.objective
    bounds = [statement.bounds[name] for name in statement.free]
    minimization, widening = searches_for(objective, contractor)
    if not statement.is_open:
        search = minimization(objective, tolerance, run, contractor, bounds)
        record = _record(formulation, search.solve(guesses), search)
        return replace(record, proved_bounds=formulation.named_box(objective.outer) if record._is_proved else {})
    is_open = np.array([[abs(end) == OPEN for end in ends] for ends in bounds])
    search = widening(objective, is_open, tolerance, run, contractor, bounds)
    found, proved, covers_all = search.widened(guesses)
    formulation = replace(formulation, statement=statement.within(objective.outer))
    return replace(
        _record(formulation, found, search),
        status=status_with_open_bounds(found.status, covers_all=covers_all),
        proved_bounds={} if proved is None else formulation.named_box(proved),
    )


def _record(formulation: Formulation, found: Outcome, search: Minimization) -> MinimumRecord:
    search.release()
    tolerance, run = search.state.tolerance, search.run
    statement, infeasible = formulation.statement, found.status == "infeasible"
    if infeasible and not formulation.objective.is_constrained:
        raise InputError(why_undefined(formulation))
    if not infeasible and found.point is None and found.lower >= OVERFLOW:
        if statement.objective == "poisson":  # whose deviance is infinite where a count has the mean zero
            raise InputError(why_undefined(formulation))
        what = "solution explodes before the last row" if statement.has_states else "objective overflows"
        raise InputError(f"the {what} everywhere within the bounds. Check the units, and the exponents")
    point = found.point
    local = linearize(formulation.objective, point) if statement.rows and point is not None else None
    errors, undetermined = ({}, []) if local is None else spread(formulation, local)
    repeats = repeats_among(formulation, found, search, undetermined)
    return (FitRecord if statement.rows else MinimumRecord)(
        status=found.status,
        objective=Interval.empty() if infeasible else Interval(found.lower, found.upper),
        estimate={} if point is None else formulation.named_point(point),
        minimizers=[_minimizer(formulation, *each) for each in zip(found.clusters, repeats.image_of, strict=True)],
        warnings=list(
            why_no_candidate(formulation, run)
            if infeasible
            else diagnosis.warnings(formulation, found, tolerance, undetermined, repeats)
        ),
        advice=[] if infeasible else list(diagnosis.advice(formulation, found, run)),
        **errors,
        **costs(statement, run),
    )


def _minimizer(formulation: Formulation, cluster: Cluster, image_of: int | None) -> Minimizer:
    box = cluster.box
    reconciled, residuals = reconciliation(formulation, box)
    return Minimizer(
        box=formulation.named_box(box),
        unique=cluster.at_most_one and cluster.at_least_one,
        on_boundary=formulation.reaches_boundary(box),
        reconciled=reconciled,
        residuals=residuals,
        image_of=image_of,
    )


def reconciliation(formulation: Formulation, box: FloatArray) -> tuple[Box, Box]:
    """With errors in variables, each column's true values and residuals over the box."""
    if not formulation.statement.has_errors_in_variables:
        return {}, {}
    tape = formulation.objective.record([*formulation.values.values(), *formulation.residuals.values()], [])
    by_row = ranges(registers_for(tape), box[None]).by_row[0]
    arrays = (Interval(by_row[:, k, 0], by_row[:, k, 1]) for k in range(by_row.shape[1]))
    return {name: next(arrays) for name in formulation.values}, {name: next(arrays) for name in formulation.residuals}


def spread(formulation: Formulation, local: Linearized) -> tuple[dict[str, Any], list[str]]:
    """A fit's fields that come from the linearized model, and the parameters that this leaves undetermined."""
    statement = formulation.statement
    inverse, loose = spectrum(local)
    undetermined = [statement.free[j] for j in loose]
    scaled, freedom = not statement.sigma and statement.objective != "poisson", statement.degrees_of_freedom
    if statement.objective not in _WITH_COVARIANCE or (scaled and freedom <= 0):
        return {}, undetermined
    with np.errstate(all="ignore"):
        covariance = inverse * (np.vdot(local.residuals, local.residuals) / freedom if scaled else 1.0)
    if loose or len(covariance) < len(statement.bounds):
        free = [list(statement.bounds).index(name) for name in statement.free]
        of_free, covariance = np.where(np.isinf(inverse), inverse, covariance), np.zeros((len(statement.bounds),) * 2)
        covariance[np.ix_(free, free)] = of_free
    errors = dict(zip(statement.bounds, map(math.sqrt, covariance.diagonal().tolist()), strict=True))
    return {"standard_errors": errors, "covariance": covariance, "covariance_scaled": scaled}, undetermined
