"""Finds a table's row of names. The names that the problem uses point to it, so any preamble can be passed over."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from intervalest.expression.parser import folded
from intervalest.files.lines import COMMENT, Line, filled, is_comment, is_data, looks_measured
from intervalest.files.numerals import is_missing, is_number

LONGEST_PREAMBLE = 1000  # lines above the names
NO_NAMES = 'Add a line that names each column, or give the names, as in columns = ["t", "c"] or --columns t,c'

_FARTHEST_ROW = 30  # lines under the names


class Header(NamedTuple):
    """A line that may hold the names. The greatest rank is the most likely."""

    rank: tuple[int, ...]
    line: int
    names: list[str]
    is_given: bool = False  # by the user, and then the line is the one before the first row

    @property
    def matches(self) -> int:
        return max(self.rank[:2])


def headers(lines: Sequence[Line], wanted: Collection[str], *, spaced: bool = False) -> Iterator[Header]:
    """Each line that could hold the names. Where spaces separate cells, any sentence splits into some."""
    wanted = {folded(name) for name in wanted}
    rows = [line for line in lines if not is_comment(line.cells) and is_data(line.cells)]
    place = {line.number: k for k, line in enumerate(lines)}
    patterns = Counter(tuple(map(is_number, row.cells)) for row in rows)
    for line in lines:
        numerals = {folded(cell) for cell in line.cells if is_number(cell)}
        is_a_row = numerals and not numerals & wanted and _is_usual(line, patterns)  # even if a label is called A
        while rows and rows[0].number <= line.number:
            rows.pop(0)
        is_near = rows and place[rows[0].number] - place[line.number] - 1 <= _FARTHEST_ROW
        first = rows[0].cells if is_near else []
        for names in () if is_a_row else _readings(line.cells, spaced):
            keys = {folded(name) for name in names}
            matches, plain = len(keys & wanted), not is_comment(line.cells)
            if matches or not any(map(is_number, names)):
                near = len({re.split(r"\W", key)[0] for key in keys} & wanted)  # as in "t (s)"
                fits = len(first) == len(names) if spaced else _fits(names, first)
                numbers = sum(map(is_number, first))
                rank = matches * fits, matches * plain, near * fits, near * plain, fits, plain, not spaced, numbers
                yield Header((*rank, -line.number), line.number, names)


def _is_usual(line: Line, patterns: Counter[tuple[bool, ...]]) -> bool:
    """Whether it has its numbers where most rows have them."""
    count = patterns[tuple(map(is_number, line.cells))]
    return count > 1 and 2 * count > patterns.total()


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


def given_headers(lines: Sequence[Line], given: Sequence[str]) -> Iterator[Header]:
    """These names, above the first line that has numbers where most lines of as many cells have them. If any has."""
    lines = [line for line in lines if not is_comment(line.cells)] or lines  # or all begin with ids such as #1
    margin = min((next(k for k, cell in enumerate(line.cells) if cell) for line in lines if any(line.cells)), default=0)
    names = [*[""] * margin, *given]
    fitting = [line for line in lines if len(line.cells) >= len(names) and not line.cell(len(names))]
    patterns = Counter(tuple(k for k in range(len(names)) if is_number(line.cells[k])) for line in fitting)
    numeric, count = max(patterns.items(), key=lambda pair: len(pair[0]) * pair[1], default=((), 0))
    for line in lines if numeric else ():  # one of another width is then refused, and not taken for a title
        cells = [line.cells[k] for k in numeric if k < len(line.cells)]
        if (
            len(cells) > (len(numeric) > 1)
            and is_data(cells)
            and all(looks_measured(x) or is_missing(x) for x in cells)
        ):
            yield Header((1, 1, len(numeric) * count), line.number - 1, names, is_given=True)
            return
