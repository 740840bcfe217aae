"""Tables in text files."""

import contextlib
import csv
import functools
import io
import itertools
import re
from collections.abc import Collection, Iterator, Sequence

from intervalest.errors import InputError
from intervalest.expression.parser import folded
from intervalest.files.bulk import plain_rows
from intervalest.files.headers import LONGEST_PREAMBLE, NO_NAMES, Header, given_headers, headers
from intervalest.files.layout import MOST_UNIT_ROWS, Body, Grid, body_under, columns_of
from intervalest.files.lines import COMMENT, SAMPLE, Line, filled, is_comment, is_data, places_of
from intervalest.files.notes import note
from intervalest.files.numerals import is_missing, is_number

LONGEST_LINE = 500_000

# Ways to match a cell where spaces separate them: by one space, keeping "t (s)" together, or by two and more.
_SPACED = {
    "spaces": re.compile(r'"[^"]*"(?!\S)|\S+(?: [(\[][^()\[\]]*[)\]])?'),
    "columns": re.compile(r"\S+(?: \S+)*"),
}
_SEPARATORS = "\t", ";", "|", ",", *_SPACED
_LONGEST_SAMPLE = 200_000  # characters, in which the names are sought
_LEAST_BULK = 200_000  # bytes: a shorter text is soon read line by line
_NEAR = 50  # lines


def read_delimited(text: str, wanted: Collection[str], given: Sequence[str] | None, source: str) -> Grid:
    """`given` are names for the columns, in place of any that the text has."""
    if not text.strip():
        raise InputError(f"{source}: is empty")
    texts = _within_the_limit(text.split("\n"), source)
    header, separator = _header(texts, wanted, given, source)
    body = _body(header, list(_split(texts, separator, source)), separator, wanted, source)
    lines = [row.number for row in body.rows]
    return _grid(header, columns_of(body.rows, len(header.names)), lines, body, separator, source)


def read_in_bulk(utf8: bytes, wanted: Collection[str], given: Sequence[str] | None, source: str) -> Grid | None:
    """What `read_delimited` finds, if the text is long and all its rows are plain.

    The lines around the first and the last rows are read one by one, for the notes and the refusals on them.
    """
    if len(utf8) < _LEAST_BULK:
        return None
    top = [line.decode().removesuffix("\n") for line in itertools.islice(io.BytesIO(utf8), 2 * LONGEST_PREAMBLE)]
    if not any(map(str.strip, _within_the_limit(top, source))):
        return None
    header, separator = _header(top, wanted, given, source)
    head = _sampled(top[: header.line + SAMPLE + _NEAR], separator)
    near = (line for line in head if 0 < line.number - header.line <= MOST_UNIT_ROWS + 1)
    first = next((line.number for line in near if is_data(line.cells) and not is_comment(line.cells)), None)
    if first is None or separator == "columns" or not all(header.names[1:]):
        return None
    start = sum(len(line.encode()) + 1 for line in top[: first - 1])
    columns = plain_rows(utf8, start, " " if separator in _SPACED else separator, len(header.names))
    lines = range(first, first + len(columns[0]))
    rest = columns[0].text[columns[-1].after[-1] + 1 :] if lines else None
    if rest is None or len(rest) > _LONGEST_SAMPLE:
        return None
    shown = sorted({*range(len(lines))[: SAMPLE + _NEAR], *range(len(lines))[-_NEAR:]})
    excerpt = [line for line in head if line.number < first]
    excerpt += [Line(lines[row], [cells[row] for cells in columns]) for row in shown]
    excerpt += _split(rest.decode().split("\n"), separator, source, lines.stop)
    body = _body(header, excerpt, separator, wanted, source)
    if [row.number for row in body.rows] != [lines[row] for row in shown]:
        return None
    return _grid(header, columns, lines, body, separator, source)


def _body(header: Header, lines: list[Line], separator: str, wanted: Collection[str], source: str) -> Body:
    body = body_under(header, lines, wanted, source)
    _require_fitting(header, body.rows, places_of(wanted, header.names), separator, source)
    return body


def _grid(
    header: Header, columns: Sequence[Sequence[str]], lines: Sequence[int], body: Body, separator: str, source: str
) -> Grid:
    for message in body.notes:
        note(message)
    return Grid(source, header.names, columns, lines, body.captions, has_semicolons=separator == ";")


def _within_the_limit(texts: list[str], source: str) -> list[str]:
    if len(longest := max(texts, key=len)) > LONGEST_LINE:
        number = texts.index(longest) + 1
        raise InputError(f"{source}, line {number}: is longer than the limit of {LONGEST_LINE:,} characters")
    return texts


def _header(texts: list[str], wanted: Collection[str], given: Sequence[str] | None, source: str) -> tuple[Header, str]:
    """And what separates the cells."""
    ends = itertools.accumulate(len(text) + 1 for text in texts[:LONGEST_PREAMBLE])
    sample = texts[: min(LONGEST_PREAMBLE, max(5, 1 + sum(end <= _LONGEST_SAMPLE for end in ends)))]
    if not given:
        sample = sample[: _last_mention(sample, wanted) + _NEAR]
    separators = [each for each in _SEPARATORS if each in _SPACED or any(each in line for line in sample)]
    readings = {separator: _sampled(sample, separator) for separator in separators}
    candidates = [
        (header, separator)
        for separator, lines in readings.items()
        for header in (given_headers(lines, given) if given else headers(lines, wanted, spaced=separator in _SPACED))
    ]
    header, separator = max(candidates, key=lambda pair: pair[0].rank, default=(None, ""))
    if given and header is None:
        raise InputError(
            f"{source}: has no rows of {len(given)} cells. Give one name in columns for each cell of a row"
        )
    if header is None or (not header.matches and _starts_with_numbers(sample)):
        raise InputError(f"{source}: has no names above its numbers. {NO_NAMES}")
    if _has_row_names(header, readings[separator], sample, wanted):
        note(f"{source}: has one name too few in line {header.line}, so each row's first cell is taken for its label")
        header = header._replace(names=["", *header.names])
    return header, separator


def _last_mention(texts: Sequence[str], wanted: Collection[str]) -> int:
    """Of any of the names. If there is none, they could be in any line."""
    words = {word for name in wanted for word in re.findall(r"\w+", folded(name))[:1]}
    later = reversed(range(len(texts)))
    return next((k for k in later if words.intersection(re.findall(r"\w+", folded(texts[k])))), len(texts))


def _has_row_names(header: Header, lines: Sequence[Line], texts: Sequence[str], wanted: Collection[str]) -> bool:
    """As R and pandas write them: a first column that has no name, nor a separator for one.

    It must be plain that the name is lacking there and not at the end: the labels differ, and they are quoted like the
    names, or stand left of all names, or are words where the problem needs numbers.
    """
    rows = [line for line in lines if line.number > header.line and not is_comment(line.cells)]
    width = len(header.names) + 1
    if header.is_given or not header.names[0] or not rows or not len(rows[0].cells) == filled(rows[0].cells) == width:
        return False
    rows = [row for row in rows[:_NEAR] if len(row.cells) == width]
    labels, written = [row.cells[0] for row in rows], [texts[row.number - 1] for row in rows]
    names = texts[header.line - 1]
    indent = len(names) - len(names.lstrip(" "))
    has_bare_cells = written[0].count('"') < 2 * width  # or the quotes would say nothing
    are_quoted = has_bare_cells and all(text.startswith('"') for text in (names, *written))
    stand_left = all(text.find(label) + len(label) < indent for text, label in zip(written, labels, strict=True))
    are_words = not any(is_data([label]) or is_missing(label) for label in labels)
    is_needed = 0 in places_of(wanted, header.names) and is_number(rows[0].cells[1])
    return len(set(labels)) == len(labels) and (are_quoted or stand_left or (are_words and is_needed))


def _starts_with_numbers(texts: Sequence[str]) -> bool:
    first = next((text for text in texts if text.strip() and not COMMENT.match(text)), "")
    return not COMMENT.match(texts[0]) and all(map(is_number, filter(None, re.split(r"[\s,;|]", first))))


def _sampled(texts: Sequence[str], separator: str) -> list[Line]:
    """As far as they can be split in this way."""
    lines: list[Line] = []
    with contextlib.suppress(InputError):
        lines.extend(_split(texts, separator, ""))
    return lines


def _split(texts: Sequence[str], separator: str, source: str, first: int = 1) -> Iterator[Line]:
    """The lines that are not blank, numbered from the first."""
    if separator in _SPACED:
        for number, text in enumerate(texts, first):
            if cells := _SPACED[separator].findall(text):
                yield Line(number, [cell.strip('"') for cell in cells] if '"' in text else cells)
        return
    # A quote in a comment opens nothing.
    unquoted = (text.replace('"', "") if '"' in text and COMMENT.match(text) else text for text in texts)
    reader, number = csv.reader((text + "\n" for text in unquoted), delimiter=separator, skipinitialspace=True), first
    try:
        for cells in reader:
            if '"' in texts[number - first] and any(_holds_rows(cell, separator) for cell in cells):
                raise csv.Error
            if any(cells := list(map(str.strip, cells))):
                yield Line(number, cells)
            number = reader.line_num + first
    except csv.Error:
        cause = 'a quote (") is not closed' if '"' in texts[number - first] else "a cell is too long"
        raise InputError(f"{source}, line {number}: {cause}") from None


def _holds_rows(cell: str, separator: str) -> bool:
    """Whether it has swallowed a row, as a stray quote makes it do."""
    lines = cell.split("\n") if "\n" in cell else []
    return any(is_number(part.strip(' "')) for line in lines if separator in line for part in line.split(separator))


def _require_fitting(header: Header, rows: list[Line], used: Sequence[int], separator: str, source: str) -> None:
    """A row may lack remarks at its end, or have empty cells there, and after those anything.

    One that ends before a number in use has a missing value. Any other misfit may have shifted its values.
    """
    width, named = len(header.names), filled(header.names)
    if all(len(row.cells) == width for row in rows):
        return
    numeric = functools.reduce(lambda known, row: _last_number(row.cells[:width], known), rows, 0)
    namer = "columns" if header.is_given else f"line {header.line}"
    may_be_short = separator not in _SPACED and all(header.names[1:named])
    last_is_optional = any(filled(row.cells) < named for row in rows)
    for number, cells in rows:
        if filled(cells) > width and not cells[width] and all(cells[:named]):
            continue
        if any(len(cells) <= k < numeric for k in used) and any(map(is_number, cells)):
            continue
        if len(cells) < width and not (len(cells) >= named or (may_be_short and len(cells) >= numeric)):
            advice = "A value is missing, or the line is a remark and should start with #"
        elif len(cells) > width and filled(cells) > named - (last_is_optional and cells[named - 1].isdigit()):
            advice = _EXCESS.get(separator, "Look for a stray separator, or a column without a name")
        else:
            continue
        count = len(cells) if len(cells) < width or filled(cells) == named else filled(cells)
        raise InputError(
            f"{source}, line {number}: has {count} value{'s' * (count != 1)}, and {namer} names "
            f"{named} column{'s' * (named != 1)}. {advice}"
        )


def _last_number(cells: Sequence[str], at_least: int) -> int:
    return next((k for k in range(len(cells), at_least, -1) if is_number(cells[k - 1])), at_least)


_EXCESS = {
    ",": "If numbers have decimal commas, separate them with semicolons or tabs; put text with commas in quotes",
    **dict.fromkeys(_SPACED, "Put text with spaces in quotes, and give every column a name"),
}
