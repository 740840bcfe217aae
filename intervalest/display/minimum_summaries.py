"""What to say about a minimum or a fit."""

import math
from collections.abc import Iterator

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.arithmetic.printing import directed
from intervalest.display.ranges import spanning
from intervalest.display.summaries import Grid, Summary, enclosure, framed, stop_reason
from intervalest.files.notes import numbered
from intervalest.problem.statement import ROBUST, Statement
from intervalest.solve.minimum.derived import derived_at
from intervalest.solve.minimum.records import FitRecord, Minimizer, MinimumRecord
from intervalest.solve.minimum.statistics import Statistics, correlation_of, statistics_of, unit_of
from intervalest.wording import counted, in_words

_MOST_MINIMIZERS, _MOST_ROWS = 10, 20
_MOST_CORRELATIONS, _LEAST_CORRELATION = 3, 0.5
_LIKELIHOODS = "ls", "eiv", "poisson"
_ERROR = "standard error (approximate)"
_LOSS_NAMES = {
    "ls": "sum of squares",
    "lav": "sum of absolute values",
    "minimax": "largest absolute residual",
    "eiv": "sum of squared corrections",
    "eiv-lav": "sum of absolute corrections",
    "poisson": "Poisson deviance",
}


Columns = dict[str, dict[str, str]]  # for each heading, a cell for each parameter


def _verdict(result: MinimumRecord, quantity: str) -> str:
    if result.status == "infeasible" and result.warnings:  # which name the domain's part in it
        return f"Proved infeasible: the {quantity} is undefined at all points that satisfy the constraints."
    if result.status == "infeasible":
        return "Proved infeasible: no point within the bounds satisfies the constraints."
    if result.status == "approximate" and not result.estimate:
        return "Approximate, with no proof: no feasible point was found."
    if result.status == "approximate":
        return f"Approximate, with no proof: the least value found of the {quantity} is {result.objective.hi:.8g}."
    claim = f"the global minimum of the {quantity} lies in {enclosure(result.objective)}."
    # Only a fit that is proved gets profile intervals, and its status then speaks of those.
    awaits_profile = result.status == "unfinished" and isinstance(result, FitRecord) and result.profile_level
    rest = f"\n{stop_reason(result)}, but certain: the profile intervals, which may be too wide." * bool(awaits_profile)
    if result.status == "proved-within" or (awaits_profile and result._statement.chosen_ends):
        box = (f"{name} in {_inward(x)}" for name, x in result.proved_bounds.items() if name in result._statement.free)
        return f"Proved for {in_words(box, 200)}: {claim}\nNo better point was seen outside that box.{rest}"
    if result.status == "proved" or awaits_profile:
        return f"Proved: {claim}{rest}"
    return f"{stop_reason(result)}, but certain: {claim}"


def _inward(interval: Interval) -> str:
    """What is claimed for a range holds for any part of it that has the minimizers."""
    for digits in range(3, 18):
        lo, hi = directed(interval.lo, digits, upward=True), directed(interval.hi, digits, upward=False)
        if float(hi) - float(lo) >= 0.98 * (interval.hi - interval.lo):
            break
    return f"[{lo}, {hi}]"


def _opening(result: MinimumRecord, quantity: str) -> list[str]:
    """Without any bounds, the parameters may have been told from the names: a misspelt column shows among them."""
    statement = result._statement
    is_unbounded = all(statement.chosen_ends.get(name) == (True, True) for name in statement.bounds)
    names = f"The parameter{'s are' if len(statement.bounds) > 1 else ' is'} {in_words(statement.bounds, 200)}."
    return [*[names] * is_unbounded, _verdict(result, quantity)]


def _caption(result: MinimumRecord, number: int, minimizer: Minimizer) -> str:
    facts = ", proved unique" * minimizer.unique + ", on the boundary" * (minimizer.on_boundary and result._is_proved)
    count, images = len(result.minimizers), sum(each.image_of == number - 1 for each in result.minimizers)
    if count == 1:
        return (
            f"The global minimizer{facts}:" if minimizer.unique else f"Every global minimizer lies in this box{facts}:"
        )
    if images == count - 1:
        subject = "The global minimizer" if minimizer.unique else "Every global minimizer lies in this box"
        return f"{subject}, up to {counted(images, 'image')}{facts}:"
    facts = f", with {counted(images, 'image')}" * bool(images) + facts
    return f"Box {number} of the {count} that hold every global minimizer{facts}:"


def _error(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "undetermined"


def _minimizers(result: MinimumRecord, errors: dict[str, float], beside: Columns) -> Iterator[str | Grid]:
    """The estimate stands beside the box that holds it. A fit's images are only counted."""
    originals = [(number, each) for number, each in enumerate(result.minimizers, 1) if each.image_of is None]
    shown = originals[:_MOST_MINIMIZERS]
    holders = [each for _, each in shown if all(x in each.box[name] for name, x in result.estimate.items())]
    holder = holders[0] if holders and result.estimate and result.status != "approximate" else None
    estimates = {name: f"{x:.10g}" for name, x in result.estimate.items()}
    spread = {name: _error(x) for name, x in errors.items()}
    extra = ({_ERROR: spread} if spread else {}) | beside

    def grid(caption: str, columns: Columns) -> Grid:
        names = next(iter(columns.values()))
        return Grid(
            caption, ["parameter", *columns], [[name, *(each[name] for each in columns.values())] for name in names]
        )

    if result.estimate and holder is None:
        yield grid("The best point found:", {"estimate": estimates} | extra)
    for number, each in shown if result.status != "approximate" else []:
        columns = {"enclosure": {name: enclosure(interval) for name, interval in each.box.items()}}
        yield grid(
            _caption(result, number, each), {"estimate": estimates} | columns | extra if each is holder else columns
        )
    if (hidden := len(result.minimizers) - len(shown)) and result.status != "approximate":
        yield f"The other {'box is' if hidden == 1 else f'{hidden} boxes are'} in the JSON."


def of_minimum(result: MinimumRecord) -> Summary:
    return framed(result, [*_opening(result, "function"), *_minimizers(result, {}, {})])


def _profile(result: FitRecord) -> Columns:
    cells = {name: spanning(interval) for name, interval in result.profile_intervals.items()}
    return {f"{100 * result.profile_level:.10g}% profile interval": cells} if result.profile_level else {}


def loss_name(statement: Statement) -> str:
    is_weighted = bool(statement.sigma) and not statement.has_errors_in_variables
    name = _LOSS_NAMES.get(statement.objective) or f"{statement.objective.replace('_', ' ').title()} loss"
    return "relative " * statement.relative + "weighted " * is_weighted + name


def _derived(result: FitRecord) -> Iterator[Grid]:
    derived = derived_at(result)
    columns: Columns = {
        "estimate": {
            name: "undefined" if math.isnan(x.estimate) else f"{x.estimate:.10g}" for name, x in derived.items()
        },
        "enclosure": {name: enclosure(x.enclosure) for name, x in derived.items() if x.enclosure is not None},
        _ERROR: {name: _error(x.standard_error) for name, x in derived.items() if x.standard_error is not None},
    }
    columns = {heading: cells for heading, cells in (columns | _profile(result)).items() if cells}
    rows = [[name, *(cells.get(name, "") for cells in columns.values())] for name in derived]
    if rows:
        yield Grid("Derived from the parameters:", ["quantity", *columns], rows)


def _scatter(result: FitRecord, statement: Statement) -> str:
    freedom = statement.degrees_of_freedom
    counts = f"{counted(statement.rows, 'row')}, {counted(freedom, 'degree')} of freedom"
    if freedom <= 0 or statement.objective not in _LIKELIHOODS:
        return f"{counts}."
    variance = result.objective.hi / freedom
    if statement.objective == "poisson":
        return f"{counts}; the deviance per degree of freedom is {variance:.4g}."
    if statement.sigma:
        return f"{counts}; the reduced chi-squared is {variance:.4g}."
    return (
        f"{counts}; the {'relative ' * statement.relative}residuals' standard deviation is {math.sqrt(variance):.4g}."
    )


def _outliers(statement: Statement, found: Statistics) -> str:
    """Which shows a scale that is far too large or too small."""
    if statement.objective not in ROBUST or not found.residuals or statement.whitening is not None:
        return ""
    sizes = np.max([np.abs(r) / unit_of(statement, name) for name, r in found.residuals.items()], axis=0)
    beyond, scale = np.flatnonzero(sizes > float(statement.scale)), f"the scale of {float(statement.scale):g}"
    scale += (" sigma" if statement.scale == 1 else " sigmas") * bool(statement.sigma)
    if not len(beyond):
        return f"No residual exceeds {scale}, so no row counts as an outlier."
    places = numbered("line" if statement.data_source else "row", statement.row_numbers[beyond].tolist())
    return f"Residuals beyond {scale} count for less, in {len(beyond):,} of the rows: {places}."


def _goodness(statement: Statement, found: Statistics) -> str:
    """The criteria are shown only where the fit maximizes the likelihood that they are made of.

    An R² that pools responses, whose units may differ, can mislead. It stays in the JSON.
    """
    r_squared = found.r_squared if len(statement.model) == 1 else None
    numbers = {"AIC": found.aic, "BIC": found.bic} if statement.objective in _LIKELIHOODS else {}
    parts = [f"{name} is {x:.6g}" for name, x in ({"R-squared": r_squared} | numbers).items() if x is not None]
    return f"{in_words(parts)}." if parts else ""


def _correlations(result: FitRecord) -> str:
    correlation, names = correlation_of(result), list(result.estimate)
    if correlation is None:
        return ""
    sizes = np.triu(np.nan_to_num(np.abs(correlation)), 1)
    pairs = sorted(np.argwhere(sizes >= _LEAST_CORRELATION).tolist(), key=lambda pair: -sizes[*pair])
    parts = [f"{correlation[i, j]:.4f} between {names[i]} and {names[j]}" for i, j in pairs[:_MOST_CORRELATIONS]]
    subject = "correlation is" if len(pairs) == 1 else "strongest correlations are"
    return f"The {subject} {parts[0] if len(parts) == 1 else '; '.join(parts)}." if parts else ""


def _basis(result: FitRecord) -> str:
    if result._statement.objective == "poisson":
        basis = "from the variance of counts, not scaled by the residuals"
    elif result.covariance_scaled:
        basis = "scaled by the residuals"
    else:
        basis = "from the given sigmas, not scaled by the residuals"
    return f"Standard errors linearize the model; the covariance is {basis}." * bool(result.standard_errors)


def verdict_of_fit(result: FitRecord) -> str:
    return _verdict(result, loss_name(result._statement))


def of_fit(result: FitRecord) -> Summary:
    statement = result._statement
    body = [*_opening(result, loss_name(statement)), *_minimizers(result, result.standard_errors, _profile(result))]
    if result.estimate:
        found = statistics_of(result)
        lines = [_scatter(result, statement), _outliers(statement, found), _goodness(statement, found)]
        lines += [_correlations(result), _basis(result)]
        body += [*_derived(result), "\n".join(filter(None, lines))]
    if result._is_proved and statement.has_errors_in_variables and len(result.minimizers) == 1:
        body += _reconciled(result.minimizers[0], statement)
    return framed(result, body)


def _reconciled(minimizer: Minimizer, statement: Statement) -> Iterator[str | Grid]:
    rows, (noun, numbers) = statement.rows, statement.row_names

    def cell(name: str, row: int) -> str:
        value, residual = minimizer.reconciled[name][row], minimizer.residuals[name][row]
        if value.hi - value.lo > 1e-7 * abs(value.lo):
            return enclosure(value)
        return f"{value.lo / 2 + value.hi / 2:.7g} ({-residual.lo / 2 - residual.hi / 2:+z.2f})"

    cells = [
        [str(numbers[row]), *(cell(name, row) for name in minimizer.reconciled)] for row in range(min(rows, _MOST_ROWS))
    ]
    caption = "Reconciled values, rounded, with their residuals (measured - reconciled) in sigmas:"
    yield Grid(caption, [noun, *minimizer.reconciled], cells)
    if rows > _MOST_ROWS:
        yield f"--reconciled FILE.csv writes the enclosures of all {rows:,} rows."
