"""The three kinds of workbook, as cells of text and what the cells alone do not tell."""

import datetime
import functools
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Protocol

from intervalest.files.text import MEGABYTE

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

LARGEST_UNPACKED = 200 * MEGABYTE
MOST_CELLS = 20_000_000

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_QUOTED = re.compile(r'"[^"]*"|\\.')  # in a number's format


class Area(NamedTuple):
    lines: range  # counted from 1, as a spreadsheet shows them
    columns: range  # from 0


@dataclass
class Marks:
    hidden: set[int] = field(default_factory=set)  # lines
    merged: list[Area] = field(default_factory=list)
    formulas: dict[tuple[int, int], str] = field(default_factory=dict)  # by line and column
    percentages: set[int] = field(default_factory=set)  # columns in which a number is shown as one


class Book(Protocol):
    sheets: dict[str, bool]  # whether each is visible

    def rows(self, sheet: str, last: int | None = None) -> Iterable[Iterable[Any]]:
        """From the first line and column. A formula gives its saved value, and if it has none its text."""

    def marks(self, sheet: str) -> Marks: ...


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def opened(content: bytes) -> Book:
    if content.startswith(_OLE):
        return _Xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED:
        raise ValueError(f"it unpacks to more than the limit of {LARGEST_UNPACKED // MEGABYTE} MB")
    if "content.xml" in archive.namelist():
        return _Ods(content, archive)
    if not any(name.startswith("xl/") for name in archive.namelist()) or "xl/workbook.bin" in archive.namelist():
        raise ValueError("it is not .xlsx, .xls or .ods")
    return _Xlsx(content)


def _require_within_the_limit(cells: int) -> None:
    if cells > MOST_CELLS:
        raise ValueError(f"a sheet spans more than the limit of {MOST_CELLS:,} cells")


def _shows_percent(number_format: str) -> bool:
    return "%" in number_format and "%" in _QUOTED.sub("", number_format)


def _elements(part: IO[bytes], cleared: str) -> Iterator[tuple[str, "Element"]]:
    """Each with its name, when it is complete. Those of one name are emptied afterwards, to keep the memory small."""
    from xml.etree.ElementTree import iterparse

    for _, element in iterparse(part):
        yield (name := element.tag.rpartition("}")[2]), element
        if name == cleared:
            element.clear()


def _attributes(element: "Element") -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


class _Xlsx:
    """By openpyxl, since calamine gives neither formulas nor errors such as #DIV/0!."""

    def __init__(self, content: bytes) -> None:
        from openpyxl import load_workbook

        self._open = functools.partial(load_workbook, read_only=True, keep_links=False)
        self._content, self._written = content, self._open(io.BytesIO(content))
        self.sheets = {sheet.title: sheet.sheet_state == "visible" for sheet in self._written.worksheets}
        self._marks = Marks()  # of the rows that were read last

    @functools.cached_property
    def _computed(self) -> Any:
        return self._open(io.BytesIO(self._content), data_only=True)

    def rows(self, sheet: str, last: int | None = None) -> list[list[Any]]:
        rows, self._marks = [], Marks()
        for number, cells in self._cells(self._written[sheet], last):
            rows.append([cell.value for cell in cells])
            for k, cell in enumerate(cells):
                if cell.data_type == "f":
                    rows[-1][k] = self._marks.formulas[number, k] = getattr(cell.value, "text", cell.value) or "="
                if cell.value is not None and cell.data_type in "nf" and _shows_percent(cell.number_format):
                    self._marks.percentages.add(k)
        for number, cells in self._cells(self._computed[sheet], last) if self._marks.formulas else ():
            for k, cell in enumerate(cells):
                if cell.value is not None or cell.data_type in ("s", "str"):  # the latter is a formula's ""
                    rows[number - 1][k] = cell.value
        return rows

    @staticmethod
    def _cells(sheet: Any, last: int | None) -> Iterator[tuple[int, Any]]:
        sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
        count = 0
        for number, cells in enumerate(sheet.iter_rows(max_row=last), 1):
            _require_within_the_limit(count := count + len(cells) + 10)
            yield number, cells

    def marks(self, sheet: str) -> Marks:
        """openpyxl tells of hidden rows and merged cells only if it holds the whole workbook in memory."""
        from openpyxl.utils import range_boundaries

        number = 0
        with self._written[sheet]._get_source() as part:
            for name, element in _elements(part, "row"):
                if name == "row":
                    number = int(float(element.get("r", number + 1)))
                    if element.get("hidden") in ("1", "true") or float(element.get("ht", 1)) == 0:
                        self._marks.hidden.add(number)
                elif name == "mergeCell":
                    left, top, right, bottom = range_boundaries(element.get("ref"))
                    if left and top:
                        self._marks.merged.append(Area(range(top, bottom + 1), range(left - 1, right)))
        return self._marks


class _Xls:
    """By xlrd, since calamine does not tell which rows are hidden."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
        self.sheets = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def rows(self, sheet: str, last: int | None = None) -> Iterator[Iterable[Any]]:
        found = self._book.sheet_by_name(sheet)
        return (map(self._value, found.row(k)) for k in range(found.nrows)[:last])

    def _value(self, cell: Any) -> Any:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_DATE and cell.value >= 0:
            if not re.search("[dy]", re.sub(r"\[\$[^]]*\]", "", _QUOTED.sub("", self._format(cell))), re.IGNORECASE):
                return datetime.timedelta(milliseconds=round(cell.value * 86_400_000))
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def _format(self, cell: Any) -> str:
        found = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
        return str(getattr(found, "format_str", None) or "d")  # a locale's own formats have no text, and are dates

    def marks(self, sheet: str) -> Marks:
        found = self._book.sheet_by_name(sheet)
        cells = ((k, cell) for row in found.get_rows() for k, cell in enumerate(row) if isinstance(cell.value, float))
        return Marks(
            hidden={k + 1 for k, row in found.rowinfo_map.items() if row.hidden},
            merged=[Area(range(top + 1, end + 1), range(left, right)) for top, end, left, right in found.merged_cells],
            percentages={k for k, cell in cells if _shows_percent(self._format(cell))},
        )


class _Ods:
    """The values are calamine's, which tells nothing else about them."""

    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        with archive.open("content.xml") as part:
            self._marks = dict(self._surveyed(part))  # first, since calamine sets memory aside for every cell
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.sheets = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in self._book.sheets_metadata}

    def rows(self, sheet: str, last: int | None = None) -> list[list[Any]]:
        return self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)[:last]

    def marks(self, sheet: str) -> Marks:
        return self._marks[sheet]

    @classmethod
    def _surveyed(cls, part: IO[bytes]) -> Iterator[tuple[str, Marks]]:
        marks, number, width = Marks(), 1, 0
        for name, element in _elements(part, "table-row"):
            if name == "table":
                yield _attributes(element).get("name", ""), marks
                marks, number, width = Marks(), 1, 0
            elif name == "table-row":
                row = _attributes(element)
                lines = range(number, number := number + int(row.get("number-rows-repeated", 1)))
                if filled := cls._survey_row(element, lines.start, marks):
                    _require_within_the_limit(number * ((width := max(width, filled)) + 10))
                    marks.hidden.update(lines if row.get("visibility", "visible") != "visible" else ())

    @staticmethod
    def _survey_row(row: "Element", number: int, marks: Marks) -> int:
        """How many cells it has, without the empty ones at its end."""
        column = filled = 0
        for element in row:
            cell = _attributes(element)
            height, width = (int(cell.get(f"number-{each}-spanned", 1)) for each in ("rows", "columns"))
            if height * width > 1:
                marks.merged.append(Area(range(number, number + height), range(column, column + width)))
            if "formula" in cell:  # of:=SUM([.B2:.B7])
                marks.formulas[number, column] = re.sub(r"^\w+:|\[\.|(?<=:)\.|\]", "", cell["formula"])
            if cell.get("value-type") == "percentage":
                marks.percentages.add(column)
            column += int(cell.get("number-columns-repeated", 1))
            filled = column if "value-type" in cell or len(element) else filled
        return filled
