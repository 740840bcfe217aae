"""A summary as plain text."""

import unicodedata

from intervalest.display.summaries import Grid, Summary


def printable(text: str) -> str:
    """Control characters in users' text are spelled out, so that a terminal cannot act on them."""
    return "".join(c if c.isprintable() or _is_harmless(c) else ascii(c)[1:-1] for c in text)


def _is_harmless(character: str) -> bool:
    """Line breaks, spaces of any width, and the joiners that some scripts are spelled with."""
    return character in "\n\u200c\u200d" or unicodedata.category(character) == "Zs"


def render(summary: Summary) -> str:
    return "\n\n".join(_table(part) if isinstance(part, Grid) else printable(part) for part in summary)


def _table(grid: Grid) -> str:
    rows = [[printable(cell.replace("\n", " ")) for cell in row] for row in (grid.header, *grid.rows)]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "   ".join(map(_padded, row, widths)).rstrip() for row in rows]
    return "\n".join([printable(grid.caption), *lines])


def width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def _padded(text: str, room: int) -> str:
    return text + " " * (room - width(text))
