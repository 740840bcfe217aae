"""The lines of a file as cells, and what their looks tell."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from intervalest.expression.parser import folded
from intervalest.files.numerals import is_missing, is_number
from intervalest.files.times import is_date, is_duration

# A spreadsheet's #N/A and #DIV/0! are missing values.
COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?])|%|//)+")
SAMPLE = 200  # rows at the top of a table, from which its usual looks are learnt
NUMBER, WORD = "0", "word"  # two of the shapes

_BEGINS_AS_NUMBER = re.compile(r"[<>~≈≤≥=+\-−–.,$€£ ]*(\d(?!/[^\W\d]|0\^)|[iI]nf$)")  # unlike 1/s and 10^3 m
_RUNS = re.compile(r"(?P<digits>\d+)|(?P<letter>[A-Za-z](?![^\W\d_]))|[^\W\d_]+")


class Line(NamedTuple):
    number: int
    cells: list[str]  # stripped

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def following(self) -> int:
        """The number that the next line has if nothing stands between them. A cell in quotes may span lines."""
        return self.number + 1 + sum(cell.count("\n") for cell in self.cells)


def is_comment(cells: Sequence[str]) -> bool:
    return bool(COMMENT.match(cells[0]))


def looks_measured(cell: str) -> bool:
    """As a number does, and also <0.1, 8 mg or a date."""
    return bool(_BEGINS_AS_NUMBER.match(cell)) or is_date(cell) or is_duration(cell)


def is_data(cells: Sequence[str]) -> bool:
    return any(looks_measured(cell) or (cell.strip("-–—") and is_missing(cell)) for cell in cells)


def filled(cells: Sequence[str]) -> int:
    """How many there are without the empty ones at the end."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)


def shape(cell: str) -> str:
    """What labels of one series have in common, in any script: S1 and S12 have one shape, A and B another, and all
    that consist of words alone a third. A missing value has none.
    """
    if is_number(cell.rstrip("%‰ ")):
        return NUMBER
    if is_missing(cell):
        return ""
    runs = _RUNS.sub(lambda run: "9" if run["digits"] else "a" if run["letter"] else "w", cell)
    return WORD if "w" in runs and "9" not in runs else runs


def places_of(wanted: Collection[str], names: Sequence[str]) -> list[int]:
    keys = {folded(name) for name in wanted}
    return [k for k, name in enumerate(names) if name and folded(name) in keys]
