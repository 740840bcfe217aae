"""One operation on NumPy arrays of intervals, each held as a row of lower ends above a row of upper ends."""

import numpy as np

from intervalest.arithmetic.bounds import Bounds, is_empty
from intervalest.arithmetic.catalogue import CODES, enclose
from intervalest.arithmetic.operation import NOWHERE, SMOOTH, Enclosure
from intervalest.arithmetic.rounding import INF
from intervalest.arithmetic.tightest import tightened
from intervalest.compiler.instructions import lane, select, splat, with_lane
from intervalest.compiler.lanes import WIDTH, Lanes
from intervalest.compiler.memory import FloatArray, Floats2
from intervalest.compiler.routines import compiled, routine


def apply(name: str, x: FloatArray, y: FloatArray, *, with_grades: bool = False) -> FloatArray:
    """The results' ends and, on request, a third row with their grades. An operand with one column is broadcast.

    An empty interval is [inf, -inf], on the way in and out.
    """
    result = np.empty((2 + with_grades, y.shape[1] if x.shape[1] == 1 else x.shape[1]))
    _apply(CODES[name], np.ascontiguousarray(x), np.ascontiguousarray(y), result)
    return result


@compiled
def _read(source: Floats2, row: int, start: int) -> Lanes:
    last, numbers = source.shape[1] - 1, splat(0.0)
    if start + WIDTH <= last:
        for k in range(WIDTH):
            numbers = with_lane(numbers, k, source[row, start + k])
    else:
        for k in range(WIDTH):
            numbers = with_lane(numbers, k, source[row, min(start + k, last)])
    return numbers


@compiled
def _write(target: Floats2, row: int, start: int, numbers: Lanes) -> None:
    if start + WIDTH <= target.shape[1]:
        for k in range(WIDTH):
            target[row, start + k] = lane(numbers, k)
    else:
        for k in range(target.shape[1] - start):
            target[row, start + k] = lane(numbers, k)


@compiled
def _operand(source: Floats2, start: int) -> Enclosure:
    values = Bounds(_read(source, 0, start), _read(source, 1, start))
    empty = is_empty(values)
    return Enclosure(select(empty, Bounds(splat(1.0), splat(1.0)), values), select(empty, NOWHERE, SMOOTH))


@routine
def _apply(code: int, left: Floats2, right: Floats2, result: Floats2) -> None:
    for start in range(0, result.shape[1], WIDTH):
        x, y = _operand(left, start), _operand(right, start)
        z = enclose(code, x, y)
        values = tightened(code, x.range, y.range, z.range)
        _write(result, 0, start, select(z.grade == NOWHERE, INF, values.lo))
        _write(result, 1, start, select(z.grade == NOWHERE, -INF, values.hi))
        if len(result) > 2:
            _write(result, 2, start, z.grade)
