"""Runs of doubles that NumPy owns, read and written eight at a time where they lie.

A run is given by its address and length, so the caller keeps it alive and answers for that length.
"""

from typing import cast

from llvmlite import ir

from intervalest.compiler.formulas import primitive
from intervalest.compiler.instructions import broadcast, lane, with_lane
from intervalest.compiler.lanes import DOUBLE, VECTOR, WIDTH, Lanes, Real, Traced, builder, vector
from intervalest.compiler.routines import compiled

DOUBLE_SIZE = 8


def _pointer(run: int, index: int, target: ir.Type) -> ir.Value:
    out = builder()
    first = out.inttoptr(cast(Traced, run).value, DOUBLE.as_pointer())
    return out.bitcast(out.gep(first, [cast(Traced, index).value]), target.as_pointer())


@primitive
def _load(run: int, index: int) -> Lanes:
    return Lanes(builder().load(_pointer(run, index, VECTOR), align=1))


@primitive
def _load_one(run: int, index: int) -> Lanes:
    return broadcast(builder().load(_pointer(run, index, DOUBLE), align=1))


@primitive
def _store(run: int, index: int, numbers: Lanes) -> Lanes:
    builder().store(numbers.value, _pointer(run, index, VECTOR), align=1)
    return numbers


@primitive
def _store_one(run: int, index: int, number: Real) -> Lanes:
    first = builder().extract_element(vector(number), ir.IntType(32)(0))
    builder().store(first, _pointer(run, index, DOUBLE), align=1)
    return Lanes(vector(number))


@compiled
def read(run: int, length: int, start: int) -> Lanes:
    """Lanes beyond the end repeat the last number, which also broadcasts a run of one."""
    if start + WIDTH <= length:
        return _load(run, start)
    numbers = _load_one(run, length - 1)
    for k in range(length - 1 - start):
        numbers = with_lane(numbers, k, _load_one(run, start + k))
    return numbers


@compiled
def write(run: int, length: int, start: int, numbers: Lanes) -> None:
    if start + WIDTH <= length:
        _store(run, start, numbers)
    else:
        for k in range(length - start):
            _store_one(run, start + k, lane(numbers, k))
