"""A fit as tables for a spreadsheet: its rows, its parameters and its statistics."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from intervalest.display.formats import table_format
from intervalest.display.minimum_summaries import loss_name, verdict_of_fit
from intervalest.display.problem_summaries import formulas, given_columns
from intervalest.errors import InputError
from intervalest.files.spreadsheets import FIT_TABLE, write_csv, write_workbook
from intervalest.solve.minimum.derived import derived_at
from intervalest.solve.minimum.records import FitRecord
from intervalest.solve.minimum.statistics import fitted_values, statistics_of
from intervalest.solve.predictions import inputs_of, predicted

Row = Sequence[Any]


def write_table(fit: FitRecord, path: Path) -> None:
    is_workbook, columns = table_format(path) == "xlsx", _columns(fit)
    header, rows = [name for name, _ in columns], zip(*(cells for _, cells in columns), strict=True)
    if is_workbook:
        write_workbook(path, {"rows": [header, *rows], "parameters": [*_parameters(fit)], "summary": [*_summary(fit)]})
    else:
        write_csv(path, header, rows, FIT_TABLE)


def _columns(fit: FitRecord) -> list[tuple[str, Row]]:
    statement, fitted = fit._statement, fitted_values(fit)
    if not fitted:
        raise InputError("the fit has no fitted values to write")
    columns = given_columns(statement)
    for name, values in fitted.items():
        residuals = statement.columns[name].floats - values
        columns += [(f"{name} fitted", values.tolist()), (f"{name} residual", residuals.tolist())]
    if statement.has_named_states:
        values_of = predicted(statement.with_named_states(), fit.estimate, *inputs_of(statement, None))
        columns += [(f"state {name}", x.tolist()) for name, x in values_of.items() if name not in statement.model]
    return columns


def _parameters(fit: FitRecord) -> Iterator[Row]:
    """The enclosures hold the values at every global minimizer that is no image of another."""
    profile = [f"{100 * fit.profile_level:.10g}% profile {end}" for end in ("low", "high")] if fit.profile_level else []
    yield ["name", "estimate", "standard error", "enclosure low", "enclosure high", *profile]
    boxes = [each.box for each in fit.minimizers if each.image_of is None and fit.status != "approximate"]
    entries: dict[str, Row] = {}
    for name, estimate in fit.estimate.items():
        ends = min((box[name].lo for box in boxes), default=None), max((box[name].hi for box in boxes), default=None)
        entries[name] = estimate, fit.standard_errors.get(name), *ends
    for name, each in derived_at(fit).items():
        ends = (None, None) if each.enclosure is None else (each.enclosure.lo, each.enclosure.hi)
        entries[name] = each.estimate, each.standard_error, *ends
    for name, cells in entries.items():
        interval = fit.profile_intervals.get(name)
        yield [name, *cells, *(() if interval is None else (interval.lo, interval.hi))]


def _summary(fit: FitRecord) -> Iterator[Row]:
    statement, statistics = fit._statement, statistics_of(fit)
    texts = {"title": fit.title, "data": statement.data_source, "status": fit.status, "claim": verdict_of_fit(fit)}
    yield from (pair for pair in texts.items() if pair[1])
    yield from ((caption, line) for caption, lines in formulas(statement).items() for line in lines)
    yield loss_name(statement), fit.objective.hi
    yield from {"rows": statement.rows, "degrees of freedom": statement.degrees_of_freedom}.items()
    yield from {"R-squared": statistics.r_squared, "AIC": statistics.aic, "BIC": statistics.bic}.items()
    for kind, sentences in ("note", fit.notes), ("warning", fit.warnings), ("advice", fit.advice):
        yield from ((kind, sentence) for sentence in sentences)
