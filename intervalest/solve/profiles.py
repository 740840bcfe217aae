"""Regions with the ranges of the derived quantities, and profiles that set inversion alone would leave open."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from intervalest.compiler.memory import FloatArray
from intervalest.expression.syntax import Expression, symbol
from intervalest.problem.formulation import formulate
from intervalest.problem.statement import Statement
from intervalest.search.loop import Run
from intervalest.search.status import Tolerance
from intervalest.solve.minimum.diagnosis import more_time
from intervalest.solve.minimum.minimizing import proved_minimum
from intervalest.solve.minimum.records import FitRecord
from intervalest.solve.profile_ends import PRECISION, at_most, narrowed
from intervalest.solve.records import costs
from intervalest.solve.regions.bands import band_over
from intervalest.solve.regions.kinds import region_of
from intervalest.solve.regions.outcomes import share_of
from intervalest.solve.regions.paving import Paving
from intervalest.solve.regions.records import Extent, RegionRecord
from intervalest.solve.regions.request import Request
from intervalest.wording import in_words

_FIT_TOLERANCE, _TIME_FOR_THE_FIT = Tolerance(1e-8), 0.7
# Set inversion gets the time of so many fits for each parameter, where the other way needs two; or at least so long.
_FITS, _LEAST_SECONDS = 0.5, 2.0
_MOST_SHARES = 3  # of the time, for one quantity

Hull = dict[str, Extent]


def region_with_derived(statement: Statement, fit: FitRecord | None, request: Request, run: Run) -> RegionRecord:
    """The derived quantities join the parameters in the hull."""
    if request.kind == "profile":
        statement.require_trace()
        if fit is None or not fit._is_proved:
            with share_of(run, _TIME_FOR_THE_FIT):
                fit = cast(FitRecord, proved_minimum(formulate(statement), _FIT_TOLERANCE, run))
        if fit._is_proved:
            return _profile(fit, request, run)
        statement = fit._statement
    region = region_of(statement, fit, request, run)
    if not region.hull or region.kind == "wald":
        return region
    return replace(region, hull=region.hull | _images(region._statement, region.paving, region.hull))


def _box(statement: Statement, hull: Hull) -> FloatArray:
    return np.array([(hull[name].outer.lo, hull[name].outer.hi) for name in statement.free])


def _images(statement: Statement, paving: Paving | None, hull: Hull) -> Hull:
    if not statement.derived:
        return {}
    boxes = _box(statement, hull)[None]
    paving = paving or Paving(statement.free, boxes[:0], boxes)
    images = band_over(replace(statement, model=statement.derived), paving, {}, 1)
    return {name: Extent(None, image[0]) for name, image in images.items()}


def _profile(fit: FitRecord, request: Request, run: Run) -> RegionRecord:
    """Set inversion finds all ends at once, and is far quicker for a few parameters. Fits cope with more."""
    seconds = max(_FITS * len(fit._statement.free) * fit.seconds, _LEAST_SECONDS)
    with at_most(run, min(seconds, run.seconds_left / 2)):
        region = region_of(fit._statement, fit, request, run)
    if region.status != "proved":
        region = _finished_by_fits(region, fit, request, run)
    statement, hull = region._statement, cast(Hull, region.hull)
    region = replace(region, hull=hull | _images(statement, None, hull))
    if region.status == "proved":
        region, loose, is_cut_short = _narrowed(region, statement.derived, fit, run)
        remark = _too_wide(loose) if loose else ""
        if loose and is_cut_short:
            region = replace(region, status="unfinished", advice=[f"{remark}. {more_time(run)}"])
        elif loose:
            cause = "as happens beside a pole, a jump or the edge of a function's domain"
            region = replace(region, warnings=[*region.warnings, f"{remark}, {cause}."])
    return replace(region, **costs(statement, run))


def _finished_by_fits(region: RegionRecord, fit: FitRecord, request: Request, run: Run) -> RegionRecord:
    """If they fail too, set inversion gets the rest of the time, in the box that is known by then."""
    statement = region._statement
    region, loose, _ = _narrowed(region, {name: symbol(name) for name in statement.free}, fit, run)
    hull, is_proved = cast(Hull, region.hull), not loose
    if loose and not run.must_stop:
        again = region_of(_within(statement, hull), fit, request, run)
        hull, is_proved = cast(Hull, again.hull) if again.status == "proved" else hull, again.status == "proved"
    sides = zip(statement.free, _box(statement, hull), formulate(statement).objective.inner, strict=False)
    reaching = [name for name, (lo, hi), bounds in sides if lo <= bounds[0] or hi >= bounds[1]]
    advice = [] if is_proved else [f"{_too_wide(loose)}. {more_time(run)}"]
    return replace(region, status="proved" if is_proved else "unfinished", hull=hull, open=reaching, advice=advice)


def _narrowed(
    region: RegionRecord, quantities: Mapping[str, Expression], fit: FitRecord, run: Run
) -> tuple[RegionRecord, list[str], bool]:
    """Also those that stay loose, and whether time ran out for any."""
    assert region.threshold is not None
    hull, is_cut_short = dict(region.hull or {}), False
    for place, (name, quantity) in enumerate(quantities.items()):
        with at_most(run, min(1, _MOST_SHARES / (len(quantities) - place)) * run.seconds_left):
            hull[name] = narrowed(hull[name], quantity, _within(region._statement, hull), fit, region.threshold, run)
            is_cut_short |= run.must_stop
    return replace(region, hull=hull), [name for name in quantities if _is_loose(hull[name])], is_cut_short


def _too_wide(names: list[str]) -> str:
    return f"The interval{'s' * (len(names) > 1)} of {in_words(names)} may be too wide"


def _within(statement: Statement, hull: Hull) -> Statement:
    return replace(statement.within(_box(statement, hull)), chosen_ends={})


def _is_loose(extent: Extent) -> bool:
    inner, width = extent.inner, extent.outer.hi - extent.outer.lo
    is_point = width < 0 or width <= 1e-12 * abs(extent.outer.lo) < math.inf  # or empty
    return not (is_point or (inner is not None and width <= (1 + 100 * PRECISION) * (inner.hi - inner.lo)))
