"""What all pictures share: figures, colours, scales, and text that is never read as mathematics."""

import functools
import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from intervalest.compiler.memory import FloatArray
from intervalest.display.terminal import printable

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY, PALE_GREY, PALE_BLUE = "#1a1a1a", "#808080", "#cccccc", "#a6cee8"
WIDTH = 6.4  # inches: a page's text
MOST_VECTORS = 4000  # more shapes than this become pixels, also in a PDF

_LONGEST_LABEL = 48
_WIDE_FONTS = "Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS"
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


Surface = Figure | Axes  # a whole figure of ours, or the user's own axes, which get one panel


class Picture(Figure):
    def _repr_mimebundle_(self, **_: Any) -> None:
        """A notebook that shows this as a cell's value must not show it again as an open figure."""
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)


def blank_figure() -> Picture:
    """It needs neither pyplot nor a display to be written to a file."""
    return Picture(layout=ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.06))


@contextmanager
def figure_on_screen() -> Iterator[Figure]:
    """One that pyplot shows, unless drawing it fails."""
    from matplotlib import pyplot

    figure = pyplot.figure(layout=blank_figure().get_layout_engine(), FigureClass=Picture)
    try:
        yield figure
    except BaseException:
        pyplot.close(figure)
        raise


def file_content(figure: Figure, format: str) -> bytes:
    content = io.BytesIO()
    extra = {"metadata": _UNDATED[format]} if format in _UNDATED else {}
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "svg.hashsalt": "intervalest"}):
        figure.savefig(content, format=format, dpi=250, **extra)
    return content.getvalue()


@functools.cache
def _fallback_fonts() -> list[str]:
    return [name for name in _WIDE_FONTS if name in font_manager.get_font_names()]


def literal() -> dict[str, Any]:
    """The properties of a text that is drawn as it is written."""
    return {"parse_math": False, "usetex": False, "family": [*matplotlib.rcParams["font.family"], *_fallback_fonts()]}


def label(text: str) -> str:
    text = printable(text.replace("\n", " "))
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def entitle(figure: Figure, title: str, subtitle: str) -> None:
    title, room = printable(title), int(12.5 * figure.get_figwidth())
    even = len(title) // (1 + len(title) // room) + 8  # so that no word is left alone on the last line
    lines = textwrap.wrap(title, min(room, even), max_lines=3, placeholder="…")
    if lines := lines + [subtitle] * bool(subtitle):
        figure.suptitle("\n".join(lines), size="medium", **literal())


def single_axes(surface: Surface, height: float = 4) -> Axes:
    if isinstance(surface, Axes):
        return surface
    surface.set_size_inches(WIDTH, height)
    return surface.add_subplot()


def name_axes(axes: Axes, x: str | None, y: str | None) -> None:
    axes.set_xlabel(label(x or ""), **literal())
    axes.set_ylabel(label(y or ""), **literal())
    axes.tick_params(labelsize="small")
    for axis in axes.xaxis, axes.yaxis:
        axis.get_offset_text().set_fontsize("small")


def add_legend(
    figure: Surface, more: Sequence[tuple[Any, str]] = (), corner: Axes | None = None, last: str = ""
) -> None:
    """Of each labelled artist once, under the picture or in a spare corner. The entry `last` ends it."""
    entries = {text: handle for handle, text in more}
    for axes in [figure] if isinstance(figure, Axes) else figure.axes:
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(text, handle)
    if not entries:
        return
    entries |= {last: entries.pop(last)} if last in entries else {}
    handles, texts = list(entries.values()), list(map(label, entries))
    if isinstance(figure, Axes):
        legend = figure.legend(handles, texts, fontsize="small")
    elif corner:
        legend = corner.legend(handles, texts, loc="upper right", frameon=False, fontsize="small")
        legend.set_in_layout(False)
    else:
        room, widths = int(16 * figure.get_figwidth()), [9 + len(text) for text in texts]  # in letters
        columns = len(texts) if sum(widths) <= room else max(1, room // max(widths))
        legend = figure.legend(
            handles, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize="small"
        )
    for text in legend.get_texts():
        text.update(literal())


class Scale(NamedTuple):
    """What an axis shows."""

    name: str
    lo: float
    hi: float
    knee: float = 0.0  # if positive, the axis is linear from zero to here and logarithmic beyond

    @property
    def is_logarithmic(self) -> bool:
        return 0 < 500 * self.lo < self.hi

    def steps(self, count: int) -> FloatArray:
        """Evenly spaced on the page."""
        if self.knee:
            linear = np.linspace(0, self.knee, count // 8, endpoint=False)
            return np.concatenate([linear, np.geomspace(self.knee, self.hi, count - len(linear))])
        return np.asarray((np.geomspace if self.is_logarithmic else np.linspace)(self.lo, self.hi, count))

    def padded(self, share: float = 0.04) -> tuple[float, float]:
        if self.is_logarithmic:
            factor = self.hi**share / self.lo**share
            return self.lo / factor, self.hi * factor
        margin = share * (max(self.hi - self.lo, 1e-10 * abs(self.hi)) or 1.0)
        return self.lo - margin, self.hi + margin
