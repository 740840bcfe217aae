"""Finds the table among the lines of a file: its row of names, and its rows of data.

The names that the problem uses point to the row of names, so whatever stands above it can be passed over. Below it,
only blank lines, comments and units are. Every other line is a row, and is refused if it does not fit.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from intervalest.errors import InputError
from intervalest.expression.parser import folded
from intervalest.files.notes import note
from intervalest.files.numerals import is_missing, is_number

MOST_COLUMNS = 20_000
LONGEST_PREAMBLE = 1000  # lines above the names

# A spreadsheet's #N/A and #DIV/0! are missing values.
COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?])|%|//)+")

_MOST_UNIT_ROWS = 3
_DECORATION = re.compile(r"```\w*|(?=[-=_+|: ]*?(?:---|===|___))[-=_+|: ]+")
_BEGINS_AS_NUMBER = re.compile(r"[<>~≈≤≥=+\-−–.,$€£ ]*(\d(?!/[^\W\d]|0\^)|[iI]nf$)")  # unlike 1/s and 10^3 m
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}


class Line(NamedTuple):
    number: int
    cells: list[str]  # stripped


class Header(NamedTuple):
    """A line that may hold the names. The greatest rank is the most likely."""

    rank: tuple[int, ...]
    line: int
    names: list[str]

    @property
    def matches(self) -> int:
        return max(self.rank[:2])


def _is_comment(cells: Sequence[str]) -> bool:
    return bool(COMMENT.match(cells[0]))


def _is_data(cells: Sequence[str]) -> bool:
    return any(_BEGINS_AS_NUMBER.match(cell) or (cell.strip("-–—") and is_missing(cell)) for cell in cells)


def filled(cells: Sequence[str]) -> int:
    """How many there are without the empty ones at the end."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)


def headers(lines: Sequence[Line], wanted: Collection[str], *, spaced: bool = False) -> Iterator[Header]:
    """Each line that could hold the names. Where spaces separate cells, any sentence splits into some."""
    wanted = {folded(name) for name in wanted}
    rows = [line for line in lines if not _is_comment(line.cells) and _is_data(line.cells)]
    place = {line.number: k for k, line in enumerate(lines)}
    for line in lines:
        while rows and rows[0].number <= line.number:
            rows.pop(0)
        first = rows[0].cells if rows else []
        between = lines[place[line.number] + 1 : place[rows[0].number]] if rows else []
        if len(between) > 10 * _MOST_UNIT_ROWS:
            first = []
        for names in _readings(line.cells, spaced):
            keys = {folded(name) for name in names}
            matches, plain = len(keys & wanted), not _is_comment(line.cells)
            if matches or not any(map(is_number, names)):
                near = len({re.split(r"\W", key)[0] for key in keys} & wanted)  # as in "t (s)"
                fits = len(first) == len(names) if spaced else _fits(names, first)
                numbers = sum(map(is_number, first))
                rank = matches * fits, matches * plain, near * fits, near * plain, fits, plain, not spaced, numbers
                yield Header((*rank, -line.number), line.number, names)


def _readings(cells: list[str], spaced: bool) -> Iterator[list[str]]:
    """NumPy writes the names as a comment, but a column may also be called #."""
    yield cells
    if mark := COMMENT.match(cells[0]):
        rest = cells[0][mark.end() :].strip()
        yield [rest, *cells[1:]] if rest or not spaced else cells[1:]


def _fits(names: Sequence[str], cells: Sequence[str]) -> bool:
    if len(cells) < len(names):
        return len(cells) > 1 and all(names[1 : filled(names)])
    return filled(names) > 1 and (len(cells) == len(names) or filled(cells) <= filled(names))


def rows_under(header: Header, lines: Sequence[Line], source: str) -> list[Line]:
    if len(header.names) > MOST_COLUMNS:
        raise InputError(f"{source}: has {len(header.names):,} columns, and the limit is {MOST_COLUMNS:,}")
    rows = []
    for line in lines:
        if line.number <= header.line:
            continue
        if _is_comment(line.cells):
            if len(line.cells) == len(header.names) and sum(map(is_number, line.cells[1:])):
                note(f"{source}, line {line.number}: this row is left out, since it starts as a comment")
        elif not _is_decoration(line.cells):
            rows.append(line)
    rows = _without_units(rows, source)
    if not rows:
        raise InputError(f"{source}: has no rows of numbers under the names in line {header.line}")
    _require_no_data_above(header, lines, rows[0], source)
    _require_no_summary(rows, source)
    return rows


def first_row(header: Header, lines: Sequence[Line]) -> int | None:
    """The number of the line with which `rows_under` begins, if that follows the names closely."""
    near = (line for line in lines if 0 < line.number - header.line <= _MOST_UNIT_ROWS + 1)
    return next((line.number for line in near if _is_data(line.cells) and not _is_comment(line.cells)), None)


def may_be_summary(text: str) -> bool:
    return any(word in text.casefold() for word in _SUMMARIES)


def _is_decoration(cells: Sequence[str]) -> bool:
    return all(map(_DECORATION.fullmatch, filter(None, cells)))


def _without_units(rows: list[Line], source: str) -> list[Line]:
    first = next((k for k, line in enumerate(rows[: _MOST_UNIT_ROWS + 1]) if _is_data(line.cells)), 0)
    for line in rows[:first]:
        over_numbers = [cell for cell, below in zip(line.cells, rows[first].cells, strict=False) if is_number(below)]
        if all(map(is_missing, over_numbers)):
            raise InputError(
                f"{source}, line {line.number}: has no values. Fill them in, or if this is no row, start it with #"
            )
        shown = ", ".join(filter(None, line.cells))[:60]
        note(f"{source}, line {line.number}: taken for units, not for data: {shown!r}")
    return rows[first:]


def _require_no_data_above(header: Header, lines: Sequence[Line], first: Line, source: str) -> None:
    pattern = list(map(is_number, first.cells))
    for number, cells in lines[:LONGEST_PREAMBLE] if sum(pattern) > 1 else ():
        if number < header.line and not _is_comment(cells) and list(map(is_number, cells)) == pattern:
            raise InputError(
                f"{source}, line {number}: looks like a row of data, but stands above the names in line "
                f"{header.line}. Keep one table in the file, or start this line with #"
            )


def _require_no_summary(rows: Sequence[Line], source: str) -> None:
    """A mean under the table would pass for one more measurement, if its label is in a column that is not used."""
    for number, cells in rows[-3:]:
        label = next(filter(None, cells))
        if label.casefold().rstrip(":") in _SUMMARIES and sum(label in row.cells for row in rows) == 1:
            raise InputError(
                f"{source}, line {number}: {label!r} looks like a summary of the rows above. "
                "Remove the line, or start it with #"
            )
