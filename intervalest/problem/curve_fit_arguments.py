"""The arguments of `curve_fit` as a checked problem."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.compiler.memory import BoolArray, FloatArray, IntArray
from intervalest.errors import InputError
from intervalest.problem.numbers import LARGEST_BOUND
from intervalest.problem.statement import ROBUST, Statement
from intervalest.problem.stating import state
from intervalest.problem.xdata import CurveCall, Predictors, real_array
from intervalest.wording import counted

MOST_CORRELATED_ROWS = 500


class TooFewRows(InputError, TypeError):
    """SciPy raises a TypeError for this."""


def _pair(bounds: Any) -> tuple[Any, Any]:
    try:
        low, high = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    except (TypeError, ValueError):
        raise InputError("bounds must be (lower, upper): two numbers, or two lists of one for each parameter") from None
    return low, high


def parameter_names(f: Callable[..., Any], bounds: Any, start: FloatArray | None) -> list[str]:
    """One bound may stand for all parameters, so a count of one is certain only if p0 gave it."""
    count, is_certain = max(map(np.size, _pair(bounds))) if start is None else len(start), start is not None
    try:
        arguments = list(inspect.signature(f).parameters.values())
    except ValueError:
        arguments = [inspect.Parameter("p", inspect.Parameter.VAR_POSITIONAL)]
    named = [each for each in arguments if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)][1:]
    rest = next((each.name for each in arguments if each.kind is each.VAR_POSITIONAL), None)
    if count == 1 and not is_certain:
        if rest or not named:
            raise InputError("the number of parameters is unknown. Give p0, or a bound for each")
        count = len(named)
    if (count > len(named) and not rest) or any(each.default is each.empty for each in named[count:]):
        raise InputError(
            f"f takes {len(named)} parameter(s) after x, but {'p0' if is_certain else 'bounds'} has {count}"
        )
    return [*(each.name for each in named[:count]), *(f"{rest}[{k}]" for k in range(count - len(named)))]


def parameter_box(names: list[str], bounds: Any) -> dict[str, Any]:
    ends = [real_array("bounds", end) for end in _pair(bounds)]
    if any(end.shape not in ((), (1,), (len(names),)) for end in ends):
        raise InputError(f"bounds must have one lower and one upper end for each of {', '.join(names)}")
    ends = [np.where(np.abs(end) > float(LARGEST_BOUND), np.copysign(np.inf, end), end) for end in ends]  # as float max
    lows, highs = (np.broadcast_to(end, len(names)).tolist() for end in ends)
    if any(lo > hi for lo, hi in zip(lows, highs, strict=True)) or lows == highs:
        raise InputError("bounds are (all lower ends, all upper ends), as in bounds=([0, -10], [1000, 10])")
    return dict(zip(names, zip(lows, highs, strict=True), strict=True))


class CurveData(NamedTuple):
    x: Predictors
    y: FloatArray  # in its own shape
    sigma: FloatArray | None  # one number, one for each row, or their covariance
    left_out: int = 0  # rows
    masked: int = 0  # of those
    kept: IntArray | None = None  # the rows that remain, if any were left out

    @property
    def weighted(self) -> BoolArray:
        """An infinite sigma takes a row out of the sum."""
        is_each = self.sigma is not None and self.sigma.ndim == 1
        return np.asarray(self.sigma != np.inf) if is_each else np.ones(self.y.size, dtype=bool)

    def residuals(self, statement: Statement, point: FloatArray) -> FloatArray:
        """Weighted, and as the function itself computes them."""
        (original,), residuals = statement.originals, np.zeros(self.y.size)
        misfit = original.values_at(point)[:, 0] - self.y.ravel()[self.weighted]
        sigma = next(iter(statement.sigma.values()), 1)
        residuals[self.weighted] = misfit / (sigma.floats if isinstance(sigma, Column) else float(sigma))
        return residuals if statement.whitening is None else statement.whitening @ residuals


def curve_data(xdata: Any, ydata: Any, sigma: Any, nan_policy: str | None) -> CurveData:
    if nan_policy not in (None, "raise", "omit"):
        raise InputError(f'nan_policy must be None, "raise" or "omit", not {nan_policy!r}')
    y = real_array("ydata", ydata)
    if not y.ndim and isinstance(xdata, list | tuple | np.ndarray):  # f returns the residuals
        y = np.full(np.shape(xdata)[-1:], y)
    if not y.size:
        raise InputError("ydata is empty")
    x, errors = Predictors(xdata, y.size), None if sigma is None else real_array("sigma", sigma)
    if errors is not None:
        errors = errors.reshape(()) if errors.size == 1 else errors.ravel() if errors.size == y.size else errors
        if errors.shape not in ((), (y.size,), (y.size, y.size)):
            raise InputError(
                f"sigma must be a number, {y.size} numbers or their covariance, not of shape {errors.shape}"
            )
        errors = errors if errors.ndim == 2 else np.abs(errors)
    is_masked = _masked_rows([xdata, ydata, *[sigma] * (errors is not None and errors.ndim == 1)], y.size)
    kept = ~(is_masked | (np.isnan([y.ravel(), *x.columns.values()]).any(axis=0) & (nan_policy == "omit")))
    if kept.all():
        return CurveData(x, y, errors)
    if not x.columns:
        raise InputError("leaving rows out needs xdata with a number, or several, for each value of ydata")
    errors = errors if errors is None or not errors.ndim else errors[np.ix_(*[kept] * errors.ndim)]
    return CurveData(
        x.on_rows(kept), y.ravel()[kept], errors, int((~kept).sum()), int(is_masked.sum()), np.flatnonzero(kept)
    )


def _masked_rows(arrays: list[Any], rows: int) -> BoolArray:
    parts = [part for x in arrays for part in (x if isinstance(x, list | tuple) and len(x) < rows else [x])]
    masks = (Predictors(np.ma.getmaskarray(x), rows).columns.values() for x in parts if np.ma.is_masked(x))
    return np.asarray(np.any([np.zeros(rows), *(column for mask in masks for column in mask)], axis=0))


def curve_objective(loss: Any, f_scale: Any) -> dict[str, Any]:
    """The keys of a problem that SciPy's `loss` and `f_scale` stand for."""
    if loss not in ("linear", *ROBUST):
        raise InputError(f"loss must be one of linear, {', '.join(ROBUST)}, not {str(loss)[:60]!r}")
    return {} if loss == "linear" else {"objective": loss, "scale": f_scale}


def curve_statement(
    f: Callable[..., Any], data: CurveData, box: dict[str, Any], *, is_absolute: bool, **objective: Any
) -> Statement:
    """Without a sigma the errors' size is unknown, unless `absolute_sigma` declares it to be 1."""
    weighted, sigma, whitening = data.weighted, data.sigma, None
    if sigma is not None and sigma.ndim == 2:
        sigma, whitening = _decorrelated(sigma)
    elif sigma is not None:
        sigma = sigma[weighted] if sigma.ndim else sigma
    named = data.x.columns | {"ydata": data.y.ravel()}
    columns = {f"{name} (the data)" if name in box else name: values for name, values in named.items()}
    *inputs, response = columns
    call = CurveCall(f, [*inputs, *box], predictors=data.x, shape=data.y.shape, weighted=weighted)
    statement = state(
        parameters=box,
        data={name: values[weighted] for name, values in columns.items()},
        model={response: call},
        sigma=1 if sigma is None and is_absolute else sigma,
        is_lenient=True,
        **objective,
    )
    if statement.degrees_of_freedom < 0 and np.isinf(list(box.values())).all():
        raise TooFewRows(f"{statement.rows} row(s) cannot determine {len(box)} parameters. Add rows, or give bounds")
    if data.kept is not None:
        causes = ["masked"] * bool(data.masked) + ["NaN"] * (data.masked < data.left_out)
        note = f"{counted(data.left_out, 'row')} with {' or '.join(causes)} values left out"
        statement = replace(statement, notes=(*statement.notes, note), origins=data.kept[weighted].astype(float) + 1)
    return replace(statement, whitening=whitening)


def _decorrelated(covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each row's sigma, and the matrix that makes residuals in sigmas independent."""
    if len(covariance) > MOST_CORRELATED_ROWS:
        raise InputError(f"a covariance as sigma is limited to {MOST_CORRELATED_ROWS} rows. Give each row's own sigma")
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        sigma = np.sqrt(covariance.diagonal())
        whitening = np.tril(np.linalg.inv(np.linalg.cholesky(covariance / np.outer(sigma, sigma))))
        if np.isfinite(whitening).all():
            return sigma, whitening
    raise InputError("sigma must be positive definite")
