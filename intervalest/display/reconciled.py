"""The true values of a fit with errors in variables, as a table."""

from pathlib import Path
from typing import Any

import numpy as np

from intervalest.errors import InputError
from intervalest.files.signatures import table_headed
from intervalest.files.spreadsheets import write_csv
from intervalest.solve.minimum.records import FitRecord

RECONCILED = table_headed(["minimizer", "row"])


def write_reconciled(fit: FitRecord, path: Path) -> None:
    if not fit._statement.has_errors_in_variables:
        raise InputError('only a fit with objective = "eiv" has reconciled values')
    names = list(fit._statement.sigma)
    parts = "measured", "low", "high", "residual low", "residual high"
    header = ["minimizer", "row", *(f"{name} {part}" for name in names for part in parts)]
    noun, numbers = fit._statement.row_names
    has_gaps = bool((np.diff(numbers) != 1).any() or (noun == "row" and numbers[0] != 1))  # "row" counts those used
    header += ["line" if noun == "line" else "original row"] * has_gaps
    rows = []
    for number, each in enumerate(fit.minimizers, 1):
        columns: list[Any] = []
        for name in names:
            ends = each.reconciled[name], each.residuals[name]
            columns += [
                fit._statement.columns[name].exact,
                *(x.tolist() for end in ends for x in (end.lo, end.hi)),
            ]
        columns += [numbers.tolist()] * has_gaps
        rows += [(number, row, *cells) for row, cells in enumerate(zip(*columns, strict=True), 1)]
    write_csv(path, header, rows, RECONCILED)
