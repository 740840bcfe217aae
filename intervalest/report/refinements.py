"""Points that were refined to many digits."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any


def refined_points(result: Any) -> Iterator[str]:
    """A paragraph for each, with the two ends of a value on a line each, so that their digits line up."""
    points: Sequence[Any] = next(
        filter(None, (getattr(result, key, ()) for key in ("minimizers", "roots", "points"))), ()
    )
    for number, point in enumerate(points, 1):
        if point.digits:
            caption = "Refined in Arb:" if len(points) == 1 else f"Number {number}, refined in Arb:"
            yield "\n".join([caption, *_lines(point.digits)])


def _lines(digits: Mapping[str, Any]) -> Iterator[str]:
    entries = [*digits["box"].items(), *([("objective", digits["objective"])] if "objective" in digits else [])]
    width = max(len(name) for name, _ in entries)
    for name, (lo, hi) in entries:
        yield f"  {name:{width}}   = {lo}" if lo == hi else f"  {name:{width}}   [ {lo},\n  {'':{width}}     {hi} ]"
