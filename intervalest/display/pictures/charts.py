"""Pictures in the space of the data: a fit, its residuals, and the band of a region."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from intervalest.arithmetic.exact import Column
from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import FloatArray, IntArray
from intervalest.display.drawing.canvas import Scale, Surface
from intervalest.display.drawing.curves import (
    MOST_SERIES,
    Band,
    Chart,
    Layer,
    Panel,
    draw_alone,
    draw_chart,
    draw_residuals,
)
from intervalest.display.drawing.planes import zero_line
from intervalest.display.region_summaries import name_of
from intervalest.odes.expressions import solutions_in
from intervalest.problem.groups import GROUP
from intervalest.problem.statement import Statement
from intervalest.solve.minimum.records import FitRecord
from intervalest.solve.minimum.statistics import fitted_values, has_reconciled_values, unit_of
from intervalest.solve.predictions import Inputs, columns_in, input_names, inputs_of, predicted
from intervalest.solve.regions.bands import band_over
from intervalest.solve.regions.records import RegionRecord

_STEPS, _CELLS, _TIMES = 600, 200, 64  # along a curve, a band, and the band of differential equations
_MOST_PANELS, _MOST_STATES, _MOST_EXPERIMENTS = 6, 12, 24
_AT_SOME_TIMES = f" It is proved at {_TIMES} times, which straight lines join."
_MOST_BARS = 300
_RESIDUALS = "A residual is the measured minus the reconciled value, in sigmas."


class Series(NamedTuple):
    """Rows that differ only in the input along the axis."""

    name: str
    rows: IntArray
    held: dict[str, Column] | None  # the other inputs; None if they vary too, so that there is no curve


class Layout:
    """How the rows spread along one input."""

    def __init__(self, statement: Statement, time: str | None = None, start: float | None = None) -> None:
        """Given the time of differential equations, that is the input, and each experiment is a series."""
        self.statement, self._time = statement, time
        self.measured = {name: column.floats for name, column in statement.columns.items()}
        others = [name for name in statement.columns if name not in statement.model]
        inputs = input_names(statement) or (others if statement.computed_from is None else [])
        self.input = time or max((name for name in inputs if name != GROUP), key=self._variety, default=None)
        self.x = np.arange(1.0, statement.rows + 1) if self.input is None else self.measured[self.input]
        self.scale = Scale(self.input or "row", float(self.x.min()), float(self.x.max()))
        if self.scale.is_logarithmic and np.median(self.x) > 0.2 * self.scale.hi:  # evenly spaced from near zero
            self.scale = self.scale._replace(lo=0.0)
        elif self.scale.lo == 0 < self.scale.hi and np.median(self.x) < 0.05 * self.scale.hi:  # doses, and a control
            self.scale = self.scale._replace(knee=10 ** float(np.floor(np.log10(self.x[self.x > 0].min()))))
        self.scale = self.scale if start is None else self.scale._replace(lo=start, knee=0.0)
        self.series = list(self._series([name for name in inputs if name != self.input]))

    def _variety(self, name: str) -> tuple[int, float]:
        """How many values a column has, and then over how many of its sigmas they spread."""
        values, has_sigma = self.measured[name], name in self.statement.sigma
        return len(np.unique(values)), np.ptp(values) / self.unit(name).max() if has_sigma else np.inf

    def _series(self, others: list[str]) -> Iterator[Series]:
        statement, rows = self.statement, np.arange(self.statement.rows)
        is_formula = not statement.is_opaque and statement.computed_from is None
        has_curve = bool(statement.model) and is_formula and self.scale.lo < self.scale.hi
        groups = [GROUP] if statement.groups else []
        most = MOST_SERIES * (len(statement.groups.labels) if statement.groups else 1)
        parts = self._parts(others)
        most = max(most, _MOST_EXPERIMENTS) if statement.has_states else most
        has_curve &= others in ([], groups) or len(parts) <= min(most, len(rows) // (1 if self._time else 2))
        for own in parts if has_curve else self._parts(groups):
            name = ", ".join(self._setting(name, own[0]) for name in (others if has_curve else groups))
            held = {name: Column.of([statement.columns[name].exact[own[0]]]) for name in others}
            yield Series(name, own, held if has_curve else None)

    def _parts(self, names: list[str]) -> list[IntArray]:
        """The rows that agree in these columns."""
        if not names:
            return [np.arange(self.statement.rows)]
        labels = np.unique(np.column_stack([self.measured[x] for x in names]), axis=0, return_inverse=True)[1].ravel()
        return np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])

    def _setting(self, name: str, row: int) -> str:
        groups, value = self.statement.groups, self.measured[name][row]
        return f"{groups.column} = {groups.labels[int(value)]}" if groups and name == GROUP else f"{name} = {value:g}"

    def along(self, series: Series, values: Column | Interval) -> Inputs:
        return {**(series.held or {}), **({self.input: values} if self.input else {})}

    def unit(self, name: str) -> FloatArray:
        return unit_of(self.statement, name)

    def layer(self, series: Series, response: str) -> Layer:
        x, y = (self.unit(x)[series.rows] if x and x in self.statement.sigma else None for x in (self.input, response))
        return Layer((self.x[series.rows], self.measured[response][series.rows]), (x, y), name=series.name)

    def curves(self, series: Series, point: Mapping[str, float]) -> dict[str, tuple[FloatArray, FloatArray]]:
        if len(self.statement.equations) == 1 and len(self.measured) == 2 and point and not self.statement.groups:
            return self._implicit_curve(point)
        if series.held is None or not point:
            return {}
        x = self.scale.steps(_STEPS)
        values = predicted(self.statement, point, self.along(series, Column.of_doubles(x)), _STEPS)
        return {name: (x, y) for name, y in values.items()}

    def _implicit_curve(self, point: Mapping[str, float]) -> dict[str, tuple[FloatArray, FloatArray]]:
        scales = sorted(
            (Scale(k, x.min(), x.max()) for k, x in self.measured.items()), key=lambda x: x.name != self.input
        )
        grid = np.meshgrid(*(Scale(scale.name, *scale.padded(0.15)).steps(_CELLS) for scale in scales))
        inputs = {scale.name: Column.of_doubles(each.ravel()) for scale, each in zip(scales, grid, strict=True)}
        misses = predicted(replace(self.statement, model={"": self.statement.equations[0]}), point, inputs, _CELLS**2)
        return {scales[1].name: zero_line(grid, misses[""].reshape(_CELLS, _CELLS))}

    def at_rows(self, point: Mapping[str, float]) -> dict[str, FloatArray]:
        return predicted(self.statement, point, *inputs_of(self.statement, None))


def _chart(fit: FitRecord) -> Chart:
    statement, layout = fit._statement, Layout(fit._statement)
    has_true_values, true = has_reconciled_values(fit), layout.measured | fitted_values(fit)
    responses = list(statement.model or (x for x in statement.columns if x not in (layout.input, GROUP)))[:_MOST_PANELS]
    curves = [layout.curves(series, fit.estimate) for series in layout.series]
    panels, below = [], []
    for name in responses:
        layers, strips = [], []
        residuals = (layout.measured[name] - true[name]) / layout.unit(name)
        for series, curve in zip(layout.series, curves, strict=True):
            fitted = true.get(layout.input or "", layout.x)[series.rows], true[name][series.rows]
            marks = fitted if has_true_values or not curve else None
            layers.append(layout.layer(series, name)._replace(curve=curve.get(name), fitted=marks))
            strips.append(Layer((layout.x[series.rows], residuals[series.rows]), name=series.name))
        panels.append(Panel(name, layers))
        unit = " / σ" if name in statement.sigma else " / data" * statement.relative
        below.append(Panel(f"(data − fit){unit}" if unit else "data − fit", strips))
    return Chart(layout.scale, panels, below)


def draw_fit(figure: Surface, fit: FitRecord) -> str:
    chart, bars = _chart(fit), " Bars are one sigma." * bool(fit._statement.sigma)
    if has_reconciled_values(fit):
        draw_chart(figure, chart._replace(below=(), fitted_name="reconciled"), *_residuals(fit))
        return f"The data and their reconciled values.{bars} {_RESIDUALS}"
    draw_chart(figure, chart, {}, {})
    return f"The data and the best fit.{bars} Below are the measured values minus the fit."


def draw_misfit(figure: Surface, fit: FitRecord) -> str:
    if has_reconciled_values(fit):
        draw_residuals(figure, *_residuals(fit))
        return f"Each column's residuals. {_RESIDUALS}"
    chart = _chart(fit)
    strips = [
        Panel(x.name.replace("data", of.name, 1), x.layers) for x, of in zip(chart.below, chart.panels, strict=True)
    ]
    draw_alone(figure, chart, strips, about_zero=True)
    return "The measured values minus the fit."


def _residuals(fit: FitRecord) -> tuple[dict[str, FloatArray], dict[str, float]]:
    """A minimizer holds the corrections, which have the other sign."""
    residuals = {name: -x.mid for name, x in fit._best_minimizer.residuals.items()}
    return residuals, dict.fromkeys(fit._statement.reconciled_inputs, float(fit._statement.reach))


def draw_band(figure: Surface, region: RegionRecord) -> str:
    statement, layout = region._statement, Layout(region._statement)
    layers: dict[str, list[Layer]] = {name: [] for name in list(statement.model)[:_MOST_PANELS]}
    strips: dict[str, list[Layer]] = {name: [] for name in layers if region.estimate and len(layout.series) == 1}
    fitted = layout.at_rows(region.estimate) if region.estimate else {}
    for series in layout.series:
        curves, bands = layout.curves(series, region.estimate), _bands(region, layout, series, None)
        offsets = _bands(region, layout, series, region.estimate) if strips else {}
        for name in layers:
            layer = layout.layer(series, name)
            (x, y), best = layer.measured, fitted[name][series.rows] if fitted else None
            marks = None if curves or best is None else (x, best)
            layers[name].append(layer._replace(curve=curves.get(name), fitted=marks, band=bands[name]))
            if strips and best is not None:
                strips[name].append(layer._replace(measured=(x, y - best), band=offsets[name]))
    panels, below = [Panel(*each) for each in layers.items()], [Panel("minus the fit", x) for x in strips.values()]
    draw_chart(figure, Chart(layout.scale, panels, below, band_name=f"band of the {name_of(region)}"), {}, {})
    caption = (
        f"The band of the {name_of(region)}. It holds the model for all parameters in the region, without the noise."
    )
    return caption + _AT_SOME_TIMES * statement.has_states


def draw_states(figure: Surface, result: FitRecord | RegionRecord) -> str:
    """Measured or not, from the start on."""
    (solution,) = solutions_in(result._statement.parts)
    start = float(solution.start.value) if solution.start.operation == "number" else None
    states = dict(zip(solution.system.names, solution.states, strict=True))
    layout = Layout(result._statement, solution.time.value, start)
    layout.statement = replace(layout.statement, model=states)
    region = replace(result, _statement=layout.statement) if isinstance(result, RegionRecord) else None
    layers: dict[str, list[Layer]] = {name: [] for name in solution.system.names[:_MOST_STATES]}
    for series in layout.series:
        curves, bands = layout.curves(series, result.estimate), _bands(region, layout, series, None) if region else {}
        at_rows = {} if curves or not result.estimate else layout.at_rows(result.estimate)
        for name in layers:
            marks = (layout.x[series.rows], at_rows[name][series.rows]) if at_rows else None
            nothing = layout.x[:0], layout.x[:0]
            layers[name].append(Layer(nothing, (None, None), curves.get(name), marks, bands.get(name), series.name))
    band_name = f"band of the {name_of(region)}" if region else ""
    draw_chart(figure, Chart(layout.scale, [Panel(*each) for each in layers.items()], band_name=band_name), {}, {})
    return "The states for the best fit" + (f", with the {band_name}.{_AT_SOME_TIMES}" if region else ".")


def _bands(region: RegionRecord, layout: Layout, series: Series, less: Mapping[str, float] | None) -> dict[str, Band]:
    statement = region._statement
    assert region.paving
    if series.held is None:
        rows = series.rows[:: -(-len(series.rows) // _MOST_BARS)]
        inputs = {name: Column.of([statement.columns[name].exact[k] for k in rows]) for name in columns_in(statement)}
        bars = band_over(statement, region.paving, inputs, len(rows), less)
        return {name: Band(layout.x[rows], bar.lo, bar.hi, is_continuous=False) for name, bar in bars.items()}
    if statement.has_states:
        x = layout.scale.steps(_TIMES)
        points = band_over(statement, region.paving, layout.along(series, Column.of_doubles(x)), _TIMES, less)
        return {name: Band(x, y.lo, y.hi, True) for name, y in points.items()}
    x = layout.scale.steps(_CELLS + 1)
    cells = band_over(statement, region.paving, layout.along(series, Interval(x[:-1], x[1:])), _CELLS, less)
    return {name: Band(x, _joints(np.minimum, y.lo), _joints(np.maximum, y.hi), True) for name, y in cells.items()}


def _joints(outermost: Any, ends: FloatArray) -> FloatArray:
    """Straight lines between these stay outside the enclosure of every step, so the band holds between them too."""
    return np.asarray(outermost([ends[0], *ends], [*ends, ends[-1]]))
