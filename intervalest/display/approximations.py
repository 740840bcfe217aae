"""What to say about a result that comes from evaluating points, and proves nothing."""

from intervalest.display.summaries import Grid, Summary
from intervalest.solve.minimum.records import MinimumRecord
from intervalest.solve.swarm.records import SampledRegionRecord
from intervalest.wording import counted

_MOST_COLUMNS = 6


def of_swarm(result: MinimumRecord, summary: Summary, region: SampledRegionRecord | None) -> Summary:
    """A minimum's summary, with more tables after that of the best point, and its cost in points."""
    *parts, _ = summary
    if result.estimate:
        after = 1 + next(place for place, part in enumerate(parts) if isinstance(part, Grid))
        parts[after:after] = [*_other_points(result), *([_ranges(region)] if region else [])]
    return [*parts, f"{counted(result.boxes, 'point')} in {result.seconds:.3g} s."]


def of_sampled_region(region: SampledRegionRecord) -> Summary:
    claim = f"Approximate, with no proof: the region is where the objective is at most {region.threshold:.8g}."
    notes = "\n".join(f"Note: {text}" for text in region.notes)
    return [part for part in (region.title, claim, _ranges(region), notes) if part]


def _other_points(result: MinimumRecord) -> list[Grid]:
    shown, hidden = result.minimizers[1 : 1 + _MOST_COLUMNS], len(result.minimizers) - 1 - _MOST_COLUMNS
    caption = f"Equally good, with {hidden} more in the JSON:" if hidden > 0 else "Equally good:"
    header = ["parameter", *(f"point {number}" for number in range(2, len(shown) + 2))]
    rows = [[name, *(f"{each.box[name].lo:.10g}" for each in shown)] for name in result.estimate]
    return [Grid(caption, header, rows)] if shown else []


def _ranges(region: SampledRegionRecord) -> Grid:
    points = counted(len(region.sampled_objective), "point")
    caption = f"The {points} sampled in the {100 * region.level:.10g}% likelihood region, which may reach farther:"
    rows = [[name, f"{lo:.6g}", f"{hi:.6g}"] for name, (lo, hi) in region.ranges.items()]
    return Grid(caption, ["parameter", "least", "greatest"], rows)
