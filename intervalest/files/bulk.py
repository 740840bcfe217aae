"""Long tables whose rows need no interpretation. Their cells stay in the text, and are known by their places there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from intervalest.compiler.memory import IntArray, Ints, Ints2
from intervalest.compiler.routines import compiled, routine

_LONGEST_PLAIN_LINE = 100_000  # the csv module refuses cells that are not much longer
_WORD, _PIECE = 8, 2**18  # bytes
_NEWLINE = ord("\n")

# What a byte is to a row. All before _QUOTE are part of a cell, wherever they stand.
_ALPHANUMERIC, _SIGN, _ORDINARY, _QUOTE, _BLANK, _SEPARATOR, _END, _UNUSUAL = range(8)


@dataclass(frozen=True, eq=False)
class Cells(Sequence[str]):
    """One column. Each cell lies between two places in the text, which is padded to a whole number of words."""

    text: bytes
    before: IntArray
    after: IntArray

    def __len__(self) -> int:
        return len(self.before)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice | np.ndarray):
            return Cells(self.text, np.ascontiguousarray(self.before[row]), np.ascontiguousarray(self.after[row]))
        return self._between(self.before[row], self.after[row])

    def __iter__(self) -> Iterator[str]:
        return map(self._between, self.before, self.after)

    def _between(self, before: int, after: int) -> str:
        return self.text[before + 1 : after].strip(b'"').decode().strip()

    @property
    def words(self) -> IntArray:
        return np.frombuffer(self.text, "<i8")


def taken(cells: Sequence[str], rows: IntArray) -> Sequence[str]:
    return cells[rows] if isinstance(cells, Cells) else [cells[row] for row in rows.tolist()]


def plain_rows(content: bytes, start: int, separator: str, width: int) -> list[Cells]:
    """The columns of the lines from this place on, as far as each has this many cells, and begins with a digit or a
    letter, perhaps after a quote, a sign or a point. Such a line is not blank, nor a comment or a rule.

    Quotes may only enclose a whole cell that would need none. The separator " " stands for any white space. Brackets
    and quotes would then join two cells, and other scripts have spaces of their own, so these are not plain.
    """
    kinds = np.array([_kind(bytes([code]), separator.encode()) for code in range(256)])
    text = content + b"\n" * (_WORD - len(content) % _WORD)
    pieces = np.array_split(np.frombuffer(text, np.uint8), 1 + len(text) // _PIECE)
    lines = sum(np.count_nonzero(piece == _NEWLINE) for piece in pieces)  # faster than `bytes.count`
    most = min(lines, len(text) // width)  # a cell takes at least its separator
    places, count = np.empty((width + 1, most + 1), np.int64), np.zeros(1, np.int64)
    _split(np.frombuffer(text, "<i8"), start, kinds, places, count)
    return [Cells(text, places[k, : count[0]], places[k + 1, : count[0]]) for k in range(width)]


def _kind(byte: bytes, separator: bytes) -> int:
    if byte == b"\n":
        return _END
    if separator == b" " and (byte in b' \t"([' or not byte.isascii()):
        return _BLANK if byte.isspace() else _UNUSUAL
    if byte in (separator, b'"'):
        return _SEPARATOR if byte == separator else _QUOTE
    if byte.isalnum() or not byte.isascii():
        return _ALPHANUMERIC if byte.isascii() else _ORDINARY
    return _SIGN if byte in b"+-." else _ORDINARY if byte == b"\t" or b" " <= byte <= b"~" else _UNUSUAL


@compiled
def byte_at(words: Ints, place: int) -> int:
    return int(words[place >> 3] >> 8 * (place & 7)) & 255


@compiled
def _past_blanks(words: Ints, kinds: Ints, place: int) -> int:
    while kinds[byte_at(words, place)] == _BLANK:
        place += 1
    return place


@compiled
def _opens_a_row(words: Ints, kinds: Ints, place: int) -> bool:
    place = _past_blanks(words, kinds, place)
    place += kinds[byte_at(words, place)] == _QUOTE
    place += kinds[byte_at(words, place)] == _SIGN
    return bool(kinds[byte_at(words, place)] == _ALPHANUMERIC)


@compiled
def _cell_end(words: Ints, kinds: Ints, place: int) -> int:
    """The place after it, or -1 if its quote is not closed."""
    is_quoted: bool = kinds[byte_at(words, place)] == _QUOTE
    place += is_quoted
    while kinds[byte_at(words, place)] < _QUOTE:
        place += 1
    if is_quoted:
        return place + 1 if kinds[byte_at(words, place)] == _QUOTE else -1
    return place


@routine
def _split(words: Ints, start: int, kinds: Ints, places: Ints2, count: Ints) -> None:
    """Every loop stops at a line's end, and the text ends with one."""
    width = len(places) - 1
    while start < 8 * len(words) and _opens_a_row(words, kinds, start):
        place = places[0, count[0]] = start - 1
        for column in range(1, width + 1):
            first = _past_blanks(words, kinds, place + 1)
            place = _cell_end(words, kinds, first)
            if place < 0:
                return
            is_blank = kinds[byte_at(words, place)] == _BLANK
            if column == width:
                is_missing = place == first and kinds[byte_at(words, first - 1)] == _BLANK
                place = _past_blanks(words, kinds, place)
                if is_missing or byte_at(words, place) != _NEWLINE or place - start > _LONGEST_PLAIN_LINE:
                    return
            elif not is_blank and kinds[byte_at(words, place)] != _SEPARATOR:
                return
            places[column, count[0]] = place
        start = place + 1
        count[0] += 1
