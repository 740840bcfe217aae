"""A summary as HTML: for a notebook, or as a page that needs no other file."""

import base64
import html
import re
from collections.abc import Iterator, Sequence

from intervalest.display.summaries import Grid, Summary
from intervalest.display.terminal import printable, width
from intervalest.version import __version__

# Styles are inline, so that a notebook shows the same. The colours are its own, light or dark.
_CELL = "text-align:left;vertical-align:top;padding:.2em .9em .2em .5em;font-variant-numeric:tabular-nums"
# In letters: what fits across a sheet of paper, the room around a cell, and the longest word that is never broken.
_PAGE_WIDTH, _PADDING, _LONGEST_WORD = 84, 3, 26
_EXPONENT = re.compile(r"\S*[0-9]e-[0-9]\S*")  # which a browser would break at the sign
_RULE = "border-bottom:1px solid #8888"
_PAGE_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 68em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.5em; line-height: 1.25 }
h2 { font-size: 1.15em; margin-top: 2em; border-bottom: 1px solid #ccc }
pre { background: #f5f5f5; padding: .7em 1em }
figure { margin: 1.5em 0; break-inside: avoid }
img { max-width: 100% }
figcaption, footer { color: #555; font-size: .9em }
footer { margin-top: 3em }
tr { break-inside: avoid }
h2 { break-after: avoid }
@media print { body { font-size: 9pt; max-width: none; margin: 0; padding: 0 } }
"""
_PROMISE = (
    "What is called proved or certain holds for exactly this problem and its bounds, rounding errors included. "
    "What is called approximate has no proof."
)


def _text(text: str) -> str:
    return html.escape(printable(text))


def fragment(summary: Summary) -> str:
    """The classes keep a notebook from reading the dollar signs in users' text as mathematics."""
    parts = "\n".join(_table(part) if isinstance(part, Grid) else _paragraph(part) for part in summary)
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{parts}\n</div>'


def _paragraph(text: str) -> str:
    if "\n  " in text:  # its lines are aligned
        return f'<pre style="white-space:pre-wrap">{_text(text)}</pre>'
    return "<p>" + _text(text).replace("\n", "<br>") + "</p>"


def _table(grid: Grid) -> str:
    """Cells wrap between words. Columns that would leave the page even so go on in another table."""
    tables = (
        '<div style="overflow-x:auto;margin-bottom:1em"><table style="border-collapse:collapse;margin-left:0">\n'
        f"<thead>{_row('th', grid.header, places)}</thead>\n<tbody>\n"
        + "\n".join(_row("td", row, places) for row in grid.rows)
        + "\n</tbody></table></div>"
        for places in _pages_of_columns(grid)
    )
    return "\n".join([f'<p style="break-after:avoid">{_text(grid.caption)}</p>', *tables])


def _pages_of_columns(grid: Grid) -> Iterator[list[int]]:
    """Each begins with the first column, which names the rows."""
    columns = zip(grid.header, *grid.rows, strict=True)
    widths = [min(max(map(_longest_word, cells)), _LONGEST_WORD) + _PADDING for cells in columns]
    places = [0]
    for place in range(1, len(widths)):
        if sum(widths[k] for k in (*places, place)) > _PAGE_WIDTH:
            yield places
            places = [0]
        places.append(place)
    yield places


def _longest_word(cell: str) -> int:
    """Capitals and the like count for more than a digit."""
    words = printable(cell).split(" ")
    return max(width(word) + sum(letter.isupper() or letter in "mw@%" for letter in word) // 2 for word in words)


def _row(tag: str, cells: Sequence[str], places: list[int]) -> str:
    def cell(text: str) -> str:
        is_long = _longest_word(text) > _LONGEST_WORD
        style = f"{_CELL};overflow-wrap:{'anywhere' if is_long else 'normal'}" + f";{_RULE}" * (tag == "th")
        content = (
            _text(text) if is_long else _EXPONENT.sub(r'<span style="white-space:nowrap">\g<0></span>', _text(text))
        )
        return f'<{tag} style="{style}">{content}</{tag}>'

    return f"<tr>{''.join(cell(cells[place]) for place in places)}</tr>"


def page(title: str, result: Summary, pictures: Sequence[tuple[bytes, str]], problem: Summary) -> str:
    """Each picture is an SVG file and its caption."""
    figures = [
        f'<figure><img alt="{_text(caption.partition(".")[0])}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(drawing).decode()}">'
        f"<figcaption>{_text(caption)}</figcaption></figure>"
        for drawing, caption in pictures
    ]
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        '<head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
        """img-src data:; style-src 'unsafe-inline'">""",
        f"<title>{_text(title)}</title><style>{_PAGE_STYLE}</style></head>",
        f"<body><h1>{_text(title)}</h1>",
        "<h2>Result</h2>",
        fragment(result),
        *(["<h2>Pictures</h2>", *figures] if figures else []),
        "<h2>Problem</h2>",
        fragment(problem),
        f"<footer>{_PROMISE} Made by intervalest {__version__}.</footer></body></html>\n",
    ]
    return "\n".join(lines)
