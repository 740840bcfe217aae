"""Data against an input, with the model, its band and the residuals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from intervalest.compiler.memory import FloatArray
from intervalest.display.drawing import canvas
from intervalest.display.drawing.canvas import (
    BLUE,
    GREY,
    INK,
    MOST_VECTORS,
    PALE_BLUE,
    VERMILION,
    WIDTH,
    Scale,
    Surface,
)

_COLOURS = BLUE, VERMILION, canvas.GREEN, canvas.ORANGE, canvas.PURPLE, canvas.SKY, INK, GREY
_MARKERS = "os^Dv<>p"
MOST_SERIES = len(_COLOURS)
_MOST_IN_LEGEND = 24
_MOST_ERROR_BARS = 300


class Band(NamedTuple):
    x: FloatArray
    lo: FloatArray
    hi: FloatArray
    is_continuous: bool  # or known only at the rows


class Layer(NamedTuple):
    """Some rows, and what the model says about them. Points are (x, y)."""

    measured: tuple[FloatArray, FloatArray]
    errors: tuple[FloatArray | None, FloatArray | None] = None, None
    curve: tuple[FloatArray, FloatArray] | None = None
    fitted: tuple[FloatArray, FloatArray] | None = None
    band: Band | None = None
    name: str = ""  # if it is one of several


class Panel(NamedTuple):
    name: str
    layers: Sequence[Layer]


class Chart(NamedTuple):
    x: Scale
    panels: Sequence[Panel]
    below: Sequence[Panel] = ()  # a strip under each panel, about zero
    fitted_name: str = "best fit"
    band_name: str = ""


def draw_chart(figure: Surface, chart: Chart, residuals: Mapping[str, FloatArray], reach: Mapping[str, float]) -> None:
    """Under the chart go the residuals of columns with errors, if there are any."""
    if isinstance(figure, Axes):
        draw_alone(figure, chart, chart.panels)
        return
    across = _across(len(chart.panels))
    heights = [4.8 - 0.6 * across - 0.8 * (not chart.below)] * math.ceil(len(chart.panels) / across)
    heights += [_residuals_height(residuals)] if residuals else []
    figure.set_size_inches(WIDTH + 0.8 * (across - 1), sum(heights) + 0.6)
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    for k, panel in enumerate(chart.panels):
        if k % across == 0:
            tier = grid[k // across].subgridspec(2, across, height_ratios=[2.6, 1], hspace=0)
        axes = figure.add_subplot(tier[0, k % across] if chart.below else tier[:, k % across])
        _draw_panel(axes, chart, panel)
        if chart.below:
            strip = figure.add_subplot(tier[1, k % across], sharex=axes)
            strip.axhline(0, color=GREY, linewidth=0.7, zorder=1.5)
            _draw_panel(strip, chart, chart.below[k])
            strip.set_ylim(np.abs(strip.get_ylim()).max() * np.array([-1.1, 1.1]))
            strip.yaxis.label.set_fontsize("small")
            axes.tick_params(labelbottom=False)
            axes.set_xlabel("")
            axes.xaxis.get_offset_text().set_visible(False)
            figure.align_ylabels([axes, strip])
    if residuals:
        _draw_residuals(figure, grid[-1], residuals, reach)
    canvas.add_legend(figure, last=chart.band_name)


def draw_alone(surface: Surface, chart: Chart, panels: Sequence[Panel], *, about_zero: bool = False) -> None:
    """All panels on one pair of axes. If those have data already, these get the colours that come next."""
    axes, layers = canvas.single_axes(surface), list[Layer]()
    first = len({str(line.get_color()) for line in axes.lines} & set(_COLOURS))
    for panel in panels:
        prefix = [panel.name] * (len(panels) > 1)
        layers += [x._replace(name=", ".join(filter(None, [*prefix, x.name]))) for x in panel.layers]
    if about_zero:
        axes.axhline(0, color="#999999", linewidth=0.7, zorder=1.5)
    _draw_panel(axes, chart, Panel(", ".join(panel.name for panel in panels), layers), first)
    if not about_zero or len(layers) > 1:
        canvas.add_legend(surface, last=chart.band_name)


def _across(panels: int) -> int:
    return 2 if panels == 4 else min(panels, 3)


def _draw_panel(axes: Axes, chart: Chart, panel: Panel, first: int = 0) -> None:
    was_empty = not first and axes.get_autoscaley_on()
    if chart.x.knee:
        axes.set_xscale("symlog", linthresh=chart.x.knee)
    elif chart.x.is_logarithmic:
        axes.set_xscale("log")
    for k, layer in enumerate(panel.layers, first):
        unlisted = layer._replace(name="_") if len(panel.layers) > _MOST_IN_LEGEND else layer
        marker = _MARKERS[(k + k // MOST_SERIES) % MOST_SERIES]
        _draw_layer(axes, chart, unlisted, _COLOURS[k % MOST_SERIES], marker, is_first=not first)
    if was_empty:
        _keep_data_in_view(axes, np.concatenate([layer.measured[1] for layer in panel.layers]))
    canvas.name_axes(axes, chart.x.name, panel.name)


def _draw_layer(axes: Axes, chart: Chart, layer: Layer, colour: str, marker: str, *, is_first: bool) -> None:
    count = len(layer.measured[0])
    size = float(np.clip(45 / math.sqrt(count or 1), 1, 4.5))
    dots: dict[str, Any] = {"linestyle": "none", "markersize": size, "rasterized": count > MOST_VECTORS}
    ink = colour if layer.name or not is_first else INK if count <= _MOST_ERROR_BARS else "#a0a0a0"
    if count <= _MOST_ERROR_BARS and any(each is not None for each in layer.errors):
        axes.errorbar(*layer.measured, *layer.errors[::-1], fmt="none", ecolor=ink, elinewidth=0.7, zorder=2.5)
    if count:
        axes.plot(*layer.measured, marker=marker, color=ink, label=layer.name or "measured", zorder=3, **dots)
    if layer.curve:
        label = "_" if layer.name and count else layer.name or "best fit"
        axes.plot(*layer.curve, color=colour, linewidth=1.4, zorder=3.5, label=label)
    if layer.fitted:
        shade = colour if layer.name or not layer.curve else VERMILION
        dots |= {"markersize": 1.3 * size, "label": chart.fitted_name}
        axes.plot(*layer.fitted, marker="x", color=shade, markeredgewidth=0.9, zorder=4, **dots)
    if band := layer.band:
        lo, hi = _drawable(band, layer.measured[1])
        tint: dict[str, Any] = {"color": colour, "alpha": 0.3} if layer.name else {"color": PALE_BLUE}
        if band.is_continuous:
            axes.fill_between(band.x, lo, hi, linewidth=0.3, label=chart.band_name, **tint)
        else:
            axes.vlines(band.x, lo, hi, linewidth=1.6 * size, label=chart.band_name, zorder=1, **tint)


def _drawable(band: Band, data: FloatArray) -> tuple[FloatArray, FloatArray]:
    """An infinite end goes off the page, and an empty interval leaves a gap."""
    far = 1e3 * np.nanmax(np.abs(data), initial=0) or 1e300
    lo, hi = (np.where(band.lo <= band.hi, end.clip(-far, far), np.nan) for end in (band.lo, band.hi))
    return lo, hi


def _keep_data_in_view(axes: Axes, data: FloatArray) -> None:
    """Even if the model has a pole between them."""
    data = data[np.isfinite(data)]
    if len(data) and (span := float(np.ptp(data))):
        lo, hi = axes.get_ylim()
        wider = 0.5 if hi - lo > 100 * span else 10
        if (limits := (max(lo, data.min() - wider * span), min(hi, data.max() + wider * span))) != (lo, hi):
            axes.set_ylim(limits)


def _residuals_height(residuals: Mapping[str, FloatArray]) -> float:
    return 1.25 * math.ceil(len(residuals) / _across(len(residuals))) + 0.4


def draw_residuals(figure: Surface, residuals: Mapping[str, FloatArray], reach: Mapping[str, float]) -> None:
    if isinstance(figure, Axes):
        layers = [Layer((np.arange(1.0, len(y) + 1), y), name=name) for name, y in residuals.items()]
        draw_alone(figure, Chart(Scale("row", 0, 1), []), [Panel("residual / σ", layers)], about_zero=True)
        return
    figure.set_size_inches(WIDTH, 1.3 * _residuals_height(residuals) + 0.6)
    _draw_residuals(figure, figure.add_gridspec()[0], residuals, reach)
    canvas.add_legend(figure)


def _draw_residuals(
    figure: Figure, place: Any, residuals: Mapping[str, FloatArray], reach: Mapping[str, float]
) -> None:
    """In sigmas and on one scale, so that the columns can be compared."""
    across = _across(len(residuals))
    grid = place.subgridspec(math.ceil(len(residuals) / across), across)
    extent = 1.2 * max(np.abs(values[np.isfinite(values)]).max(initial=0) for values in residuals.values()) or 1
    for k, (name, values) in enumerate(residuals.items()):
        axes, rows = figure.add_subplot(grid[k]), np.arange(1, len(values) + 1)
        thin, many = min(1, 7 / math.sqrt(len(rows))), len(rows) > MOST_VECTORS
        axes.axhline(0, color=GREY, linewidth=0.7)
        axes.vlines(rows, 0, values, color=BLUE, linewidth=thin, rasterized=many)
        axes.plot(rows, values, "o", color=BLUE, markersize=3.5 * thin, rasterized=many)
        for side in (-1, 1) if reach.get(name, math.inf) < extent else ():
            axes.axhline(side * reach[name], color=VERMILION, linewidth=0.8, linestyle="--", label="limit of reach")
        axes.set_ylim(-extent, extent)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axes.set_title(canvas.label(name), size="medium", pad=3, **canvas.literal())
        is_lowest = k + across >= len(residuals)
        canvas.name_axes(axes, "row" if is_lowest else None, None if k % across else "residual / σ")
        axes.tick_params(labelbottom=is_lowest, labelleft=k % across == 0)
