"""Points that were refined to many digits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from intervalest.estimation.digits.refinement import Refinement
    from intervalest.estimation.results import Result

# The list of points in each kind of result, and what it calls a member.
POINT_LISTS = {"minimizers": "Minimizer", "roots": "Root", "points": "Stationary point"}


def refined_points(result: Result) -> Iterator[str]:
    """A paragraph for each, with the two ends of a value on a line each, so that their digits line up."""
    for key, noun in POINT_LISTS.items():
        points = getattr(result, key, ())
        for number, point in enumerate(points, 1):
            if point.refined:
                name = f"The {noun.lower()}" if len(points) == 1 else f"{noun} {number}"
                yield "\n".join([f"{name}, to {point.refined.digits} digits:", *_lines(point.refined)])


def _lines(refined: Refinement) -> Iterator[str]:
    entries = [*refined.box.items(), *([("objective", refined.objective)] if refined.objective else [])]
    width = max(len(name) for name, _ in entries)
    for name, (lo, hi) in entries:
        yield f"  {name:{width}}   = {lo}" if lo == hi else f"  {name:{width}}   [ {lo},\n  {'':{width}}     {hi} ]"
