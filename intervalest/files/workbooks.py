"""Tables in Excel workbooks."""

import functools
import io
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any

from intervalest.errors import InputError
from intervalest.expression.parser import folded, suggestion
from intervalest.files.layout import LONGEST_PREAMBLE, Header, Line, headers, rows_under
from intervalest.files.numerals import DOUBTFUL
from intervalest.files.text import MEGABYTE

LARGEST_UNPACKED = 200 * MEGABYTE
MOST_CELLS = 20_000_000

_SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # of xlsx and ods, and of xls


def is_workbook(content: bytes) -> bool:
    return content.startswith(_SIGNATURES)


def read_workbook(
    content: bytes, wanted: Collection[str], source: str, sheet: str | None, mark: str
) -> tuple[Header, list[Line], str]:
    """The names, rows with as many cells, and the name of their sheet. Numbers are written with this decimal mark."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # on styles and extensions that it passes over
            _require_xlsx(content, source)
            book = _Book(content, mark)
            sheet, header = _chosen(book, wanted, source, sheet)
            lines = list(book.lines(sheet))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises nearly anything on a damaged file
        raise InputError(f"{source}: cannot be read as a workbook ({error}). Save it again as .xlsx or CSV") from None
    width = len(header.names)
    rows = rows_under(header, lines, f"{source}, sheet {sheet!r}")
    return header, [Line(number, (cells + [""] * width)[:width]) for number, cells in rows], sheet


def _require_xlsx(content: bytes, source: str) -> None:
    parts = zipfile.ZipFile(io.BytesIO(content)).infolist() if content.startswith(_SIGNATURES[0]) else []
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError(f"{source}: is not an .xlsx workbook, or has a password. Save it as .xlsx or CSV, without one")
    if sum(part.file_size for part in parts) > LARGEST_UNPACKED:
        raise InputError(f"{source}: unpacks to more than the limit of {LARGEST_UNPACKED // MEGABYTE} MB")


class _Book:
    def __init__(self, content: bytes, mark: str) -> None:
        from openpyxl import load_workbook

        self._mark = mark
        self._open = functools.partial(load_workbook, read_only=True, keep_links=False)
        self._content, self._written = content, self._open(io.BytesIO(content))
        self.sheets: list[str] = [sheet.title for sheet in self._written.worksheets]
        self.visible = [name for name in self.sheets if self._written[name].sheet_state == "visible"]

    @functools.cached_property
    def _computed(self) -> Any:
        return self._open(io.BytesIO(self._content), data_only=True)

    def lines(self, sheet: str, last: int | None = None) -> Iterator[Line]:
        """A formula gives its saved value. One that has none stays as text, or its row could pass for blank."""
        rows = list(_rows(self._written[sheet], last))
        if any(map(_is_formula, (cell for row in rows for cell in row))):
            computed = _rows(self._computed[sheet], last)
            rows = [tuple(map(_value, *pair)) for pair in zip(rows, computed, strict=True)]
        for number, row in enumerate(rows, 1):
            if any(cells := [self._text(cell) for cell in row]):
                yield Line(number, cells)

    def _text(self, cell: Any) -> str:
        """A workbook holds doubles. The shortest decimal that gives each is what was typed."""
        if not isinstance(cell, float):
            return "" if cell is None else str(cell).strip()
        return (repr(cell) + "e0" * bool(DOUBTFUL.fullmatch(repr(cell)))).replace(".", self._mark)


def _rows(sheet: Any, last: int | None) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    cells = 0
    for row in sheet.iter_rows(max_row=last, values_only=True):
        if (cells := cells + len(row) + 10) > MOST_CELLS:
            raise ValueError(f"the sheet spans more than the limit of {MOST_CELLS:,} cells")
        yield tuple(row)


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _value(written: Any, computed: Any) -> Any:
    return getattr(written, "text", written) if computed is None else computed


def _chosen(book: _Book, wanted: Collection[str], source: str, sheet: str | None) -> tuple[str, Header]:
    """The sheet that was named, or else the only one that has the columns."""
    names = book.visible if sheet is None else [name for name in book.sheets if folded(name) == folded(sheet)]
    if sheet is not None and not names:
        raise InputError(f"{source}: has no sheet {sheet!r}. {suggestion(sheet, book.sheets)}")
    found: dict[str, Header] = {}
    for name in names:
        lines = list(book.lines(name, LONGEST_PREAMBLE))
        width = max((len(line.cells) for line in lines), default=0)
        padded = [Line(number, cells + [""] * (width - len(cells))) for number, cells in lines]
        if header := max(headers(padded, wanted), default=None):
            found[name] = header
    if not found:
        raise InputError(f"{source}: has no row of column names. Add one above the numbers")
    most = max(header.matches for header in found.values())
    best = [name for name, header in found.items() if header.matches == most]
    if len(best) > 1 and most:
        raise InputError(
            f"{source}: the sheets {', '.join(map(repr, best[:10]))} all have the columns. "
            f'Choose one, with sheet = "{best[0]}" in the problem file or with --sheet'
        )
    sheet = max(best, key=lambda name: found[name].rank)
    return sheet, found[sheet]
