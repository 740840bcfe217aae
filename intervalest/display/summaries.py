"""A summary says what was found, in paragraphs and tables that any medium can show."""

from collections.abc import Sequence
from typing import NamedTuple

from intervalest.arithmetic.interval import Interval
from intervalest.arithmetic.printing import bounds_text
from intervalest.display.refinements import refined_points
from intervalest.solve.records import ResultRecord
from intervalest.wording import counted

_DIGITS = 12


class Grid(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


Summary = list[str | Grid]


def enclosure(interval: Interval) -> str:
    return bounds_text(float(interval.lo), float(interval.hi), _DIGITS)


def framed(result: ResultRecord, body: Sequence[str | Grid]) -> Summary:
    """With the title before, and the notes, the warnings, the advice and the cost after."""
    kinds = {"Note": result.notes, "Warning": result.warnings, "Advice": result.advice}
    notes = [f"{kind}: {text}" for kind, texts in kinds.items() for text in texts]
    cost = f"{counted(result.boxes, 'box', 'boxes')} in {result.seconds:.3g} s."
    return [part for part in (result.title, *body, *refined_points(result), "\n".join(notes), cost) if part]


def stop_reason(result: ResultRecord) -> str:
    return "Interrupted" if result.interrupted else "Unfinished"
