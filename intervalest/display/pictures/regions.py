"""Pictures of a region in the space of the parameters."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from intervalest.compiler.memory import FloatArray
from intervalest.display.drawing import planes, sets
from intervalest.display.drawing.canvas import Scale, Surface, add_legend
from intervalest.display.pictures.views import as_boxes, left_out, scales_for, search_box
from intervalest.display.region_summaries import name_of
from intervalest.solve.regions.records import RegionRecord

_MOST_OVERHANG = 0.3  # how far the view grows for the Wald ellipse, as a share of the region's extent


def draw_region(figure: Surface, region: RegionRecord, parameters: Any) -> str:
    statement = region._statement
    scales = scales_for(statement, _window(region), parameters)
    is_shadow = len(statement.free) > min(len(scales), 2)
    keys = sets.box_keys("proved inside", "boundary: undecided") if region.paving else []
    caption = f"The {name_of(region)}."
    if not region.hull:
        keys, caption = [], f"The search box, in which the {name_of(region)} is proved empty."
    elif region.kind == "profile":
        keys = sets.box_keys("spanned at least", "outer enclosure")
    elif region.paving:
        caption += " Every point of the blue boxes belongs to it, and no point outside the boxes does."
        if is_shadow:
            keys = sets.box_keys("shadow of the inner boxes", "shadow of the boundary boxes")
            caption += " Each panel shows their shadow."
    if region.kind == "profile" or len(scales) == 1:
        sets.draw_strips(figure, [_strip(region, scale) for scale in scales], keys)
    else:
        sheets, corner = planes.planes_for(figure, scales, 0.04)
        for axes, pair in sheets:
            _draw_plane(axes, region, [scales[k] for k in pair])
        add_legend(figure, keys, corner)
    return caption + left_out(statement, scales)


def _window(region: RegionRecord) -> FloatArray:
    if not region.hull:
        return search_box(region._statement)
    hull: FloatArray = as_boxes(region._statement, [{name: extent.outer for name, extent in region.hull.items()}])[0]
    if (wald := _wald_box(region)) is None:
        return hull
    room = _MOST_OVERHANG * np.diff(hull) * [-1, 1]
    wider = np.sort([hull, wald, hull + room], axis=0)[1]  # the median: the ellipse's end, within the room
    is_logarithmic = [Scale("", *ends).is_logarithmic for ends in hull]
    return np.asarray(np.where(np.array(is_logarithmic)[:, None], hull, wider))


def _wald_box(region: RegionRecord) -> FloatArray | None:
    if region.ellipsoid is None:
        return None
    return np.asarray(region.ellipsoid.centre[:, None] + np.sqrt(region.ellipsoid.shape.diagonal())[:, None] * [-1, 1])


def _strip(region: RegionRecord, scale: Scale) -> sets.Strip:
    side, wald = region._statement.free.index(scale.name), _wald_box(region)
    extent = region.hull[scale.name] if region.hull and region.kind != "wald" else None
    known = (extent.inner, extent.outer) if extent else (None, None)
    inner, outer = (np.empty((0, 2)) if x is None else np.array([[x.lo, x.hi]]) for x in known)
    if region.paving:
        cover = region.paving.project(scale.name)
        inner, outer = cover.inner[:, 0], cover.boundary[:, 0]
    return sets.Strip(scale, inner, outer, region.estimate.get(scale.name), None if wald is None else wald[side])


def _draw_plane(axes: Axes, region: RegionRecord, scales: list[Scale]) -> None:
    statement, names = region._statement, [scale.name for scale in scales]
    sides = [statement.free.index(name) for name in names]
    if paving := region.paving:
        inner, boundary = paving.inner[:, sides], paving.boundary[:, sides]
        if len(paving.names) == 2 and len(inner) + len(boundary) <= sets.MOST_BOXES_DRAWN:
            sets.paving(axes, inner, boundary)
        else:
            sets.shadow(axes, scales, inner, boundary)
    if region.polyhedron and len(statement.free) > 2:
        for cut in region.polyhedron.cuts:
            if {cut.first, cut.second} == set(names):
                box = np.array([(x.lo, x.hi) for x in map(region.polyhedron.box.__getitem__, (cut.first, cut.second))])
                sets.polygon(axes, box, cut, is_swapped=cut.first != names[0])
    if region.ellipsoid:
        sets.ellipse(axes, region.ellipsoid.centre[sides], region.ellipsoid.shape[np.ix_(sides, sides)])
    sets.bounds(axes, search_box(statement)[sides])
    if region.estimate:
        planes.mark(axes, {"best fit": as_boxes(statement, [region.estimate])[:, sides]})
