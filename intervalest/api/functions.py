"""The public functions."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack, cast

from intervalest.api.limits import Limits, Options, limited_run
from intervalest.api.problem import Problem
from intervalest.api.results import Fit, Minimum, Region, Roots, StationaryPoints
from intervalest.errors import InputError
from intervalest.files.problem_files import read_problem_file
from intervalest.problem.formulation import formulate
from intervalest.problem.odes import ODE
from intervalest.problem.preimages import preimage_statement
from intervalest.problem.stating import state
from intervalest.solve.regions.bounded import preimage
from intervalest.solve.regions.request import checked_precision
from intervalest.tracing.functions import Function

Functions = Function | Sequence[Function]


def load(path: str | os.PathLike[str]) -> Problem:
    """Read and check a problem file."""
    return Problem(state(**read_problem_file(Path(path)), source=os.fspath(path)))


def fit(
    model: Functions | Mapping[str, Function] | None,
    data: Any,
    bounds: Mapping[str, Any] | None = None,
    *,
    response: str | Sequence[str] | None = None,
    objective: str = "ls",
    scale: Any = None,
    sigma: Any = None,
    relative: bool = False,
    equations: Functions | None = None,
    reach: Any = None,
    subject_to: Functions | None = None,
    constants: Mapping[str, Any] | None = None,
    define: Mapping[str, Function] | None = None,
    derived: Mapping[str, Function] | str | Sequence[str] | None = None,
    ode: ODE | None = None,
    rates: Mapping[str, Function] | None = None,
    initial: Mapping[str, Any] | None = None,
    time: str | None = None,
    start: Any = None,
    group: str | None = None,
    each: str | Sequence[str] | None = None,
    select: str | None = None,
    missing: str | None = None,
    columns: str | Sequence[str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    title: str = "",
    method: str = "interval",
    seed: int = 0,
    tolerance: float = 1e-6,
    absolute_tolerance: float | None = None,
    digits: int | None = None,
    **options: Unpack[Options],
) -> Fit:
    """Prove the globally best fit of a model to data, with the parameters within their bounds.

    Args:
        model: A text such as "c = a*(1 - exp(-b*t))", or a NumPy function whose arguments are named after columns and
            parameters. For several responses: a list of texts, a mapping from each response to its model, or a
            function that returns a tuple or a dict. The left side may be a function of columns, such as log(c).
        data: A mapping of columns, a data frame, or the path of a table.
        bounds: A (low, high) for each parameter. Equal bounds fix it. An end may be infinite, and None leaves both
            open: the result then says which box is proved. By default each name that is no column is such a parameter.
        response: The column or columns that a function predicts, unless only one column is left over.
        objective: "ls", "lav", "minimax"; "poisson" for counts; "huber", "soft_l1" or "cauchy", which resist outliers;
            or with errors in variables "eiv" or "eiv-lav".
        scale: For the three that resist outliers, the residual at which they leave the square. The default is 1.
        sigma: For each column, its standard deviation: a number, one for each row, or the name of a column of them.
        relative: Divide each residual by its measured value.
        equations: With errors in variables, an implicit model: texts "left = right", or functions that must vanish.
        reach: With errors in variables, how many sigmas a true value may lie from the measured one. The default is 3.
        subject_to: Constraints on the parameters, such as "a <= b".
        constants: Named numbers.
        define: Named expressions, each of which may use the earlier ones.
        derived: Named functions of the parameters to report with them, as in {"half": "log(2)/b"}.
        ode: Differential equations, whose states the model may use. Without a model, each state that has a column is
            measured in it.
        rates, initial, time, start: The parts of an `ODE`, in its place.
        group: The column that names each row's group.
        each: The parameters that have a value for each group, named as in a[north]. All others are shared.
        select: Use only the rows where this holds, as in 't < 5 and batch == "north"'.
        missing: "omit" leaves out the rows that lack a value. The default is to refuse them.
        columns: Names for a table that has none.
        sheet: Of a workbook. The default is the one that has the columns.
        decimal: "." or ",", for a table that leaves its decimal mark in doubt.
        title: Shown with the result.
        method: "interval" or "alphabb", which prove the minimum, or "swarm", which only looks for it. A function
            that cannot be traced always gets that search, and the status "approximate".
        seed: Of the swarm's random numbers.
        tolerance: The relative gap at which the minimum counts as proved.
        absolute_tolerance: A gap, in the objective's own unit, at which it does too. The default is none.
        digits: Refine each point that is proved unique to this many significant digits, which its `refined` then holds.
        time_limit: Seconds, or None: by default 60, and 10 with open bounds. At the limit, or on Ctrl-C, the result is
            still valid.
        threads: The default is all cores.
        progress: Whether to show a progress line. The default is to show it on a terminal.
        checkpoint: A file in which the search is saved now and then, and from which it goes on if the file exists.
        client: A `dask.distributed.Client`, or a scheduler's address, whose workers share the search.
    """
    if data is None:
        raise InputError("a fit needs data")
    statement = state(
        parameters=bounds,
        data=data,
        model=model,
        response=response,
        objective=objective,
        scale=scale,
        sigma=sigma,
        relative=relative,
        equations=equations,
        reach=reach,
        subject_to=subject_to,
        constants=constants,
        define=define,
        derived=derived,
        ode=ode,
        rates=rates,
        initial=initial,
        time=time,
        start=start,
        group=group,
        each=each,
        select=select,
        missing=missing,
        columns=columns,
        sheet=sheet,
        decimal=decimal,
        title=title,
    )
    found = Problem(statement).solve(
        method=method, seed=seed, tolerance=tolerance, absolute_tolerance=absolute_tolerance, digits=digits, **options
    )
    return cast(Fit, found)


def minimize(
    f: Function,
    bounds: Mapping[str, Any] | None = None,
    *,
    subject_to: Functions | None = None,
    method: str = "interval",
    seed: int = 0,
    tolerance: float = 1e-6,
    absolute_tolerance: float | None = None,
    digits: int | None = None,
    **options: Unpack[Options],
) -> Minimum:
    """Prove the global minimum of a function of the parameters. The arguments are as for `fit`."""
    problem = Problem(state(parameters=bounds, minimize=f, subject_to=subject_to))
    return problem.solve(
        method=method, seed=seed, tolerance=tolerance, absolute_tolerance=absolute_tolerance, digits=digits, **options
    )


def roots(
    f: Functions,
    bounds: Mapping[str, Any],
    *,
    subject_to: Functions | None = None,
    digits: int | None = None,
    **options: Unpack[Options],
) -> Roots:
    """Enclose every root of a square system: texts "left = right", or a function that returns what must vanish."""
    return Problem(state(parameters=bounds, equations=f, subject_to=subject_to)).roots(digits=digits, **options)


def stationary_points(
    f: Function,
    bounds: Mapping[str, Any],
    *,
    below: Any = None,
    subject_to: Functions | None = None,
    digits: int | None = None,
    **options: Unpack[Options],
) -> StationaryPoints:
    """Enclose every stationary point of a function and prove its kind; with `below`, only where f is at most that."""
    problem = Problem(state(parameters=bounds, minimize=f, subject_to=subject_to))
    return problem.stationary_points(below=below, digits=digits, **options)


def invert(
    f: Functions,
    bounds: Mapping[str, Any],
    target: Any,
    *,
    precision: float | None = None,
    **limits: Unpack[Limits],
) -> Region:
    """Pave the points within the bounds at which f is defined and lies in the target.

    The target is a (low, high) or an `Interval`: one for all values of f, or one for each. An end may be infinite.
    `precision` is as for `Problem.region`, and the other arguments are as for `fit`.
    """
    statement, precision = preimage_statement(f, bounds, target), checked_precision(precision)
    with limited_run(**limits) as run:
        return Region(**vars(preimage(formulate(statement), precision, run)))
