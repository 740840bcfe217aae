"""SciPy's `curve_fit`, with the global minimum for an answer."""

import inspect
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, cast

import numpy as np

from intervalest.api.limits import checked_tolerance
from intervalest.api.problem import minimum_by
from intervalest.api.results import Fit
from intervalest.compiler.memory import FloatArray
from intervalest.display.minimum_summaries import verdict_of_fit
from intervalest.errors import InputError
from intervalest.problem.curve_fit_arguments import (
    CurveData,
    curve_data,
    curve_objective,
    curve_statement,
    parameter_box,
    parameter_names,
)
from intervalest.problem.statement import Statement
from intervalest.problem.xdata import real_array
from intervalest.search.loop import Run
from intervalest.search.minima.minimization import Guesses
from intervalest.solve.methods import Method
from intervalest.solve.minimum.diagnosis import MISFIT
from intervalest.tracing.quiet import without_numerical_warnings
from intervalest.wording import counted

# They steer SciPy's local search, and mean nothing for a proof.
_OF_SCIPY = {"maxfev", "max_nfev", "ftol", "xtol", "gtol", "epsfcn", "factor", "diag", "x_scale", "diff_step"}
_OF_SCIPY |= {"tr_solver", "tr_options", "jac_sparsity", "col_deriv"}
_IGNORED = {"verbose", "workers"}
_DIFFERENCE = 2.0**-26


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
    loss: str = "linear",
    f_scale: float = 1.0,
    **options: Any,
) -> tuple[Any, ...]:
    """As `scipy.optimize.curve_fit`, but `popt` is the global minimizer, and `infodict["fit"]` says what is proved.

    An `OptimizeWarning` says if nothing is proved, and passes on the warnings of the fit. `pcov` is approximate.

    Args:
        p0: One more start. Of equally good fits, the one that it leads to is returned.
        bounds: They may be open. The proof then covers as wide a box around `popt` as it can.
        method, jac: With `maxfev`, `ftol` and the like, for SciPy's own fit, which is another start.
        full_output: Also return `infodict`, `mesg` and `ier`.
        loss, f_scale: "huber", "soft_l1" or "cauchy" to resist outliers, as in `scipy.optimize.least_squares`.
        options: `callback`, which is called with each better point; and `tolerance`, `absolute_tolerance`,
            `time_limit`, `threads` and `progress`, as for `intervalest.fit`.
    """
    if "args" in options:
        raise InputError("args is no option of curve_fit. Give f its other arguments with functools.partial")
    start = None if p0 is None else real_array("p0", p0).ravel()
    box = parameter_box(parameter_names(f, bounds, start), bounds)
    data = curve_data(xdata, ydata, sigma, nan_policy)
    statement = curve_statement(f, data, box, is_absolute=absolute_sigma, **curve_objective(loss, f_scale))
    free = [name in statement.free for name in box]
    local = {"p0": start, "method": method, "jac": jac} | {key: options.pop(key) for key in _OF_SCIPY & set(options)}
    if loss != "linear":
        local |= {"loss": loss, "f_scale": f_scale, "method": "trf" if method in (None, "lm") else method}
    reporter = _Reporter(callback, statement) if (callback := options.pop("callback", None)) else None
    local_fit = partial(_scipy_fit, f, data, box, free, local)
    guesses = Guesses(None if start is None else start[None, free], local_fit, reporter)
    tolerance = checked_tolerance(options.pop("tolerance", 1e-6), options.pop("absolute_tolerance", None))
    chosen = Method("interval", tolerance, options.pop("seed", 0), guesses)
    fit = cast(Fit, minimum_by(chosen, statement, **{key: x for key, x in options.items() if key not in _IGNORED}))
    if fit.interrupted and not (reporter and reporter.has_stopped):
        raise KeyboardInterrupt  # a loop over many fits must end on Ctrl-C, as it does with SciPy
    if not fit.estimate:
        raise RuntimeError("Optimal parameters not found: no point where f is defined was found in time")
    popt = np.array(list(fit.estimate.values()))
    residuals, message = data.residuals(statement, popt), verdict_of_fit(fit).replace("\n", " ")
    pcov = _covariance(fit, residuals, absolute_sigma)
    if data.masked:
        _warn(f"The fit leaves out {counted(data.masked, 'masked row')}. SciPy would ignore the mask.")
    if fit.status == "unfinished":
        _warn(" ".join(["The proof is unfinished, so popt may not be the best fit.", message, *fit.advice]))
    for text in ["Covariance of the parameters could not be estimated"] * bool(np.isinf(pcov).any()) + fit.warnings:
        if absolute_sigma or not text.startswith(MISFIT):  # otherwise they are mere weights
            _warn(text)
    if not full_output:
        return popt, pcov
    details = {"fit": fit, "fvec": residuals, "nfev": fit.boxes}
    if method == "lm" or (local["method"] is None and np.isinf(list(box.values())).all()):
        details |= _factors(data, statement, popt, residuals)
    return popt, pcov, details, message, 1 if fit._is_proved else 5


def _warn(message: str) -> None:
    from scipy.optimize import OptimizeWarning

    warnings.warn(message.replace("--time-limit", "time_limit"), OptimizeWarning, stacklevel=3)


def _covariance(fit: Fit, residuals: FloatArray, is_absolute: bool) -> FloatArray:
    """SciPy scales it by the residuals even if there is a sigma, and counts the rows whose sigma is infinite."""
    freedom = len(residuals) - len(fit._statement.free)
    if fit.covariance is None or not np.isfinite(fit.covariance).all() or not (is_absolute or freedom > 0):
        return np.full((len(fit.estimate),) * 2, np.inf)
    loss = float(residuals @ residuals) if fit._statement.objective == "ls" else fit.objective.hi
    return fit.covariance * (1.0 if is_absolute or fit.covariance_scaled else loss / freedom)


def _factors(data: CurveData, statement: Statement, popt: FloatArray, residuals: FloatArray) -> dict[str, Any]:
    """MINPACK's QR factorization of the Jacobian, from differences as there."""
    from scipy.linalg import qr

    steps = _DIFFERENCE * np.where(popt == 0, 1, np.abs(popt))
    slopes = np.array([data.residuals(statement, popt + step) - residuals for step in np.diag(steps)]).T / steps
    q, r, order = qr(np.nan_to_num(slopes, posinf=0, neginf=0), mode="economic", pivoting=True)
    fjac = np.zeros(slopes.T.shape)
    fjac[:, : len(r)] = r.T
    return {"fjac": fjac, "ipvt": order, "qtf": q.T @ residuals}


class _Late(Exception):
    """Leaves SciPy's search at the time limit."""


def _scipy_fit(
    f: Callable[..., Any], data: CurveData, box: dict[str, Any], free: list[bool], options: dict[str, Any], run: Run
) -> FloatArray:
    """So that the answer is never worse than SciPy's. No point if that fails."""
    from scipy import optimize

    def in_time(x: Any, *parameters: float) -> Any:
        if run.must_stop:
            raise _Late
        return f(x, *parameters)

    low, high = np.array(list(box.values())).T
    if options["p0"] is None:  # SciPy's own start, which it could not count the parameters of `in_time` for
        middle, is_open = np.nan_to_num(low) / 2 + np.nan_to_num(high) / 2, np.isinf([low, high])
        options = options | {"p0": np.select([is_open.all(0), is_open[0], is_open[1]], [1, high - 1, low + 1], middle)}
    if getattr(optimize.curve_fit, "func", optimize.curve_fit) is curve_fit:  # a program has put this one in its place
        return np.empty((0, sum(free)))
    with suppress(Exception), without_numerical_warnings(optimize.OptimizeWarning):
        x, y = data.x.argument(list(data.x.columns.values())), data.y
        found = optimize.curve_fit(in_time, x, y, sigma=data.sigma, bounds=(low, high), **options)
        return np.asarray(found[0][None, free])
    return np.empty((0, sum(free)))


class _Reporter:
    """Calls back as `scipy.optimize.least_squares` does. The callback stops the search by raising `StopIteration`."""

    def __init__(self, callback: Callable[..., Any], statement: Statement) -> None:
        self._callback, self._statement, self._calls = callback, statement, 0
        self.has_stopped = False

    def __call__(self, point: FloatArray, loss: float, run: Run) -> None:
        from scipy.optimize import OptimizeResult

        statement, self._calls = self._statement, self._calls + 1
        free = dict(zip(statement.free, point.tolist(), strict=False))
        x = np.array([free.get(name, float(lo)) for name, (lo, _) in statement.bounds.items()])
        try:
            if set(inspect.signature(self._callback).parameters) == {"intermediate_result"}:
                self._callback(intermediate_result=OptimizeResult(x=x, cost=loss / 2, nit=self._calls, nfev=run.boxes))
            else:
                self._callback(x)
        except StopIteration:
            self.has_stopped = run.interrupted = True
