"""CSV and workbooks for people to open. A text in them is never a formula."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from intervalest.errors import InputError
from intervalest.files.signatures import Signature
from intervalest.files.text import write_atomically

MOST_ROWS = 2**20  # of a sheet in Excel
_PROPERTIES = "docProps/core.xml"
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

FIT_TABLE = Signature("a table of fitted values", rb'(\xef\xbb\xbf)?(row|line),[^\n]* fitted"?,[^\n]* residual"?[,\r]')
# A program that saves the workbook again packs it otherwise, and it is then the user's own.
WORKBOOK = Signature(
    "a workbook as intervalest left it", rb"PK\x03\x04.{26}docProps/core\.xml<.*>intervalest</dc:creator>"
)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]], kind: Signature) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)
    content = text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", errors="backslashreplace")
    write_atomically(path, content, kind)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return float(value) if isinstance(value, Fraction) else value


def write_workbook(path: Path, sheets: Mapping[str, Sequence[Sequence[Any]]]) -> None:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    if max(map(len, sheets.values())) > MOST_ROWS:
        raise InputError(f"{path}: a workbook holds at most {MOST_ROWS - 1:,} rows. Write a .csv file")
    book, packed = Workbook(write_only=True), io.BytesIO()
    book.properties.creator = "intervalest"
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for place in range(max(map(len, rows[:100]))):
            longest = max((len(x) for row in rows[:100] for x in row[place : place + 1] if type(x) is str), default=0)
            sheet.column_dimensions[get_column_letter(place + 1)].width = min(max(longest + 2, 13), 100)
        for row in rows:
            sheet.append([_workbook_cell(sheet, value) for value in row])
    book.save(packed)
    write_atomically(path, _with_properties_first(packed), WORKBOOK)


def _workbook_cell(sheet: Any, value: Any) -> Any:
    """A double is written out here, since openpyxl would round it to 16 digits and so move an enclosure's end."""
    from openpyxl.cell import WriteOnlyCell

    if not isinstance(value, str | float | Decimal | Fraction):
        return value
    is_number = not isinstance(value, str) and math.isfinite(value)
    text = repr(float(value)) if is_number else _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], str(value))
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "n" if is_number else "s"
    return cell


def _with_properties_first(packed: io.BytesIO) -> bytes:
    """And not compressed, so that the file's first bytes say who wrote it."""
    content = io.BytesIO()
    with zipfile.ZipFile(packed) as old, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as new:
        new.writestr(_PROPERTIES, old.read(_PROPERTIES), zipfile.ZIP_STORED)
        for name in old.namelist():
            if name != _PROPERTIES:
                new.writestr(name, old.read(name))
    return content.getvalue()
