"""The rows under a table's names.

Blank lines, comments, units, whatever stands beside the table and its footer are passed over. Every other line is a
row, and is refused if it does not fit.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from intervalest.errors import InputError
from intervalest.files.footers import footer_start
from intervalest.files.headers import LONGEST_PREAMBLE, Header
from intervalest.files.lines import SAMPLE, Line, filled, is_comment, is_data, places_of
from intervalest.files.notes import numbered
from intervalest.files.numerals import is_missing, is_number

MOST_COLUMNS = 20_000
MOST_UNIT_ROWS = 3

_DECORATION = re.compile(r"```\w*|(?=[-=_+|: ]*?(?:---|===|___))[-=_+|: ]+")
_NUMBERED_ID = re.compile(r"#\d[\w-]*")
_NUMBERING = re.compile(r"\d+|(?<![^\s_#(-])(?:[A-Za-z]|[IVX]+)\b(?![/^·*])")  # as in rep 2, well B and III


@dataclass
class Body:
    rows: list[Line]
    captions: list[list[str]] = field(default_factory=list)  # the lines next to the names that say more on each column
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Grid:
    """A table as a reader finds it."""

    source: str
    names: list[str]
    columns: Sequence[Sequence[str]]
    lines: Sequence[int]
    captions: list[list[str]]
    has_semicolons: bool = False
    hidden: Collection[int] = ()  # lines
    aggregates: Collection[int] = ()  # lines with a formula over the rows above them


def columns_of(rows: Sequence[Line], width: int) -> list[list[str]]:
    return [[row.cell(k) for row in rows] for k in range(width)]


def body_under(header: Header, lines: Sequence[Line], wanted: Collection[str], source: str) -> Body:
    if len(header.names) > MOST_COLUMNS:
        raise InputError(f"{source}: has {len(header.names):,} columns, and the limit is {MOST_COLUMNS:,}")
    above = [line for line in lines[:LONGEST_PREAMBLE] if line.number <= header.line and not is_comment(line.cells)]
    used = places_of(wanted, header.names)
    body = Body([line for line in lines if line.number > header.line and not _is_decoration(line.cells)])
    _pass_comments(body, header, used, source)
    span = _span(header.names, body.rows[:SAMPLE], used)
    body.rows = [line for line in body.rows if any(line.cells[span])]
    _pass_units(body, header.names, span, source)
    if not body.rows:
        raise InputError(f"{source}: has no rows of numbers under the names in line {header.line}")
    if header.is_given and above:
        places, shown = numbered("line", [line.number for line in above]), _shown(above[-1].cells)
        body.notes.append(f"{source}, {places}: passed over, since the columns were given names: {shown}")
    elif not header.is_given:
        _require_no_data_above(header, above, body.rows[0], source)
        body.captions += [line.cells for line in above if line.following == header.line]
    if (end := footer_start(body.rows, used, span)) < len(body.rows):
        places, shown = numbered("line", [line.number for line in body.rows[end:]]), _shown(body.rows[end].cells)
        body.notes.append(f"{source}, {places}: left out as a footer, which begins with {shown}")
        del body.rows[end:]
    return body


def are_alike(captions: Sequence[Sequence[str]], columns: Collection[int]) -> bool:
    """Whether these columns' captions at most number them, as rep 1 and rep 2 do, unlike mean and SD."""
    texts = ([cells[k] for k in columns if k < len(cells) and cells[k]] for cells in captions)
    return all(len({_NUMBERING.sub("", text).casefold() for text in each}) <= 1 for each in texts)


def _shown(cells: Sequence[str]) -> str:
    return repr(", ".join(filter(None, cells))[:60])


def _is_decoration(cells: Sequence[str]) -> bool:
    return all(map(_DECORATION.fullmatch, filter(None, cells)))


def _pass_comments(body: Body, header: Header, used: Collection[int], source: str) -> None:
    """#1 is an id, unless its column holds measurements. So is any other such word, if each row begins with one."""
    marked = [line for line in body.rows if is_comment(line.cells)]
    if not marked:
        return
    like_rows = [x for x in marked if len(x.cells) == len(header.names) and any(map(is_number, x.cells[1:]))]
    others = [line.cells[0] for line in body.rows[:SAMPLE] if not is_comment(line.cells) and is_data(line.cells)]
    is_measured = any(is_number(cell) and (0 in used or not cell.isdigit()) for cell in others)
    pattern = _NUMBERED_ID if others else re.compile(r"#[^\W_]\S*")
    ids = set() if is_measured else {line.number for line in like_rows if pattern.fullmatch(line.cells[0])}
    body.rows = [line for line in body.rows if line.number in ids or not is_comment(line.cells)]
    if ids:
        body.notes.append(
            f"{source}, {numbered('line', ids)}: # is taken for part of an id. To leave a row out, put a space after it"
        )
    if left_out := [line.number for line in like_rows if line.number not in ids]:
        cause = "these rows are left out, since they start" if left_out[1:] else "this row is left out, since it starts"
        body.notes.append(f"{source}, {numbered('line', left_out)}: {cause} as a comment")


def _span(names: Sequence[str], rows: Sequence[Line], used: Sequence[int]) -> slice:
    """The table's own columns. An empty one parts them from what stands beside."""
    if not used:
        return slice(0, None)
    is_empty = [not name and not any(row.cell(k) for row in rows) for k, name in enumerate(names)]
    start = next((k + 1 for k in reversed(range(used[0])) if is_empty[k]), 0)
    stop = next((k for k in range(used[-1], len(names)) if is_empty[k]), len(names))
    return slice(start, filled(names[:stop]))


def _pass_units(body: Body, names: Sequence[str], span: slice, source: str) -> None:
    top = enumerate(body.rows[: MOST_UNIT_ROWS + 1])
    first = next((k for k, line in top if is_data(line.cells[span]) and not _numbers_replicates(line, names)), 0)
    valueless = []  # these may be rows, and are treated like any that lack a value
    for line in body.rows[:first]:
        pairs = zip(line.cells, body.rows[first].cells, strict=False)
        if all(is_missing(cell) for cell, below in pairs if is_number(below)):
            valueless.append(line)
        else:
            body.notes.append(f"{source}, line {line.number}: taken for units, not for data: {_shown(line.cells)}")
            body.captions.append(line.cells)
    body.rows[:first] = valueless


def _numbers_replicates(line: Line, names: Sequence[str]) -> bool:
    """Whether its only numbers are 1, 2, 3 and so on, under one heading that is not the only one."""
    places = [k for k, cell in enumerate(line.cells[: len(names)]) if is_number(cell)]
    if len(places) < 2 or [line.cells[k] for k in places] != [str(k + 1) for k in range(len(places))]:
        return False
    heading = {names[places[0]], ""}
    return {names[k] for k in places} <= heading and any(name not in heading for name in names)


def _require_no_data_above(header: Header, above: Sequence[Line], first: Line, source: str) -> None:
    pattern = list(map(is_number, first.cells))
    for number, cells in above if sum(pattern) > 1 else ():
        if number < header.line and list(map(is_number, cells)) == pattern:
            raise InputError(
                f"{source}, line {number}: looks like a row of data, but stands above the names in line "
                f"{header.line}. Keep one table in the file, or start this line with #"
            )
