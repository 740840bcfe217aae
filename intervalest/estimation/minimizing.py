"""Runs a minimization, and puts what it found into the user's terms."""

import math
from typing import Any

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import FloatArray
from intervalest.enclosure.ranges import ranges
from intervalest.enclosure.registers import registers_for
from intervalest.errors import InputError
from intervalest.estimation import diagnosis
from intervalest.estimation.formulation import Formulation
from intervalest.estimation.results import Box, Fit, Minimizer, Minimum
from intervalest.search.loop import Run
from intervalest.search.losses import SQUARES
from intervalest.search.minima.examining import OVERFLOW
from intervalest.search.minima.minimization import Cluster, Outcome
from intervalest.search.minima.sensitivity import linearize, spectrum


def minimum_from(formulation: Formulation, found: Outcome, tolerance: float, run: Run) -> Minimum:
    statement, infeasible = formulation.statement, not found.clusters
    if infeasible and not formulation.objective.is_constrained:
        raise InputError(diagnosis.why_undefined(formulation))
    if not infeasible and found.point is None and found.lower >= OVERFLOW:
        raise InputError("the objective overflows everywhere within the bounds. Check the units, and the exponents")
    point = _best_point(formulation, found)
    errors, undetermined = spread(formulation, point) if statement.rows and point is not None else ({}, [])
    return (Fit if statement.rows else Minimum)(
        status="infeasible" if infeasible else "proved" if found.finished else "unfinished",
        objective=Interval.empty() if infeasible else Interval(found.lower, found.upper),
        estimate={} if point is None else formulation.named_point(point),
        minimizers=[_minimizer(formulation, cluster) for cluster in found.clusters],
        warnings=[] if infeasible else list(diagnosis.warnings(formulation, found, tolerance, undetermined)),
        advice=[] if infeasible else list(diagnosis.advice(formulation, found, run)),
        **errors,
        interrupted=run.interrupted,
        boxes=run.boxes,
        seconds=run.seconds,
        _statement=statement,
    )


def _best_point(formulation: Formulation, found: Outcome) -> FloatArray | None:
    """The incumbent, or the minimizer next to it, which Newton's method locates better than a descent can."""
    if found.point is None or not found.clusters:
        return found.point
    inner = formulation.objective.inner
    moved = np.array([np.clip(found.point, *cluster.box.T) for cluster in found.clusters])
    nearest = int((np.abs(moved - found.point) / np.diff(inner).ravel()).max(axis=1).argmin())
    cluster = found.clusters[nearest]
    is_tight = (np.diff(cluster.box) <= 1e-7 * np.maximum(np.abs(cluster.box[:, :1]), 1e-6 * np.diff(inner))).all()
    return np.clip(cluster.box.mean(axis=1), *inner.T) if is_tight and cluster.at_most_one else found.point


def _minimizer(formulation: Formulation, cluster: Cluster) -> Minimizer:
    box = cluster.box
    reconciled, residuals = reconciliation(formulation, box)
    return Minimizer(
        box=formulation.named_box(box),
        unique=cluster.at_most_one and cluster.at_least_one,
        on_boundary=formulation.reaches_boundary(box),
        reconciled=reconciled,
        residuals=residuals,
    )


def reconciliation(formulation: Formulation, box: FloatArray) -> tuple[Box, Box]:
    """With errors in variables, each column's true values and residuals over the box."""
    if not formulation.statement.has_errors_in_variables:
        return {}, {}
    tape = formulation.objective.record([*formulation.values.values(), *formulation.residuals.values()], [])
    by_row = ranges(registers_for(tape), box[None]).by_row[0]
    arrays = (Interval(by_row[:, k, 0], by_row[:, k, 1]) for k in range(by_row.shape[1]))
    return {name: next(arrays) for name in formulation.values}, {name: next(arrays) for name in formulation.residuals}


def spread(formulation: Formulation, point: FloatArray) -> tuple[dict[str, Any], list[str]]:
    """A fit's fields that come from the linearized model, and the parameters that this leaves undetermined."""
    statement, objective = formulation.statement, formulation.objective
    local = linearize(objective, point)
    inverse, loose = spectrum(local)
    undetermined = [statement.free[j] for j in loose]
    scaled, freedom = not statement.sigma, statement.degrees_of_freedom
    if objective.loss != SQUARES or (scaled and freedom <= 0):
        return {}, undetermined
    free = [list(statement.bounds).index(name) for name in statement.free]
    covariance = np.zeros((len(statement.bounds),) * 2)
    with np.errstate(all="ignore"):
        variance = np.square(local.residuals).sum() / freedom if scaled else 1.0
        covariance[np.ix_(free, free)] = np.where(np.isinf(inverse), inverse, inverse * variance)
    errors = dict(zip(statement.bounds, map(math.sqrt, covariance.diagonal()), strict=True))
    return {"standard_errors": errors, "covariance": covariance, "covariance_scaled": scaled}, undetermined
