"""Named columns of data, from a file or from memory. A column is converted only when a model uses it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Column, exact_number, is_finite
from intervalest.errors import InputError
from intervalest.files.delimited import read_cells


@dataclass(frozen=True)
class Table:
    source: str  # for messages
    cells: Mapping[str, Any]
    lines: Sequence[int] | None = None  # the line of the file that each row came from

    @property
    def names(self) -> list[str]:
        return list(self.cells)

    def find(self, name: str) -> str | None:
        """The column that this name means."""
        return name if name in self.cells else None

    def place(self, row: int) -> str:
        return f"{self.source}, line {self.lines[row]}" if self.lines else f"{self.source}, row {row + 1}"

    def column(self, name: str) -> Column:
        return column_of(self.cells[name], f"column {name!r}", self.place)


def column_of(cells: Any, what: str, place: Callable[[int], str]) -> Column:
    if np.ma.is_masked(cells):
        cells = cells.astype(object).filled(np.nan)
    values = np.asarray(cells, dtype=object) if isinstance(cells, list | tuple | range) else np.asarray(cells)
    if values.ndim != 1:
        raise InputError(f"{what} must hold one number for each row, and has the shape {values.shape}")
    if values.dtype.kind in "mMc":
        raise InputError(f"{what} holds {values.dtype} values: convert them to real numbers")
    if values.dtype.kind == "f" and values.dtype.itemsize <= 8 and np.isfinite(values).all():
        return Column.of_doubles(values.astype(float))
    numbers = []
    for row, cell in enumerate(values.tolist()):
        number = exact_number(cell)
        if number is None or not is_finite(number):
            missing = cell is None or str(cell).strip().lower() in ("", "nan", "na", "n/a", "<na>")
            cause = "has no value. Fill it in or remove the row" if missing else f"holds {cell!r}, not a finite number"
            raise InputError(f"{place(row)}: {what} {cause}")
        numbers.append(number)
    return Column.of(numbers)


def table_of(data: Any) -> Table:
    """From a path, a mapping of columns, a data frame or a structured array."""
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return Table(os.fspath(data), *read_cells(Path(data)))
    if isinstance(data, np.ndarray) and data.dtype.names:
        names = list(data.dtype.names)
    elif isinstance(data, Mapping) or hasattr(data, "columns"):
        names = list(data if isinstance(data, Mapping) else data.columns)
    else:
        raise InputError(f"data must be a mapping of columns, a data frame or a path, not {type(data).__name__}")
    return Table("the data", {str(name): data[name] for name in names})
