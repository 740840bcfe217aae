"""Which parameters a picture shows, and over what ranges."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from intervalest.arithmetic.interval import Interval
from intervalest.compiler.memory import FloatArray
from intervalest.display.drawing.canvas import Scale
from intervalest.errors import InputError
from intervalest.expression.parser import suggestion
from intervalest.problem.groups import own_name
from intervalest.problem.numbers import checked_bounds
from intervalest.problem.statement import Statement

MOST_SHOWN = 8


def scales_for(statement: Statement, window: FloatArray, asked: Any) -> list[Scale]:
    """`window` has the default range of each free parameter. `asked` has names, or a range or None for each name."""
    ranges = dict(zip(statement.free, window.tolist(), strict=True))
    names = (
        usual_parameters(statement)[:MOST_SHOWN]
        if asked is None
        else [asked]
        if isinstance(asked, str)
        else list(asked)
    )
    for name in names:
        if name not in ranges:
            raise InputError(f"{name!r} is no free parameter. {suggestion(str(name), ranges)}")
    if not 1 <= len(names) == len(set(names)) <= MOST_SHOWN:
        raise InputError(f"a picture shows from 1 to {MOST_SHOWN} different parameters")
    if isinstance(asked, Mapping) and (given := {name: x for name, x in asked.items() if x is not None}):
        ranges |= {name: list(map(float, ends)) for name, ends in checked_bounds(given).items()}
    scales = [Scale(name, *ranges[name]) for name in names]
    return [each if each.hi - each.lo > 1e-11 * abs(each.hi) else Scale(each.name, *each.padded()) for each in scales]


def usual_parameters(statement: Statement) -> list[str]:
    """With groups, the shared ones and those of the first group."""
    groups = statement.groups
    others = {own_name(name, label) for name in groups.each for label in groups.labels[1:]} if groups else set()
    return [name for name in statement.free if name not in others or len(statement.free) <= 4] or statement.free


def left_out(statement: Statement, scales: Sequence[Scale]) -> str:
    return f" It shows {len(scales)} of the {len(statement.free)} parameters." * (len(scales) < len(statement.free))


def search_box(statement: Statement) -> FloatArray:
    return np.array([statement.bounds[name] for name in statement.free], dtype=float)


def as_boxes(statement: Statement, boxes: Sequence[Mapping[str, Interval | float]]) -> FloatArray:
    """boxes[k, free parameter, end], of boxes or of points."""
    ends = [
        [(x.lo, x.hi) if isinstance(x := box[name], Interval) else (x, x) for name in statement.free] for box in boxes
    ]
    return np.reshape(ends, (len(boxes), len(statement.free), 2))
