"""Long tables whose rows need no interpretation. Their cells stay in the text, and are known by their places there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from intervalest.compiler.memory import IntArray

_LONGEST_PLAIN_LINE = 100_000  # the csv module refuses cells that are not much longer
_WORD = 8


@dataclass(frozen=True, eq=False)
class Cells(Sequence[str]):
    """One column. The text is padded to a whole number of words."""

    text: bytes
    starts: IntArray
    stops: IntArray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice | np.ndarray):
            return Cells(self.text, self.starts[row], self.stops[row])
        return self.text[self.starts[row] : self.stops[row]].decode().strip()

    def __iter__(self) -> Iterator[str]:
        return (self.text[a:b].decode().strip() for a, b in zip(self.starts, self.stops, strict=True))


class Bulk(NamedTuple):
    lines: range
    columns: list[Cells]


class Lines:
    def __init__(self, text: str) -> None:
        content = text.encode(errors="surrogatepass").rstrip(b"\n")
        self._text = content + b"\n" + b"0" * (-(len(content) + 1) % _WORD)
        self._bytes = np.frombuffer(self._text, np.uint8)[: len(content) + 1]
        self._stops = np.flatnonzero(self._bytes == ord("\n"))
        self._starts = np.append(0, self._stops[:-1] + 1)
        self.are_short = bool((self._stops - self._starts).max() <= _LONGEST_PLAIN_LINE)

    def __len__(self) -> int:
        return len(self._stops)

    def __getitem__(self, number: int) -> str:
        return self._text[self._starts[number - 1] : self._stops[number - 1]].decode(errors="surrogatepass")

    def plain_from(self, first: int, separator: str, width: int) -> Bulk | None:
        """The lines from this number on, if each is printable ASCII without quotes, has this many cells, and begins
        with a digit or a letter, perhaps after a sign or a point. Such a line is not blank, nor a comment or a rule.

        The separator " " stands for any white space. A bracket would then join two cells, and is not plain.
        """
        starts, stops = self._starts[first - 1 :], self._stops[first - 1 :]
        rest, offset = self._bytes[starts[0] :], starts[0]
        unusual = self._text[offset:].translate(None, _USUAL)
        if unusual.strip(b"\t([" if separator != " " else b"\t") or (stops == starts).any():
            return None
        if separator == " ":
            edges = np.flatnonzero(np.diff(rest > ord(" "), prepend=False)) + offset
            lefts, rights = edges[::2], edges[1::2]
        else:
            rights = np.flatnonzero((rest == ord(separator)) | (rest == ord("\n"))) + offset
            lefts = np.append(offset, rights[:-1] + 1)
        if len(lefts) != len(starts) * width:
            return None
        lefts, rights = lefts.reshape(-1, width), rights.reshape(-1, width)
        if not ((lefts[:, 0] >= starts) & (rights[:, -1] <= stops)).all():
            return None
        opening, following = self._bytes[lefts[:, 0]], self._bytes[np.minimum(lefts[:, 0] + 1, stops)]
        if not (_IS_ALPHANUMERIC[opening] | (_IS_SIGN[opening] & _IS_ALPHANUMERIC[following])).all():
            return None
        columns = [Cells(self._text, lefts[:, k].copy(), rights[:, k].copy()) for k in range(width)]
        return Bulk(range(first, first + len(starts)), columns)


_USUAL = bytes(code for code in (ord("\n"), *range(32, 127)) if code not in b'"([')
_IS_ALPHANUMERIC = np.array([bytes([code]).isalnum() for code in range(256)])
_IS_SIGN = np.array([code in b"+-." for code in range(256)])
