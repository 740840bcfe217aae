"""What every answer has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from intervalest.arithmetic.interval import Interval
from intervalest.problem.statement import Statement
from intervalest.search.loop import Run

FORMAT = 1  # of an answer's JSON

Status = Literal["proved", "proved-within", "unfinished", "infeasible", "approximate"]
Box = dict[str, Interval]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ResultRecord:
    """Every interval in a result holds the true value, whatever its status."""

    status: Status
    boxes: int  # how many were examined
    seconds: float
    interrupted: bool = False
    warnings: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)  # on what to try, if it is unfinished
    _statement: Statement

    @property
    def _is_proved(self) -> bool:
        return self.status.startswith("proved")

    @property
    def title(self) -> str:
        return self._statement.title

    @property
    def notes(self) -> list[str]:
        """What was left out or assumed in reading the problem and its data."""
        return list(self._statement.notes)


def costs(statement: Statement, run: Run) -> dict[str, Any]:
    """The fields that say what was solved, and at what cost."""
    return {"interrupted": run.interrupted, "boxes": run.boxes, "seconds": run.seconds, "_statement": statement}


def answers_in(estimate: Mapping[str, float], boxes: Sequence[Box]) -> list[Mapping[str, float]]:
    """The points at which a trace is last checked: the estimate, and the middles of a few boxes."""
    middles = ({name: x.lo / 2 + x.hi / 2 for name, x in box.items()} for box in boxes[:: len(boxes) // 8 + 1])
    return [*[estimate] * bool(estimate), *middles]
