"""From a file to the rows of its table."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from intervalest.compiler.memory import IntArray
from intervalest.errors import InputError
from intervalest.files.bulk import taken
from intervalest.files.delimited import read_delimited, read_in_bulk
from intervalest.files.layout import Grid
from intervalest.files.lines import places_of
from intervalest.files.notes import note, numbered
from intervalest.files.numerals import Notation
from intervalest.files.sheets import is_workbook
from intervalest.files.summaries import summary_rows
from intervalest.files.text import CODE_PAGES, MEGABYTE, STANDARD_INPUT, as_utf8, read_bytes, too_large
from intervalest.files.workbooks import read_workbook

LARGEST_TABLE = 100 * MEGABYTE
_BULK_FACTOR = 5  # plain rows take so little memory that their table may be this many times as large


def read_table(
    path: Path, wanted: Collection[str], given: Sequence[str] | None, sheet: str | None, decimal: str | None
) -> Grid:
    """Without its hidden rows and its summaries."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}')
    grid = _grid(path, wanted, given, sheet, decimal)
    used, notation = places_of(wanted, grid.names), Notation(decimal, grid.has_semicolons, grid.columns)
    rows = np.arange(len(grid.lines))
    rows = _without(rows, summary_rows(grid, rows, used, notation))
    if hidden := [row for row in rows.tolist() if grid.lines[row] in grid.hidden] if grid.hidden else []:
        places = f"{grid.source}, {numbered('line', [grid.lines[row] for row in hidden])}"
        if len(hidden) == len(rows):
            raise InputError(f"{places}: every row is hidden. Show those that are to be used")
        note(f"{places}: left out, since the sheet has {'them' if hidden[1:] else 'it'} hidden or filtered out")
        rows = _without(rows, hidden)
        rows = _without(rows, summary_rows(grid, rows, used, notation))  # SUBTOTAL counts only the rows that show
    if len(rows) == len(grid.lines):
        return grid
    columns = [taken(cells, rows) for cells in grid.columns]
    return replace(grid, columns=columns, lines=[grid.lines[row] for row in rows.tolist()])


def _without(rows: IntArray, others: Collection[int]) -> IntArray:
    return np.setdiff1d(rows, list(others)) if others else rows


def _grid(
    path: Path, wanted: Collection[str], given: Sequence[str] | None, sheet: str | None, decimal: str | None
) -> Grid:
    content = read_bytes(path, _BULK_FACTOR * LARGEST_TABLE)
    source, is_large = "standard input" if path == STANDARD_INPUT else str(path), len(content) > LARGEST_TABLE
    if is_large and (is_workbook(content) or sheet is not None):
        raise too_large(path, LARGEST_TABLE)
    garbled: dict[str, str] = {}
    if is_workbook(content):
        grid = read_workbook(content, wanted, given, source, sheet, decimal or ".")
    elif sheet is not None:
        raise InputError(f"{source}: is not a workbook, so it has no sheet {sheet!r}")
    else:
        content, code_page = as_utf8(content, path)
        if content[:100].lstrip().lower().startswith((b"<?xml", b"<html", b"<!doctype", b"<table")):
            raise InputError(f"{source}: is a web page or XML. Open it in a spreadsheet, and save it as .xlsx or CSV")
        garbled = _garbled(wanted, code_page) if code_page else {}
        plain = read_in_bulk(content, [*wanted, *garbled], given, source)
        if is_large and not plain:
            raise too_large(path, LARGEST_TABLE)
        grid = plain or read_delimited(content.decode(), [*wanted, *garbled], given, source)
    return replace(grid, names=[garbled.get(name, name) for name in (" ".join(name.split()) for name in grid.names)])


def _garbled(wanted: Collection[str], guess: str) -> dict[str, str]:
    """How each name would read if the file were in another code page than the one guessed."""
    readings: dict[str, set[str]] = {}
    for name in wanted:
        for page in () if name.isascii() else CODE_PAGES:
            if (encoded := name.encode(page, errors="ignore")).decode(page) == name:
                readings.setdefault(encoded.decode(guess, errors="replace").strip(), set()).add(name)
    return {text: min(names) for text, names in readings.items() if len(names) == 1 and text not in wanted}
