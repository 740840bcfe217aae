"""Each kind of record as the document that `--json` prints."""

import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

from intervalest.arithmetic.interval import Interval
from intervalest.solve.minimum.derived import derived_at
from intervalest.solve.minimum.records import FitRecord, MinimumRecord
from intervalest.solve.minimum.statistics import correlation_of, statistics_of
from intervalest.solve.points.records import RootsRecord, StationaryPointsRecord
from intervalest.solve.records import FORMAT, ResultRecord
from intervalest.solve.regions.records import RegionRecord
from intervalest.solve.swarm.records import SampledRegionRecord, SwarmFitRecord
from intervalest.solve.swarm.sampled_regions import usual_region

MOST_ROWS = 100_000  # whose fitted values and residuals are listed


def document_of(result: ResultRecord) -> dict[str, Any]:
    head = {"format": FORMAT, "title": result.title, "status": result.status}
    tail = {"warnings": result.warnings, "advice": result.advice, "boxes": result.boxes, "seconds": result.seconds}
    data = {"data": result._statement.data_source} if result._statement.data_source else {}
    return dict(_plain(head | data | _findings(result) | {"notes": result.notes} | tail))


def _findings(result: ResultRecord) -> dict[str, Any]:
    match result:
        case RootsRecord():
            return {"roots": result.roots}
        case StationaryPointsRecord():
            return {"points": result.points, "below": result.below}
        case RegionRecord():
            return _of_region(result)
        case SampledRegionRecord():
            count = len(result.sampled_objective)
            return {"level": result.level, "threshold": result.threshold, "count": count, "ranges": result.ranges}
    assert isinstance(result, MinimumRecord)
    found = {"objective": result.objective, "estimate": result.estimate, "minimizers": result.minimizers}
    found |= {"proved_bounds": result.proved_bounds} if result.proved_bounds else {}
    return found | (_of_fit(result) if isinstance(result, FitRecord) else {})


def _of_fit(fit: FitRecord) -> dict[str, Any]:
    covariance = None if fit.covariance is None else fit.covariance.tolist()
    found: dict[str, Any] = {"standard_errors": fit.standard_errors, "covariance": covariance}
    found["covariance_scaled"] = fit.covariance_scaled
    correlation, statistics = correlation_of(fit), statistics_of(fit)._asdict()
    found["correlation"] = None if correlation is None else correlation.tolist()
    for key in "fitted", "residuals":
        arrays = statistics[key].items()
        statistics[key] = {name: x.tolist() for name, x in arrays} if fit._statement.rows <= MOST_ROWS else None
    found |= {"rows": fit._statement.rows, **statistics}
    found["derived"] = {name: vars(each) for name, each in derived_at(fit).items()}
    if fit.profile_intervals:
        found["profile"] = {"level": fit.profile_level, "intervals": fit.profile_intervals}
    if isinstance(fit, SwarmFitRecord) and (region := usual_region(fit)):
        found["sampled_region"] = _findings(region)
    return found


def _of_region(region: RegionRecord) -> dict[str, Any]:
    hull = None if region.hull is None else {name: vars(extent) for name, extent in region.hull.items()}
    always: dict[str, Any] = {"kind": region.kind, "level": region.level, "hull": hull, "volume": region.volume}
    always |= {"components": region.components, "open": region.open, "threshold": region.threshold}
    extra: dict[str, Any] = {"estimate": region.estimate or None, "log_likelihood": region.log_likelihood}
    if region.errors:
        extra |= {"errors": region.errors, "size": region.size, "outliers": region.outliers}
    if region.polyhedron:
        extra["polyhedron"] = {"box": region.polyhedron.box, "cuts": [vars(cut) for cut in region.polyhedron.cuts]}
    if region.ellipsoid:
        names, centre, shape = vars(region.ellipsoid).values()
        extra["ellipsoid"] = {"names": names, "centre": centre.tolist(), "shape": shape.tolist()}
    return always | {key: value for key, value in extra.items() if value is not None}


def _plain(value: Any) -> Any:
    """As JSON holds it: an interval is [low, high], infinities are text, and an entry leaves out what it lacks."""
    if isinstance(value, Interval):
        if isinstance(value.lo, float):
            return ["inf", "inf"] if value.lo > value.hi else _plain([value.lo, value.hi])
        return _plain(list(zip(value.lo.tolist(), value.hi.tolist(), strict=True)))
    if is_dataclass(value):
        return {key: _plain(each) for key, each in vars(value).items() if each is not None and _is_filled(each)}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _is_filled(value: Any) -> bool:
    return not isinstance(value, dict) or bool(value)
