"""The summary of each kind of record."""

from intervalest.display import approximations, minimum_summaries, point_summaries, region_summaries
from intervalest.display.summaries import Summary
from intervalest.solve.minimum.records import FitRecord, MinimumRecord
from intervalest.solve.points.records import RootsRecord, StationaryPointsRecord
from intervalest.solve.records import ResultRecord
from intervalest.solve.regions.records import RegionRecord
from intervalest.solve.swarm.records import SampledRegionRecord, SwarmMinimumRecord
from intervalest.solve.swarm.sampled_regions import usual_region


def summary_of(result: ResultRecord) -> Summary:
    match result:
        case RootsRecord():
            return point_summaries.of_roots(result)
        case StationaryPointsRecord():
            return point_summaries.of_stationary_points(result)
        case RegionRecord():
            return region_summaries.of_region(result)
        case SampledRegionRecord():
            return approximations.of_sampled_region(result)
    assert isinstance(result, MinimumRecord)
    summary = (
        minimum_summaries.of_fit(result) if isinstance(result, FitRecord) else minimum_summaries.of_minimum(result)
    )
    if isinstance(result, SwarmMinimumRecord):
        return approximations.of_swarm(result, summary, usual_region(result))
    return summary
