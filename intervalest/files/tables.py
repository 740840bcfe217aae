"""Named columns of data, from a file or from memory. A column is converted only when a model uses it."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from intervalest.arithmetic.exact import Column, exact_number, is_finite
from intervalest.compiler.memory import BoolArray, IntArray
from intervalest.errors import InputError
from intervalest.expression.parser import folded, spelling
from intervalest.files.bulk import Cells
from intervalest.files.notes import collected_notes, note, numbered
from intervalest.files.numerals import Notation, has_values, is_missing, why_no_number
from intervalest.files.reading import read_table
from intervalest.wording import counted

_LABEL_ADVICE = (
    'Write the label in every row, not only in the first of a group, or leave rows out with missing = "omit"'
)


@dataclass(frozen=True)
class Table:
    source: str  # for messages
    header: Sequence[str]  # a name may be empty, or occur twice
    cells: Sequence[Any]  # of each column
    lines: Sequence[int] | IntArray | None = None  # the line of the file that each row came from
    notation: Notation | None = None  # if the cells are a file's text
    captions: Sequence[Sequence[str]] = ()  # the lines next to the names, such as units
    origin: tuple[int, IntArray] | None = None  # if rows were chosen: how many there were, and which each one was

    @cached_property
    def names(self) -> list[str]:
        return [name for name in dict.fromkeys(self.header) if name]

    def find(self, name: str) -> str | None:
        """The column that this name means: the one spelled so, or else the only one that differs in letter case."""
        if name in self.names:
            return name
        for simplified in spelling, folded:
            key = simplified(name)
            found = [each for each in self.names if simplified(each) == key]
            if len(found) > 1:
                raise InputError(
                    f"{name!r} could mean the column {found[0]!r} or {found[1]!r}. Spell it as in the data"
                )
            if found:
                return found[0]
        return None

    def place(self, row: int) -> str:
        return self.places([row])

    def places(self, rows: Sequence[int] | IntArray) -> str:
        if self.lines is not None:
            return f"{self.source}, {numbered('line', np.asarray(self.lines)[rows].tolist())}"
        return f"{self.source}, {numbered('row', (np.add(self.origin[1][rows] if self.origin else rows, 1)).tolist())}"

    def length(self, names: Collection[str]) -> int:
        """Of these columns. In memory, the others need not have it."""
        lengths = {
            name: len(cells) if np.ndim(cells := self.cells_of(name)) else 1 for name in names if not self.notation
        }
        require_one_length({name: range(length) for name, length in lengths.items()})
        return max(lengths.values(), default=len(self.cells[0]) if self.notation else 0)

    def taken(self, rows: IntArray, count: int) -> "Table":
        """These rows, of the columns that have this many."""
        cells = [_taken(each, rows, count) for each in self.cells]
        lines = None if self.lines is None else np.asarray(self.lines)[rows]
        origin = (self.origin[0], self.origin[1][rows]) if self.origin else (count, rows)
        return replace(self, cells=cells, lines=lines, origin=origin)

    def of_chosen_rows(self, values: Any) -> Any:
        """From values that were given beside the data, one for each row that there was. Any others are returned."""
        return _taken(values, self.origin[1], self.origin[0]) if self.origin else values

    def cells_of(self, name: str) -> Any:
        return self.cells[self.header.index(name)]

    def _only(self, name: str) -> Any:
        if self.header.count(name) > 1:
            raise InputError(f"{self.source}: two columns are named {name!r}. Rename one")
        return self.cells_of(name)

    def labels(self, name: str, *, may_be_blank: bool = False) -> list[str]:
        """A column as text."""
        labels = list(map(_label, self._only(name) if self.notation else _array(self._only(name)).ravel().tolist()))
        if not may_be_blank and "" in labels:
            raise InputError(f"{self.place(labels.index(''))}: column {name!r} has no value. {_LABEL_ADVICE}")
        return labels

    def has_value(self, name: str) -> BoolArray:
        """For each row, whether its cell is a number or stands for one."""
        if self.notation:
            return has_values(self._only(name))
        values = _array(self._only(name))
        if values.dtype.kind in "biufc":
            return np.asarray(~np.isnan(values))
        return np.array([exact_number(cell) is not None for cell in values.tolist()], dtype=bool)

    def is_missing(self, name: str) -> BoolArray:
        """For each row, whether its cell says that there is no value. Among texts, only an empty one does."""
        has_value, cells = self.has_value(name), self.cells_of(name) if self.notation else _array(self.cells_of(name))
        others, missing = np.flatnonzero(~has_value), np.zeros(len(has_value), bool)
        missing[others] = [is_missing(cells[row]) for row in others]
        if not has_value.any() and not missing.all():
            return np.array([not label for label in self.labels(name, may_be_blank=True)])
        return missing

    def column(self, name: str) -> Column:
        cells, what = self._only(name), f"column {name!r}"
        if self.notation is None:
            return column_of(cells, what, self.place)
        whole = self.notation.columns[self.header.index(name)]
        column, reading = self.notation.interpret(
            cells, whole, lambda row, cause: InputError(f"{self.place(row)}: {what} {cause}")
        )
        if reading:
            note(f"{self.source}: {what} {reading}")
        return column

    def array(self, name: str, column: Column | None) -> np.ndarray:
        """As a Python function gets it: with the user's own integers, and as it stands if it is no `column`."""
        cells = self.cells_of(name)
        if column is not None:
            is_typed = hasattr(cells, "dtype") and np.asarray(cells).dtype.kind in "biu"
            return np.asarray(cells) if is_typed else column.floats
        try:
            return np.asarray(cells, dtype=complex if np.iscomplexobj(cells) else float)
        except (TypeError, ValueError):
            return np.fromiter(cells, object)


def _array(cells: Any) -> np.ndarray:
    if np.ma.is_masked(cells):
        cells = cells.astype(object).filled(np.nan)
    return np.asarray(cells, dtype=object) if isinstance(cells, list | tuple | range) else np.asarray(cells)


def _taken(cells: Any, rows: IntArray, count: int) -> Any:
    if isinstance(cells, str | Mapping) or not isinstance(cells, Sized) or getattr(cells, "ndim", 1) == 0:
        return cells
    if len(cells) != count:
        return cells
    if isinstance(cells, list | tuple | range):
        return [cells[row] for row in rows.tolist()]
    return cells[rows] if isinstance(cells, Cells | np.ndarray) else np.asarray(cells)[rows]


def _label(cell: Any) -> str:
    """Empty for what is missing. NA and none may well be names."""
    if not isinstance(cell, str) and is_missing(cell):
        return ""
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
    return "" if text.startswith("#") and is_missing(text) else text


def require_one_length(columns: Mapping[str, Sized]) -> None:
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError("the columns differ in length: " + ", ".join(f"{k} has {len(v)}" for k, v in columns.items()))


def column_of(cells: Any, what: str, place: Callable[[int], str]) -> Column:
    """Of numbers in memory."""
    values = _array(cells)
    if values.ndim != 1:
        raise InputError(f"{what} must hold one number for each row, and has the shape {values.shape}")
    if values.dtype.kind in "mMc":
        raise InputError(f"{what} holds {values.dtype} values: convert them to real numbers")
    if _are_doubles(values):
        return Column.of_doubles(values.astype(float))
    numbers = []
    for row, cell in enumerate(values.tolist()):
        number = exact_number(cell)
        if number is None or not is_finite(number):
            raise InputError(f"{place(row)}: {what} {why_no_number(cell if number is None else 'inf')}")
        numbers.append(number)
    return Column.of(numbers)


def _are_doubles(values: Any) -> bool:
    if values.dtype.kind in "iu":
        return bool((np.abs(values.astype(float)) < 2**53).all())
    floats = values.dtype.kind == "f" or (values.dtype.kind == "O" and all(type(x) is float for x in values))
    return floats and values.dtype.itemsize <= 8 and bool(np.isfinite(values.astype(float)).all())


def table_of(
    data: Any,
    wanted: Collection[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Any = None,
    *,
    reads_dates: bool = True,
) -> Table:
    """From a path, a mapping of columns, a data frame or a structured array, or with `columns` from plain rows.

    `wanted` has every name that the problem may mean a column by.
    """
    given = None if columns is None else _given_names(columns)
    if isinstance(data, str | os.PathLike):
        with collected_notes():  # so that none is made twice
            grid = read_table(Path(data), wanted, given, sheet, decimal)
        notation = Notation(decimal, grid.has_semicolons, grid.columns, reads_dates)
        return Table(grid.source, grid.names, grid.columns, grid.lines, notation, grid.captions)
    names, cells = _in_memory(data, wanted, given)
    if given and len(given) != len(names):
        raise InputError(
            f"columns has {counted(len(given), 'name')}, and the data have {counted(len(names), 'column')}"
        )
    return Table("the data", given or names, cells)


def _given_names(columns: Any) -> list[str]:
    names = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names) or not any(names):
        raise InputError('columns must be a list of names, as in ["t", "c"]')
    return [name.strip().strip("`") for name in names]


def _in_memory(data: Any, wanted: Collection[str], given: Sequence[str] | None) -> tuple[list[str], list[Any]]:
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a lazy frame of polars
        data = data.collect()
    if isinstance(data, np.ndarray) and data.dtype.names:
        names = list(data.dtype.names)
    elif isinstance(data, Mapping) or hasattr(data, "columns"):
        names = list(data if isinstance(data, Mapping) else getattr(data, "column_names", data.columns))
    elif given and (rows := _array(data)).ndim == 2:
        return [""] * rows.shape[1], list(rows.T)
    else:
        raise InputError(
            f"data must be a data frame, a path, or a mapping of columns such as {{'t': t, 'c': c}}, "
            f"not {type(data).__name__}. Rows of equal length need their names, as in columns=['t', 'c']"
        )
    columns = [(str(name), data[name]) for name in names]
    for level in getattr(getattr(data, "index", None), "names", ()):  # pandas keeps some columns in its index
        if isinstance(level, str) and level in wanted and level not in names and not given:
            columns.append((level, data.index.get_level_values(level)))
    return [name for name, _ in columns], [cells for _, cells in columns]
