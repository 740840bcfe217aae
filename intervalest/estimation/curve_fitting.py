"""SciPy's `curve_fit`, with the global minimum for an answer."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, Unpack, cast

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.compiler.memory import FloatArray
from intervalest.errors import InputError
from intervalest.estimation.formulation import formulate
from intervalest.estimation.minimizing import spread
from intervalest.estimation.options import Limits
from intervalest.estimation.predictors import predictors_of, real_array
from intervalest.estimation.problem import Problem
from intervalest.estimation.results import Fit
from intervalest.estimation.statement import Statement
from intervalest.estimation.stating import state
from intervalest.expression.syntax import call, number, substitute, symbol
from intervalest.search.minima.descent import MERIT, begin, descent_for, iterate

MOST_CORRELATED_ROWS = 500
_DESCENT_STEPS = 300
# They steer SciPy's local search, and mean nothing for a proof.
_IGNORED = {"maxfev", "max_nfev", "ftol", "xtol", "gtol", "epsfcn", "factor", "diag", "x_scale", "diff_step", "verbose"}
_IGNORED |= {"tr_solver", "tr_options", "jac_sparsity", "f_scale", "col_deriv", "workers"}


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **options: Any,
) -> tuple[Any, ...]:
    """As `scipy.optimize.curve_fit`, but `popt` is the global minimizer within `bounds`, which must be finite.

    An `OptimizeWarning` says if the proof is unfinished, and passes on the warnings of the fit. `pcov` is approximate.

    Args:
        p0: Needed only to count the parameters of `f(x, *args)`. Of equally good fits, the nearest to it is returned.
        method, jac, check_finite: Ignored, as are `maxfev`, `ftol` and the other options of SciPy's local search.
        full_output: Also return `infodict`, `mesg` and `ier`. `infodict["fit"]` is the `Fit`, with what is proved.
        options: `tolerance`, `time_limit`, `threads` and `progress`, as for `intervalest.fit`.
    """
    if options.pop("loss", "linear") != "linear":
        raise InputError('curve_fit minimizes squares. For a fit that resists outliers, use fit(..., objective="lav")')
    low, high = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else _pair(bounds)
    start = None if p0 is None else np.atleast_1d(real_array("p0", p0))
    names = _parameter_names(f, max(np.size(low), np.size(high)) if start is None else len(start), start is not None)
    statement, residuals_at = _stated(f, xdata, ydata, sigma, _box(names, low, high), nan_policy)
    fit = _solved(statement, **{name: value for name, value in options.items() if name not in _IGNORED})
    point = _chosen(fit, start)
    formulation = formulate(statement)
    popt = np.array(list(formulation.named_point(point).values()))
    residuals = residuals_at(popt)
    pcov = spread(formulation, point)[0]["covariance"]  # not scaled, since the statement always has a sigma
    freedom = statement.degrees_of_freedom
    if not np.isfinite(pcov).all() or not (absolute_sigma or freedom > 0):
        pcov = np.full_like(pcov, np.inf)
        _warn("Covariance of the parameters could not be estimated")
    elif not absolute_sigma:
        pcov = pcov * (residuals @ residuals / freedom)
    message = f"The global minimum of the sum of squares lies in {fit.objective}."
    if fit.status != "proved":
        _warn(
            f"The proof is unfinished, so popt may not be the best fit. {message} Raise time_limit, or narrow bounds."
        )
    for text in fit.warnings:
        _warn(text)
    details = {"fit": fit, "fvec": residuals, "nfev": fit.boxes}, message, 1 if fit.status == "proved" else 5
    return popt, pcov, *(details if full_output else ())


def _warn(message: str) -> None:
    from scipy.optimize import OptimizeWarning

    warnings.warn(message, OptimizeWarning, stacklevel=3)


def _pair(bounds: Any) -> tuple[Any, Any]:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError("bounds must be (lower, upper): two numbers, or two lists of one for each parameter") from None
    return low, high


def _parameter_names(f: Callable[..., Any], count: int, is_certain: bool) -> list[str]:
    """One bound may stand for all parameters, so a count of one is certain only if p0 gave it."""
    arguments = inspect.signature(f).parameters.values()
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


def _box(names: list[str], low: Any, high: Any) -> dict[str, Any]:
    ends = [real_array("bounds", end) for end in (low, high)]
    if any(end.shape not in ((), (1,), (len(names),)) for end in ends):
        raise InputError(f"bounds must have one lower and one upper end for each of {', '.join(names)}")
    lows, highs = (np.broadcast_to(end, len(names)).tolist() for end in ends)
    if unbounded := [name for name, *pair in zip(names, lows, highs, strict=True) if not np.isfinite(pair).all()]:
        raise InputError(
            f"a proof covers a finite box, so give finite bounds for {', '.join(unbounded)}, "
            "as in bounds=([0, -10], [1000, 10]). They may be wide"
        )
    if any(lo > hi for lo, hi in zip(lows, highs, strict=True)) or lows == highs:
        raise InputError("bounds are (all lower ends, all upper ends), as in bounds=([0, -10], [1000, 10])")
    return dict(zip(names, zip(lows, highs, strict=True), strict=True))


def _stated(
    f: Callable[..., Any], xdata: Any, ydata: Any, sigma: Any, box: dict[str, Any], nan_policy: str | None
) -> tuple[Statement, Callable[[FloatArray], FloatArray]]:
    """The problem, and its weighted residuals as f itself computes them."""
    if nan_policy not in (None, "raise", "omit"):
        raise InputError(f'nan_policy must be None, "raise" or "omit", not {nan_policy!r}')
    y = real_array("ydata", ydata).ravel()
    columns, stand_in = predictors_of(xdata, len(y))
    data = columns | {"ydata": y}
    kept = ~np.isnan(list(data.values())).any(axis=0) if nan_policy == "omit" else np.ones(len(y), dtype=bool)
    errors = real_array("sigma", 1.0 if sigma is None else sigma)
    if errors.size != 1 and errors.shape not in ((len(y),), (len(y), len(y))):
        raise InputError(f"sigma must be a number, {len(y)} numbers or their covariance, not of shape {errors.shape}")
    errors = errors.ravel()[0] if errors.size == 1 else errors[kept] if errors.ndim == 1 else errors[kept][:, kept]

    def model(**symbols: Any) -> Any:
        value = f(stand_in([symbols[name] for name in columns]), *(symbols[name] for name in box))
        return {"ydata": value}

    statement = state(
        parameters=box,
        data={name: values[kept] for name, values in data.items()},
        model=model,
        sigma={"ydata": 1 if errors.ndim == 2 else errors},
    )
    whitening = _whitening(errors) if errors.ndim == 2 else None

    def residuals(parameters: FloatArray) -> FloatArray:
        given = np.asarray(xdata, dtype=float) if isinstance(xdata, list | tuple) else xdata
        with np.errstate(all="ignore"):
            misfit = (np.ravel(f(given, *parameters)) - y)[kept]
        return np.asarray(misfit / errors if whitening is None else whitening @ misfit)

    return statement if whitening is None else _whitened(statement, whitening), residuals


def _whitening(covariance: FloatArray) -> FloatArray:
    if len(covariance) > MOST_CORRELATED_ROWS:
        raise InputError(f"a covariance as sigma is limited to {MOST_CORRELATED_ROWS} rows. Give each row's own sigma")
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        inverse = np.full_like(covariance, np.nan)
    if not np.isfinite(inverse).all():
        raise InputError("sigma must be positive definite")
    return np.asarray(inverse)


def _whitened(statement: Statement, whitening: FloatArray) -> Statement:
    """Row i becomes Σ W[i, j]·r[j], with each residual r[j] written out for its own row's numbers."""
    misfit = call("subtract", statement.model["ydata"], symbol("ydata"))
    columns, total = {"ydata": Column.of_doubles(np.zeros(statement.rows))}, number(0)
    for j, weights in enumerate(whitening.T):
        row = {name: number(Fraction(column.exact[j])) for name, column in statement.columns.items()}
        columns[f"weight {j}"] = Column.of_doubles(weights)
        total = call("add", total, call("multiply", symbol(f"weight {j}"), substitute(misfit, row)))
    return replace(statement, columns=columns, model={"ydata": total})


def _solved(statement: Statement, tolerance: float = 1e-6, **limits: Unpack[Limits]) -> Fit:
    fit = cast(Fit, Problem(statement).solve(tolerance=tolerance, **limits))
    if fit.interrupted:  # a loop over many fits must end on Ctrl-C, as it does with SciPy
        raise KeyboardInterrupt
    return fit


def _chosen(fit: Fit, start: FloatArray | None) -> FloatArray:
    """The free parameters of the point to return."""
    statement = fit._statement
    points = [[fit.estimate[name] for name in statement.free]] if fit.estimate else []
    if start is not None:
        start = start[[name in statement.free for name in statement.bounds]]
        if fit.status != "proved":  # so as not to be worse than a local search
            return _lowest_descent(statement, np.array([start, *points]))
        others = [each.box for each in fit.minimizers if each.unique]
        points += [[box[name].mid for name in statement.free] for box in others]
        widths = [float(statement.bounds[name][1] - statement.bounds[name][0]) for name in statement.free]
        points.sort(key=lambda point: float(np.square((point - start) / widths).sum()))
    if not points:
        raise RuntimeError("Optimal parameters not found: no point where f is defined was found in time")
    return np.array(points[0])


def _lowest_descent(statement: Statement, starts: FloatArray) -> FloatArray:
    descent = descent_for(formulate(statement).objective)
    begin(descent, starts)
    iterate(descent, _DESCENT_STEPS)
    return np.array(descent.points[descent.status[:, MERIT].argmin()])
