"""Tables in workbooks."""

import bisect
import datetime
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from intervalest.errors import InputError
from intervalest.expression.parser import folded, suggestion
from intervalest.files.headers import LONGEST_PREAMBLE, NO_NAMES, Header, given_headers, headers
from intervalest.files.layout import Body, Grid, are_alike, body_under, columns_of
from intervalest.files.lines import Line, places_of
from intervalest.files.notes import note, numbered
from intervalest.files.numerals import DOUBTFUL, is_number
from intervalest.files.sheets import Area, Book, Marks, opened

# A function of cells in one column of the same sheet, as in =AVERAGE(B2:B7), or the totals row of an Excel table.
_AGGREGATE = re.compile(r"=[\w.]+\((?:[\w.]+\(|\d+[,;])*\$?([A-Z]{1,3})\$?(\d+):\$?\1\$?(\d+)")
_TOTAL = re.compile(r"=SUBTOTAL\(\d+,\w*\[")


def read_workbook(
    content: bytes, wanted: Collection[str], given: Sequence[str] | None, source: str, sheet: str | None, mark: str
) -> Grid:
    """Numbers are written with this decimal mark."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # on styles and extensions that it passes over
            book = opened(content)
            sheet, header = _chosen(book, wanted, given, source, sheet)
            lines, marks = _lines(book.rows(sheet), mark), book.marks(sheet)
    except InputError:
        raise
    except Exception as error:  # the libraries raise nearly anything on a damaged file
        raise InputError(
            f"{source}: cannot be read as a workbook ({error}). Save it as .xlsx or CSV, without a password"
        ) from None
    source, used = f"{source}, sheet {sheet!r}", places_of(wanted, header.names)
    lines = _without_blank_formulas(lines, header, used, source)
    names = _with_merged_headings(header, lines, marks.merged, wanted, source)
    body = body_under(header._replace(names=names), lines, wanted, source)
    _fill_merged_cells(body, marks.merged, names, used, source)
    for k in sorted(marks.percentages.intersection(used)):
        body.notes.append(f"{source}: column {names[k]!r} is shown in percent, and read as it is stored: 50% is 0.5")
    for message in body.notes:
        note(message)
    columns, numbers = columns_of(body.rows, len(names)), [row.number for row in body.rows]
    aggregates = _aggregates(marks, used, numbers)
    return Grid(source, names, columns, numbers, body.captions, hidden=marks.hidden, aggregates=aggregates)


def _lines(rows: Iterable[Iterable[Any]], mark: str) -> list[Line]:
    lines = (Line(number, [_text(value, mark) for value in row]) for number, row in enumerate(rows, 1))
    return [line for line in lines if any(line.cells)]


def _text(value: Any, mark: str) -> str:
    """A workbook holds doubles. The shortest decimal that gives each is what was typed."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return (text + "e0" * bool(DOUBTFUL.fullmatch(text))).replace(".", mark)
    if isinstance(value, datetime.timedelta):
        hours, rest = divmod(abs(value), datetime.timedelta(hours=1))
        return f"{'-' * (value.days < 0)}{hours}{str(rest).removeprefix('0')}"
    return "" if value is None else str(value).strip()


def _chosen(
    book: Book, wanted: Collection[str], given: Sequence[str] | None, source: str, sheet: str | None
) -> tuple[str, Header]:
    """The sheet that was named, or else the only one that has the columns."""
    names = [
        x for x, is_visible in book.sheets.items() if (is_visible if sheet is None else folded(x) == folded(sheet))
    ]
    if sheet is not None and not names:
        raise InputError(f"{source}: has no sheet {sheet!r}. {suggestion(sheet, book.sheets)}")
    found: dict[str, Header] = {}
    for name in names:
        lines = _lines(book.rows(name, LONGEST_PREAMBLE), ".")
        width = max((len(line.cells) for line in lines), default=0)
        padded = [Line(number, cells + [""] * (width - len(cells))) for number, cells in lines]
        if header := max(given_headers(padded, given) if given else headers(padded, wanted), default=None):
            found[name] = header
    if not found and given:
        raise InputError(
            f"{source}: has no rows of {len(given)} cells. Give one name in columns for each cell of a row"
        )
    if not found:
        raise InputError(f"{source}: has no row of column names. {NO_NAMES}")
    most = max(header.matches for header in found.values())
    best = [name for name, header in found.items() if header.matches == most]
    if len(best) > 1 and most:
        raise InputError(
            f"{source}: the sheets {', '.join(map(repr, best[:10]))} all have the columns. "
            f'Choose one, with sheet = "{best[0]}" in the problem file or with --sheet'
        )
    sheet = max(best, key=lambda name: found[name].rank)
    return sheet, found[sheet]


def _without_blank_formulas(lines: list[Line], header: Header, used: Sequence[int], source: str) -> list[Line]:
    """A program that fills =IF(A9="", "", ...) down saves no values. Under the last typed cell, they are blank."""

    def is_blank(line: Line) -> bool:
        cells = [line.cell(k) for k in used] if used else line.cells
        return any(cells) and all(not cell or (cell.startswith("=") and '""' in cell) for cell in cells)

    end = len(lines)
    while end and is_blank(lines[end - 1]):
        end -= 1
    if end == len(lines) or not end or lines[end - 1].number <= header.line:
        return lines
    places = numbered("line", [line.number for line in lines[end:]])
    note(f'{source}, {places}: taken to be blank, since the formulas there have no saved values and can give ""')
    return lines[:end]


def _with_merged_headings(
    header: Header, lines: Sequence[Line], merged: Sequence[Area], wanted: Collection[str], source: str
) -> list[str]:
    """A heading names each column of numbers that it spans, unless they have captions such as mean and SD."""
    names = list(header.names)
    spans = [area.columns for area in merged if header.line in area.lines and len(area.columns) > 1]
    for span in (span for span in spans if span.start in places_of(wanted, names) and not header.is_given):
        body = body_under(header, lines, wanted, source)
        columns = [k for k in span[: len(names) - span.start] if any(is_number(row.cell(k)) for row in body.rows)]
        if are_alike(body.captions, columns):
            for k in columns:
                names[k] = names[span.start]
    return names


def _fill_merged_cells(
    body: Body, merged: Sequence[Area], names: Sequence[str], used: Collection[int], source: str
) -> None:
    """A cell that spans several rows, such as a group's name or the time of some replicates, stands in each."""
    numbers, filled = [row.number for row in body.rows], dict[int, list[int]]()
    for lines, (k, *_) in ((area.lines, area.columns[:1]) for area in merged if area.columns.start in used):
        rows = body.rows[bisect.bisect_left(numbers, lines.start) : bisect.bisect_left(numbers, lines.stop)]
        for row in rows[1:] if rows and rows[0].number == lines.start else ():
            row.cells.extend([""] * (k + 1 - len(row.cells)))
            row.cells[k] = rows[0].cell(k)
            filled.setdefault(k, []).append(row.number)
    for k, found in filled.items():
        body.notes.append(f"{source}, {numbered('line', found)}: column {names[k]!r} has the value of its merged cell")


def _aggregates(marks: Marks, used: Collection[int], rows: Sequence[int]) -> set[int]:
    """The lines in which a column that is used sums up its own rows. If most do, it is a recurrence."""
    found = set()
    for (number, k), formula in marks.formulas.items():
        if k in used and (span := _AGGREGATE.match(formula)) and _column_number(span[1]) == k:
            if int(span[2]) <= rows[-1] and int(span[3]) >= rows[0]:  # not of raw data elsewhere on the sheet
                found.add(number)
        elif k in used and _TOTAL.match(formula):
            found.add(number)
    return found if 2 * len(found.intersection(rows)) <= len(rows) else set()


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters))) - 1
