"""The usual statistics of a fit, at its estimate. Floats only, and computed when they are asked for."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.compiler.memory import FloatArray
from intervalest.problem.statement import Statement
from intervalest.solve.minimum.records import FitRecord
from intervalest.solve.predictions import can_predict, inputs_of, predicted

Arrays = dict[str, FloatArray]  # a value for each row

_LEAST_VARIANCE = 1e-250  # lmfit's, which keeps the criteria of an exact fit finite


class Statistics(NamedTuple):
    """What is not known is empty or None."""

    fitted: Arrays
    residuals: Arrays  # measured - fitted
    r_squared: float | None = None
    aic: float | None = None
    bic: float | None = None


def statistics_of(fit: FitRecord) -> Statistics:
    statement, values = fit._statement, fitted_values(fit)
    fitted = {name: values[name] for name in statement.model or values if name in values}
    if not fitted:
        return Statistics({}, {})
    measured = {name: statement.columns[name].floats for name in fitted}
    count, parameters = statement.residual_count, statement.residual_count - statement.degrees_of_freedom
    with np.errstate(all="ignore"):
        residuals = {name: measured[name] - x for name, x in fitted.items()}
        misfit = _misfit(fit, measured, residuals)
        r_squared = _r_squared(measured, residuals) if statement.model else math.nan
    numbers = r_squared, misfit + 2 * parameters, misfit + math.log(count) * parameters
    return Statistics(fitted, residuals, *(float(x) if math.isfinite(x) else None for x in numbers))


def fitted_values(fit: FitRecord) -> Arrays:
    """Of each response and, with errors in variables, of each column that has a sigma."""
    statement = fit._statement
    if not has_fitted_values(fit):
        return {}
    if has_reconciled_values(fit):
        exact = {name: statement.columns[name].floats for name in statement.model if name not in statement.sigma}
        return exact | {name: x.mid for name, x in fit._best_minimizer.reconciled.items()}
    if fit._fitted:
        return {name: x.copy() for name, x in fit._fitted.items()}
    return predicted(statement, fit.estimate, *inputs_of(statement, None))


def has_fitted_values(fit: FitRecord) -> bool:
    return bool(fit.estimate and (has_reconciled_values(fit) or can_predict(fit._statement) or fit._fitted))


def has_reconciled_values(fit: FitRecord) -> bool:
    """Those of an unfinished fit may span their whole reach."""
    return fit._statement.has_errors_in_variables and bool(fit.minimizers) and fit.status != "unfinished"


def unit_of(statement: Statement, name: str) -> FloatArray:
    """What the column's residuals are divided by."""
    sigma = statement.sigma.get(name, 1)
    sigmas = sigma.floats if isinstance(sigma, Column) else np.full(statement.rows, float(sigma))
    return sigmas * np.abs(statement.columns[name].floats) if statement.relative else sigmas


def _r_squared(measured: Arrays, residuals: Arrays) -> float:
    """Unweighted. Several responses are pooled, each about its own mean."""
    deviations = np.concatenate([y - y.mean() for y in measured.values()])
    size = np.abs(deviations).max()  # so that no square leaves the range of doubles
    return float(1 - np.square(np.concatenate([*residuals.values()]) / size).sum() / np.square(deviations / size).sum())


def _misfit(fit: FitRecord, measured: Arrays, residuals: Arrays) -> float:
    """-2·log(likelihood): of Poisson's law for counts, and otherwise, but for a constant, of normal errors."""
    statement = fit._statement
    if statement.objective == "poisson":
        counts, times = (x.tolist() for x in np.unique(np.concatenate([*measured.values()]), return_counts=True))
        saturated = (n * (y * math.log(y) - y - math.lgamma(y + 1)) for y, n in zip(counts, times, strict=True) if y)
        return float(fit.objective.hi - 2 * math.fsum(saturated))
    squares = fit.objective.hi if statement.objective in ("ls", "eiv") else _sum_of_squares(statement, residuals)
    return statement.residual_count * math.log(max(squares / statement.residual_count, _LEAST_VARIANCE))


def _sum_of_squares(statement: Statement, residuals: Mapping[str, FloatArray]) -> float:
    if statement.has_errors_in_variables:
        return math.nan
    scaled = np.concatenate([r / unit_of(statement, name) for name, r in residuals.items()])
    return float(np.square(scaled if statement.whitening is None else statement.whitening @ scaled).sum())


def correlation_of(fit: FitRecord) -> FloatArray | None:
    """NaN for a parameter that is fixed or undetermined."""
    if fit.covariance is None:
        return None
    with np.errstate(all="ignore"):
        errors = np.sqrt(fit.covariance.diagonal())
        correlation = np.clip(fit.covariance / errors / errors[:, None], -1, 1)
    np.fill_diagonal(correlation, np.where(np.isnan(correlation.diagonal()), np.nan, 1))
    return np.asarray(correlation)
