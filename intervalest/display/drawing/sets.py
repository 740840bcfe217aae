"""Regions: their boxes or the shadows of those, and the outlines around them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from intervalest.compiler.memory import FloatArray
from intervalest.display.drawing import canvas
from intervalest.display.drawing.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE_BLUE,
    VERMILION,
    WIDTH,
    Scale,
    Surface,
)
from intervalest.display.drawing.planes import rectangles
from intervalest.solve.regions.outlines import Diagonals

MOST_BOXES_DRAWN = 60_000
_PIXELS = 500
_WALD: dict[str, Any] = {"color": VERMILION, "linewidth": 1.2, "linestyle": "--", "zorder": 4}


def box_keys(inner: str, boundary: str) -> list[tuple[Any, str]]:
    return [(Patch(color=PALE_BLUE), inner), (Patch(color=ORANGE), boundary)]


def paving(axes: Axes, inner: FloatArray, boundary: FloatArray) -> None:
    axes.add_collection(rectangles(inner, facecolor=PALE_BLUE, edgecolor=BLUE, linewidth=0.12), autolim=False)
    axes.add_collection(rectangles(boundary, facecolor=ORANGE, edgecolor=ORANGE, linewidth=0.35), autolim=False)


def shadow(axes: Axes, scales: Sequence[Scale], inner: FloatArray, boundary: FloatArray) -> None:
    """Of any number of boxes, which may overlap. A pixel is inner by its centre, and boundary if it is touched."""
    edges = [scale.steps(_PIXELS + 1) for scale in scales]
    centres = [each[:-1] / 2 + each[1:] / 2 for each in edges]
    touching = [(each[1:], each[:-1]) for each in edges]
    is_inner = _covered(inner, [(each, each) for each in centres])
    is_touched = _covered(inner, touching) | _covered(boundary, touching)
    picture = np.ma.masked_where(~is_touched, is_inner).T
    axes.pcolormesh(*edges, picture, cmap=ListedColormap([ORANGE, PALE_BLUE]), vmin=0, vmax=1, rasterized=True)


def _covered(boxes: FloatArray, pixels: Sequence[tuple[FloatArray, FloatArray]]) -> Any:
    """Each box adds one from its first corner on and takes it back past its others, so sums count the boxes."""
    x, y = (
        (np.searchsorted(first, boxes[:, k, 0], "left"), np.searchsorted(last, boxes[:, k, 1], "right"))
        for k, (first, last) in enumerate(pixels)
    )
    size = _PIXELS + 1
    corners = sum((-1) ** (i + j) * np.bincount(x[i] * size + y[j], minlength=size**2) for i in (0, 1) for j in (0, 1))
    return np.reshape(corners, (size, size)).cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0


def ellipse(axes: Axes, centre: FloatArray, shape: FloatArray) -> None:
    radii, angles = np.sqrt(shape.diagonal()), np.linspace(0, 2 * np.pi, 2000)
    lag = np.arccos(np.clip(shape[0, 1] / radii[0] / radii[1], -1, 1)) if radii.all() else 0
    x, y = centre[:, None] + radii[:, None] * np.cos([angles, angles - lag])
    axes.plot(x, y, label="Wald ellipse (approximate)", **_WALD)


def polygon(axes: Axes, box: FloatArray, cut: Diagonals, *, is_swapped: bool) -> None:
    """The box[(first, second), end], with its corners cut off."""
    u = np.linspace(0, 1, 1000)
    top = np.minimum(1, np.minimum(cut.sum.hi - u, u - cut.difference.lo))
    bottom = np.maximum(0, np.maximum(cut.sum.lo - u, u - cut.difference.hi))
    shares = np.array([[*u, *u[::-1], 0], [*top, *bottom[::-1], top[0]]])
    outline = (1 - shares) * box[:, :1] + shares * box[:, 1:]
    axes.plot(*outline[:: -1 if is_swapped else 1], color=GREEN, linewidth=1, zorder=3, label="polyhedron")


def bounds(axes: Axes, box: FloatArray) -> None:
    """Those that are in view."""
    for ends, (lo, hi), line in zip(box, (axes.get_xlim(), axes.get_ylim()), (axes.axvline, axes.axhline), strict=True):
        for end in ends[(lo < ends) & (ends < hi)]:
            line(end, color=GREY, linewidth=0.8, linestyle=":", label="bound of the search")


class Strip(NamedTuple):
    """What is known along one parameter."""

    scale: Scale
    inner: FloatArray  # [k, end]
    outer: FloatArray
    estimate: float | None
    wald: FloatArray | None


def draw_strips(figure: Surface, strips: Sequence[Strip], keys: Sequence[tuple[Any, str]]) -> None:
    if isinstance(figure, Figure):
        figure.set_size_inches(WIDTH, 1.1 + 0.65 * len(strips))
    panels = [figure] if isinstance(figure, Axes) else list(figure.subplots(len(strips), squeeze=False).ravel())
    for axes, strip in zip(panels, strips, strict=True):
        axes.set_xscale("log" if strip.scale.is_logarithmic else "linear")
        for ends, colour, edge in (strip.outer, ORANGE, 2.0), (strip.inner, PALE_BLUE, 0):
            boxes = np.stack([ends, np.broadcast_to([0.2, 0.8], ends.shape)], axis=1)
            axes.add_collection(rectangles(boxes, color=colour, linewidth=edge, joinstyle="miter"))
        if strip.wald is not None:
            axes.plot(strip.wald, [0.5, 0.5], marker="|", label="Wald interval (approximate)", **_WALD)
        if strip.estimate is not None:
            axes.plot(
                strip.estimate, 0.5, "*", color="white", markeredgecolor=INK, markersize=11, label="best fit", zorder=5
            )
        axes.set(xlim=strip.scale.padded(), ylim=(0, 1), yticks=[])
        canvas.name_axes(axes, None, strip.scale.name)
        axes.yaxis.label.set(rotation=0, horizontalalignment="right", verticalalignment="center")
        axes.spines[["left", "right", "top"]].set_visible(False)
    canvas.add_legend(figure, keys)
