"""The space of the parameters, as one plane or a matrix of planes, and the points and contours on them."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from intervalest.compiler.memory import FloatArray
from intervalest.display.drawing import canvas
from intervalest.display.drawing.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MOST_VECTORS,
    ORANGE,
    PALE_GREY,
    VERMILION,
    WIDTH,
    Scale,
    Surface,
)

_GOLD = "#f0e442"
_MARKS: dict[str, tuple[str, str, float]] = {
    "best fit": ("*", "white", 11),
    "best point": ("*", "white", 11),
    "global minimizer": ("*", _GOLD, 17),
    "lowest minimum": ("*", _GOLD, 17),
    "minimum": ("o", "white", 7),
    "maximum": ("^", GREEN, 8),
    "saddle": ("X", VERMILION, 8),
    "kink": ("D", ORANGE, 6),
    "root": ("o", "white", 7),
}
_EXCLUDED = "infeasible or undefined"
_OTHER_MARK = "s", canvas.PURPLE, 6
_LINES = BLUE, VERMILION, GREEN, ORANGE, canvas.PURPLE
# The shares of the picture's area below each contour: closer together near the minimum.
_SHARES = 0.003, 0.012, 0.03, 0.06, 0.11, 0.18, 0.28, 0.4, 0.54, 0.7, 0.85, 0.96


class Plane(NamedTuple):
    axes: Axes
    pair: list[int]  # the numbers of the scales along x and y


def planes_for(figure: Surface, scales: Sequence[Scale], margin: float) -> tuple[list[Plane], Axes | None]:
    """One for each pair, and the spare corner if they make a matrix."""
    size = len(scales) - 1
    planes, corner = ([Plane(figure, [0, 1])], None) if isinstance(figure, Axes) else _matrix(figure, size)
    for axes, (i, j) in planes:
        x, y = scales[i], scales[j]
        for axis, scale, key in (axes.xaxis, x, "x"), (axes.yaxis, y, "y"):
            axes.set(**{f"{key}scale": "log" if scale.is_logarithmic else "linear"})
            axes.set(**{f"{key}lim": scale.padded(margin)})
            if not scale.is_logarithmic:
                axis.set_major_locator(MaxNLocator(6 if size == 1 else 4 if size < 4 else 3, steps=[1, 2, 2.5, 5, 10]))
                axes.ticklabel_format(axis=key, scilimits=(-3, 5))  # type: ignore[arg-type]
        canvas.name_axes(axes, x.name if j == size else None, None if i else y.name)
        axes.tick_params(labelbottom=j == size, labelleft=i == 0, labelsize="small" if size < 4 else "x-small")
        axes.xaxis.get_offset_text().set_visible(j == size)
        axes.yaxis.get_offset_text().set_visible(i == 0)
    return planes, corner


def _matrix(figure: Figure, size: int) -> tuple[list[Plane], Axes | None]:
    side = min(WIDTH + 0.5 * max(size - 3, 0), 9)
    figure.set_size_inches((5.6, 5.0) if size == 1 else (side + 0.4, side))
    grid = figure.add_gridspec(size, size)
    planes = [Plane(figure.add_subplot(grid[j - 1, i]), [i, j]) for i, j in itertools.combinations(range(size + 1), 2)]
    figure.align_labels()
    corner = figure.add_subplot(grid[0, -1], frame_on=False, xticks=[], yticks=[]) if size > 1 else None
    return planes, corner


def rectangles(boxes: FloatArray, **style: Any) -> PolyCollection:
    corners = np.stack([boxes[:, 0, [0, 1, 1, 0]], boxes[:, 1, [0, 0, 1, 1]]], axis=-1)
    return PolyCollection(corners, rasterized=len(boxes) > MOST_VECTORS, **style)  # type: ignore[arg-type]


def mark(axes: Axes, kinds: Mapping[str, FloatArray]) -> None:
    """For each kind, boxes[k, (x, y), end]. A box that is large enough to be seen is drawn as well."""
    limits = np.array([axes.get_xlim(), axes.get_ylim()])
    for kind, boxes in kinds.items():
        marker, colour, size = _MARKS.get(kind, _OTHER_MARK)
        is_wide = (np.diff(boxes)[..., 0] > 0.015 * np.diff(limits)[:, 0]).any(axis=1)
        shown = boxes[is_wide].clip(limits[:, :1], limits[:, 1:])
        if len(shown):
            style = {"facecolor": "none", "edgecolor": colour, "hatch": "//", "linewidth": 1.2, "zorder": 3}
            axes.add_collection(rectangles(shown, label=kind, **style), autolim=False)
        x, y = boxes[~is_wide].mean(axis=-1).T
        inside = (limits[0, 0] <= x) & (x <= limits[0, 1]) & (limits[1, 0] <= y) & (y <= limits[1, 1])
        if inside.any():
            style = {"markersize": size, "markerfacecolor": colour, "markeredgecolor": INK, "markeredgewidth": 0.8}
            axes.plot(x[inside], y[inside], marker, label=kind, zorder=5, clip_on=False, **style)  # type: ignore[arg-type]


def levels_for(heights: FloatArray) -> FloatArray:
    """Rounded as far as keeps them apart."""
    known = heights[np.isfinite(heights)]
    levels = np.unique(np.quantile(known, _SHARES)) if len(known) else np.empty(0)
    if len(levels) < 2:
        return np.empty(0)
    gaps = np.diff(levels)
    digits = 1 - np.floor(np.log10(3 * np.minimum([gaps[0], *gaps], [*gaps, gaps[-1]])))
    return np.unique([round(level, int(places)) for level, places in zip(levels.tolist(), digits, strict=True)])


def _shading(levels: FloatArray, name: str, first: float, last: float) -> dict[str, Any]:
    palette = ListedColormap(colormaps[name](np.linspace(first, last, len(levels) + 1)))
    return {"cmap": palette, "norm": BoundaryNorm(levels, palette.N, extend="both")}


def contours(axes: Axes, grid: Sequence[FloatArray], heights: FloatArray, levels: FloatArray) -> Any:
    if np.isnan(heights).mean() > 0.005:
        axes.set_facecolor(PALE_GREY)
        axes.fill([], [], color=PALE_GREY, label=_EXCLUDED)
    filled = axes.contourf(*grid, heights, levels, extend="both", **_shading(levels, "Blues_r", 0.15, 1))
    axes.contour(*grid, heights, levels, colors="#33526b", linewidths=0.3, linestyles="solid")
    return filled


def colour_bar(figure: Surface, planes: Sequence[Plane], shaded: Any, levels: FloatArray, name: str) -> None:
    if isinstance(figure, Figure):
        figure.set_figwidth(figure.get_figwidth() + 0.8)
    bar = planes[0].axes.figure.colorbar(
        shaded,
        ax=[plane.axes for plane in planes],
        ticks=levels,
        format=FuncFormatter(_level_text),
        aspect=30,
        pad=0.02,
    )
    bar.set_label(name, **canvas.literal())
    bar.ax.tick_params(labelsize="small")


def _level_text(level: float, _: Any) -> str:
    text = f"{level:.12g}" if abs(level) < 1e7 else np.format_float_scientific(level, 11, trim="-")
    return text.replace("-", "−")


def zero_line(grid: Sequence[FloatArray], values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Where the values pass through zero, with NaN between the pieces."""
    line = Figure().add_subplot().contour(*grid, _without_poles(values), [0]).get_paths()[0]
    x, y = np.insert(np.asarray(line.vertices), np.flatnonzero(line.codes == line.MOVETO), np.nan, axis=0).T
    return x, y


def constraints(axes: Axes, grid: Sequence[FloatArray], inequalities: FloatArray, equations: FloatArray) -> None:
    """What is infeasible is greyed out, and each equation is a line."""
    for values in inequalities:
        if (values > 0).any():
            axes.contourf(*grid, values, [0, np.inf], colors=[PALE_GREY], zorder=2.2)
            axes.fill([], [], color=PALE_GREY, label=_EXCLUDED)
    for k, values in enumerate(equations):
        if (values > 0).any() and (values < 0).any():
            colour = _LINES[k % len(_LINES)] if len(equations) > 1 else INK
            axes.plot(
                *zero_line(grid, values), color=colour, linewidth=1.3, zorder=2.5, label=f"equation {k + 1} holds"
            )


def _without_poles(values: FloatArray) -> FloatArray:
    """Across a pole the sign changes too, but there the values grow towards the change."""
    values, sizes = values.copy(), np.abs(values)
    for each, size in (values, sizes), (values.T, sizes.T):
        flips = (each[1:-2] > 0) != (each[2:-1] > 0)
        each[1:-2][flips & (size[1:-2] > size[:-3]) & (size[2:-1] > size[3:])] = np.nan
    return values


def scatter(axes: Axes, points: FloatArray, heights: FloatArray, levels: FloatArray) -> Any:
    """The lowest lie on top."""
    order = np.argsort(-heights)
    colours = {"c": heights[order], **_shading(levels, "viridis", 0, 0.95)} if len(levels) > 1 else {"color": BLUE}
    return axes.scatter(points[order, 0], points[order, 1], s=9, linewidths=0, rasterized=True, **colours)


def draw_graph(
    figure: Surface, scale: Scale, name: str, heights: FloatArray, feasible: Any, kinds: Mapping[str, FloatArray]
) -> None:
    """A function of one parameter, at `scale.steps`. Each mark's box is in the parameter and the height."""
    axes, x = canvas.single_axes(figure), scale.steps(len(heights))
    axes.set_xscale("log" if scale.is_logarithmic else "linear")
    known = heights[np.isfinite(heights)]
    lo, hi = np.quantile(known, [0.03, 0.97]) if len(known) else (0, 1)
    near = (lo - (hi - lo) <= heights) & (heights <= hi + (hi - lo))  # which leaves a gap at a pole
    axes.plot(x, np.where(near, heights, np.nan), color=BLUE, linewidth=1.4)
    for boxes in kinds.values():
        axes.update_datalim(boxes.mean(axis=-1))
    if "root" in kinds:
        axes.axhline(0, color=GREY, linewidth=0.7, zorder=1)
    axes.set(xlim=scale.padded(0.02), ylim=axes.get_ylim())
    if not feasible.all():
        style = {"color": PALE_GREY, "linewidth": 0, "label": "infeasible", "zorder": 0}
        axes.fill_between(x, *axes.get_ylim(), where=~feasible, **style)  # type: ignore[arg-type]
    mark(axes, kinds)
    canvas.name_axes(axes, scale.name, name)
    canvas.add_legend(figure)
