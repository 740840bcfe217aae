"""What to say about a result that comes from evaluating points, and proves nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from intervalest.report.summaries import Grid, Summary, counted

if TYPE_CHECKING:
    from intervalest.estimation.results import Minimum

_MOST_COLUMNS = 6


def of_swarm(result: Minimum, summary: Summary) -> Summary:
    """A minimum's summary, with the other best points after its table, and its cost in points."""
    *parts, _ = summary
    others = result.minimizers[1:]
    if others:
        shown = others[:_MOST_COLUMNS]
        caption = (
            "Equally good:" if shown == others else f"Equally good, with {len(others) - len(shown)} more in the JSON:"
        )
        header = ["parameter", *(f"point {number}" for number in range(2, len(shown) + 2))]
        rows = [[name, *(f"{each.box[name].lo:.10g}" for each in shown)] for name in result.estimate]
        table = next(place for place, part in enumerate(parts) if isinstance(part, Grid))
        parts.insert(table + 1, Grid(caption, header, rows))
    return [*parts, f"{counted(result.boxes, 'point')} in {result.seconds:.3g} s."]
