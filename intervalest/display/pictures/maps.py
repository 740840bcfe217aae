"""Minimizers, stationary points and roots on a map of the function, and the points that a swarm evaluated."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.display.drawing import planes
from intervalest.display.drawing.canvas import Scale, Surface, add_legend, name_axes, single_axes
from intervalest.display.minimum_summaries import loss_name
from intervalest.display.pictures.heights import Heights, heights_at
from intervalest.display.pictures.views import as_boxes, left_out, scales_for, search_box
from intervalest.problem.formulation import formulate
from intervalest.search.objective import Objective
from intervalest.search.queue import point_boxes
from intervalest.solve.minimum.records import FitRecord, MinimumRecord
from intervalest.solve.points.records import RootsRecord, StationaryPoint, StationaryPointsRecord
from intervalest.solve.swarm.records import SampledRegionRecord, SwarmMinimumRecord
from intervalest.wording import counted

Mapped = MinimumRecord | RootsRecord | StationaryPointsRecord
Kinds = dict[str, FloatArray]  # boxes in all the free parameters, by what they hold

_EFFORT = 4_000_000  # terms evaluated for one picture
_COST_OF_RECONCILING = 10  # in evaluations of the terms
_MOST_SAMPLES = 50_000
_MISS = "left side − right side"  # what is drawn of an equation in one unknown


def draw_map(figure: Surface, result: Mapped, parameters: Any) -> str:
    statement, kinds = result._statement, _kinds(result)
    objective, bounds = formulate(statement).objective, search_box(statement)
    scales = scales_for(statement, _window(result, kinds), parameters)
    shown = [statement.free.index(scale.name) for scale in scales]
    anchor = next(iter(kinds.values()))[0].mean(axis=-1) if kinds else bounds.mean(axis=-1)
    name = loss_name(statement) if statement.rows else _MISS if isinstance(result, RootsRecord) else "function"
    if len(scales) == 1:
        _draw_graph(figure, objective, scales[0], shown[0], anchor, kinds, name)
    else:
        _draw_contours(figure, objective, scales, shown, anchor, kinds, name)
    noun, first = "stationary points", "first of them"
    if isinstance(result, RootsRecord):
        noun = "roots"
    elif isinstance(result, MinimumRecord):
        noun, first = "minimizers", "first minimizer"
    held = f" Parameters off an axis are held at the {first}." * (len(statement.free) > min(len(scales), 2))
    view = np.array([(scale.lo, scale.hi) for scale in scales])
    ends = np.concatenate([np.empty((0, *bounds.shape)), *kinds.values()])[:, shown]
    hidden = int(((ends[..., 1] < view[:, 0]) | (ends[..., 0] > view[:, 1])).any(axis=1).sum())
    beyond = f" It leaves out {counted(hidden, 'box', 'boxes')} beyond this view." * bool(hidden)
    return f"The {noun} on a map. Its lines are approximate.{held}{left_out(statement, scales)}{beyond}"


def _kinds(result: Mapped) -> Kinds:
    """What is proved comes first."""
    entries: list[tuple[str, Any]]
    if isinstance(result, RootsRecord):
        entries = [("root" if each.unique else "unresolved", each.box) for each in result.roots]
    elif isinstance(result, StationaryPointsRecord):
        lowest = _lowest_minima(result)
        entries = [("lowest minimum", x.box) for x in lowest]
        others = (x for x in result.points if not any(x is each for each in lowest))
        entries += [(x.kind if x.unique or x.kind == "kink" else "unresolved", x.box) for x in others]
    elif result.status == "unfinished":
        entries = [("best point", result.estimate)] * bool(result.estimate)
        entries += [("unresolved", each.box) for each in result.minimizers]
    else:
        entries = [("global minimizer" if result._is_proved else "best point", x.box) for x in result.minimizers]
    names = sorted(dict.fromkeys(kind for kind, _ in entries), key=lambda kind: kind == "unresolved")
    return {name: as_boxes(result._statement, [box for kind, box in entries if kind == name]) for name in names}


def _lowest_minima(result: StationaryPointsRecord) -> list[StationaryPoint]:
    """Those that no other point is proved to lie below, if that tells some minima from the others.

    They are the global minimizers unless the least value lies on the boundary.
    """
    least = min((x.objective.hi for x in result.points), default=math.inf)
    minima = [x for x in result.points if x.kind == "minimum" and x.unique]
    lowest = [x for x in minima if x.objective.lo <= least]
    return lowest if len(lowest) < len(minima) else []


def _window(result: Mapped, kinds: Kinds) -> FloatArray:
    """The search box of a fit is mostly far from its points, and so may be that of a function."""
    statement, bounds = result._statement, search_box(result._statement)
    points = [boxes for kind, boxes in kinds.items() if kind != "unresolved"]
    if not points or result.status == "unfinished":
        return bounds
    ends, widths = np.concatenate(points), np.diff(bounds).ravel()
    lo, hi = ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)
    sizes = np.maximum(-lo, hi)
    sizes[sizes < 1e-9 * widths] = np.inf  # a zero, which has no scale of its own
    margins = np.where(hi - lo > 1e-6 * sizes, 0.5 * (hi - lo), 0)
    if isinstance(result, FitRecord) and result.standard_errors:
        errors = np.array([result.standard_errors[name] for name in statement.free])
        margins = np.fmax(margins, np.where(errors > 1e-9 * np.minimum(sizes, widths), 5 * errors, 0.5 * sizes))
    elif statement.rows:
        margins = np.where(margins > 0, margins, 0.5 * sizes)
    else:
        margins = np.where((margins > 0) & (margins < 0.05 * widths), margins, widths)
    margins = np.minimum(margins, widths)
    return np.stack([lo - margins, hi + margins], axis=-1).clip(bounds[:, :1], bounds[:, 1:])


def _slice(objective: Objective, anchor: FloatArray, sides: Sequence[int], grid: Sequence[FloatArray]) -> Heights:
    points = np.tile(anchor, (grid[0].size, 1))
    points[:, sides] = np.stack([each.ravel() for each in grid], axis=-1)
    return Heights(*(each.reshape(*each.shape[:-1], *grid[0].shape) for each in heights_at(objective, points)))


def _affordable_points(objective: Objective) -> int:
    return _EFFORT // (objective.tape.terms * (_COST_OF_RECONCILING if objective.locals else 1))


def _draw_graph(
    figure: Surface, objective: Objective, scale: Scale, side: int, anchor: FloatArray, kinds: Kinds, name: str
) -> None:
    def heights(x: FloatArray) -> tuple[FloatArray, Heights]:
        found = _slice(objective, anchor, [side], [x])
        return found.equations[0] if name == _MISS else found.heights, found

    curve, heights_found = heights(scale.steps(int(np.clip(_affordable_points(objective), 200, 2000))))
    marks = {}
    for kind, boxes in kinds.items():
        level = np.zeros(len(boxes)) if name == _MISS else heights(boxes[:, side].mean(axis=-1))[0]
        marks[kind] = np.stack([boxes[:, side], point_boxes(level)], axis=1)
    planes.draw_graph(figure, scale, name, curve, ~(heights_found.inequalities > 0).any(axis=0), marks)


def _draw_contours(
    figure: Surface,
    objective: Objective,
    scales: list[Scale],
    shown: list[int],
    anchor: FloatArray,
    kinds: Kinds,
    name: str,
) -> None:
    sheets, corner = planes.planes_for(figure, scales, 0)
    steps = int(np.clip(math.sqrt(_affordable_points(objective) / len(sheets)), 24, 300 / len(sheets) ** 0.3))
    grids = [np.meshgrid(*(scales[k].steps(steps) for k in pair)) for _, pair in sheets]
    sides = [[shown[k] for k in pair] for _, pair in sheets]
    all_heights = [_slice(objective, anchor, *each) for each in zip(sides, grids, strict=True)]
    levels = planes.levels_for(np.concatenate([x.heights[~(x.inequalities > 0).any(axis=0)] for x in all_heights]))
    for (axes, _), pair, grid, heights_found in zip(sheets, sides, grids, all_heights, strict=True):
        shaded = planes.contours(axes, grid, heights_found.heights, levels) if len(levels) > 1 else None
        planes.constraints(axes, grid, heights_found.inequalities, heights_found.equations)
        planes.mark(axes, {kind: boxes[:, pair] for kind, boxes in kinds.items()})
    if shaded:
        planes.colour_bar(figure, sheets, shaded, levels, name + ", in a slice" * (len(anchor) > 2))
    add_legend(figure, corner=corner)


def draw_samples(figure: Surface, result: SwarmMinimumRecord | SampledRegionRecord, parameters: Any) -> str:
    statement = result._statement
    stride = -(-len(result.sampled_objective) // _MOST_SAMPLES)
    points = np.stack([result.samples[name] for name in statement.free], axis=-1)
    best = as_boxes(statement, [dict(zip(statement.free, points[result.sampled_objective.argmin()], strict=True))])
    scales = scales_for(statement, np.stack([points.min(axis=0), points.max(axis=0)], axis=-1), parameters)
    shown = [statement.free.index(scale.name) for scale in scales]
    points, heights = points[::stride, shown], result.sampled_objective[::stride]
    name = loss_name(statement) if statement.rows else "function"
    if len(scales) == 1:
        (axes := single_axes(figure)).set_xlim(scales[0].padded())
        planes.scatter(axes, np.column_stack([points, heights]), heights, np.empty(0))
        name_axes(axes, scales[0].name, name)
    else:
        sheets, corner = planes.planes_for(figure, scales, 0.04)
        cells = np.stack([np.searchsorted(scale.steps(40), x) for scale, x in zip(scales, points.T, strict=True)])
        levels = planes.levels_for(
            heights[np.unique(cells, axis=1, return_index=True)[1]]
        )  # a swarm crowds at its best
        for axes, pair in sheets:
            shaded = planes.scatter(axes, points[:, pair], heights, levels)
            planes.mark(axes, {"best point": best[:, shown][:, pair]})
        if len(levels) > 1:
            planes.colour_bar(figure, sheets, shaded, levels, name)
        add_legend(figure, corner=corner)
    where = f" in the {100 * result.level:.10g}% likelihood region" if isinstance(result, SampledRegionRecord) else ""
    return f"The points that the swarm evaluated{where}. They prove nothing.{left_out(statement, scales)}"
