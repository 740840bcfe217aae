"""A summary as plain text."""

from intervalest.report.summaries import Grid, Summary


def printable(text: str) -> str:
    """Control characters in users' text are spelled out, so that a terminal cannot act on them."""
    return "".join(c if c.isprintable() or c in "\n\u00a0" else ascii(c)[1:-1] for c in text)


def render(summary: Summary) -> str:
    return "\n\n".join(_table(part) if isinstance(part, Grid) else printable(part) for part in summary)


def _table(grid: Grid) -> str:
    rows = [[printable(cell.replace("\n", " ")) for cell in row] for row in (grid.header, *grid.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([printable(grid.caption), *lines])
